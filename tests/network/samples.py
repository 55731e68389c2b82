"""A small model to spoil in different ways, and EPANET's answers for any model."""

import numpy as np
from epanet_plus import EpanetConstants as EN

from leakexp.network.toolkit import open_project

MODEL = """\
[TITLE]
Sample

[JUNCTIONS]
;ID Elevation Demand Pattern
J1 10.5 2.5 Day
J2 12 1.5
J3 8 3

[RESERVOIRS]
R1 60

[PIPES]
P1 R1 J1 1200.5 200 120 0 Open
P2 J1 J2 300 150 110 0 Open
P3 J2 J3 400 100 100 0 Open
P4 J1 J3 500 100 130

[PATTERNS]
Day 1.2 0.8

[TIMES]
Duration 0

[OPTIONS]
Units LPS

[COORDINATES]
J1 1000 100
J2 1300 100
J3 1300 500
R1 -200 100

[END]
"""


def changed(old, new):
    assert old in MODEL
    return MODEL.replace(old, new)


def added(section):
    return changed("[TIMES]", f"{section}\n[TIMES]")


def line_of(text, start):
    """The number of the last line that starts so."""
    return max(n for n, line in enumerate(text.split("\n"), 1) if line.startswith(start))


def solved(text, demand_factor=1.0):
    """EPANET's results at time zero, in the file's units."""
    with open_project(text, "model") as project:
        api = project.api
        api.setoption(EN.EN_DEMANDMULT, demand_factor)
        api.initH(10)
        api.runH()
        return {
            "head": np.array(api.getnodevalues_numpy(EN.EN_HEAD)),
            "pressure": np.array(api.getnodevalues_numpy(EN.EN_PRESSURE)),
            "demand": np.array(api.getnodevalues_numpy(EN.EN_DEMAND)),
            "velocity": np.array(api.getlinkvalues_numpy(EN.EN_VELOCITY)),
        }

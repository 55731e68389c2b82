"""Which leaks the loggers would feel, and which logger would feel each most."""

from dataclasses import dataclass

import numpy as np

from leakexp.arrays import Indices, Mask
from leakexp.hydraulics.responses import largest_drops
from leakexp.hydraulics.schedule import Schedule
from leakexp.planning.brief import Brief


@dataclass(frozen=True, eq=False)
class Coverage:
    sites: Indices
    area: Indices  # for a leak at each site, the number of the logger that it moves most
    covered: Mask  # whether it moves that logger by the threshold


def coverage(brief: Brief, schedule: Schedule, loggers: Indices) -> Coverage:
    simulation = brief.rehearsal(schedule)
    drops = largest_drops(simulation, loggers, brief.coefficient)
    covered = np.asarray(drops.max(axis=1) >= brief.planning.coverage_threshold)
    return Coverage(simulation.leak_sites, drops.argmax(axis=1), covered)

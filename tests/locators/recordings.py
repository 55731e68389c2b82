import numpy as np

from leakexp.hydraulics.leak_laws import OrificeLeak
from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.solvers import EpanetSolver
from leakexp.measurements.cases import Case
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors, Truth
from leakexp.planning.sensors import named_sensors


def recorded(
    network,
    leaks,
    size,
    loggers=None,
    meters=(),
    operation=Operation(),
    solver=EpanetSolver(),
    errors=ModelErrors(),
    instruments=InstrumentErrors(),
    baseline=False,
):
    """A recording for each entry of ``leaks``, a string of IDs; by default made by EPANET."""
    nodes = network.nodes(loggers.split() if loggers else network.junction_ids)
    sensors = named_sensors(network, nodes, network.links(meters))
    places = [network.nodes(names.split()) for names in leaks]
    cases = [
        Case(name, at, np.broadcast_to(np.divide(size, 1000), len(at)))
        for name, at in zip(leaks, places, strict=True)
    ]
    truth = Truth(solver.prepare(network, operation), OrificeLeak(), errors, instruments, 0)
    return [measured for measured, _ in truth.record(cases, sensors, baseline)]

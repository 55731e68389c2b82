"""The solvers that ``solver=`` chooses among. Their compiled parts are imported on first use."""

from typing import Literal

import numpy as np

from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.simulation import Simulation
from leakexp.hydraulics.stepping import derivative_weights, rigid_steps
from leakexp.network.model import Network
from leakexp.registry import component


@component("solver", "steady")
class SteadySolver:
    """A steady state at each time: ``H_a − H_b = h(Q)``, by the global gradient algorithm.

    Choose it for plain days of readings, and for valves that are held long enough to settle.
    Tank levels, statuses and settings come from EPANET's leak-free run.
    """

    def prepare(self, network: Network, operation: Operation) -> Simulation:
        from leakexp.hydraulics.batched import BatchedSimulation

        steps = operation.times
        return BatchedSimulation(network, operation, steps, np.zeros((len(steps), 3)))


@component("solver", "rigid")
class RigidSolver:
    """Rigid water columns (MDIR): ``H_a − H_b = h(Q) + L/(g·A)·dQ/dt``, from a steady start.

    Choose it for manoeuvres that are slow beside a pressure wave's round trip. Friction is taken
    at the new step, so any step is stable; ``order`` 1 is backward Euler.
    """

    order: Literal[1, 2] = 2

    def prepare(self, network: Network, operation: Operation) -> Simulation:
        from leakexp.hydraulics.batched import BatchedSimulation

        steps = rigid_steps(operation)
        weights = derivative_weights(steps, operation.schedule.ramps, self.order)
        return BatchedSimulation(network, operation, steps, weights)


@component("solver", "epanet")
class EpanetSolver:
    """EPANET 2.3 itself, one scenario at a time.

    Much slower than `SteadySolver`. Choose it when a leak's effect on tank levels and controls
    matters, or to make a trial's data with a program other than the one that explains them.
    """

    def prepare(self, network: Network, operation: Operation) -> Simulation:
        from leakexp.hydraulics.epanet_backend import EpanetSimulation

        return EpanetSimulation(network, operation)

"""A recording as a few hundred window means, and a quick simulation of those means."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from leakexp.arrays import Floats, Indices, Mask
from leakexp.cache import cached
from leakexp.hydraulics.operation import Probes, Scenarios
from leakexp.hydraulics.solvers import has_inertia, quick_counterpart
from leakexp.hydraulics.stepping import movement_lengths
from leakexp.locators.base import ForwardModel
from leakexp.locators.bayesian.windows import holds, stand_ins, windows
from leakexp.measurements.observing import resting_mean

T = TypeVar("T")

_MOST_LINK_TIMES, _FEW_STEPS = 2_000_000, 150
_TIMES_PER_WINDOW, _STEPS_PER_RAMP = 3, 8


class Recording:
    """A *row* is the mean of one sensor's readings in one window; rows are in time order.

    ``present`` says which readings exist: (times, the model's sensors).
    """

    def __init__(self, model: ForwardModel, present: Mask, most_windows: int) -> None:
        self.model, operation, solver = model, model.operation, quick_counterpart(model.solver)
        self.label = label = windows(operation.times, operation.schedule, most_windows)
        used = np.flatnonzero(label >= 0)
        self._members = _grouping(label[used], used, len(label))
        counts = self._members @ present.astype(float)
        self.window, self.sensor = np.nonzero(counts)
        self.counts, self.present = counts[self.window, self.sensor], present

        most = min(
            max(_TIMES_PER_WINDOW * len(counts), 72), _MOST_LINK_TIMES // model.network.link_count
        )
        step, few = operation.time_step, len(model.simulation.steps) <= _FEW_STEPS
        if has_inertia(solver) and operation.schedule.ramps.size and not few:
            span = operation.times[-1] - operation.schedule.ramps.min()
            step = max(
                np.median(movement_lengths(operation.schedule.ramps)) / _STEPS_PER_RAMP, span / 500
            )
        kept, which = np.unique(stand_ins(operation.times, label, most)[used], return_inverse=True)
        self.times = operation.times[kept]
        self.windows = _grouping(label[kept], np.arange(len(kept)), len(kept))
        # How much of its row each simulated reading makes up: (simulated times, sensors).
        self.shares = _grouping(which, used, len(label)) @ present.astype(float)
        self.shares /= np.maximum(counts[label[kept]], 1.0)
        thinned = replace(operation, times=self.times, time_step=step)
        self.simulation = solver.prepare(model.network, thinned)

    def __len__(self) -> int:
        return len(self.window)

    def shared(self, name: str, compute: Callable[[], T], *settings: float) -> T:
        """Work that a run's cases share, and other runs too unless it follows logged values."""
        model, operation = self.model, self.model.operation
        if not (operation.logged_heads or operation.logged_demands or operation.logged_running):
            sensors = [replace(sensor, sigma=None) for sensor in model.observer.sensors]
            set_up = model.network, model.solver, model.leak_law, operation, sensors
            compute = partial(cached, name, (set_up, self.present, self.label, settings), compute)
        return model.remember((self, name, settings), compute)

    @property
    def reads_flow(self) -> Mask:
        return self.model.observer.reads_flow[self.sensor]

    @cached_property
    def moving(self) -> Mask:
        """The rows of windows in which something is being moved."""
        operation = self.model.operation
        return (self._members @ (holds(operation.times, operation.schedule) < 0) > 0)[self.window]

    @cached_property
    def movement(self) -> Floats:
        """How far the model moves within each of those rows, as a standard deviation."""
        sound = self.model.sound
        return np.sqrt(np.maximum(self.means(sound**2) - self.means(sound) ** 2, 0.0)) * self.moving

    def means(self, values: Floats) -> Floats:
        """Rows from readings of shape (times, sensors)."""
        sums = self._members @ np.where(self.present, values, 0.0)
        return sums[self.window, self.sensor] / self.counts

    def simulate(self, scenarios: Scenarios) -> tuple[Floats, Floats]:
        """Rows (scenarios, rows), and leak flows at rest; NaN where it did not converge."""
        observer = self.model.observer
        traces = self.simulation.run(scenarios, observer.probes, strict=False)
        means = self.windows.toarray() @ (observer.readings(traces) * self.shares)
        ramps, flows = self.model.operation.schedule.ramps, traces.leak_flows.swapaxes(0, 1)
        return means[:, self.window, self.sensor], resting_mean(self.times, ramps, flows)

    def pressure_ratios(self, nodes: Indices) -> Floats:
        """Each junction's pressure in each row's window, over that at rest: (nodes, rows)."""
        heads = self.simulation.run(Scenarios.sound(), Probes(nodes)).heads[0]
        pressures = np.maximum(heads - self.model.network.elevation[nodes], 1.0)
        pressures /= resting_mean(self.times, self.model.operation.schedule.ramps, pressures)
        return ((self.windows @ pressures) / self.windows.sum(axis=1)[:, None])[self.window].T

    def thinning_error(self, scenario: Scenarios) -> Floats:
        """How much more a scenario changes the rows in the model's own simulation than in ours."""
        model = self.model
        traces = model.simulation.run(scenario, model.observer.probes, strict=False)
        whole = self.means(model.observer.readings(traces)[0] - model.sound)
        return np.nan_to_num(whole - self.simulate(scenario)[0][0] + self.sound)

    @cached_property
    def sound(self) -> Floats:
        return self.simulate(Scenarios.sound())[0][0]

    def likeness(self, memory: float) -> Floats:
        """The covariance between rows of something that forgets in ``memory`` s; 0 for at once."""
        weights = self.windows.toarray() / self.windows.sum(axis=1)[:, None]
        between = np.eye(len(weights))
        if memory:
            lags = np.abs(self.times[:, None] - self.times)
            between = weights @ np.exp(-lags / memory) @ weights.T
        return between[np.ix_(self.window, self.window)]


def _grouping(groups: Indices, members: Indices, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), (groups.max() + 1, width))

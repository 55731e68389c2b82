"""A recording as a few hundred window means, with one step of the model for each window."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from leakexp.errors import ConvergenceError
from leakexp.hydraulics.conditions import Conditions, VariableRun
from leakexp.inference import noise, timing
from leakexp.inference.prior import USUAL_FLOW_NOISE, USUAL_NOISE
from leakexp.inference.replay import Replay, interpolation
from leakexp.inference.windows import Windows
from leakexp.support.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Recording:
    """A *row* is the mean of one sensor's readings in one window; rows are in time order.

    ``correction`` is what the replay adds to a row beyond the window's one step, as when the
    flows have not quite settled or the window spans several hours.
    """

    replay: Replay
    values: Floats  # (times, sensors), with each logger's lag taken out
    lags: Floats
    windows: Windows  # whose labels are steps
    run: VariableRun
    nominal: Conditions
    correction: Floats
    replayed: Floats  # the readings of the replay that gave the correction
    noise: Floats  # each sensor's own

    @classmethod
    def of(cls, replay: Replay, values: Floats, lags: Floats, cut: Windows) -> "Recording":
        rigid, groups = replay.run.rigid and cut.moving, timing.members(cut.label)
        position = replay.onto_readings @ np.arange(len(replay.times))
        middles = [round(position[own[len(own) // 2]]) for own in groups]
        steps = np.unique([*middles, *[0] * rigid])
        label = np.full(len(values), -1)
        for own, middle in zip(groups, middles, strict=True):
            label[own] = np.searchsorted(steps, middle)
        cut, fine = replace(cut, label=label), replay.run
        operation = replace(fine.operation, times=replay.times[steps])
        run = VariableRun(fine.network, operation, fine.packed.period, fine.law, rigid)
        made = cls(replay, values, lags, cut, run, replay.nominal[steps], *[np.zeros(0)] * 3)
        made = replace(made, nominal=made._mean_conditions())
        return made._corrected(made.nominal, replay.nominal, replay.sound)

    def _mean_conditions(self) -> Conditions:
        fine, own, read = self.replay.nominal, self.nominal, self.shares.sum(axis=1) > 0
        means = {
            name: np.where(read[:, None], self.shares @ getattr(fine, name), getattr(own, name))
            for name in ("demand", "draw", "source_head")
        }
        setting, valves = own.setting.copy(), self.replay.valves
        for links, power in ((list(valves.outlets), 1.0), (list(valves.meters), -0.5)):
            mean = (self.shares[read] @ fine.setting[:, links] ** power) ** (1 / power)
            setting[np.ix_(read, np.array(links, dtype=np.int64))] = mean
        return replace(own, **means, setting=setting)

    def __len__(self) -> int:
        return len(self.step)

    @cached_property
    def _weights(self) -> sparse.csr_array:
        used = np.flatnonzero(self.windows.label >= 0)
        entries = self.windows.weight[used], (self.windows.label[used], used)
        return sparse.csr_array(entries, (len(self.run), len(self.values)))

    @cached_property
    def shares(self) -> Floats:
        """(steps, the replay's steps): how much of each window they make up."""
        shares = (self._weights @ self.replay.onto_readings).toarray()
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-30)

    @cached_property
    def _totals(self) -> Floats:
        return self._weights @ np.isfinite(self.values).astype(float)

    @cached_property
    def step(self) -> Indices:
        return np.nonzero(self._totals)[0]

    @cached_property
    def sensor(self) -> Indices:
        return np.nonzero(self._totals)[1]

    def means(self, readings: Floats) -> Floats:
        """Rows from readings of shape (times, sensors)."""
        sums = self._weights @ np.where(np.isfinite(self.values), readings, 0.0)
        return sums[self.step, self.sensor] / self._totals[self.step, self.sensor]

    @cached_property
    def counts(self) -> Floats:
        """How many equally weighted readings each row is worth."""
        weight = self.windows.weight[:, None]
        return self._totals[self.step, self.sensor] / self.means(weight)

    def of_steps(self, by_time: Indices) -> Indices:
        """Each step's value of something that is the same throughout its window; else -1."""
        found, used = np.full(len(self.run), -1), self.windows.label >= 0
        found[self.windows.label[used]] = by_time[used]
        return found

    def _noise(self, readings: Floats) -> Floats:
        """What each sensor's readings show, or what is stated if that is more."""
        observer = self.replay.observer
        shown = noise.jitter((self.values - readings)[self.windows.label >= 0])
        stated = np.array([sensor.sigma or 0.0 for sensor in observer.sensors])
        usual = np.where(observer.reads_flow, USUAL_FLOW_NOISE, USUAL_NOISE)
        return np.where(np.isnan(shown) & (stated == 0), usual, np.fmax(shown, stated))

    def likeness(self, memory: float) -> Floats:
        """The covariance between steps of something that forgets in ``memory`` seconds."""
        used = self.shares.any(axis=0)
        times, shares = self.replay.times[used], self.shares[:, used]
        return shares @ np.exp(-np.abs(times[:, None] - times) / memory) @ shares.T

    def between_steps(self) -> sparse.csr_array:
        """The matrix that takes the steps' values to the replay's."""
        if self.replay.run.operation.schedule.ramps.size:
            held = np.flatnonzero(self.shares.any(axis=0) & (not self.windows.moving))
            if not held.size:
                return interpolation(self.replay.times, self.run.operation.times)
        else:
            held = np.flatnonzero(self.shares.any(axis=0))
        own = sparse.csr_array(np.eye(len(self.run))[self.shares[:, held].argmax(axis=0)])
        return interpolation(self.replay.times, self.replay.times[held]) @ own

    def in_full(self, conditions: Conditions) -> Conditions:
        """The replay's, with the steps' departures from nominal carried over."""
        spread, fine, own = self.between_steps(), self.replay.nominal, self.nominal
        changes = {
            name: getattr(fine, name)
            + spread @ np.nan_to_num(getattr(conditions, name) - getattr(own, name))
            for name in ("draw", "source_head", "setting")
        }
        ratio = np.divide(
            conditions.demand, own.demand, out=np.ones(own.demand.shape), where=own.demand != 0
        )
        throttle = fine.throttle + (conditions.throttle - own.throttle)[0]
        for link in self.run.packed.valves:
            at = np.flatnonzero(own.throttle[:, link])
            factors = conditions.throttle[at, link] / own.throttle[at, link]
            times = self.run.operation.times[at]
            scaled = np.interp(self.replay.times, times, factors) if at.size else 1.0
            throttle[:, link] = fine.throttle[:, link] * scaled
        free = list(self.replay.valves.meters)
        factors = spread @ (conditions.setting[:, free] / own.setting[:, free])
        changes["setting"][:, free] = fine.setting[:, free] * factors
        switched = (conditions.status != own.status).any(axis=0)
        changes["setting"][:, switched] = conditions.setting[0, switched]
        status = np.where(switched, conditions.status[0], fine.status)
        demand = fine.demand * (spread @ ratio)
        return replace(conditions, **changes, demand=demand, throttle=throttle, status=status)

    def simulated(self, conditions: Conditions) -> Floats:
        """The rows. One step will do for a hold, but a movement needs the whole replay."""
        if self.run.rigid:
            return self.means(self.replay.readings(self.in_full(conditions)))
        return self._in_one_step(conditions) + self.correction

    def _in_one_step(self, conditions: Conditions) -> Floats:
        observer = self.replay.observer
        readings = observer.combined(self.run.probed(conditions, observer.probes)) - observer.datum
        return readings[self.step, self.sensor]

    def corrected(self, conditions: Conditions) -> "Recording":
        """The same, with the correction worked out under other conditions."""
        whole = self.in_full(conditions)
        return self._corrected(conditions, whole, self.replay.readings(whole))

    def _corrected(
        self, conditions: Conditions, whole: Conditions, readings: Floats
    ) -> "Recording":
        observer, own_noise = self.replay.observer, self._noise(readings)
        if not self.run.operation.schedule.ramps.size and observer.reads_flow.any():
            readings = self._following_meters(whole, readings)
        correction = self.means(readings) - self._in_one_step(conditions)
        return replace(self, correction=correction, replayed=readings, noise=own_noise)

    def _following_meters(self, whole: Conditions, readings: Floats) -> Floats:
        """Readings if, within each window, total demand rose and fell as the meters show."""
        replay, meters, label = self.replay, self.replay.observer.reads_flow, self.windows.label
        try:
            rates = (replay.readings(replace(whole, demand=1.1 * whole.demand)) - readings) / 0.1
            rates, left = rates[:, meters], (self.values - readings)[:, meters]
            rates = np.where(np.isfinite(left), rates, 0.0)
            totals = replay.onto_readings @ np.abs(whole.demand).sum(axis=1)
            weights = (rates**2).sum(axis=1) + (0.05 * totals.mean()) ** 2
            more = np.nansum(rates * left, axis=1) / (weights + 1e-30)
            means = np.bincount(label, more * totals) / (np.bincount(label, totals) + 1e-30)
            shares = replay.onto_readings.T
            factors = 1 + (shares @ (more - means[label])) / np.maximum(shares.sum(axis=1), 1e-9)
            return replay.readings(
                replace(whole, demand=whole.demand * factors.clip(0.1, 4)[:, None])
            )
        except ConvergenceError:
            return readings

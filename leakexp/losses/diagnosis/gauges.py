"""Loggers tied to the model, and their readings reduced to one average day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from leakexp.arrays import Floats, Indices, Mask
from leakexp.errors import InputError, listing, suggestion, warn
from leakexp.losses.hourly import HourlySummary, hourly_summary
from leakexp.losses.indicators import DAY, HOUR
from leakexp.measurements.model import Measurements, Sensor
from leakexp.network.model import Network

Role = Literal["pressure", "link_flow", "source_flow", "source_head", "demand"]
_STUCK = 12 * HOUR


@dataclass(frozen=True)
class Gauge:
    """What a logger tells the model. ``element`` is a link for ``link_flow``, else a node.

    Heads are kept as pressures above ``datum``. A source's flow is all that leaves it.
    """

    id: str
    role: Role
    element: int
    datum: float = 0.0
    sigma: float | None = None

    @property
    def reads_flow(self) -> bool:
        return self.role not in ("pressure", "source_head")


@dataclass(frozen=True, eq=False)
class GaugeLog:
    """``values[time, gauge]``, at ``clock`` seconds of local time after some midnight."""

    gauges: tuple[Gauge, ...]
    clock: Floats
    values: Floats

    def having(self, *roles: Role) -> Indices:
        return np.flatnonzero([gauge.role in roles for gauge in self.gauges])

    def take(self, rows: Indices | Mask) -> "GaugeLog":
        return replace(self, clock=self.clock[rows], values=self.values[rows])

    @property
    def day_numbers(self) -> Indices:
        """Spans of 24 hours, counted back from the last hour with a reading, which is in day 0."""
        hours = self.clock // HOUR
        return ((hours.max() - hours) // 24).astype(np.int64)

    @property
    def days(self) -> float:
        return len(np.unique(self.clock // HOUR)) / 24

    def summary(self, accuracy: float) -> HourlySummary:
        sigma = np.array([gauge.sigma or np.nan for gauge in self.gauges])
        return hourly_summary(self.clock, self.values, accuracy, sigma)

    def lacking(self) -> str | None:
        """Why these readings make no whole day: only pressures may miss an hour."""
        present = self.summary(0.0).count > 0
        for gauge, hours in zip(self.gauges, present.T, strict=True):
            if gauge.role != "pressure" and not hours.all():
                return f"{gauge.id!r} has no reading in hour {hours.argmin()} of any day"
        return None if present[:, self.having("pressure")].any() else "no pressure is read"

    def split(self, days: int) -> tuple["GaugeLog", "GaugeLog | None"]:
        """The days to fit, and the last ``days`` to test on if both are whole."""
        if cause := self.lacking():
            raise InputError(f"data.readings: {cause}. A diagnosis needs all 24 hours.")
        if not days:
            return self, None
        last = self.day_numbers < days
        if self.take(~last).lacking() or self.take(last).lacking():
            warn("No whole day can be spared to test the fit, so all the readings are fitted.")
            return self, None
        return self.take(~last), self.take(last)


def tie_loggers(
    network: Network,
    recordings: Sequence[Measurements],
    clocks: Sequence[Floats],
    reversed_meters: Collection[str] = (),
) -> GaugeLog:
    """Recordings as one log. ``clocks`` gives each one's local times, from a common midnight."""
    sensors = list({s.id: s for recording in recordings for s in recording.sensors}.values())
    names = [sensor.id for sensor in sensors]
    meters = [sensor.id for sensor in sensors if sensor.reads_flow]
    for name in reversed_meters:
        if name not in meters:
            raise InputError(f"task.reversed: {name!r} is no flow meter.{suggestion(name, meters)}")
    clock = np.unique(np.concatenate(clocks))
    values = np.full((len(clock), len(sensors)), np.nan)
    for recording, times in zip(recordings, clocks, strict=True):
        for sensor, read in zip(recording.sensors, recording.values.T, strict=True):
            known = np.isfinite(read)
            values[np.searchsorted(clock, times[known]), names.index(sensor.id)] = read[known]
    gauges, columns = [], []
    for sensor, column in zip(sensors, values.T, strict=True):
        gauge = _gauge(network, sensor)
        if gauge.role == "pressure":
            column = _without_faults(sensor.id, clock, column)
        column = column - gauge.datum if sensor.kind == "head" else column
        if np.isfinite(column).any():
            gauges.append(gauge)
            columns.append(-column if sensor.id in reversed_meters else column)
    if not any(gauge.role == "pressure" for gauge in gauges):
        raise InputError("data.sensors: a diagnosis needs a pressure or a head at a junction.")
    for gauge, column in list(zip(gauges, columns, strict=True)):
        if gauge.role == "source_head" and _needs_storage(network, gauge.element, gauges):
            gauges.append(Gauge(f"{gauge.id} outflow", "source_flow", gauge.element))
            columns.append(_tank_outflow(network, gauge, clock, column))
    return GaugeLog(tuple(gauges), clock, np.column_stack(columns))


def source_links(network: Network, node: int) -> Floats:
    """For each link, 1 if it leaves the node and −1 if it enters."""
    return (network.start == node).astype(float) - (network.end == node)


def _gauge(network: Network, sensor: Sensor) -> Gauge:
    sources = network.node_ids[network.junction_count :]
    if sensor.kind == "flow" and sensor.element in set(sources) - set(network.link_ids):
        node = int(network.nodes([sensor.element])[0])
        return Gauge(sensor.id, "source_flow", node, sigma=sensor.sigma)
    place = sensor.position(network)
    if sensor.reads_flow:
        return Gauge(
            sensor.id, "link_flow" if sensor.kind == "flow" else "demand", place, 0.0, sensor.sigma
        )
    if place >= network.junction_count:
        return Gauge(sensor.id, "source_head", place, sensor.datum(network), sensor.sigma)
    datum = network.elevation[place] if sensor.kind == "head" else sensor.datum(network)
    return Gauge(sensor.id, "pressure", place, float(datum), sensor.sigma)


def _without_faults(name: str, clock: Floats, values: Floats) -> Floats:
    """Zeros are a logger's way of giving no reading. A steady value may be a regulated one."""
    if zeros := int((values == 0).sum()):
        warn(f"{name!r} reads exactly zero {zeros} times; those readings are left out.")
        values = np.where(values == 0, np.nan, values)
    known = np.isfinite(values)
    if not known.any():
        return values
    times, changes = clock[known], np.flatnonzero(np.diff(values[known]))
    if (times[np.append(changes, -1)] - times[np.append(0, changes + 1)]).max() >= _STUCK:
        warn(f"{name!r} holds one value for 12 hours or more. If it is stuck, leave it out.")
    covered, spanned = len(np.unique(times // HOUR)), len(np.unique(clock // HOUR))
    if covered < 0.9 * spanned:
        warn(f"{name!r} has gaps: no reading in {spanned - covered} of {spanned} hours.")
    return values


def _needs_storage(network: Network, node: int, gauges: list[Gauge]) -> bool:
    if node not in network.tanks or network.tanks[node].areas.min() <= 0:
        return False
    metered = {gauge.element for gauge in gauges if gauge.role == "link_flow"}
    known = any(gauge.role == "source_flow" and gauge.element == node for gauge in gauges)
    return not known and not metered.issuperset(np.flatnonzero(source_links(network, node)))


def _tank_outflow(network: Network, gauge: Gauge, clock: Floats, levels: Floats) -> Floats:
    tank, known = network.tanks[gauge.element], np.isfinite(levels)
    outflow = np.full(len(clock), np.nan)
    if known.sum() > 1:
        band = np.searchsorted(tank.heads, levels[known] + gauge.datum, "right") - 1
        outflow[known] = -tank.areas[band.clip(0)] * np.gradient(levels[known], clock[known])
    return outflow


def warn_of_thin_data(log: GaugeLog) -> None:
    if log.clock[-1] - log.clock[0] + HOUR < 7 * DAY:
        warn(f"The readings cover {log.days:.1f} days; the method asks for 7 or more.")
    names = [log.gauges[column].id for column in log.having("pressure")]
    if len(names) < 5:
        warn(f"Pressure is read at under 5 junctions ({listing(names)}); the method asks for 5.")

"""From loggers' records to a district's net inflow and pressure, hour by hour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leakexp.arrays import Floats, Mask
from leakexp.errors import InputError, listing, warn
from leakexp.losses.indicators import DAY, HOUR
from leakexp.measurements.files.logs import Log

_STUCK = 12 * HOUR  # no live flow or pressure repeats one value for so long


@dataclass(frozen=True)
class Boundary:
    """The loggers of one district, by ID. ``tanks`` gives each level logger's area in m²."""

    inflows: Sequence[str]
    outflows: Sequence[str] = ()
    tanks: Mapping[str, float] = field(default_factory=dict)
    pressures: Sequence[str] = ()
    customers: Sequence[str] = ()  # logged use inside the district

    @property
    def name(self) -> str:
        return " - ".join([" + ".join(self.inflows), *self.outflows, *self.tanks])


@dataclass(frozen=True, eq=False)
class DistrictHours:
    """Arrays of (days, 24 hours) in m and m³/s, NaN in the gaps."""

    name: str
    inflow: Floats  # imports less exports and the tanks' gain
    logged_use: Floats
    pressure: Floats | None
    pressure_loggers: tuple[str, ...]


def screened(log: Log) -> tuple[Log, list[str]]:
    """The log without its false readings, and flags that say what was wrong with it."""
    flags, false = [], np.zeros(len(log.values), dtype=bool)

    def flag(name: str, message: str) -> None:
        flags.append(name)
        warn(f"{log.id} {message}.")

    if not log.values.any():
        flag("zero", "reads zero throughout")
        false[:] = log.kind == "pressure"
    elif log.kind == "pressure" and (log.values <= 0).any():
        false = log.values <= 0
        flag("zeros", f"reads no pressure {false.sum()} times, which count as gaps")
    elif log.kind == "flow" and (idle := _repeats(log, DAY) & (log.values == 0)).any():
        flag("zeros", f"reads zero for a day or more, {idle.sum()} times in all. Was it shut?")
    if log.kind != "demand" and (stuck := _repeats(log, _STUCK) & (log.values != 0)).any():
        # A valve may hold a pressure, and a tank stay full; but a live flow always varies.
        dropped = log.kind == "flow" and not stuck.all()
        fate = "count as gaps" if dropped else "are used as they are"
        flag("stuck", f"repeats one value for 12 hours or more; {stuck.sum()} readings {fate}")
        false |= stuck & dropped
    kept = ~false
    return replace(
        log, clock=log.clock[kept], elapsed=log.elapsed[kept], values=log.values[kept]
    ), flags


def _repeats(log: Log, duration: float) -> Mask:
    starts = np.flatnonzero(np.append(True, np.diff(log.values) != 0))
    ends = np.append(starts[1:], len(log.values))
    long = (log.elapsed[ends - 1] - log.elapsed[starts] >= duration) & (ends - starts >= 6)
    return np.repeat(long, ends - starts)


def hourly_means(log: Log, days: int, rate: bool = False) -> Floats:
    """The mean in each hour of the local clock, or with ``rate`` the mean rise per second.

    A reading holds until the next. An hour that is less than half covered is a gap.
    """
    waits = np.diff(log.elapsed)
    if not waits.size:
        return np.full((days, 24), np.nan)
    usual = float(np.median(waits))
    if usual > 1.05 * HOUR:
        raise InputError(
            f"{log.id} is read every {usual / HOUR:.3g} h; night flow needs 1 h or less."
        )
    unbroken = (waits > 0) & (waits <= max(1.05 * HOUR if rate else 0.0, min(3 * usual, HOUR)))
    if rate:
        weights = np.append(waits * unbroken, 0.0)
        amounts = np.append(np.diff(log.values) * unbroken, 0.0)
    else:
        weights = np.append(np.where(unbroken, waits, usual), usual)
        amounts = weights * log.values
    hours = (log.clock // HOUR).astype(np.int64)
    covered = np.bincount(hours, weights, days * 24)
    total = np.bincount(hours, amounts, days * 24)
    return (total / np.where(covered >= HOUR / 2, covered, np.nan)).reshape(days, 24)


def district_hours(boundary: Boundary, loggers: Mapping[str, Log], days: int) -> DistrictHours:
    """Net inflow needs every meter; the pressure is the mean of the loggers that are reading."""

    def means(names: Sequence[str]) -> Floats:
        return np.reshape([hourly_means(loggers[name], days) for name in names], (-1, days, 24))

    inflow = means(boundary.inflows).sum(axis=0) - means(boundary.outflows).sum(axis=0)
    for name, area in boundary.tanks.items():
        inflow -= area * hourly_means(loggers[name], days, rate=True)
    pressures = means(boundary.pressures)
    alive = np.isfinite(pressures).any(axis=(1, 2))
    if dead := np.array(boundary.pressures)[~alive].tolist():
        warn(f"These pressure loggers have no whole hour, so are left out: {listing(dead)}.")
    pressure = None
    if alive.any():
        # A gap in a high logger must not look like a fall in pressure.
        levels = np.nanmean(pressures[alive], axis=(1, 2), keepdims=True)
        pressure = levels.mean() + known_mean(pressures[alive] - levels, axis=0)
    used = tuple(name for name in boundary.pressures if name not in dead)
    return DistrictHours(
        boundary.name, inflow, means(boundary.customers).sum(axis=0), pressure, used
    )


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean of what is not NaN; NaN, without complaint, where that is nothing."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)

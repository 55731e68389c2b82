"""From loggers' records to a district's net inflow and pressure, hour by hour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from leakexp.arrays import Floats
from leakexp.errors import InputError, listing, warn
from leakexp.losses.indicators import HOUR
from leakexp.measurements.files.logs import Log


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
    alive = np.isfinite(known_mean(pressures, axis=1)).all(axis=1)
    if dead := np.array(boundary.pressures)[~alive].tolist():
        warn(
            f"These pressure loggers miss some hour of every day, so are left out: {listing(dead)}."
        )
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

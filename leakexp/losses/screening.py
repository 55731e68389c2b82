"""Readings that a logger cannot have made: zeros for gaps, a stuck value, error codes."""

import numpy as np

from leakexp.arrays import Floats, Mask
from leakexp.errors import InputError, warn
from leakexp.losses.indicators import DAY, HOUR

_STUCK = 12 * HOUR  # no live flow or pressure repeats one value for so long
_SPIKE = 30.0  # times the size that 99 % of the readings stay within


def false_readings(
    name: str, kind: str, times: Floats, values: Floats, regulated: bool = False
) -> tuple[Mask, list[str]]:
    """Which of a logger's readings count as gaps, and flags for all that was warned of.

    A ``regulated`` flow, such as a pump's, may truly hold one value.
    """
    flags, false = [], np.zeros(len(values), dtype=bool)
    is_flow, is_pressure = kind in ("flow", "demand"), kind in ("pressure", "head")

    def flag(label: str, message: str) -> None:
        flags.append(label)
        warn(f"{name} {message}.")

    if is_flow and _only_rises(times, values):
        raise InputError(f"{name} only ever rises, as a meter's running total does. Give its flow.")
    if not values.any():
        flag("zero", "reads zero throughout")
        false[:] = is_pressure
    elif is_pressure and (zeros := values <= 0 if kind == "pressure" else values == 0).any():
        false |= zeros
        flag("zeros", f"reads no pressure {zeros.sum()} times, which count as gaps")
    elif kind == "flow" and (idle := _repeats(times, values, DAY) & (values == 0)).any():
        cause = f"reads zero for a day or more, {idle.sum()} times in all"
        flag("zeros", f"{cause}. Unless it was shut, make those readings blank")
    if kind != "demand" and (stuck := _repeats(times, values, _STUCK) & (values != 0)).any():
        # A valve may hold a pressure, and a tank stay full; but a free flow always varies.
        # Nor is it a fault if the same hour is flat on every day.
        hours = times // HOUR % 24
        dropped = kind == "flow" and not regulated and np.isin(hours, hours[~stuck]).all()
        fate = "count as gaps" if dropped else "are used as they are"
        flag("stuck", f"repeats one value for 12 hours or more; {stuck.sum()} readings {fate}")
        false |= stuck & dropped
    if (spikes := _spikes(values)).any() and kind != "demand":
        highest = f"{_SPIKE:g} times its usual peak"
        flag("spikes", f"reads over {highest} {spikes.sum()} times, which count as gaps")
        false |= spikes
    return false, flags


def _only_rises(times: Floats, values: Floats) -> bool:
    changes = np.diff(values)
    return bool(np.ptp(times) >= DAY and (changes >= 0).all() and (changes > 0).mean() > 0.5)


def _repeats(times: Floats, values: Floats, duration: float) -> Mask:
    starts = np.flatnonzero(np.append(True, np.diff(values) != 0))
    ends = np.append(starts[1:], len(values))
    long = (times[ends - 1] - times[starts] >= duration) & (ends - starts >= 6)
    return np.repeat(long, ends - starts)


def _spikes(values: Floats) -> Mask:
    """A meter that mostly stands still has no usual peak: any flow would pass for a spike."""
    sizes = np.abs(values)
    usual, peak = np.quantile(sizes, [0.5, 0.99], method="lower")
    return (sizes > _SPIKE * peak) & (usual > 0)

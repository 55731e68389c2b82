"""Where a test's holds really lie, when the crew was late or a logger's clock is out."""

from itertools import pairwise

import numpy as np

from leakexp.hydraulics.schedule import Schedule
from leakexp.support.arrays import Floats, Indices

_SETTLING, _LEAD = 15.0, 3.0  # s left out after a movement, and before one in case it came early
_LONGEST_LAG = 120.0  # s
_GOOD_STEPS, _GOOD_MOVEMENTS = 0.065, 0.02  # errors, as shares of a usual step between holds
_MOST_LEEWAY = 4.0
_FEWEST_READINGS = 6  # in a hold whose edges are to be judged


def holds(times: Floats, schedule: Schedule) -> Indices:
    """For each time, the number of the settled hold that it lies in, or -1."""
    ramps = schedule.ramps
    begun = np.searchsorted(ramps[:, 0], times + _LEAD)
    settled = np.append(-np.inf, np.maximum.accumulate(ramps[:, 1]))[begun] + _SETTLING
    return np.where(times >= settled, begun, -1)


def members(label: Indices) -> list[Indices]:
    return [np.flatnonzero(label == number) for number in np.unique(label[label >= 0])]


def shifted(readings: Floats, times: Floats, lag: float) -> Floats:
    """What was read ``lag`` seconds later. No value is made up between readings."""
    nearest = np.interp(times + lag, times, np.arange(len(times))).round().astype(np.int64)
    return readings[nearest]


def clock_lags(
    times: Floats, values: Floats, hold: Indices, expected: Floats | float = 0.0
) -> Floats:
    """Seconds by which each sensor sees the movements late, where that halves its holds' unrest.

    Unrest is measured from the model's readings, or a flow that is slow to settle would seem late.
    """
    inside, interval = hold >= 0, float(np.median(np.diff(times))) if len(times) > 1 else np.inf
    count = min(int(_LONGEST_LAG / interval), 24)
    if not count or inside.sum() < _FEWEST_READINGS * len(np.unique(hold[inside])):
        return np.zeros(values.shape[1])
    lags = np.linspace(-_LONGEST_LAG, _LONGEST_LAG, 2 * count + 1)
    firsts = np.flatnonzero(np.diff(hold[inside], prepend=-1))
    centred, unrest = values - np.nanmean(values - expected, axis=0), []
    for lag in lags:
        own = (shifted(centred, times, lag) - expected)[inside]
        counts, sums, squares = (
            np.add.reduceat(np.nan_to_num(own**power, nan=0.0) * np.isfinite(own), firsts)
            for power in range(3)
        )
        unrest.append((squares - sums**2 / np.maximum(counts, 1)).sum(axis=0))
    found = np.array(unrest)
    clear = found.min(axis=0) < 0.5 * found[count] - 1e-9 * np.abs(found).max(axis=0)
    best = lags[found.argmin(axis=0)]
    # Waves at the start of each hold feign a small lag, and the holds have room for a true one.
    return np.where(clear & ((best < 0) | (best > _SETTLING)), best, 0.0)


def settled(hold: Indices, values: Floats, residuals: Floats) -> Indices:
    """The holds without the edges in which the readings are still, or already, on the move.

    Each edge is cut where the mean of the rest has the least variance (White's rule, 1997),
    looking along the step to the neighbouring hold. At least a third of a hold is kept.
    """
    label, groups = hold.copy(), members(hold)
    cores = [own[len(own) // 3 : len(own) - len(own) // 3] for own in groups]
    levels = np.array([_mean(values[core]) for core in cores])
    centred = [
        np.nan_to_num(residuals[own] - _mean(residuals[c]))
        for own, c in zip(groups, cores, strict=True)
    ]
    quiet = np.vstack([np.nan_to_num(residuals[core] - _mean(residuals[core])) for core in cores])
    covariance = quiet.T @ quiet / len(quiet)
    covariance += np.diag(0.05 * covariance.diagonal() + 1e-18)
    ways = np.linalg.solve(covariance, np.nan_to_num(np.diff(levels, axis=0)).T).T
    for number, (own, left) in enumerate(zip(groups, centred, strict=True)):
        third = len(own) // 3
        if len(own) >= _FEWEST_READINGS and number > 0:
            label[own[: _cut((left @ ways[number - 1])[: len(own) - third], third)]] = -1
        if len(own) >= _FEWEST_READINGS and number < len(ways):
            label[own[::-1][: _cut((left @ ways[number])[third:][::-1], third)]] = -1
    return label


def follows_model(hold: Indices, values: Floats, expected: Floats) -> bool:
    """Whether the steps between holds, and the movements that make them, are as the model's.

    Use that comes and goes is no fault of either, so what it does within holds is discounted.
    The more of the readings the movements have, the more error is worth bearing to keep them.
    """
    groups = members(hold)
    gaps = [np.arange(early[-1] + 1, late[0]) for early, late in pairwise(groups)]
    if not gaps or min(map(len, gaps)) < 2:
        return False
    steps = np.diff([expected[own].mean(axis=0) for own in groups], axis=0)
    left = (values - expected) / (np.sqrt((steps**2).mean(axis=0)) + 1e-9)
    held, moved = (np.array([_mean(left[own]) for own in part]) for part in (groups, gaps))
    wrong = np.diff(held, axis=0), moved - (held[1:] + held[:-1]) / 2
    halves = [np.array_split(left[own], 2) for own in groups if len(own) > 1]
    unrest = 2 * _mean(np.array([_mean(a) - _mean(b) for a, b in halves] or 0 * held) ** 2)
    in_steps, in_movements = (
        np.median(np.sqrt((_mean(part**2) - unrest).clip(0.0))) for part in wrong
    )
    leeway = np.clip(np.sum(hold < 0) / np.sum(hold >= 0), 1.0, _MOST_LEEWAY)
    return bool(max(in_steps / _GOOD_STEPS, in_movements / _GOOD_MOVEMENTS) < leeway)


def _mean(values: Floats) -> Floats:
    counts = np.isfinite(values).sum(axis=0)
    return np.where(counts, np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _cut(series: Floats, most: int) -> int:
    counts = np.arange(len(series), 0, -1)
    sums, squares = (np.cumsum(series[::-1] ** power)[::-1] for power in (1, 2))
    variance = ((squares - sums**2 / counts) / counts**2)[: most + 1]
    # Chance alone often makes a shorter stretch a little quieter.
    return int(np.argmax(variance <= 1.5 * variance.min() + 1e-12))

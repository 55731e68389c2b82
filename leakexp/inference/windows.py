"""Which readings are averaged together: a hold, a piece of a movement, or like hours of the day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy

from leakexp.hydraulics.schedule import Schedule
from leakexp.inference.timing import holds, members
from leakexp.support.arrays import DAY, HOUR, Floats, Indices, Mask

SHORTEST = 30.0  # s; about a pressure wave's period, which a mean should span
_LEAST_HELD = 0.15  # of a test's time, for its holds to be enough
_ROWS, _MOST_ROWS, _FEWEST, _MOST = 400, 2000, 8, 24


@dataclass(frozen=True, eq=False)
class Windows:
    """For each time: its window or -1, its weight there, and its *slot*.

    Windows of a test and of its baseline that have one slot are alike but for the leak.
    """

    label: Indices
    weight: Floats
    slot: Indices
    moving: bool = False


def is_moved(times: Floats, schedule: Schedule) -> bool:
    return bool(_during(times, schedule).any())


def _during(times: Floats, schedule: Schedule) -> Mask:
    return (times > schedule.ramps[:, 0].min(initial=np.inf)) & (times <= schedule.end)


def is_held(times: Floats, schedule: Schedule) -> bool:
    during = _during(times, schedule)
    return bool(during.any() and np.mean(holds(times, schedule)[during] >= 0) >= _LEAST_HELD)


def window_count(series: int) -> int:
    return int(np.clip(_ROWS // series, _FEWEST, _MOST))


def in_holds(hold: Indices, expected: Floats) -> Windows:
    """Tapered, since a sharp edge lets into the mean whichever wave happens to be passing."""
    weight, label, groups = np.zeros(len(hold)), hold.copy(), members(hold)
    levels = np.array([expected[own].mean(axis=0) for own in groups])
    merged = _merged(_standardised(levels), max(_MOST_ROWS // expected.shape[1], _FEWEST))
    for own, number in zip(groups, merged, strict=True):
        weight[own], label[own] = (
            np.sin(np.pi * (np.arange(len(own)) + 0.5) / len(own)) ** 0.5,
            number,
        )
    return Windows(label, weight, hold)


def in_pieces(times: Floats, most: int) -> Windows:
    label = np.arange(len(times)) * most // len(times)
    return Windows(label, np.ones(len(times)), label, moving=True)


def in_stretches(times: Floats, hold: Indices, wanted: int) -> Windows:
    """No window spans both a hold and a movement. The longest are cut until there are enough."""
    stretches = members(np.cumsum(np.diff(hold, prepend=hold[0]) != 0))
    lengths = np.array([np.ptp(times[own]) for own in stretches])
    counts, sizes = np.ones(len(stretches), dtype=np.int64), np.array([*map(len, stretches)])
    for _ in range(wanted - len(stretches)):
        pieces = lengths / (counts + 1) * (counts < sizes)
        counts[pieces.argmax()] += pieces.max() >= SHORTEST
    parts = [np.arange(size) * count // size for size, count in zip(sizes, counts, strict=True)]
    label = np.concatenate(parts) + np.repeat(np.cumsum(counts) - counts, sizes)
    return Windows(label, np.ones(len(times)), label, moving=True)


def by_time_of_day(recorded: Sequence[tuple[Floats, Floats, Indices]], most: int) -> list[Windows]:
    """Hours in which the readings are alike share a window, unless other pumps ran.

    Each recording has its times of day, its readings, and a number for what is switched on.
    """
    clocks, values, switches = zip(*recorded, strict=True)
    width = float(np.clip(max(map(np.ptp, clocks)) / _MOST, SHORTEST, HOUR))
    width = HOUR if width > 0.9 * HOUR else width
    bins = [((clock % DAY + 1e-6) // width).astype(np.int64) for clock in clocks]
    known = np.unique(np.concatenate(bins))
    bins = [np.searchsorted(known, own) for own in bins]
    features = [0.3 * _standardised(known[:, None].astype(float))]
    for own, readings in zip(bins, values, strict=True):
        sums, scaled = np.zeros((len(known), readings.shape[1])), _standardised(readings)
        np.add.at(sums, own, scaled)
        counts = np.maximum(np.bincount(own, minlength=len(known)), 1)
        features.append(sums / counts[:, None] / np.sqrt(readings.shape[1]))
    slots, made = _merged(np.hstack(features), most), []
    for own, switched in zip(bins, switches, strict=True):
        label = np.unique([slots[own], switched], axis=1, return_inverse=True)[1].ravel()
        label = label if label.max() < 2 * most else slots[own]
        made.append(Windows(label, np.ones(len(own)), slots[own]))
    return made


def _standardised(values: Floats) -> Floats:
    masked = np.ma.masked_invalid(values)
    return ((masked - masked.mean(axis=0)) / (masked.std(axis=0) + 1e-9)).filled(0.0)


def _merged(features: Floats, most: int) -> Indices:
    if len(features) <= most:
        return np.arange(len(features))
    return hierarchy.fcluster(hierarchy.ward(features), most, "maxclust").astype(np.int64) - 1

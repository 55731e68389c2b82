"""Which readings are averaged together, and at which times they are simulated."""

import numpy as np

from leakexp.arrays import Floats, Indices, Mask
from leakexp.hydraulics.schedule import Schedule

DAY = 86400.0
SHORTEST_WINDOW = 30.0  # s; about a pressure wave's period, which a mean should span
_SETTLING, _LEAD = 15.0, 3.0  # s left out after a movement, and before one in case it came early
_EARLY, _LATE = 25.0, 90.0  # s; after a late or sudden end, the flows must still settle
_WINDOWS_IN_A_DAY = 24


def holds(times: Floats, schedule: Schedule) -> Indices:
    """For each time, the number of the settled hold that it lies in, or -1."""
    ramps = schedule.ramps
    begun = np.searchsorted(ramps[:, 0], times + _LEAD)
    settled = np.append(-np.inf, np.maximum.accumulate(ramps[:, 1]))[begun] + _SETTLING
    return np.where(times >= settled, begun, -1)


def well_inside_holds(times: Floats, schedule: Schedule) -> Mask:
    """The times that lie in a hold and are settled, even if the crew was early or late."""
    hold, inside = holds(times, schedule), np.zeros(len(times), dtype=bool)
    for number in np.unique(hold[hold >= 0]):
        own = times[hold == number]
        late, early = min(_LATE, np.ptp(own) / 2), min(_EARLY, np.ptp(own) / 6)
        inside[hold == number] = (own >= own[0] + late) & (own <= own[-1] - early)
    return inside


def windows(times: Floats, schedule: Schedule, most: int) -> Indices:
    """For each time, the number of its window, or -1 if it is not used.

    No window spans both a hold and a movement. Several plain days are folded onto one, since it
    is the time of day that tells most.
    """
    hold, span = holds(times, schedule), times[-1] - times[0]
    during = (times > schedule.ramps[:, 0].min(initial=np.inf)) & (times <= schedule.end)
    if not during.any() and span > 1.1 * DAY:
        label = (times % DAY / DAY * min(most, _WINDOWS_IN_A_DAY)).astype(np.int64)
    elif not during.any():
        count = np.clip(span // SHORTEST_WINDOW, 1, min(most, _WINDOWS_IN_A_DAY))
        label = _pieces(len(times), int(count))
    elif np.mean(hold[during] >= 0) < 0.15:
        label = _pieces(len(times), most)
    else:
        label = _cut_stretches(times, hold, most)
    used = label >= 0
    label[used] = np.unique(label[used], return_inverse=True)[1]
    return label


def _pieces(length: int, count: int) -> Indices:
    return np.arange(length) * count // length


def _cut_stretches(times: Floats, hold: Indices, most: int) -> Indices:
    """Each hold and each movement in a few pieces, whose differences show how restless the
    readings are. Movements are left out if they are brief, or if the holds need all the windows.
    """
    members = np.split(np.arange(len(times)), np.flatnonzero(np.diff(hold)) + 1)
    roomy = len(members) <= most
    members = [
        member
        for member in members
        if hold[member[0]] >= 0 or (roomy and np.ptp(times[member]) >= 2 * SHORTEST_WINDOW)
    ]
    lengths = np.array([np.ptp(times[member]) + 1e-9 for member in members])
    counts = np.minimum(most * lengths**0.5 / np.sum(lengths**0.5), lengths / SHORTEST_WINDOW)
    counts = counts.astype(int).clip(1)
    # Rounding down leaves windows to spare, and one piece alone has no differences to show.
    whole = (counts == 1) & (lengths >= 2 * SHORTEST_WINDOW)
    counts += whole & (counts.sum() + whole.sum() <= most)
    label, first = np.full(len(times), -1), 0
    for member, count in zip(members, counts, strict=True):
        label[member] = first + _pieces(len(member), count)
        first += count
    allowed = 3 * most  # holds are merged only when there are far too many
    return label if first <= allowed else np.where(label < 0, -1, label * allowed // first)


def stand_ins(times: Floats, label: Indices, most: int) -> Indices:
    """For each used time, the index of a nearby one in its window that is simulated instead."""
    chosen = np.full(len(times), -1)
    count = max(most // (label.max() + 1), 1)
    for window in range(label.max() + 1):
        members = np.flatnonzero(label == window)
        piece = _pieces(len(members), count)
        middle = (np.searchsorted(piece, piece) + np.searchsorted(piece, piece, "right")) // 2
        chosen[members] = members[middle]
    return chosen

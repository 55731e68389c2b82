"""Cutting a test and its baseline into windows that can be compared."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakexp.inference import timing, windows
from leakexp.inference.recording import Recording
from leakexp.inference.replay import Replay
from leakexp.inference.windows import Windows
from leakexp.measurements.model import Measurements
from leakexp.support.arrays import Floats

_PIECES, _MOST_PIECES, _MOST_TERMS = 28, 40, 3e6
_OTHER_SLOTS = 10**6  # those of a baseline that is not like its test begin here


def recordings_of(
    replays: Sequence[Replay], recorded: Sequence[Measurements], clocks: Sequence[Floats]
) -> list[Recording]:
    """The test comes first. ``clocks`` are the readings' times of day, in seconds."""
    most = windows.window_count(sum(len(replay.columns) for replay in replays))
    plain = [n for n, one in enumerate(recorded) if not windows.is_moved(one.times, one.schedule)]
    inputs = [(clocks[n], recorded[n].values, replays[n].switches) for n in plain]
    days = dict(zip(plain, windows.by_time_of_day(inputs, most) if plain else (), strict=True))
    same_test = not plain and len({one.schedule for one in recorded}) == 1
    made = []
    for number, (replay, measured) in enumerate(zip(replays, recorded, strict=True)):
        values, lags = measured.values[:, replay.columns], np.zeros(len(replay.columns))
        if number in days:
            cut = days[number]
        elif windows.is_held(measured.times, measured.schedule):
            values, lags, cut = _in_holds(replay, measured)
        else:
            cut = windows.in_pieces(measured.times, most)
        if number and not same_test and len(plain) < len(recorded):
            cut = replace(cut, slot=cut.slot + _OTHER_SLOTS)
        made.append(Recording.of(replay, values, lags, cut))
    return made


def _in_holds(replay: Replay, measured: Measurements) -> tuple[Floats, Floats, Windows]:
    """The readings on one clock, how far each logger's was out, and the windows."""
    times, values = measured.times, measured.values[:, replay.columns]
    hold = timing.holds(times, measured.schedule)
    lags = timing.clock_lags(times, values, hold, replay.sound)
    lags[np.isin(replay.columns, replay.valves.columns)] = 0.0  # it is the model that follows these
    pairs = zip(values.T, lags, strict=True)
    values = np.column_stack([timing.shifted(own, times, lag) for own, lag in pairs])
    pieces = windows.in_stretches(times, hold, _PIECES)
    hold, count = timing.settled(hold, values, values - replay.sound), pieces.label.max() + 1
    # Inertia tells what roughness cannot, but only of a good model and a punctual crew.
    terms = count**2 / 2 * len(replay.columns) * replay.run.network.link_count
    affordable = terms < _MOST_TERMS and count <= _MOST_PIECES
    if replay.run.rigid and affordable and timing.follows_model(hold, values, replay.sound):
        return values, lags, pieces
    return values, lags, windows.in_holds(hold, replay.sound)

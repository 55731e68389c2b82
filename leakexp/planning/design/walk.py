"""A test as a walk through states, in which one valve or hydrant moves at a time."""

from itertools import pairwise

import numpy as np

from leakexp.arrays import Floats
from leakexp.errors import InputError
from leakexp.hydraulics.operation import Probes
from leakexp.hydraulics.schedule import Schedule
from leakexp.planning.design.confusion import Knowledge
from leakexp.planning.design.controls import Controls
from leakexp.planning.design.readings import Targets
from leakexp.progress import progress


def best_walk(
    controls: Controls, targets: Targets, probes: Probes, moves: int, at_once: int, averaged: float
) -> Floats:
    """States from rest back to rest. Each is the safe one that leaves the least confusion."""
    states = [np.zeros(len(controls))]
    rows = targets.rows(controls.simulation(states[0][None]), probes, averaged)
    knowledge = Knowledge.none(targets.distances, rows.errors.shape[-1]).given(rows)
    for left in progress(range(moves, 0, -1), "Choosing movements"):
        state = states[-1]
        engaged = np.flatnonzero(state)
        options = state * (np.arange(len(state)) != engaged[:, None])
        options = options[controls.safe(state, options)] if engaged.size else options
        if len(engaged) < min(at_once, left - 1, len(state)):
            options = np.vstack([options, controls.furthest(state, np.flatnonzero(state == 0))])
        if not len(options):
            if not engaged.size:
                break
            # Undoing the latest movement has been safe before, at least with nothing else undone.
            latest = engaged[(np.array(states)[::-1, engaged] == 0).argmax(axis=0).argmin()]
            states.append(state * (np.arange(len(state)) != latest))
            continue
        rows = targets.rows(controls.simulation(options), probes, averaged)
        best = int(np.argmin([knowledge.miss_given(rows[n]) for n in range(len(options))]))
        states.append(options[best])
        knowledge = knowledge.given(rows[best])
    if len(states) == 1:
        raise InputError(
            f"Each valve and hydrant takes {controls.brief.network.name} beyond the pressure "
            "limits. Change planning.min_pressure or planning.max_pressure, or allow others."
        )
    return np.array(states)


def timed(controls: Controls, walk: Floats, ramp: float, hold: float) -> Schedule:
    """A hold at rest, and then a ramp and a hold for each movement."""
    times, states = [0.0, hold], [walk[0], walk[0]]
    for before, after in pairwise(walk):
        shares, between = controls.movement(before, after)
        times += [*np.round(times[-1] + ramp * shares, 3), times[-1] + ramp + hold]
        states += [*between, after]
    return controls.as_planned(np.array(times), np.array(states))

"""The valves and hydrants that a crew may use, and how far and how fast each may go.

A *state* is an array with the K of each valve, and then the flow of each hydrant.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakexp.arrays import Floats, Indices, Mask
from leakexp.hydraulics.operation import Operation, Probes, Scenarios
from leakexp.hydraulics.schedule import Manoeuvre, Schedule
from leakexp.hydraulics.simulation import Simulation
from leakexp.hydraulics.solvers import SteadySolver
from leakexp.hydraulics.valve_laws import LinearValve
from leakexp.planning.brief import Brief
from leakexp.planning.limits import band, largest_safe

SHUT = 1e9  # a K that lets nothing measurable through
_LADDER = 2.0 ** np.arange(-1, 30)  # of K; with wider rungs, their corners would start waves
_TICK = 1e-4  # s between states, so that all meet one snapshot of the model
_LEAST_DRAW = 5e-4
_SURGE = 0.5  # m kept in hand at a junction that has room for it


def busiest(brief: Brief, duration: float) -> float:
    """The model's time of greatest demand during a test."""
    operation = brief.operation(Schedule(), np.linspace(0, duration, 13))
    period = SteadySolver().prepare(brief.network, operation).period
    return max(float(period.times[period.demand.sum(axis=1).argmax()]), brief.start_time)


@dataclass(frozen=True, eq=False)
class Controls:
    """``caution`` is the share by which each change of pressure may be larger than simulated."""

    brief: Brief
    valves: Indices
    hydrants: Indices
    hydrant_flow: float
    moment: float  # the model's time at which states are solved
    caution: float

    def __len__(self) -> int:
        return len(self.valves) + len(self.hydrants)

    def schedule(self, times: Floats, states: Floats) -> Schedule:
        network, moves = self.brief.network, []
        for index, values in enumerate(states.T.tolist()):
            if index < len(self.valves):
                element = network.link_ids[self.valves[index]], "k"
            else:
                element = network.node_ids[self.hydrants[index - len(self.valves)]], "flow"
            moves.append(Manoeuvre(*element, tuple(times.tolist()), tuple(values)))  # type: ignore[arg-type]
        return Schedule(tuple(moves), self.brief.valve_law)

    def as_planned(self, times: Floats, states: Floats) -> Schedule:
        """Only what moves and only its corners; in openings, if the valves have a curve."""
        law, moves = self.brief.valve_law, []
        for move in self.schedule(times, states).manoeuvres:
            values, changes = np.array(move.values), np.diff(move.values) != 0
            corners = np.append(changes, True) | np.append(False, changes)
            curved = move.quantity == "k" and not isinstance(law, LinearValve)
            values = law.opening(values) if curved else values
            if changes.any():
                course = tuple(times[corners].tolist()), tuple(values[corners].tolist())
                moves.append(
                    Manoeuvre(move.element, "opening" if curved else move.quantity, *course)
                )
        return Schedule(tuple(moves), law)

    def simulation(self, states: Floats) -> Simulation:
        times, brief = np.arange(len(states), dtype=float) * _TICK, self.brief
        operation = Operation(times, self.schedule(times, states), brief.demand_factor, self.moment)
        return SteadySolver().prepare(brief.network, operation)

    def solved(self, states: Floats, probes: Probes) -> Floats:
        """(states, probes); NaN for a state that does not converge."""
        values, left = np.full((len(states), len(probes)), np.nan), np.arange(len(states))
        while left.size:
            traces = self.simulation(states[left]).run(Scenarios.sound(), probes, strict=False)
            if np.isnan(traces.failed_at[0]):
                values[left] = traces.probed[0]
                break
            left = np.delete(left, round(traces.failed_at[0] / _TICK))
        return values

    @cached_property
    def _room(self) -> tuple[Indices, Floats, Floats, Floats]:
        """The supplied junctions, their heads at rest, and how far each may fall and rise."""
        rest = self.simulation(np.zeros((1, len(self))))
        junctions = np.flatnonzero(rest.supplied)
        heads = rest.run(Scenarios.sound(), Probes(junctions)).heads[0, 0]
        pressures = heads - self.brief.network.elevation[junctions]
        floor, ceiling = band(self.brief.planning, pressures)
        floor = np.maximum(floor, np.minimum(pressures - _SURGE, 0.0))  # never into suction
        down, up = (
            np.maximum(room - _SURGE, room / 2) / (1 + self.caution) + 1e-6
            for room in (pressures - floor, ceiling - pressures)
        )
        return junctions, heads, down, up

    def safe(self, before: Floats, states: Floats) -> Mask:
        """Which of the states that could follow ``before`` keep the limits, also with a leak.

        One behind a throttled valve can drain its zone. It is tried where the movement lowers
        pressure most, and where least room is left.
        """
        junctions, resting, down, up = self._room
        heads = self.solved(np.vstack([before, states]), Probes(junctions))
        change = heads[1:] - resting
        safe = np.maximum(-down - change, change - up).max(axis=1) <= 0
        if (kept := np.flatnonzero(safe)).size:
            worst = [
                np.argmin(drops[kept] / down, axis=1) for drops in (change, heads[1:] - heads[0])
            ]
            rows, spots = np.unique([np.tile(kept, 2), np.concatenate(worst)], axis=1)
            pressures = heads[1 + rows, spots] - self.brief.network.elevation[junctions[spots]]
            flows = self.brief.coefficient * np.sqrt(np.maximum(pressures, 0.0))
            change = self._change_with_leaks(states[rows], junctions[spots], flows)
            safe[rows[~((change + down).min(axis=1) >= 0)]] = False
        return safe

    def _change_with_leaks(self, states: Floats, nodes: Indices, flows: Floats) -> Floats:
        """In heads, from rest with the same leak: what that costs is not the test's doing."""
        added, count = np.setdiff1d(nodes, self.hydrants), len(states)
        wider = replace(self, hydrants=np.append(self.hydrants, added))
        both = np.pad(states, ((0, count), (0, len(added))))
        both[:, len(self.valves) :] += np.tile(
            (nodes[:, None] == wider.hydrants) * flows[:, None], (2, 1)
        )
        heads = wider.solved(both, Probes(self._room[0]))
        return heads[:count] - heads[count:]

    def furthest(self, state: Floats, free: Indices) -> Floats:
        """The safe states that have one of the ``free`` controls as far as it may go."""
        states = np.tile(state, (len(free), 1))
        rows, is_valve = np.arange(len(free)), free < len(self.valves)

        def safe(values: Floats, which: Indices) -> Mask:
            states[which, free[which]] = values
            return self.safe(state, states[which])

        values = np.where(is_valve, SHUT, self.hydrant_flow)
        if (held_back := rows[~safe(values, rows)]).size:
            least = np.where(is_valve, 1.0, min(_LEAST_DRAW, self.hydrant_flow / 2))[held_back]
            most = largest_safe(lambda tried: safe(tried, held_back), least, values[held_back], 6)
            unit = 10 ** np.floor(np.log10(np.maximum(most, 1e-30)) - 1)
            values[held_back] = np.floor(most / unit) * unit  # two figures, for the sheet
        states[rows, free] = values
        return states[values > 0]

    def movement(self, before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """Shares of a ramp's time, and the states then, such that the flow changes evenly.

        K in a straight line would do nearly all of a closure in its first instant.
        """
        moved = int(np.flatnonzero(before != after)[0])
        if moved >= len(self.valves):
            return np.ones(1), after[None]
        top = max(before[moved], after[moved])
        losses = np.concatenate([[0.0], _LADDER[top / 1.5 > _LADDER], [top]])
        states = np.tile(after, (len(losses), 1))
        states[:, moved] = losses
        link, network = self.valves[moved : moved + 1], self.brief.network
        flow = np.abs(self.solved(states, Probes(links=link))[:, 0])
        speed = flow / network.area[link]
        # Where the flow cannot change, as at a lone inlet, it is the head loss that does.
        change = (flow[0] - flow) / (flow[0] + 1e-12) + losses * speed**2 / 2000
        known = np.isfinite(change)
        done = np.interp(losses, losses[known], change[known]) / max(change[known][-1], 1e-12)
        kept = (done > 0.05) & (done < np.where(np.arange(len(done)) % 2, 0.998, 0.95))
        kept[[0, -1]] = True
        lengths = np.sqrt(np.abs(np.diff(done[kept])) + 1e-3)
        states = states[kept]
        if before[moved] > after[moved]:
            lengths, states = lengths[::-1], states[::-1]
        return np.cumsum(lengths) / lengths.sum(), states[1:]

"""A test and its baseline as one set of steps and rows, and the model's tangent there."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from leakexp.hydraulics.adjoint import Influences, influences, pipe_loss_rates, reverse_resistances
from leakexp.hydraulics.conditions import Conditions, Solution
from leakexp.hydraulics.leak_laws import unit_flow
from leakexp.hydraulics.operation import Scenarios
from leakexp.inference.groups import is_large_user
from leakexp.inference.recording import Recording
from leakexp.support.arrays import Floats, Indices, Mask


class Study:
    """Steps and rows are the test's, then the baseline's. Only the test's steps can leak."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.recordings, self.test = tuple(recordings), recordings[0]
        self.network, self.law = self.test.run.network, self.test.run.law
        self.nominal = Conditions.joined([one.nominal for one in recordings])
        firsts = np.cumsum([0, *(len(one.run) for one in recordings)])
        self.spans = [slice(*pair) for pair in pairwise(firsts)]
        self.step_count = int(firsts[-1])
        self.in_test: Mask = np.arange(self.step_count) < firsts[1]
        self.slot = np.hstack([one.of_steps(one.windows.slot) for one in recordings])

        self.step = np.hstack([one.step + firsts[n] for n, one in enumerate(recordings)])
        by_row = [one.replay.observer.sensors[n] for one in recordings for n in one.sensor]
        self.sensors = tuple({sensor.id: sensor for sensor in reversed(by_row)}.values())[::-1]
        number = {sensor.id: n for n, sensor in enumerate(self.sensors)}
        self.sensor: Indices = np.array([number[sensor.id] for sensor in by_row])
        self.reads_flow: Mask = np.array([sensor.reads_flow for sensor in by_row])
        self.observed = np.hstack([one.means(one.values) for one in recordings])
        self.correction = np.hstack([one.correction for one in recordings])

        junctions = self.network.junction_count
        heads = self.test.run.packed.period.head[:, :junctions].mean(axis=0)
        self.usual_pressure = np.maximum(heads - self.network.elevation[:junctions], 1.0)
        self.usual_demand = np.abs(self.nominal.demand).mean(axis=0)
        self.usual_leak = unit_flow(self.law, self.usual_pressure)  # per unit of coefficient

    def __len__(self) -> int:
        return len(self.step)

    def likeness(self, memory: float) -> Floats:
        """The covariance between steps of something that forgets in ``memory`` seconds."""
        return block_diag(*(one.likeness(memory) for one in self.recordings))

    def own_conditions(self, conditions: Conditions) -> list[Conditions]:
        parts = [conditions[span] for span in self.spans]
        return [parts[0], *(replace(part, leaks=0 * part.leaks) for part in parts[1:])]

    def corrected(self, conditions: Conditions) -> "Study":
        pairs = zip(self.recordings, self.own_conditions(conditions), strict=True)
        return Study([one.corrected(own) for one, own in pairs])

    def simulated(self, conditions: Conditions) -> Floats:
        pairs = zip(self.recordings, self.own_conditions(conditions), strict=True)
        return np.hstack([one.simulated(own) for one, own in pairs])

    def tangent(self, conditions: Conditions, start: Solution | None = None) -> "Tangent":
        """``start`` is the solution of like conditions."""
        solutions, readings, terms, rows, first = [], [], [], [], 0
        parts = zip(self.recordings, self.own_conditions(conditions), self.spans, strict=True)
        for one, own, span in parts:
            observer, probes = one.replay.observer, one.replay.observer.probes
            solved = one.run.solve(own, start and start[span])
            probed = np.hstack([solved.head[:, probes.nodes], solved.flow[:, probes.links]])
            readings.append((observer.combined(probed) - observer.datum)[one.step, one.sensor])
            found = influences(one.run, solved, probes, observer.combined(np.eye(len(probes))))
            row = np.full(len(one.run) * len(observer.sensors), -1)
            row[one.step * len(observer.sensors) + one.sensor] = first + np.arange(len(one))
            row, first = row[found.output], first + len(one)
            kept = slice(None) if row.min() >= 0 else row >= 0
            found = replace(found, step=found.step + span.start, output=row)
            terms.append([getattr(found, field.name)[kept] for field in fields(found)])
            solutions.append(solved)
            rows.append(row)
        joined = terms[0] if len(terms) == 1 else map(np.concatenate, zip(*terms, strict=True))
        expected = np.hstack(readings) + self.correction
        return Tangent(self, conditions, Solution.joined(solutions), expected, Influences(*joined))


@dataclass(frozen=True, eq=False)
class Tangent:
    """The rows under some conditions, and how they answer to small changes of those."""

    study: Study
    conditions: Conditions
    solution: Solution
    expected: Floats
    terms: Influences  # whose outputs are rows

    @cached_property
    def _sums(self) -> sparse.csr_array | None:
        rows, count = self.terms.output, len(self.study)
        if len(rows) == count:
            return None
        return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))

    def rows(self, by_term: Floats, when: Floats | None = None) -> Floats:
        """Effects on the rows. With ``when`` (steps, times), a column for each time and element."""
        if when is not None:
            by_term = when[self.terms.step, :, None] * by_term[:, None]
            by_term = by_term.reshape(len(by_term), -1)
        return by_term if self._sums is None else self._sums @ by_term

    def drawing(self, flows: Floats) -> Floats:
        """(terms, junctions), of flows (steps, junctions) that leave each junction."""
        return self.terms.draw * flows[self.terms.step]

    def losing(self, heads: Floats, links: Indices | slice = slice(None)) -> Floats:
        """(terms, links), of heads (steps, links) that are lost in each link."""
        return self.terms.loss[:, links] * heads[self.terms.step]

    @cached_property
    def pressure(self) -> Floats:
        network = self.study.network
        return (self.solution.head - network.elevation)[:, : network.junction_count].clip(0.0)

    @cached_property
    def use(self) -> Floats:
        """Terms, per unit of relative change in each junction's demand."""
        return self.drawing(self.conditions.demand * self.solution.served)

    @cached_property
    def use_gram(self) -> Floats:
        """Of the small users. A large one is a zone, whose changes are simulated."""
        rows = self.rows(self.use) * ~is_large_user(self.study.usual_demand)
        return rows @ rows.T

    @cached_property
    def pipe_losses(self) -> tuple[Floats, Floats]:
        """(steps, links): the head loss, and its rate with the logarithm of roughness."""
        return pipe_loss_rates(self.study.test.run.packed, self.conditions, self.solution.flow)

    @cached_property
    def friction(self) -> Floats:
        """Terms, per unit of relative change in each pipe's roughness."""
        return self.losing(self.pipe_losses[1])

    @cached_property
    def signatures(self) -> Floats:
        """(rows, junctions): the effect of a leak that loses 1 m³/s at the usual pressure."""
        study = self.study
        flows = unit_flow(study.law, self.pressure) / study.usual_leak * study.in_test[:, None]
        return self.rows(self.drawing(flows))

    def with_leaks(self, others: Floats, junctions: Indices, flows: Floats) -> Floats:
        """(rows, junctions): how the rows change if the leaks are ``others`` and one of these."""
        study, test = self.study, self.study.test
        observer, span = test.replay.observer, study.spans[0]
        leaks = Scenarios.leaks(junctions, flows / study.usual_leak[junctions])
        conditions = replace(self.conditions[span], leaks=others)
        probed = test.run.with_each(conditions, leaks, observer.probes, self.solution[span])
        rows = (observer.combined(probed) - observer.datum)[:, test.step, test.sensor]
        change = rows + test.correction - self.expected[: len(test)]
        return np.pad(change.T, ((0, len(study) - len(test)), (0, 0)))

    @cached_property
    def exposure(self) -> Floats:
        """How far each row would move, were every roughness and demand wrong by all of itself.

        Demands do not count for meters, since the flow into a district is not in doubt.
        """
        friction, use = self.rows(self.friction), self.use_gram.diagonal() * ~self.study.reads_flow
        return np.sqrt(use + np.einsum("ij,ij->i", friction, friction))

    @cached_property
    def loops(self) -> tuple[Floats, Floats]:
        """(steps, links): each link's conductance, and the resistance of the other ways round."""
        study, solution = self.study, self.solution
        conductance, across = np.minimum(solution.forward, solution.backward), []
        for one, span in zip(study.recordings, study.spans, strict=True):
            across.append(reverse_resistances(one.run.packed, solution[span]))
            if (
                one.run.rigid
            ):  # only the first step is free of inertia, which no lasting fault meets
                across[-1][:], conductance[span] = across[-1][0], conductance[span.start]
        whole = np.abs(np.vstack(across))
        return conductance, whole / np.maximum(1 - conductance * whole, 1e-9)

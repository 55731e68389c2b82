"""The model made linear about a state, and the evidence for a hypothesis there (Laplace's).

About a state, ``residual ~ Normal(flow·signature, Σ)``, where Σ adds up what each error could do.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from leakexp.inference.covariance import Covariance, Terms, covariance_times
from leakexp.inference.errors.base import Added, Simulated
from leakexp.inference.places import log_sum
from leakexp.inference.problem import Problem, State
from leakexp.inference.study import Tangent
from leakexp.support.arrays import Floats

_LOYALTY = 1.0  # by which another junction must be better before the leak is moved to it


@dataclass(frozen=True, eq=False)
class Linear:
    """``residual`` is what the errors and the leak must account for, measured from their zero."""

    problem: Problem
    state: State
    tangent: Tangent
    residual: Floats
    effects: Floats  # (rows, the state's values)
    fault_effects: Floats  # (rows, faults)
    signatures: Floats  # the columns of `Places.signatures`
    terms: Terms

    def scales(self, learnt: Floats) -> Floats:
        """The faults' values come last, and have fixed scales."""
        return np.append(learnt, np.zeros(self.fault_effects.shape[1]))


@dataclass(frozen=True, eq=False)
class Scan:
    """A leak at each place. ``logs`` are of the joint probability, and ``sound`` that of none."""

    strength: Floats
    match: Floats
    logs: Floats
    sound: float
    best: tuple[int, float]  # the place that fits best, and roughly its flow

    @classmethod
    def of(cls, problem: Problem, strength: Floats, match: Floats, sound: float) -> "Scan":
        prior = problem.places.log_prior
        logs = problem.flows.evidence(strength, match, prior + sound)
        place = int((logs - prior).argmax())
        flow = max(match[place], 0.0) / (max(strength[place], 0.0) + problem.flows.precision)
        return cls(strength, match, logs, float(sound), (place, float(flow)))

    @cached_property
    def _leaking(self) -> float:
        return float(log_sum(self.logs))

    def evidence(self, leaking: bool) -> float:
        return self._leaking if leaking else self.sound

    def shifted(self, by: float) -> "Scan":
        return replace(self, logs=self.logs + by, sound=self.sound + by)


@dataclass(frozen=True, eq=False)
class Fit:
    linear: Linear
    scales: Floats
    covariance: Covariance
    settled: bool = False
    is_curved: bool = False

    @property
    def state(self) -> State:
        return self.linear.state

    @property
    def learnt(self) -> Floats:
        """The scales without the faults'."""
        return self.scales[: len(self.scales) - len(self.state.faults)]

    @cached_property
    def residual(self) -> Floats:
        """Whitened, as are the signatures."""
        return self.covariance.whiten(self.linear.residual)

    @cached_property
    def signatures(self) -> Floats:
        return self.covariance.whiten(self.linear.signatures)

    @cached_property
    def constant(self) -> float:
        """The part of the evidence that the residual has no say in."""
        return self.linear.terms.log_prior(self.scales) - self.covariance.log_determinant / 2

    @cached_property
    def scan(self) -> Scan:
        problem, places = self.linear.problem, self.linear.problem.places
        sound = self.constant - float(self.residual @ self.residual) / 2
        sound += problem.log_prior(self.state.hypothesis)
        strength = places.products(self.signatures, self.signatures)
        return Scan.of(problem, strength, places.blend(self.residual @ self.signatures), sound)

    @property
    def evidence(self) -> float:
        return self.scan.evidence(self.state.hypothesis.leaking)

    @cached_property
    def leak(self) -> tuple[int, float]:
        """The place and flow that fit best; beside the last, unless another is clearly better."""
        places, scan = self.linear.problem.places, self.scan
        if not self.state.hypothesis.leaking:
            return self.state.place, 0.0
        near = places.site == places.site[self.state.place]
        place = int((scan.logs - places.log_prior + _LOYALTY * near).argmax())
        return place, self.linear.problem.flows.likeliest(scan.strength[place], scan.match[place])

    @property
    def leak_stays(self) -> bool:
        site = self.linear.problem.places.site
        return bool(site[self.leak[0]] == site[self.state.place])

    @cached_property
    def leak_effect(self) -> Floats:
        """Whitened."""
        return self.leak[1] * self.linear.problem.places.blend(self.signatures, self.leak[0])

    @cached_property
    def expected(self) -> Floats:
        """The rows of the state, with its leak moved from the junction to the best place."""
        linear, (place, flow) = self.linear, self.leak
        simulated = linear.tangent.signatures[:, linear.problem.junction(self.state)]
        leak = flow * linear.problem.places.blend(linear.signatures, place)
        return linear.tangent.expected + leak - self.state.flow * simulated

    @cached_property
    def weights(self) -> Floats:
        """The covariance's inverse times what the best leak leaves."""
        return self.covariance.weights(self.residual - self.leak_effect)

    @cached_property
    def variances(self) -> Floats:
        """The prior's, of each of the state's values."""
        problem, terms = self.linear.problem, self.linear.terms
        found, variances = np.empty(len(self.state.values)), terms.variances(self.scales)
        for error, (first, last) in zip(problem.errors, pairwise(terms.firsts), strict=False):
            if isinstance(error, Simulated):
                found[problem.spans[error]] = variances[first:last]
        return found

    def _variances_of(self, name: str) -> Floats:
        terms, names = self.linear.terms, [error.name for error in self.linear.problem.errors]
        own = slice(*terms.firsts[names.index(name) :][:2]) if name in names else slice(0)
        return terms.variances(self.scales)[own]

    def size(self, name: str) -> float:
        """The standard deviation that was learnt for an error; 0 if the study has none such."""
        return float(np.sqrt(self._variances_of(name).max(initial=0.0)))

    def added(self, *names: str) -> Floats:
        """What some of the added errors most likely add to the rows."""
        total = np.zeros(len(self.weights))
        for error in self.linear.problem.errors:
            if error.name in names and isinstance(error, Added):
                term, variances = error.term(self.linear.tangent), self._variances_of(error.name)
                total += covariance_times(term, variances, self.weights)
        return total

    @cached_property
    def goal(self) -> State:
        return replace(self.likeliest(self.weights), place=self.leak[0], flow=self.leak[1])

    def likeliest(self, weights: Floats) -> State:
        """The state whose errors best account for a residual that has these weights."""
        linear, faults = self.linear, self.state.hypothesis.faults
        values = self.variances * (weights @ linear.effects)
        for error, span in linear.problem.spans.items():
            values[span] = error.possible(values[span]) * (not (error.supple and self.state.stiff))
        pairs = zip(faults, weights @ linear.fault_effects, strict=True)
        return replace(
            self.state,
            values=values,
            faults={fault: fault.bounded(fault.spread**2 * own) for fault, own in pairs},
            scales=self.learnt,
            solution=linear.tangent.solution,
        )

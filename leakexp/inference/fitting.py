"""Fitting one hypothesis by damped Gauss-Newton: `linearised`, `weighed` and `moved`, in turn."""

from dataclasses import dataclass, replace

import numpy as np

from leakexp.errors import ConvergenceError
from leakexp.inference.bounds import within_bounds
from leakexp.inference.covariance import ABSENT, Columns, Term, Terms, fixed
from leakexp.inference.errors.base import Simulated
from leakexp.inference.fit import Fit, Linear
from leakexp.inference.problem import Problem, State
from leakexp.support.arrays import Floats

_MOST_ROUNDS, _MOST_LEARNING = 10, 5
_SHORTEST_STEP = 0.25
_SMALL_GAIN = 0.5  # in the logarithm of the evidence
_SIMULATED = 32  # junctions
_LOST = 1.5  # standard deviations of a leak, under which it is not worth simulating


def linearised(problem: Problem, state: State) -> Linear:
    study, faults = problem.study, state.hypothesis.faults
    tangent = study.tangent(problem.conditions(state), state.solution)
    effects, terms = np.empty((len(study), len(state.values))), list[Term]()
    for error in problem.errors:
        if isinstance(error, Simulated):
            own = error.effects(tangent, state.values[problem.spans[error]])
            effects[:, problem.spans[error]] = own
            terms.append(Columns(own, error.each))
        else:
            terms.append(error.term(tangent))
    columns = [fault.effect(tangent, state.faults[fault]) for fault in faults]
    fault_effects = np.reshape(columns, (len(faults), len(study))).T
    terms.append(Columns(fault_effects * [fault.spread for fault in faults], each=True))
    residual = study.observed - tangent.expected + effects @ state.values
    residual += fault_effects @ [state.faults[fault] for fault in faults]
    if state.hypothesis.leaking:
        residual += state.flow * tangent.signatures[:, problem.junction(state)]
    stacked = Terms(terms, [*(error.size for error in problem.errors), fixed(1.0)], problem.floor)
    signatures = problem.places.signatures(tangent.signatures)
    return Linear(problem, state, tangent, residual, effects, fault_effects, signatures, stacked)


@dataclass(frozen=True, eq=False)
class _Weighing:
    """A fit in which the leak stays at its place, and its flow is free. Vectors are whitened."""

    fit: Fit
    likelihood: float
    left: Floats
    freed: Floats  # the leak's effect, per standard deviation of its flow

    @classmethod
    def of(cls, linear: Linear, scales: Floats) -> "_Weighing":
        problem, state = linear.problem, linear.state
        fit = Fit(linear, scales, linear.terms.covariance(scales))
        signature = problem.places.blend(linear.signatures, state.place) * state.hypothesis.leaking
        whitened = fit.covariance.whiten(signature)
        precision = whitened @ whitened + problem.flows.precision
        left = fit.residual - max(float(whitened @ fit.residual / precision), 0.0) * whitened
        likelihood = fit.constant - float(left @ fit.residual + np.log(precision)) / 2
        return cls(fit, likelihood, left, whitened / np.sqrt(precision))

    def improved(self) -> "_Weighing":
        fit, weights = self.fit, self.fit.covariance.weights
        inverse = fit.covariance.inverse(without=weights(self.freed))
        return self.of(
            fit.linear, fit.linear.terms.improved(fit.scales, inverse, weights(self.left))
        )

    def with_or_without(self, own: int) -> "_Weighing":
        """An optional error is kept if it comes out positive and makes the rows likelier."""
        fit, terms = self.fit, self.fit.linear.terms
        positive = fit.covariance.whiten(terms.column(own)) @ self.left > 0
        if not positive and fit.scales[own] <= ABSENT:
            return self
        other = self.of(fit.linear, terms.switched(fit.scales, own))
        return self if positive and self.likelihood >= other.likelihood else other


def weighed(linear: Linear) -> Fit:
    """With the sizes of error that make the residual likeliest."""
    learnt, terms = linear.state.scales, linear.terms
    best = _Weighing.of(
        linear, np.zeros(len(terms.usual)) if learnt is None else linear.scales(learnt)
    )
    for _ in range(_MOST_LEARNING):
        other = best.improved()
        gain = other.likelihood - best.likelihood
        best = other if gain > 0 else best
        if gain < _SMALL_GAIN:
            break
    for own in terms.optional:
        best = best.with_or_without(own)
    return best.fit


def moved(fit: Fit, most: float = 1.0) -> tuple[State, float]:
    """Towards the linear model's best state, and the share of the way that was taken."""
    return towards(fit, fit.goal, most)


def towards(fit: Fit, goal: State, most: float = 1.0) -> tuple[State, float]:
    """No unknown moves beyond its reach, as a tangent is not to be trusted far."""
    state, change = fit.state, goal.values - fit.state.values
    strides = [np.abs(change[span]).max() / e.reach for e, span in fit.linear.problem.spans.items()]
    kept = state.faults
    strides += [
        abs(goal.faults[fault] - value) / fault.spread / 0.8
        for fault, value in kept.items()
        if fault.spread
    ]
    share = min(most, 1 / max([*strides, 1e-9]))
    faults = {fault: value + share * (goal.faults[fault] - value) for fault, value in kept.items()}
    flow = goal.flow if goal.place != state.place else state.flow + share * (goal.flow - state.flow)
    return replace(goal, values=state.values + share * change, faults=faults, flow=flow), share


def curved(fit: Fit, count: int = _SIMULATED) -> Fit:
    """With the likeliest junctions' signatures taken from full simulations of a leak there.

    A leak can be most of the flow in the pipes around it, so a tangent at one junction misleads
    about the next.
    """
    linear, state, scan = fit.linear, fit.state, fit.scan
    problem, tangent, anchor = linear.problem, linear.tangent, linear.problem.junction(state)
    place, flow = scan.best
    if flow**2 * scan.strength[place] < _LOST**2:
        return fit
    sites = np.argsort(-problem.places.at_sites(scan.logs), kind="stable")[:count]
    junctions, others = problem.places.sites[sites], tangent.conditions.leaks.copy()
    flows = scan.match[sites] / (scan.strength[sites] + problem.flows.precision)
    usual = state.flow or max(flows[0], problem.flows.typical / 10)
    flows = flows.clip(usual / 2, usual * 2)
    flows[_SIMULATED:] = usual  # where a signature fits badly, so does the flow that it gives
    others[anchor] -= state.flow / problem.study.usual_leak[anchor]
    effects = tangent.with_leaks(others * (others > 1e-12), junctions, flows)
    secants = (effects + state.flow * tangent.signatures[:, [anchor]]) / flows
    signatures = tangent.signatures.copy()
    signatures[:, problem.places.sites] = linear.signatures[:, : len(problem.places.sites)]
    signatures[:, junctions] = np.where(np.isnan(secants), signatures[:, junctions], secants)
    signatures = problem.places.signatures(signatures)
    return replace(fit, linear=replace(linear, signatures=signatures), is_curved=True)


def _round(problem: Problem, state: State) -> Fit:
    """No leak is moved on a tangent's word alone."""
    fit = within_bounds(weighed(linearised(problem, state)))
    return fit if fit.leak_stays else curved(fit)


def _relaxed(before: Fit, now: Fit, share: float) -> float:
    """Aitken's rule: a step that turns back on the last one is shortened to match."""
    spreads = np.sqrt(np.where(now.variances > 0, now.variances, np.inf))
    last, new = ((fit.goal.values - fit.state.values) / spreads for fit in (before, now))
    turn = float(last @ (last - new) / (last @ last + 1e-30))
    return float(np.clip(share / max(turn, 1e-9), _SHORTEST_STEP, 1.0))


def fitted(problem: Problem, state: State, hopeless: float = -np.inf) -> tuple[Fit, int]:
    """The fit, and the rounds that it took. It stops early with no prospect of ``hopeless``."""
    fit, most = _round(problem, state), 1.0
    for rounds in range(2, _MOST_ROUNDS + 1):
        state, share = moved(fit, most)
        try:
            before, fit = fit, _round(problem, state)
        except ConvergenceError:
            most = share / 4
            continue
        gain, whole = abs(fit.evidence - before.evidence), share == most
        if fit.evidence + 3 * gain / share < hopeless:
            break
        if whole and gain < _SMALL_GAIN * (1 + rounds / 4):
            before = fit
            fit = fit if fit.is_curved or not state.hypothesis.leaking else curved(fit)
            if fit.leak_stays or fit.evidence < before.evidence + 1:
                return replace(fit, settled=True), rounds
        most = _relaxed(before, fit, share) if before.state is not fit.state else 1.0
    return fit, rounds

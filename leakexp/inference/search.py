"""A best-first search over hypotheses, which keeps all that it has weighed."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from leakexp.errors import ConvergenceError
from leakexp.inference.fit import Fit
from leakexp.inference.fitting import fitted
from leakexp.inference.neighbours import Estimate, largest_first, neighbours
from leakexp.inference.problem import Hypothesis, Problem, State

_HOPELESS, _PROMISING = 8.0, 2.0  # in the logarithm of the evidence, behind the best
_MOST_SURPRISE = 6.0
_MOST_TRIES = 2


@dataclass(eq=False)
class Pool:
    """What was fitted, what is only guessed, and the best fits with a leak and with none."""

    problem: Problem
    fits: dict[Hypothesis, Estimate] = field(default_factory=dict)
    guesses: dict[Hypothesis, Estimate] = field(default_factory=dict)
    best: dict[bool, Fit] = field(default_factory=dict)
    tries: Counter[Hypothesis] = field(default_factory=Counter)
    rounds: int = 0
    surprise: float = _MOST_SURPRISE  # how far the latest guesses were from their fits

    @property
    def likeliest(self) -> Fit:
        return max(self.best.values(), key=lambda fit: fit.evidence)

    def fit(self, state: State) -> None:
        leader = self.best.get(state.hypothesis.leaking)
        top = self.likeliest.evidence if self.best else -np.inf
        self.tries[state.hypothesis] += 1
        guess = self.guesses.pop(state.hypothesis, None)
        try:
            fit, rounds = fitted(self.problem, state, top - _HOPELESS if leader else -np.inf)
            again = largest_first(fit)
            if not (again or fit.settled or state.stiff) and fit.evidence > top:
                again = fit.goal  # a fit that is still moving has only promised its evidence
            if again is not None:
                fit, more = fitted(self.problem, again)
                rounds += more
        except ConvergenceError:
            if leader is None:
                raise
            self.rounds += 1
            return
        self.rounds += rounds
        hypothesis = fit.state.hypothesis
        if guess is not None:
            self.surprise = max(
                0.6 * min(self.surprise, 10.0), 1.5 * abs(fit.evidence - guess.evidence)
            )
        if guess is not None and fit.evidence < guess.evidence:
            for other, twin in self.guesses.items():
                if twin.resembles(guess):
                    self.guesses[other] = twin.shifted(fit.evidence - guess.evidence)
        if hypothesis in self.fits and self.fits[hypothesis].evidence >= fit.evidence:
            return
        self.fits[hypothesis] = Estimate(replace(fit.state, solution=None), fit.scan)
        if leader is None or fit.evidence > leader.evidence:
            self.best[hypothesis.leaking] = fit
        if fit.evidence > top - _PROMISING:
            self.rounds += 1 + len(hypothesis.faults)
            for estimate in neighbours(fit):
                self._note(estimate)

    def _note(self, guess: Estimate) -> None:
        """A fitted hypothesis gets another try if, reached from elsewhere, it looks far better."""
        hypothesis = guess.hypothesis
        if hypothesis in self.fits:
            wanted = guess.evidence > self.fits[hypothesis].evidence + _HOPELESS / 2
        else:
            wanted = guess.distance <= self.guesses.get(hypothesis, guess).distance
        if wanted and self.tries[hypothesis] < _MOST_TRIES:
            self.guesses[hypothesis] = guess

    def replace_best(self, fit: Fit) -> None:
        """With the same fit, better scanned."""
        hypothesis = fit.state.hypothesis
        self.best[hypothesis.leaking] = fit
        self.fits[hypothesis] = replace(self.fits[hypothesis], scan=fit.scan)

    def next_state(self) -> State | None:
        """That of the guess with the best prospects, if its error could matter."""
        top, found = self.likeliest.evidence, None
        needed = top + 0.5
        for guess in self.guesses.values():
            prospect = guess.evidence + min(self.surprise, _MOST_SURPRISE, guess.distance**2 / 3)
            if prospect > needed:
                needed, found = prospect, guess.state
        return found

    def counterpart(self) -> State | None:
        """The likeliest hypothesis with its leak taken away, or given one, if that is untried."""
        own = self.likeliest.state.hypothesis
        other = own.changed(None, None, not own.leaking)
        return (
            self.guesses[other].state if other in self.guesses and not self.tries[other] else None
        )


def searched(problem: Problem, start: State, rounds: int) -> Pool:
    """Hypotheses are fitted while one may prove the best, and the rounds last."""
    pool = Pool(problem)
    state: State | None = start
    while state is not None:
        pool.fit(state)
        state = pool.next_state() if pool.rounds < rounds else None
        if state is None and not start.stiff:
            state = pool.counterpart()
    return pool

"""From a problem to its posterior."""

from dataclasses import replace

import numpy as np

from leakexp.inference.checking import check_places
from leakexp.inference.fitting import fitted
from leakexp.inference.posterior import Posterior
from leakexp.inference.problem import Problem
from leakexp.inference.search import searched

_WORK, _FEWEST_ROUNDS, _MOST_ROUNDS = 6e10, 40, 160


def infer(problem: Problem) -> Posterior:
    """A greedy search, and then a wide one with the rows corrected for what the first found."""
    study = problem.study
    work = len(study) ** 2 * (study.network.link_count + 2 * len(study))
    rounds = int(np.clip(_WORK / work, _FEWEST_ROUNDS, _MOST_ROUNDS))
    first = searched(problem, replace(problem.start(), stiff=True), rounds // 2)
    fit, more = fitted(problem, replace(first.likeliest.goal, stiff=False))
    spent = first.rounds + more
    del first
    state = replace(fit.state, scales=fit.learnt)
    problem = replace(problem, study=study.corrected(problem.conditions(state)))
    pool = searched(problem, state, rounds - spent)
    pool.rounds += spent
    check_places(pool)
    return Posterior(pool)

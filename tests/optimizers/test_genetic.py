import itertools

import numpy as np
import pytest

from leakexp.optimizers.genetic import evolve

CENTRE = np.array([0.3, -2.0, 7.0])
BOX = np.array([-5.0, -5.0, 7.0]), np.array([5.0, 5.0, 7.0])


def bowl(points):
    return ((points - CENTRE) ** 2).sum(axis=1)


def run(cost=bowl, box=BOX, seed=0, **settings):
    settings = {"population": 24, "generations": 40} | settings
    return evolve(cost, *box, np.random.default_rng(seed), **settings)


def test_finds_the_bottom_of_a_bowl_and_counts_its_evaluations():
    seen = []
    found = run(lambda points: seen.append(len(points)) or bowl(points))
    np.testing.assert_allclose(found.best, CENTRE, atol=0.03)
    assert found.cost == bowl(found.best[None])[0]
    assert [count for count, _ in found.history] == np.cumsum(seen).tolist()
    assert found.evaluations == sum(seen) <= 24 * 40


def test_the_seed_decides():
    first, again, other = (run(seed=seed, generations=4).history for seed in (1, 1, 2))
    assert first == again != other


def test_a_repaired_knapsack_matches_enumeration():
    weight, worth = np.random.default_rng(3).uniform(1, 9, (2, 9))

    def repair(points):
        return points * ((points * weight).cumsum(axis=1) <= 20)

    box = np.zeros(9), np.ones(9)
    found = run(lambda points: -points @ worth, box, integers=np.ones(9, bool), repair=repair)
    every = np.array(list(itertools.product([0, 1], repeat=9)))
    assert found.cost == pytest.approx(-(every @ worth)[every @ weight <= 20].max())


def test_a_start_is_kept_and_patience_ends_the_search():
    found = run(start=CENTRE, patience=3)
    assert (found.cost, len(found.history)) == (0.0, 4)


def test_costs_that_are_not_finite_lose():
    found = run(lambda points: np.where(points[:, 0] < 1, np.nan, bowl(points)))
    assert 1 <= found.best[0] < 1.1
    assert run(lambda points: np.full(len(points), np.nan), generations=2).cost == np.inf


def test_a_space_smaller_than_the_population():
    box = np.zeros(1), np.ones(1)
    found = run(lambda points: -points[:, 0], box, integers=np.ones(1, bool))
    assert (found.best[0], found.evaluations) == (1, 2)

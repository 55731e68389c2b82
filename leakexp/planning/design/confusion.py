"""How far a leak would be mistaken, given some readings, when the model is uncertain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from leakexp.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """Mean readings, to first order. The leading axes are (states, sensors), or just rows."""

    leaks: Floats  # what a leak at each target adds
    errors: Floats  # what one standard deviation of each uncertain parameter adds
    noise: Floats

    def __getitem__(self, index: Any) -> "Rows":
        return Rows(self.leaks[index], self.errors[index], self.noise[index])

    def flat(self) -> "Rows":
        leaks, errors = (part.reshape(-1, part.shape[-1]) for part in (self.leaks, self.errors))
        return Rows(leaks, errors, self.noise.ravel())


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Whitened rows. Adding some is one more block of a Cholesky factorisation."""

    distances: Floats  # between the targets, along the pipes
    leaks: Floats
    errors: Floats
    gram: Floats

    @classmethod
    def none(cls, distances: Floats, parameters: int) -> "Knowledge":
        count = len(distances)
        # The ones are a prior on the size of a leak that stands in for another: 1 ± 1.
        gram = np.ones((count, count))
        return cls(distances, np.zeros((0, count)), np.zeros((0, parameters)), gram)

    def _whitened(self, rows: Rows) -> tuple[Floats, Floats, Floats]:
        known = rows.errors @ self.errors.T
        left = rows.errors @ rows.errors.T
        left += np.diag(rows.noise**2 + 1e-9 * left.diagonal()) - known @ known.T
        root = cholesky(left, lower=True)
        return solve_triangular(root, rows.leaks - known @ self.leaks, lower=True), known, root

    def given(self, rows: Rows) -> "Knowledge":
        rows = rows.flat()
        if not rows.noise.size:
            return self
        leaks, known, root = self._whitened(rows)
        errors = solve_triangular(root, rows.errors - known @ self.errors, lower=True)
        stacked = np.vstack([self.leaks, leaks]), np.vstack([self.errors, errors])
        return Knowledge(self.distances, *stacked, self.gram + leaks.T @ leaks)

    def miss_given(self, rows: Rows) -> float:
        leaks = self._whitened(rows.flat())[0]
        return float(_misses(self.gram + leaks.T @ leaks, self.distances).mean())

    @cached_property
    def misses(self) -> Floats:
        return _misses(self.gram, self.distances)


def _misses(gram: Floats, distances: Floats) -> Floats:
    """For each leak, the mean distance to those that could pass for it.

    They are weighted by ``exp(−d²/4)``, where d is the whitened distance between the two leaks'
    effects, with the other at its best size.
    """
    own = gram.diagonal()
    exponent = ((np.maximum(gram, 0.0) ** 2 / own - own[:, None]) / 4).astype(np.float32)
    weights = np.exp(np.maximum(exponent, -40.0))
    return np.einsum("ij,ij->i", weights, distances) / weights.sum(axis=1)

"""The rows' covariance as a sum of scaled terms, whose scales are learnt from the rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from leakexp.errors import ConvergenceError
from leakexp.support.arrays import Floats

_FEW_COLUMNS = 16
_NEGLECT_BELOW, _NEGLECT_ABOVE = 0.5, 3.0  # the widths of that level
_LARGEST_STEP = 4.0  # in the logarithm of a variance
ABSENT = -100.0  # the scale of an error that is not there


@dataclass(frozen=True)
class Size:
    """The prior of an error's standard deviation, about its ``usual`` value.

    The logarithm of the variance has the widths ``below`` and ``above``, and far out its density
    falls by ``tail`` per unit: an error that is plain to see can be of any size up to ``most``.
    A model that is poor in one way tends to be poor in others, so the centre moves by
    ``neglect`` times a level that all errors share.

    An ``optional`` error is one unknown that is either positive or not there at all. Those have
    even odds in a good model, and neglect makes its absence less likely.
    """

    usual: float
    below: float = 2.0
    above: float = 2.0
    tail: float = 1.0
    most: float = np.inf
    neglect: float = 0.0
    optional: bool = False

    def at(self, level: float) -> float:
        """The usual standard deviation at a level of neglect."""
        return min(self.usual * float(np.exp(self.neglect * level / 2)), self.most)


def fixed(usual: float) -> Size:
    return Size(usual, 1e-3, 1e-3, 1e6)


@dataclass(frozen=True, eq=False)
class Dense:
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Columns:
    """The effects of independent unknowns, which share a scale or else have one ``each``."""

    effects: Floats
    each: bool = False


@dataclass(frozen=True, eq=False)
class Diagonals:
    """Variances (scales, rows) of errors that no two rows share."""

    variances: Floats


Term = Dense | Columns | Diagonals


def scale_count(term: Term) -> int:
    if isinstance(term, Diagonals):
        return len(term.variances)
    return term.effects.shape[1] if isinstance(term, Columns) and term.each else 1


def covariance_times(term: Term, variances: Floats, vector: Floats) -> Floats:
    if isinstance(term, Columns):
        return term.effects @ (variances * (vector @ term.effects))
    if isinstance(term, Dense):
        return variances * (term.matrix @ vector)
    return (variances @ term.variances) * vector


class Terms:
    """Terms stacked by their form. A *scale* is the logarithm of a variance over its usual one."""

    def __init__(self, terms: Sequence[Term], sizes: Sequence[Size], floor: Floats) -> None:
        self.floor: Floats = floor
        counts = [scale_count(term) for term in terms]
        self.firsts = np.cumsum([0, *counts])
        table = np.array([(s.usual, s.below, s.above, s.tail, s.most, s.neglect) for s in sizes])
        table = np.repeat(table, counts, axis=0).T
        usual, self.below, self.above, self.tail, most, self.neglect = table
        self.optional = self.firsts[:-1][[size.optional for size in sizes]]
        self.usual, self.highest = usual**2, 2 * np.log(np.maximum(most / usual, 1.0))
        rows, dense, columns, diagonals = len(floor), list[Dense | Columns](), [], []
        owners: tuple[list[int], list[int], list[int]] = [], [], []
        for term, first, count in zip(terms, self.firsts[:-1], counts, strict=True):
            if isinstance(term, Diagonals):
                diagonals.append(term.variances)
                owners[2].extend(range(first, first + count))
            elif isinstance(term, Columns) and (term.each or term.effects.shape[1] <= _FEW_COLUMNS):
                columns.append(term.effects)
                width = term.effects.shape[1]
                owners[1].extend(range(first, first + count) if term.each else [first] * width)
            else:
                dense.append(term)
                owners[0].append(first)
        self.dense = np.empty((len(dense), rows, rows))
        for term, matrix in zip(dense, self.dense, strict=True):
            if isinstance(term, Dense):
                matrix[:] = term.matrix
            else:
                np.matmul(term.effects, term.effects.T, out=matrix)
        self.columns = np.hstack([np.zeros((rows, 0)), *columns])
        self.diagonals = np.vstack([np.zeros((0, rows)), *diagonals])
        self.owners = [np.array(own, dtype=np.int64) for own in owners]

    def variances(self, scales: Floats) -> Floats:
        return self.usual * np.exp(scales) * (scales > ABSENT)

    def covariance(self, scales: Floats) -> "Covariance":
        variances, rows = self.variances(scales), len(self.floor)
        dense, columns, diagonals = (variances[own] for own in self.owners)
        total = (dense @ self.dense.reshape(-1, rows**2)).reshape(rows, rows)
        total += (self.columns * columns) @ self.columns.T
        diagonal = total.diagonal() + diagonals @ self.diagonals + self.floor
        # The terms can differ by fifteen orders of magnitude, and rounding then shows.
        for margin in (1e-12, 1e-9, 1e-6):
            np.fill_diagonal(total, diagonal * (1 + margin))
            root, fault = lapack.dpotrf(total.T, lower=True)
            if not fault:
                return Covariance(root)
        raise ConvergenceError("The readings' covariance is singular. Check the sensors' units.")

    def _widths(self, gaps: Floats) -> Floats:
        return self.below + (gaps > 0) * (self.above - self.below)

    def _pull(self, gaps: Floats) -> Floats:
        """The slope of the prior's cost, per unit of each scale's distance from its centre."""
        return 1 / np.hypot(self._widths(gaps) ** 2, gaps / self.tail)

    def level(self, scales: Floats) -> tuple[float, float]:
        """The likeliest level of neglect, and its prior's precision."""
        level = 0.0
        for _ in range(3):
            pull = self.neglect * self._pull(scales - self.neglect * level) * (scales > ABSENT)
            precision = (_NEGLECT_ABOVE if pull @ scales > 0 else _NEGLECT_BELOW) ** -2
            level = float(pull @ scales / (pull @ self.neglect + precision))
        return level, precision

    def log_prior(self, scales: Floats) -> float:
        level, precision = self.level(scales)
        gaps = scales - self.neglect * level
        bend = self.tail * self._widths(gaps) ** 2
        costs = self.tail * (np.hypot(bend, gaps) - bend)
        costs[scales <= ABSENT] = max(level, 0.0)
        return -float(costs.sum()) - precision * level**2 / 2

    def switched(self, scales: Floats, own: int) -> Floats:
        """With an optional error taken away, or else brought in at its usual size."""
        other, usual = scales.copy(), self.neglect[own] * self.level(scales)[0]
        other[own] = ABSENT if scales[own] > ABSENT else min(usual, self.highest[own])
        return other

    def column(self, own: int) -> Floats:
        return self.columns[:, self.owners[1] == own][:, 0]

    def improved(self, scales: Floats, inverse: Floats, weights: Floats) -> Floats:
        """One round of MacKay's fixed-point iteration, drawn towards the usual sizes.

        ``inverse`` is the lower triangle of the covariance's inverse, and ``weights`` that inverse
        times the residual.
        """
        rows, diagonal = len(weights), inverse.diagonal().copy()
        half = inverse.T.copy()
        np.fill_diagonal(half, diagonal / 2)
        seen = (
            (self.dense.reshape(-1, rows) @ weights).reshape(-1, rows) @ weights,
            (weights @ self.columns) ** 2,
            self.diagonals @ weights**2,
        )
        expected = (
            2 * self.dense.reshape(-1, rows**2) @ half.ravel(),
            2 * np.einsum("ij,ij->j", half @ self.columns, self.columns),
            self.diagonals @ diagonal,
        )
        owners, variances = np.concatenate(self.owners), self.variances(scales)
        squares, count = (
            variances * np.bincount(owners, np.concatenate(part), len(scales)).clip(0.0)
            for part in (seen, expected)
        )
        step = np.zeros(len(scales))
        for _ in range(5):
            gaps = scales + step - self.neglect * self.level(scales + step)[0]
            pull, shown = self._pull(gaps + 1e-9 * (squares - count)), squares * np.exp(-step) / 2
            change = (shown - count / 2 - pull * gaps) / (np.maximum(shown, count / 4) + pull)
            step = np.clip(step + change, -_LARGEST_STEP, _LARGEST_STEP) * (scales > ABSENT)
        return np.minimum(scales + step, self.highest)


@dataclass(frozen=True, eq=False)
class Covariance:
    root: Floats  # lower triangular

    @cached_property
    def _whitening(self) -> Floats:
        return lapack.dtrtri(self.root, lower=True)[0]

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.root.diagonal()).sum())

    def inverse(self, without: Floats) -> Floats:
        """Its lower triangle, less the outer product of a vector."""
        whole = lapack.dlauum(self._whitening, lower=True)[0]
        return blas.dsyr(-1.0, without, lower=True, a=whole, overwrite_a=True)

    def whiten(self, values: Floats) -> Floats:
        if values.ndim == 1:
            return self._whitening @ values
        return blas.dtrmm(1.0, self._whitening, values.T, side=1, lower=True, trans_a=1).T

    def weights(self, whitened: Floats) -> Floats:
        """The inverse times a residual, from that residual whitened."""
        return whitened @ self._whitening

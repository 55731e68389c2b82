"""A covariance made of parts, whose sizes are estimated from the data that it describes.

Symmetric matrices are kept as LAPACK packs them: the upper triangle, column by column.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from leakexp.arrays import Floats, Indices
from leakexp.errors import ConvergenceError

_MOST_ROUNDS = 25
_SMALL_GAIN = 0.2  # in the logarithm of the likelihood
_CREDIBLE = 2.5**2
_LARGEST_STEP = 100.0  # the factor by which a scale may change in one round


@dataclass(frozen=True, eq=False)
class Part:
    """``scale × matrix``, whose packed entries are ``values``, at the positions ``at``.

    A *stated* part has scale 1 unless the data, weighed against ``firmness`` readings that agree
    with it, show more; it may fall to ``least`` if they show less, by a log-likelihood of
    ``proof``. Any other has whatever scale the data show, with ``usual`` as prior mean. Beyond
    ``credible`` a part is no explanation.
    """

    name: str
    at: Indices | slice
    values: Floats
    firmness: float = 0.0
    usual: float = np.inf
    least: float = 0.0
    proof: float = 0.0
    start: float = 1.0
    credible: float = np.inf


def _packed(matrix: Floats, rows: Indices | None) -> tuple[Indices | slice, Floats]:
    """``matrix`` covers the given rows, in rising order, or else all; a vector is a diagonal."""
    if matrix.ndim == 1:
        rows = np.arange(len(matrix)) if rows is None else rows
        return (rows * (rows + 3) // 2)[matrix != 0], matrix[matrix != 0]
    values = lapack.dtrttp(matrix.T)[0]
    if rows is not None:
        column, row = (rows[index] for index in np.tril_indices(len(rows)))
        return (column * (column + 1) // 2 + row)[values != 0], values[values != 0]
    at = np.flatnonzero(values)
    return (at, values[at]) if len(at) < len(values) / 5 else (slice(None), values)


def stated(
    name: str, matrix: Floats, firmness: float, rows: Indices | None = None, least: float = 1.0
) -> Part:
    return Part(name, *_packed(matrix, rows), firmness, least=least, credible=_CREDIBLE)


def unknown(name: str, matrix: Floats, usual: float, start: float | None = None) -> Part:
    start = start or usual / 100
    return Part(name, *_packed(matrix, None), usual=usual, start=start, credible=_CREDIBLE * usual)


class Covariance:
    def __init__(self, size: int, parts: Sequence[Part], scales: Mapping[str, float]) -> None:
        self.size, self.parts = size, [part for part in parts if part.values.size]
        self.scales = {part.name: scales.get(part.name, part.start) for part in self.parts}
        self._diagonal = np.arange(size) * (np.arange(size) + 3) // 2
        total = self._sum(self.parts)
        # The parts can differ by fifteen orders of magnitude, and rounding then shows.
        for margin in (1e-12, 1e-9, 1e-6):
            total[self._diagonal] *= 1 + margin
            self.root, fault = lapack.dpotrf(lapack.dtpttr(size, total)[0], overwrite_a=True)
            if not fault:
                return
        raise ConvergenceError("The readings' covariance is singular. Check the sensors' units.")

    def _sum(self, parts: Sequence[Part]) -> Floats:
        total = np.zeros(self.size * (self.size + 1) // 2)
        for part in parts:
            if isinstance(part.at, slice):
                blas.daxpy(part.values, total, a=self.scales[part.name])
            else:
                total[part.at] += self.scales[part.name] * part.values
        return total

    def without(self, *names: str) -> "Covariance":
        return Covariance(self.size, [p for p in self.parts if p.name not in names], self.scales)

    def whiten(self, values: Floats) -> Floats:
        return solve_triangular(self.root, values, trans="T", check_finite=False)

    def solve(self, values: Floats) -> Floats:
        return lapack.dpotrs(self.root, values)[0]

    def share(self, names: Sequence[str], residual: Floats) -> Floats:
        """What some parts most likely contributed to the residual."""
        total = self._sum([part for part in self.parts if part.name in names])
        return blas.dspmv(self.size, 1.0, total, self.solve(residual))

    def _likelihood(self, residual: Floats) -> float:
        return float(-0.5 * np.sum(self.whiten(residual) ** 2) - np.log(self.root.diagonal()).sum())

    def _better_scales(self, residual: Floats) -> dict[str, float]:
        inverse = lapack.dtrttp(lapack.dpotri(self.root)[0])[0]
        outer = blas.dspr(self.size, 1.0, self.solve(residual), np.zeros(len(inverse)))
        for packed in (inverse, outer):
            packed[self._diagonal] /= 2  # every other entry stands for two
        scales = {}
        for part in self.parts:
            scale = self.scales[part.name]
            seen = scale**2 * max(2 * outer[part.at] @ part.values, 0.0)
            expected = scale * (max(2 * inverse[part.at] @ part.values, 0.0) + 2 / part.usual)
            firmness = part.firmness * (seen > expected)
            wanted = (seen + firmness) / (expected + firmness + 1e-300)
            if part.proof and 0 < wanted < 1 <= scale:
                gain = expected * (wanted - 1 - np.log(wanted)) / 2
                wanted = wanted if gain > part.proof else 1.0
            wanted = np.clip(wanted, scale / _LARGEST_STEP, scale * _LARGEST_STEP)
            scales[part.name] = max(float(wanted), part.least, 1e-30)
        return scales

    def strain(self, residual: Floats) -> tuple[float, str]:
        """How much log-likelihood is owed to scales that are not credible, and the worst part."""
        excess = {part.name: self.scales[part.name] / part.credible for part in self.parts}
        capped = {name: scale / max(excess[name], 1.0) for name, scale in self.scales.items()}
        worst = max(excess, key=excess.__getitem__)
        if excess[worst] <= 1:
            return 0.0, worst
        credible = Covariance(self.size, self.parts, capped)
        return self._likelihood(residual) - credible._likelihood(residual), worst

    def tuned(self, residual: Floats) -> "Covariance":
        """The scales that make the residual most likely, by MacKay's fixed-point iteration."""
        current, likelihood = self, self._likelihood(residual)
        for _ in range(_MOST_ROUNDS):
            current = Covariance(self.size, self.parts, current._better_scales(residual))
            before, likelihood = likelihood, current._likelihood(residual)
            if abs(likelihood - before) < _SMALL_GAIN:
                break
        return current

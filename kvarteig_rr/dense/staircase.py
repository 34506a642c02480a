"""The staircase at zero, on the n×n coefficients.

Eliminate in P(0) until the remaining rows count as zero, divide those rows of P by λ, and repeat.
The first two matrices so tested are the paper's E and Ψ, and for the reversal A and Φ. What counts
as zero depends on how accurate the data is: in norm or, in ``entrywise``, entry by entry.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from kvarteig_rr.core.spectrum import RankDecision
from kvarteig_rr.core.types import Array

from .arrays import TINY
from .rank import RankRule, column_pivots

Solve = Callable[[Array], Array]


class Staircase(ABC):
    """L(λ)P(λ), where the row operations L have so far divided out some of P's zeros.

    Attributes
    ----------
    terms : (d + 1, n, n) ndarray
        The coefficients of λ⁰, λ¹, …
    operations : (steps + 1, n, n) ndarray
        Those of L, for λ⁰, λ⁻¹, …
    neglected : (steps, n, n) ndarray
        Bounds on those of λ⁻¹, λ⁻², …, which were taken for zero.
    rows, columns : ndarray
        The indices that hold no pivot in this step.
    """

    def __init__(self, terms: Array, neglected: Array) -> None:
        self.terms, self.neglected = terms, neglected
        self.size = terms.shape[1]
        self.operations = np.eye(self.size, dtype=terms.dtype)[None]
        self.rows = self.columns = np.arange(self.size)

    @abstractmethod
    def reduce(self, rule: RankRule, at: str, most: int) -> RankDecision:
        """Eliminate until the rows left, at most ``most``, count as zero in the constant term."""

    @abstractmethod
    def _uncertainty(self) -> Array:
        """What rounding could leave in those rows, in units of eps."""

    @abstractmethod
    def _follow(self, pivots: Array, columns: Array, factors: Array, solve: Solve) -> None:
        """Carry the uncertainty through an elimination, before the terms change."""

    def null_vectors(self) -> tuple[Array, Array]:
        """Right eigenvectors whose chains reach this step, and left chains y₀, y₁, … so far."""
        pivots, columns = (np.delete(np.arange(self.size), s) for s in (self.rows, self.columns))
        right = np.eye(self.size, dtype=self.terms.dtype)[:, self.columns]
        if len(pivots):
            kept = self.terms[0, pivots]
            kept = kept / abs(kept).max(axis=1, keepdims=True)
            right[columns] = -_solver(kept[:, columns].T)(kept[:, self.columns].T).T
        return right, self.operations[::-1, self.rows].transpose(0, 2, 1)

    def divide(self, rounding: float) -> None:
        """Divide the rows that count as zero by λ. ``rounding`` is eps, or less for exact data."""
        rows, blank = self.rows, np.zeros((1, self.size, self.size))
        lost = abs(self.terms[0, rows]) + rounding * self._uncertainty()
        self.neglected = np.concatenate([self.neglected, blank])
        self.operations = np.concatenate([self.operations, blank])
        for part in (self.neglected, self.operations):
            part[1:, rows], part[0, rows] = part[:-1, rows], 0
        self.neglected[0, rows] = lost
        self._shift(rows)
        self.rows = self.columns = np.arange(self.size)

    def _shift(self, rows: Array) -> None:
        self.terms[:-1, rows], self.terms[-1, rows] = self.terms[1:, rows], 0

    def zero_radius(self) -> float:
        """After the last step, a bound on the roots of det(F + Σ Eⱼλ⁻ʲ), F the constant term.

        There is none where the Perron root of Σ|Eⱼ||F⁻¹|·|λ|⁻ʲ is below one.
        """
        rows = np.flatnonzero(self.neglected.any(axis=(0, 2)))
        if not len(rows):
            return 0.0
        inverse = abs(_solver(self.terms[0].T)(np.eye(self.size)[rows]).T)
        couplings = self.neglected[:, rows] @ inverse
        if not np.isfinite(couplings).all():
            return np.inf
        powers = np.arange(1, len(couplings) + 1)
        if not (guess := (_perron(couplings) ** (1 / powers)).max()):
            return 0.0
        scaled = np.exp(np.log(couplings) - (powers * np.log(guess))[:, None, None])
        return float(guess * _perron(np.minimum(scaled.sum(axis=0), 1 / TINY)))

    def _eliminate(self, scaled: Array, scales: tuple[Array, Array], chosen: Array) -> None:
        """Pivot in the ``chosen`` columns of ``scaled``: the remaining block over ``scales``."""
        (getrf,) = la.get_lapack_funcs(("getrf",), (scaled,))
        order = np.arange(len(scaled))
        for i, j in enumerate(getrf(scaled[:, chosen])[1]):
            order[i], order[j] = order[j], order[i]
        self._eliminate_at(scaled, scales, order[: len(chosen)], chosen)

    def _eliminate_at(
        self, scaled: Array, scales: tuple[Array, Array], across: Array, down: Array
    ) -> None:
        """Pivot on rows ``across`` and columns ``down`` of that block."""
        pivots, columns = self.rows[across], self.columns[down]
        self.rows, self.columns = np.delete(self.rows, across), np.delete(self.columns, down)
        if not len(rows := self.rows):
            return
        inner = _solver(scaled[np.ix_(across, down)])

        def solve(block: Array) -> Array:
            return inner(block / scales[1][down]) / scales[0][across]

        factors = solve(self.terms[0][np.ix_(rows, columns)])
        self._follow(pivots, columns, factors, solve)
        padded = np.zeros((len(rows), self.size), factors.dtype)
        padded[:, pivots] = factors
        for part in (self.terms, self.operations):
            part[:, rows] -= padded @ part
        self.neglected[:, rows] += abs(padded) @ self.neglected
        self.terms[0][np.ix_(rows, columns)] = 0


class Normwise(Staircase):
    """Each coefficient is known to the rule's tolerance times its norm: the paper's test."""

    def __init__(self, terms: Array, neglected: Array, norms: Array) -> None:
        super().__init__(terms, neglected)
        self.norms = np.repeat(norms[:, None], self.size, axis=1)  # for each row

    def reduce(self, rule: RankRule, at: str, most: int) -> RankDecision:
        self.scales = np.where(self.norms[0] > 0, self.norms[0], 1)
        scaled = self.terms[0] / self.scales[:, None]
        pivots, order = column_pivots(scaled)
        decision = rule.decide(pivots, at, most)
        if 0 < decision.nullity < self.size:
            self._eliminate(scaled, (self.scales, np.ones(self.size)), order[: -decision.nullity])
        return decision

    def _uncertainty(self) -> Array:
        return self.norms[0, self.rows, None] / self.size

    def _follow(self, pivots: Array, columns: Array, factors: Array, solve: Solve) -> None:
        # A factor is as uncertain as its row, so even a zero one passes on a pivot row's norm.
        passed = (self.norms[:, pivots] / self.scales[pivots]).max(axis=1, keepdims=True)
        own, relative = self.norms[:, self.rows], abs(factors) * self.scales[pivots]
        growth = np.hypot(1, np.linalg.norm(relative / self.scales[self.rows, None], axis=1))
        self.norms[:, self.rows] = growth * np.maximum(own, passed * own[0])

    def _shift(self, rows: Array) -> None:
        super()._shift(rows)
        self.norms[:-1, rows], self.norms[-1, rows] = self.norms[1:, rows], 0


def _solver(matrix: Array) -> Solve:
    """The map from B to B·matrix⁻¹."""
    getrf, getrs = la.get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors = getrf(matrix.T)[:2]
    return lambda block: getrs(*factors, block.T)[0].T


def _perron(matrices: Array) -> Array:
    return abs(np.linalg.eigvals(matrices)).max(axis=-1)

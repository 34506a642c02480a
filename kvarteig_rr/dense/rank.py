"""Numerical rank from a QR factorization with sorted rows and pivoted columns."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from . import validation
from .arrays import EPS
from .results import Array, RankDecision

RULES = ("gap", "global", "drop_off")
# Under the rule "gap", kept pivots exceed dropped ones by this. Spectral discretizations have
# pivots that slide below any threshold in small steps, and no eigenvalue at 0 or ∞.
GAP = 1e3


def default_rank_tol(n: int) -> float:
    """Above the rounding errors of forming coefficients and of a long staircase."""
    return 100 * max(n, 10) * EPS


@dataclass(frozen=True)
class RankRule:
    """Where to truncate the pivots of a matrix whose reference norm is one.

    ``"global"`` drops the pivots up to ``tol``. ``"drop_off"`` drops from the first that is
    at most ``tol`` times the one before. ``"gap"`` is global, but only across a ``GAP``.
    """

    name: str
    tol: float

    def __post_init__(self) -> None:
        validation.choice("rank_rule", self.name, RULES)

    def decide(self, pivots: Array, at: str) -> RankDecision:
        before = np.concatenate([[1.0], pivots])
        negligible = pivots <= self.tol * (before[:-1] if self.name == "drop_off" else 1)
        if self.name == "gap":
            negligible &= GAP * pivots <= before[:-1]
        rank = int(negligible.argmax()) if negligible.any() else len(pivots)
        dropped = float(pivots[rank:].max(initial=0))
        return RankDecision(at, len(pivots) - rank, float(before[rank]), dropped, self.tol)


def largest_rows_first(matrix: Array) -> Array:
    """The row order in which Householder QR is stable row by row, and spares zero rows."""
    return np.argsort(-abs(matrix).max(axis=1), kind="stable")


def pivoted_qr(matrix: Array) -> tuple[Array, Array, Array]:
    """Q, R and p with matrix[:, p] = QR."""
    order = largest_rows_first(matrix)
    q, r, columns = la.qr(matrix[order], pivoting=True, overwrite_a=True, check_finite=False)
    return q[np.argsort(order)], r, columns

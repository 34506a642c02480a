"""A diagonal similarity for problems that are far from normal only through their scaling.

Convection makes the right vectors grow downstream and the left ones upstream. No row or column sum
shows that, but P(σ)⁻¹ does: its rows and columns grow likewise.
"""

from typing import Any

import numpy as np

from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.core.errors import NoAdjointError
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.blocks import lengths
from kvarteig_rr.region.shift import Shift

SAMPLES = 4  # random vectors, so that no row's norm is underestimated by chance
GAIN = 1e3  # by which the inverse must shrink


def rebalance(shift: Shift) -> bool:
    """Replace the job's problem by D⁻¹P(z)D, if some D makes the inverse much smaller."""
    job, team = shift.job, shift.problem.team
    block = job.random.block(SAMPLES)
    try:
        right, left = shift.factor.solve(block), shift.factor.solve(block, adjoint=True)
    except NoAdjointError:
        return False
    ratios = np.abs(right).max(axis=1, keepdims=True) / np.abs(left).max(axis=1, keepdims=True)
    weights = np.exp2(np.round(np.log2(ratios) / 2))
    sizes = (lengths(team, b).max() for b in (right, shift.factor.solve(block * weights) / weights))
    if pays := next(sizes) > GAIN * next(sizes):
        job.problem = _Similar(job.problem, weights)
    return bool(pays)


class _Similar:
    """D⁻¹P(z)D; all that D leaves alone comes from P."""

    hermitian = False

    def __init__(self, problem: Problem, weights: Array) -> None:
        self._problem, self._weights = problem, weights
        self.row_scale = problem.row_scale / weights[:, 0]
        self.column_scale = problem.column_scale * weights[:, 0]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        weights = 1 / self._weights if adjoint else self._weights
        return self._problem.multiply(k, block * weights, adjoint=adjoint) / weights

    def multiply_at(self, z: complex, block: Array) -> Array:
        return self._problem.multiply_at(z, block * self._weights) / self._weights

    def multiply_moduli(self, k: int, block: Array) -> Array:
        return self._problem.multiply_moduli(k, block * self._weights) / self._weights

    def solve_each(self, nodes: Array, block: Array) -> Array:
        return self._problem.solve_each(nodes, block * self._weights) / self._weights

    def factor(self, z: complex) -> "_SimilarFactor":
        return _SimilarFactor(self._problem.factor(z), self._weights)

    def rescale(self, modulus: float) -> None:
        """The weights belong to the present scaling, so it stays."""


class _SimilarFactor:
    def __init__(self, factor: Factor, weights: Array) -> None:
        self._factor, self._weights, self.close = factor, weights, factor.close

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        weights = 1 / self._weights if adjoint else self._weights
        return self._factor.solve(block * weights, adjoint=adjoint) / weights

"""The reversed polynomial μᵈP(1/μ), whose values are the reciprocals of P's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.core.types import Array


def inverted(values: Array) -> Array:
    """With 0 and ∞ exchanged."""
    return np.where(values == 0, np.inf, 1 / np.where(values == 0, 1, values))


class ReversedProblem:
    """As a `Problem` for μ ≠ 0, in P's present scaling. All else comes from P."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._degree = problem.degree
        self.norms = problem.norms[::-1]
        self.given_norms = problem.given_norms[::-1]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        return self._problem.multiply(self._degree - k, block, adjoint=adjoint)

    def multiply_each(self, operands: Mapping[int, Array]) -> Array:
        return self._problem.multiply_each({self._degree - k: x for k, x in operands.items()})

    def multiply_at(self, z: complex, block: Array) -> Array:
        return z**self._degree * self._problem.multiply_at(1 / z, block)

    def multiply_moduli(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        return self._problem.multiply_moduli(self._degree - k, block, adjoint=adjoint)

    def factor(self, z: complex) -> "ScaledFactor":
        return ScaledFactor(self._problem.factor(1 / z), z**self._degree)


class ScaledFactor:
    """The factors of A, solving with a multiple of it."""

    def __init__(self, factor: Factor, scale: complex) -> None:
        self._factor, self._scale = factor, scale

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        scale = self._scale.conjugate() if adjoint else self._scale
        return self._factor.solve(block, adjoint=adjoint) / scale

    def sign(self) -> None:
        return None

    def close(self) -> None:
        self._factor.close()

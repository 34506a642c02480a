"""The transposed polynomial, whose right vectors are the conjugates of the left ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.polynomial import evaluate


class TransposedProblem:
    """Pᵀ as a `Problem`. What transposing leaves alone comes from P."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.row_scale = problem.column_scale
        self.column_scale = problem.row_scale

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        return self._problem.multiply(k, block.conj(), adjoint=not adjoint).conj()

    def multiply_each(self, operands: Mapping[int, Array]) -> Array:
        return np.asarray(sum(self.multiply(k, block) for k, block in operands.items()))

    def multiply_at(self, z: complex, block: Array) -> Array:
        return evaluate(self, np.array(z), block)

    def multiply_moduli(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        return self._problem.multiply_moduli(k, block, adjoint=not adjoint)

    def factor(self, z: complex) -> "TransposedFactor":
        return TransposedFactor(self._problem.factor(z))


class TransposedFactor:
    """The factors of A, solving with Aᵀ."""

    def __init__(self, factor: Factor) -> None:
        self._factor = factor

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        return self._factor.solve(block.conj(), adjoint=not adjoint).conj()

    def sign(self) -> int | None:
        return self._factor.sign()

    def close(self) -> None:
        self._factor.close()

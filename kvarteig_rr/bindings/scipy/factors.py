"""What the banded and the sparse LU have in common."""

from abc import ABC, abstractmethod

import numpy as np

from kvarteig_rr.core.types import Array


class ReorderedFactor(ABC):
    """An LU factorization of a matrix whose rows and columns were both put in ``order``."""

    def __init__(self, order: Array | None, real: bool) -> None:
        self._order, self._real = order, real

    @abstractmethod
    def _solve(self, block: Array, adjoint: bool) -> Array:
        """Solve for a block of the factors' type, in Fortran order, which may be overwritten."""

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        if self._real and np.iscomplexobj(block):
            parts = self.solve(np.ascontiguousarray(block).view(float), adjoint=adjoint)
            return np.ascontiguousarray(parts).view(complex)
        ordered = block if self._order is None else block.take(self._order, axis=0)
        copy = None if ordered is not block else True
        ordered = np.array(ordered, float if self._real else complex, order="F", copy=copy)
        solved = self._solve(ordered, adjoint) if ordered.size else ordered
        if self._order is None:
            return solved
        result = np.empty(solved.shape, solved.dtype)
        result[self._order] = solved
        return result


def log_product(pivots: Array, exchanges: int) -> complex:
    """The logarithm of (−1)^exchanges · Π pivots."""
    sizes = np.abs(pivots)
    phase = np.angle(np.prod(pivots / sizes))
    return complex(np.log(sizes).sum(), phase + np.pi * (exchanges % 2))

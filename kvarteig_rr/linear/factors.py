"""What the banded and the sparse LU have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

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
            return by_parts(lambda parts: self.solve(parts, adjoint=adjoint), block)
        ordered = block if self._order is None else block.take(self._order, axis=0)
        copy = None if ordered is not block else True
        ordered = np.array(ordered, float if self._real else complex, order="F", copy=copy)
        solved = self._solve(ordered, adjoint) if ordered.size else ordered
        if self._order is None:
            return solved
        result = np.empty(solved.shape, solved.dtype)
        result[self._order] = solved
        return result


def by_parts(real_map: Callable[[Array], Array], block: Array) -> Array:
    """A real linear map of a complex block, by one call on its real and imaginary parts."""
    parts = np.ascontiguousarray(real_map(np.ascontiguousarray(block).view(block.real.dtype)))
    return parts.view(np.result_type(parts, np.complex64))


def log_product(pivots: Array, exchanges: int) -> complex:
    """The logarithm of (−1)^exchanges · Π pivots."""
    sizes = np.abs(pivots)
    phase = np.angle(np.prod(pivots / sizes))
    return complex(np.log(sizes).sum(), phase + np.pi * (exchanges % 2))

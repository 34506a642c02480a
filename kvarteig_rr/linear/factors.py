"""What the factors of all solvers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.ordering import inverse

# A diagonal pivot is taken if it has this share of the column's largest entry. On an equilibrated
# matrix that is stable enough, and it is MUMPS's default too.
PIVOT_THRESHOLD = 0.01
COMPLEX_WORK = 4  # real multiplications in a complex one


class ReorderedFactor(ABC):
    """An LU factorization of a matrix whose rows and columns were both put in ``order``."""

    def __init__(self, order: Array | None, real: bool) -> None:
        self._order, self._real = order, real
        self._places = None if order is None else inverse(order)

    @abstractmethod
    def _solve(self, block: Array, adjoint: bool) -> Array:
        """Solve for a block of the factors' type, in Fortran order, which may be overwritten."""

    @abstractmethod
    def close(self) -> None:
        """Free the factors."""

    def sign(self) -> int | None:
        return None

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        if self._real and np.iscomplexobj(block):
            return np.asfortranarray(by_parts(partial(self.solve, adjoint=adjoint), block))
        ordered = block if self._order is None else _rows(block, self._order)
        copy = None if ordered is not block else True
        ordered = np.array(ordered, float if self._real else complex, order="F", copy=copy)
        solved = self._solve(ordered, adjoint) if ordered.size else ordered
        return solved if self._places is None else _rows(solved, self._places)


def sign_of(negatives: int, order: int) -> int:
    """That of a Hermitian matrix with so many negative pivots, by Sylvester's law of inertia."""
    return {0: 1, order: -1}.get(negatives, 0)


def by_parts(real_map: Callable[[Array], Array], block: Array) -> Array:
    """A real linear map of a complex block, by one call on its real and imaginary parts."""
    parts = np.ascontiguousarray(real_map(np.ascontiguousarray(block).view(block.real.dtype)))
    return parts.view(np.result_type(parts, np.complex64))


def _rows(block: Array, order: Array) -> Array:
    return block.T.take(order, axis=1).T if block.flags.f_contiguous else block.take(order, axis=0)

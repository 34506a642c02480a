"""One spectral element: its shape functions as Legendre series, and their Galerkin matrices.

Functions 0 to 3 are the Hermite cubics for the value and the slope at the lower end, then at the
upper. Function j ≥ 4 is a bubble, clamped at both ends, whose second derivative is the orthonormal
Legendre polynomial of degree j - 2 (as in Shen's spectral Galerkin bases). On the bubbles d⁴/dy⁴ is
the identity and the other terms are banded and compact, so conditioning does not grow with n.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from kvarteig_rr.core.types import Array

CUBICS = 4


class Operators(NamedTuple):
    """Real Galerkin matrices, with a row for each test function ψ and a column for each φ."""

    mass: sp.csr_array  # ∫ ψφ
    stiffness: sp.csr_array  # ∫ ψ′φ′
    bending: sp.csr_array  # ∫ ψ″φ″
    advection: sp.csr_array  # ∫ Uψφ
    shear: sp.csr_array  # ∫ ψ(Uφ″ - U″φ), by parts -∫ U(2ψ′φ′ + ψ″φ): U need not be smooth


@dataclass(frozen=True, eq=False)
class Element:
    """The interval from ``low`` to ``high``, with U and any W as Legendre series on it."""

    low: float
    high: float
    velocity: Array
    bubbles: int
    crossflow: Array | None = None

    @property
    def half(self) -> float:
        return (self.high - self.low) / 2

    @property
    def size(self) -> int:
        return CUBICS + self.bubbles

    def neighbours(self, rows: Array) -> Array:
        """The functions that can couple to the ascending ``rows``."""
        reach = len(self.velocity) + 6  # function j has degrees j - 4 to j, but a cubic 0 to 3
        return np.arange(max(rows[0] - reach, 0), min(rows[-1] + reach + 1, self.size))

    def operators(self, rows: Array, columns: Array) -> Operators:
        """The matrices between two ascending sets of functions, the first within the second."""
        degrees = range(max(columns[0] - 4, 0), columns[-1] + len(self.velocity) + CUBICS)
        value, slope, curvature = (self.series(columns, degrees, order) for order in range(3))
        first = int(np.searchsorted(columns, rows[0]))
        tests = [part[first : first + len(rows)] for part in (value, slope, curvature)]
        value, slope, curvature = (part.T.tocsr() for part in (value, slope, curvature))
        times_u = self._times_velocity(degrees)
        u_value = times_u @ value
        operators = Operators(
            mass=tests[0] @ value,
            stiffness=tests[1] @ slope,
            bending=tests[2] @ curvature,
            advection=tests[0] @ u_value,
            shear=-2 * tests[1] @ times_u @ slope - tests[2] @ u_value,
        )
        for matrix in operators:
            matrix.sort_indices()  # or each later sum takes a workspace as long as a global row
        return operators

    def series(self, functions: Array, degrees: range, order: int) -> sp.csr_array:
        """A row for each function: its derivative in polynomials orthonormal on the element."""
        cubics, m = functions[functions < CUBICS], functions[functions >= CUBICS] - 2
        if order == 2:
            offsets, terms = [0], [np.ones(len(m))]
        elif order == 1:
            offsets, terms = [-1, 1], [-_step(m - 1), _step(m)]
        else:
            below, above = _step(m - 1), _step(m)
            offsets = [-2, 0, 2]
            terms = [below * _step(m - 2), -(below**2) - above**2, above * _step(m + 1)]
        data = np.stack(terms, axis=1).ravel() * self.half ** (2 - order)
        indices = (m[:, None] - degrees.start + offsets).ravel().astype(np.int32)
        starts = np.arange(len(m) + 1, dtype=np.int32) * len(offsets)
        if len(cubics):
            head = self._cubics(order)[cubics]
            data = np.append(head, data)
            indices = np.append(np.indices(head.shape, np.int32)[1], indices)
            starts = np.append(
                np.arange(len(head), dtype=np.int32) * head.shape[1], head.size + starts
            )
        return sp.csr_array((data, indices, starts), shape=(len(functions), len(degrees)))

    def _cubics(self, order: int) -> Array:
        hermite = np.array([[15, -18, 0, 3], [5, -3, -5, 3], [15, 18, 0, -3], [-5, -3, 5, 3]]) / 30
        hermite[1::2] *= self.half
        series = legendre.legder(hermite, order, scl=1 / self.half, axis=1)
        return series * np.sqrt(self.half / (np.arange(CUBICS - order) + 0.5))

    def _times_velocity(self, degrees: range) -> sp.csr_array:
        """U of the Jacobi matrix, by Clenshaw's recurrence on its diagonals."""
        k, width = np.arange(degrees.start, degrees.stop - 1), len(self.velocity) - 1
        links = (k + 1) * _step(k)
        current, previous = np.zeros((2, 2 * width + 1, len(degrees)))
        current[width] = self.velocity[-1]
        for j in reversed(range(width)):
            following = -(j + 1) / (j + 2) * previous
            following[width] += self.velocity[j]
            following[1:, 1:] += (2 * j + 1) / (j + 1) * links * current[:-1, :-1]
            following[:-1, :-1] += (2 * j + 1) / (j + 1) * links * current[1:, 1:]
            current, previous = following, current
        return sp.dia_array((current, range(-width, width + 1)), (len(degrees),) * 2).tocsr()


def _step(m: Array) -> Array:
    """s(m) in ∫p(m) = s(m) p(m + 1) - s(m - 1) p(m - 1), for orthonormal Legendre polynomials."""
    return 1 / np.sqrt((2.0 * m + 1) * (2.0 * m + 3))

"""Linear systems with A − σB, for a shift σ that keeps them well conditioned."""

import numpy as np
import scipy.linalg as la
from numpy.polynomial.polynomial import polyval

from kvarteig_rr.core.types import Array

from .pencil import Pencil
from .rank import distance_to_singularity

# Shifts near the unit circle, away from the round numbers where eigenvalues like to lie.
REAL_SHIFTS = np.array([0.9371, -1.0643, 1.3127, -0.7219])
COMPLEX_SHIFTS = np.exp(1j * np.array([0.61, 2.23, 3.79, 5.41]))


class Shifted:
    """A − σB, factored. Until deflation spoils the blocks, only the n×n P(σ) needs an LU."""

    def __init__(self, pencil: Pencil) -> None:
        coeffs, shifts = pencil.coeffs, COMPLEX_SHIFTS
        if coeffs.dtype.kind != "c":  # keep σᵈ near one at any degree
            shifts = np.sign(REAL_SHIFTS) * abs(REAL_SHIFTS) ** min(1, 5 / len(coeffs))
        values = (shifts[:, None] ** np.arange(len(coeffs))) @ coeffs.reshape(len(coeffs), -1)
        values = values.reshape(-1, *coeffs.shape[1:])
        best = np.argmax([distance_to_singularity(value) for value in values])
        self.shift = shifts[best]
        size = len(pencil.a) if pencil.steps else coeffs.shape[1]  # of a block
        last_columns = pencil.a[:, -size:] - self.shift * pencil.b[:, -size:]
        self.column = last_columns.reshape(-1, size, size)
        matrix = self.column[0] if pencil.steps else values[best]
        getrf, self._getrs = la.get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._factors = getrf(matrix)[:2]

    def solve(self, right: Array) -> Array:
        """(A − σB)⁻¹·right: the sum of σᵏ times block row k is P(σ) times the last block."""
        rows = right.reshape(*self.column.shape[:2], -1)
        out = np.empty(rows.shape, rows.dtype)
        out[-1] = self._getrs(*self._factors, polyval(self.shift, rows, tensor=False))[0]
        above = np.zeros_like(out[-1])
        for k in range(len(rows) - 1, 0, -1):
            above = out[k - 1] = self.shift * above + self.column[k] @ out[-1] - rows[k]
        return out.reshape(right.shape)

    def solve_transposed(self, right: Array) -> Array:
        """(A − σB)⁻ᵀ·right: block k is σᵏ times the first, plus a part that is known."""
        rows = right.reshape(*self.column.shape[:2], -1)
        out, last = np.zeros(rows.shape, rows.dtype), rows[-1]
        for k in range(1, len(rows)):
            out[k] = self.shift * out[k - 1] - rows[k - 1]
            last = last - self.column[k].T @ out[k]
        first = self._getrs(*self._factors, last, trans=1)[0]
        for k in range(len(rows)):
            out[k] += self.shift**k * first
        return out.reshape(right.shape)

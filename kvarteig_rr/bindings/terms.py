"""A rank's own copy of its rows of the coefficients, and their place in the pattern of P(z)."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import by_parts


@dataclass(frozen=True)
class Terms:
    """Coefficients without stored zeros, on a pattern that holds them all and the diagonal.

    Attributes
    ----------
    places
        Where each coefficient's entries lie among the pattern's; None if it fills the pattern.
    """

    pattern: sp.csr_array
    matrices: list[sp.csr_array]
    places: list[Array | None]

    @classmethod
    def of(cls, coeffs: Sequence[sp.csr_array], diagonal: int) -> "Terms":
        """``diagonal`` is the column of the first row's diagonal entry."""
        pattern = union(coeffs)
        if not pattern.diagonal(diagonal).all():
            pattern = pattern + sp.eye_array(*pattern.shape, k=diagonal, dtype=bool, format="csr")
        terms = cls(pattern, [], []).refilled(coeffs)
        assert terms is not None
        return terms

    def refilled(self, coeffs: Sequence[sp.csr_array]) -> "Terms | None":
        """Copies of other coefficients on the same pattern; None if they do not fit into it."""
        known = [(self.pattern, None), *zip(self.matrices, self.places, strict=True)]
        matrices, all_places = [], []
        for coeff in coeffs:
            twin, places = next((k for k in known if same_pattern(k[0], coeff)), (None, None))
            if twin is None:
                numbers = np.arange(1, self.pattern.nnz + 1, dtype=self.pattern.indptr.dtype)
                twin = with_data(self.pattern, numbers) * _marks(coeff)
                if twin.nnz < coeff.nnz:
                    return None
                places, twin.indices = twin.data - 1, twin.indices.copy()  # without spare room
                known.append((twin, places))
            matrices.append(with_data(twin, coeff.data[: coeff.nnz].copy()))
            all_places.append(places)
        return Terms(self.pattern, matrices, all_places)

    def combine(self, weights: Array, data: Sequence[Array]) -> sp.csr_array:
        """Σ weights[k]·Aₖ, where Aₖ has the entries ``data[k]``."""
        total = np.zeros(self.pattern.nnz, np.result_type(weights, *data))
        for weight, entries, places in zip(weights, data, self.places, strict=True):
            if weight and places is None:
                total += entries if weight == 1 else weight * entries
            elif weight and places is not None:
                np.add.at(total, places, np.multiply(weight, entries, dtype=total.dtype))
        return with_data(self.pattern, total)

    def scale(self, rows: Array, columns: Array) -> None:
        """Multiply from both sides, in place."""
        both = np.repeat(rows, np.diff(self.pattern.indptr))
        both *= columns.take(self.pattern.indices)
        for matrix, places in zip(self.matrices, self.places, strict=True):
            matrix.data *= both if places is None else both.take(places)


def without_zeros(matrix: sp.csr_array) -> sp.csr_array:
    if matrix.data.all():
        return matrix
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    return matrix


def union(matrices: Sequence[sp.csr_array]) -> sp.csr_array:
    """A new boolean matrix that marks every stored entry."""
    total = _marks(max(matrices, key=lambda matrix: matrix.nnz))
    for matrix in matrices:
        if matrix.nnz and not same_pattern(matrix, total):
            total = total + _marks(matrix)
    index = sp.get_index_dtype(maxval=max(total.nnz, *total.shape) + total.shape[0])
    parts = total.data.copy(), total.indices[: total.nnz].astype(index), total.indptr.astype(index)
    return sp.csr_array(parts, total.shape)


def same_pattern(a: sp.csr_array, b: sp.csr_array) -> bool:
    return (
        a.nnz == b.nnz
        and np.array_equal(a.indptr, b.indptr)
        and np.array_equal(a.indices, b.indices)
    )


def with_data(matrix: sp.csr_array, data: Array) -> sp.csr_array:
    """Other entries on the same index arrays, without the constructor's checks."""
    twin = copy(matrix)
    twin.data = data
    return twin


def powers(z: complex, degree: int) -> Array:
    """1, z, …, zᵈ; real if z is."""
    return (complex(z) if z.imag else float(z.real)) ** np.arange(degree + 1)


def product(matrix: sp.sparray, block: Array) -> Array:
    """A sparse product that does not convert a real matrix to complex."""
    if block.dtype.kind == "c" and matrix.dtype.kind != "c" and block.shape[1]:
        return by_parts(matrix.__matmul__, block)
    return matrix @ block


def adjoint_product(matrix: sp.csr_array, block: Array) -> Array:
    return product(matrix.T, block.conj()).conj()


def _marks(matrix: sp.csr_array) -> sp.csr_array:
    return with_data(matrix, np.ones(matrix.nnz, bool))

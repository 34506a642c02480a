"""A rank's own copy of its rows of the coefficients, and their place in the pattern of P(z)."""

from collections.abc import Sequence
from copy import copy

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import by_parts

NARROW = 4  # real columns, up to which SciPy multiplies faster one by one than in a block


class Terms:
    """Coefficients of one type without stored zeros, on a pattern that holds them all.

    Attributes
    ----------
    stack
        Column k holds the entries of Aₖ, each in the row of its place among the pattern's.
    matrices
        The Aₖ, on the same memory.
    """

    def __init__(
        self, pattern: sp.csr_array, stack: sp.csc_array, shapes: Sequence[sp.csr_array]
    ) -> None:
        self.pattern, self.stack = pattern, stack
        self.matrices = list(map(with_data, shapes, self.split(stack.data)))

    @classmethod
    def of(cls, coeffs: Sequence[sp.csr_array], diagonal: int) -> "Terms":
        """The pattern also gets the diagonal, which starts in the column ``diagonal``."""
        pattern = union(coeffs)
        if not pattern.diagonal(diagonal).all():
            pattern = pattern + sp.eye_array(*pattern.shape, k=diagonal, dtype=bool, format="csr")
        terms = cls.on(pattern, coeffs)
        assert terms
        return terms

    @classmethod
    def on(cls, pattern: sp.csr_array, coeffs: Sequence[sp.csr_array]) -> "Terms | None":
        """None if the coefficients do not fit into this pattern."""
        ends = np.cumsum([0, *(coeff.nnz for coeff in coeffs)])
        index = sp.get_index_dtype(maxval=max(ends[-1], pattern.nnz + 1))
        known = [with_data(pattern, np.arange(1, pattern.nnz + 1, dtype=index))]
        shapes = []
        for coeff in coeffs:
            numbered = next((other for other in known if same_pattern(other, coeff)), None)
            if numbered is None:
                known.append(numbered := known[0] * _marks(coeff))
                if numbered.nnz < coeff.nnz:
                    return None
                numbered.indices = numbered.indices.copy()  # without the product's spare room
            shapes.append(numbered)
        places = np.concatenate([numbered.data for numbered in shapes])
        places -= 1
        parts = _entries(coeffs), places, ends.astype(index)
        return cls(pattern, sp.csc_array(parts, (pattern.nnz, len(coeffs))), shapes)

    def refilled(self, coeffs: Sequence[sp.csr_array]) -> "Terms | None":
        """As `on`, with this pattern."""
        if all(map(same_pattern, coeffs, self.matrices)):
            return Terms(self.pattern, with_data(self.stack, _entries(coeffs)), self.matrices)
        return self.on(self.pattern, coeffs)

    def split(self, data: Array) -> list[Array]:
        """Views of an array like ``stack.data``, one for each coefficient."""
        return np.split(data, self.stack.indptr[1:-1])

    def combine(self, weights: Array, data: Array) -> sp.csr_array:
        """Σ weights[k]·Aₖ, with ``data`` in place of ``stack.data``."""
        total = product(with_data(self.stack, data), weights[:, None])
        return with_data(self.pattern, total[:, 0])

    def scale(self, rows: Array, columns: Array, *others: Array) -> None:
        """Multiply from both sides in place, and likewise other arrays like ``stack.data``."""
        both = np.repeat(rows, np.diff(self.pattern.indptr))
        both *= columns[self.pattern.indices]
        for places, *parts in zip(
            *map(self.split, (self.stack.indices, self.stack.data, *others)), strict=True
        ):
            factors = both if len(places) == len(both) else both[places]
            for part in parts:
                part *= factors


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
        return by_parts(lambda parts: product(matrix, parts), block)
    if not 1 < block.shape[1] <= NARROW:
        return matrix @ block
    result = np.empty((matrix.shape[0], block.shape[1]), np.result_type(matrix.dtype, block))
    for column, image in zip(block.T, result.T, strict=True):
        image[:] = matrix @ column
    return result


def adjoint_product(matrix: sp.csr_array, block: Array) -> Array:
    return product(matrix.T, block.conj()).conj()


def _entries(coeffs: Sequence[sp.csr_array]) -> Array:
    return np.concatenate([coeff.data[: coeff.nnz] for coeff in coeffs])


def _marks(matrix: sp.csr_array) -> sp.csr_array:
    return with_data(matrix, np.ones(matrix.nnz, bool))

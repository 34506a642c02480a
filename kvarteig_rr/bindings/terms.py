"""The coefficients as given, and where their entries lie in the pattern of P(z)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.sparse import CHUNK, with_data
from kvarteig_rr.core.types import Array


@dataclass(frozen=True)
class Terms:
    """A rank's rows of the coefficients, without stored zeros. They may be the caller's own.

    Attributes
    ----------
    pattern
        It holds them all, and the diagonal, and shares no memory with them.
    places
        Of each coefficient's entries among the pattern's; None if it fills the pattern.
    """

    pattern: sp.csr_array
    matrices: Sequence[sp.csr_array]
    places: Sequence[Array | None]

    @classmethod
    def of(cls, coeffs: Sequence[sp.csr_array], diagonal: int) -> "Terms":
        """``diagonal`` is the column of the first row's diagonal entry."""
        for parts in [max(coeffs, key=lambda coeff: coeff.nnz)], coeffs:  # one often holds all
            pattern = union(parts)
            if not pattern.diagonal(diagonal).all():
                eye = sp.eye_array(*pattern.shape, k=diagonal, dtype=bool, format="csr")
                pattern = pattern + eye
            if terms := cls(pattern, [], [None] * len(coeffs)).refilled(coeffs):
                return terms
        raise AssertionError("the union holds every coefficient")

    def refilled(self, coeffs: Sequence[sp.csr_array]) -> "Terms | None":
        """Other coefficients on the same pattern; None if they do not fit into it."""
        found: list[Array | None] = []
        numbered = None
        for coeff, old in zip(coeffs, self.places, strict=True):
            known = [places for places in (old, *found) if self._lies_at(coeff, places)]
            if not known:
                if numbered is None:
                    numbers = np.arange(1, self.pattern.nnz + 1, dtype=self.pattern.indptr.dtype)
                    numbered = with_data(self.pattern, numbers)
                common = (numbered * _marks(coeff)).data
                if len(common) < coeff.nnz:
                    return None
                known = [common - 1]
            found.append(known[0])
        return Terms(self.pattern, coeffs, found)

    def add(self, total: Array, k: int, weight: complex, entries: Array) -> None:
        """Add a multiple of entries that lie as coefficient k's do to those of the pattern."""
        places = self.places[k]
        for start in range(0, len(entries) if weight else 0, CHUNK):
            part = slice(start, start + CHUNK)
            total[part if places is None else places[part].astype(np.intp)] += (
                weight * entries[part]
            )

    def _lies_at(self, coeff: sp.csr_array, places: Array | None) -> bool:
        starts, columns = self.pattern.indptr, self.pattern.indices
        if coeff.nnz != len(columns if places is None else places):
            return False
        if places is not None:
            starts, columns = np.searchsorted(places, starts), columns[places]
        return np.array_equal(starts, coeff.indptr) and np.array_equal(columns, coeff.indices)


def union(matrices: Sequence[sp.csr_array]) -> sp.csr_array:
    """A new boolean matrix that marks every stored entry."""
    total = sum(map(_marks, matrices[1:]), _marks(matrices[0]))
    index = sp.get_index_dtype(maxval=max(total.nnz, *total.shape) + total.shape[0])
    parts = total.data.copy(), total.indices[: total.nnz].astype(index), total.indptr.astype(index)
    return sp.csr_array(parts, total.shape)


def _marks(matrix: sp.csr_array) -> sp.csr_array:
    return with_data(matrix, np.ones(matrix.nnz, bool))

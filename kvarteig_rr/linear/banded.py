"""LAPACK's banded LU, after a reordering if that narrows the band."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import ReorderedFactor, log_product

FULL = 1.3  # a band at most this much wider than the average row cannot be narrowed much
# A band LU does more arithmetic than SuperLU but at several times the rate. It wins up to about
# this many diagonals per entry of a row, or at any width while the band is this small.
DIAGONALS_PER_ENTRY, SMALL_BAND = 8, 250_000


class BandedSolver:
    """Where each entry of one sparsity pattern goes in LAPACK's band storage."""

    uses_symmetry = False

    def __init__(self, pattern: sp.csr_array) -> None:
        n = self._size = pattern.shape[0]
        rows = np.repeat(np.arange(n, dtype=pattern.indices.dtype), np.diff(pattern.indptr))
        self.diagonals, self._order = 2 * n, None
        for order in _orderings(pattern):
            i, j = rows, pattern.indices
            if order is not None:
                place = np.empty(n, rows.dtype)
                place[order] = np.arange(n)
                i, j = place.take(i), place.take(j)
            offsets = i - j
            below, above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
            if below + above + 1 < self.diagonals:
                self.diagonals, self._order, self._widths = below + above + 1, order, (below, above)
                columns, places = j, offsets + (below + above)
            if self.diagonals * n <= FULL * pattern.nnz:
                break
        self._height = self.diagonals + self._widths[0]  # pivoting fills in as many again above
        self._places = columns * np.intp(self._height) + places
        self.bytes_per_factor = 16 * self._height * n
        self.factor_cost = 2 + min(self._widths) / 4
        self.pays = self.diagonals * n <= max(DIAGONALS_PER_ENTRY * pattern.nnz, SMALL_BAND)

    def factor(self, entries: Array, *, symmetric: bool = False) -> "BandedFactor":
        band = np.zeros(self._height * self._size, entries.dtype)
        band[self._places] = entries
        return BandedFactor(band.reshape(self._size, -1).T, self._widths, self._order)

    def close(self) -> None:
        """It holds nothing but arrays."""


class BandedFactor(ReorderedFactor):
    def __init__(self, band: Array, widths: tuple[int, int], order: Array | None) -> None:
        super().__init__(order, not np.iscomplexobj(band))
        self._band, self._widths, self._gbtrs = band, widths, get_lapack_funcs("gbtrs", (band,))
        _, self._pivots, info = get_lapack_funcs("gbtrf", (band,))(band, *widths, overwrite_ab=True)
        if info:
            raise SingularShiftError(f"pivot {info} is zero")

    def _solve(self, block: Array, adjoint: bool) -> Array:
        options = {"trans": 2 if adjoint else 0, "overwrite_b": True}
        return self._gbtrs(self._band, *self._widths, block, self._pivots, **options)[0]

    def log_det(self) -> complex:
        exchanges = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        return log_product(self._band[sum(self._widths)].copy(), int(exchanges))

    def close(self) -> None:
        self._band = np.empty(0)


def _orderings(pattern: sp.csr_array) -> Iterator[Array | None]:
    """As given; uncoupled parts one after another, as symmetry makes them; Cuthill–McKee."""
    yield None
    count, labels = connected_components(pattern, directed=False)
    if count > 1:
        yield np.argsort(labels, kind="stable")
    yield reverse_cuthill_mckee(pattern).astype(np.intp)

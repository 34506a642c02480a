"""LAPACK's LU for band matrices."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import PIVOT_THRESHOLD, ReorderedFactor
from kvarteig_rr.linear.ordering import Band, inverse

LARGE_BAND = 50_000  # entries, from which solves take long enough to try without pivoting
LARGEST_TILT = 600  # binary digits by which the outermost diagonals may be scaled


class BandedSolver:
    """A `LinearSolver` that knows where each entry goes in LAPACK's band storage."""

    uses_symmetry = False

    def __init__(self, pattern: sp.csr_array, band: Band) -> None:
        n = self._size = pattern.shape[0]
        self._tridiagonal = max(band.below, band.above) <= 1 and n > 2  # SciPy's gttrf needs 3
        self._band = band = band._replace(below=1, above=1) if self._tridiagonal else band
        self._height = band.diagonals + band.below  # pivoting fills in as many again above
        places = np.arange(n) if band.order is None else inverse(band.order)
        places = places.astype(sp.get_index_dtype(maxval=self._height * n))
        self._places = (places * (self._height - 1)).take(pattern.indices)
        self._places += np.repeat(places + (band.diagonals - 1), np.diff(pattern.indptr))
        self._tilt = min(LARGEST_TILT // max(band.below, band.above, 1), 8)
        if self._height * n < LARGE_BAND:
            self._tilt = 0
        self.bytes_per_factor = 16 * self._height * n
        self.factor_cost = 3 + min(band.below, band.above) / 4

    def factor(self, entries: Array, *, symmetric: bool = False) -> "BandFactor":
        factor: BandFactor | None = None
        if self._tridiagonal:
            factor = TridiagonalFactor(self._stored(entries), self._band)
        elif self._tilt:
            factor = self._without_pivoting(entries)
        factor = factor or PivotedFactor(self._stored(entries), self._band)
        factor.cholesky_sign = partial(self._cholesky_sign, entries)
        return factor

    def close(self) -> None:
        """It holds nothing but arrays."""

    def _stored(self, entries: Array) -> Array:
        stored = np.zeros(self._height * self._size, entries.dtype)
        stored[self._places] = entries
        return stored.reshape(self._size, -1).T

    def _cholesky_sign(self, entries: Array) -> int:
        lower = self._stored(entries)[self._band.diagonals - 1 :]
        sign = int(np.sign(lower[0, 0].real))
        return 0 if get_lapack_funcs("pbtrf", (lower,))(sign * lower, lower=1)[1] else sign

    def _without_pivoting(self, entries: Array) -> "UnpivotedFactor | None":
        """None unless every diagonal pivot passes the threshold.

        gbtrf takes the largest pivot. It takes the diagonal one in the similar matrix with the
        entries ρ^(i−j)·aᵢⱼ for a small ρ = 2^−tilt, whose factors are those of A scaled alike.
        """
        _, below, above, _ = self._band
        tilts = np.ldexp(1.0, -self._tilt * np.arange(-above, below + 1))[:, None]
        stored = self._stored(entries)
        diagonals = stored[below:]
        with np.errstate(all="ignore"):
            diagonals *= tilts
            pivots, info = _gbtrf(stored, self._band)
            if info or (pivots != np.arange(self._size)).any():
                return None
            lower = np.multiply(diagonals[above:], 1 / tilts[above:], order="F")
            upper = np.multiply(diagonals[above::-1, ::-1], 1 / tilts[above::-1], order="F")
            del stored, diagonals
            reciprocals = 1 / upper[0]
            upper *= reciprocals
        lower[0] = 1
        parts = lower.T.view(float)
        if not (max(parts.max(), -parts.min()) <= 1 / PIVOT_THRESHOLD and np.isfinite(upper).all()):
            return None
        return UnpivotedFactor(lower, upper, reciprocals, self._band.order)


class BandFactor(ReorderedFactor):
    """Row exchanges hide the inertia, but a second factorization of a band costs little."""

    cholesky_sign: Callable[[], int]

    def sign(self) -> int:
        return self.cholesky_sign()


class PivotedFactor(BandFactor):
    def __init__(self, stored: Array, band: Band) -> None:
        super().__init__(band.order, not np.iscomplexobj(stored))
        self._stored, self._widths = stored, (band.below, band.above)
        self._gbtrs = get_lapack_funcs("gbtrs", (stored,))
        self._pivots, info = _gbtrf(stored, band)
        _require_regular(info)

    def _solve(self, block: Array, adjoint: bool) -> Array:
        options = {"trans": 2 if adjoint else 0, "overwrite_b": True}
        return self._gbtrs(self._stored, *self._widths, block, self._pivots, **options)[0]

    def close(self) -> None:
        self._stored = np.empty(0)


class UnpivotedFactor(BandFactor):
    """A = L·U·D with unit triangles, which solve two to three times as fast as gbtrs does.

    ``upper`` and the ``reciprocals`` of D are stored from the last row to the first. So U is a
    lower band too, and both are read forwards through memory.
    """

    def __init__(self, lower: Array, upper: Array, reciprocals: Array, order: Array | None) -> None:
        super().__init__(order, not np.iscomplexobj(lower))
        self._parts = [lower, upper, reciprocals]
        self._tbsv = get_blas_funcs("tbsv", (lower,))

    def _solve(self, block: Array, adjoint: bool) -> Array:
        lower, upper, reciprocals = self._parts
        options = {"lower": 1, "diag": 1, "trans": 2 if adjoint else 0, "overwrite_x": True}

        def sweep(triangle: Array, vector: Array) -> Array:
            return self._tbsv(len(triangle) - 1, triangle, vector, **options)

        with np.errstate(all="ignore"):
            for x in block.T:
                if adjoint:
                    x[:] = sweep(lower, sweep(upper, x[::-1] * reciprocals.conj())[::-1])
                else:
                    np.multiply(sweep(upper, sweep(lower, x)[::-1]), reciprocals, out=x[::-1])
        return block

    def close(self) -> None:
        self._parts = []


class TridiagonalFactor(BandFactor):
    def __init__(self, stored: Array, band: Band) -> None:
        super().__init__(band.order, not np.iscomplexobj(stored))
        gttrf, self._gttrs = get_lapack_funcs(("gttrf", "gttrs"), (stored,))
        *self._parts, info = gttrf(stored[3, :-1], stored[2], stored[1, 1:])
        _require_regular(info)

    def _solve(self, block: Array, adjoint: bool) -> Array:
        return self._gttrs(*self._parts, block, trans="C" if adjoint else "N", overwrite_b=True)[0]

    def close(self) -> None:
        self._parts = []


def _gbtrf(stored: Array, band: Band) -> tuple[Array, int]:
    """Factor in place; return the pivot rows, counted from 0, and LAPACK's info."""
    gbtrf = get_lapack_funcs("gbtrf", (stored,))
    return gbtrf(stored, band.below, band.above, overwrite_ab=True)[1:]


def _require_regular(info: int) -> None:
    if info:
        raise SingularShiftError(f"pivot {info} is zero")

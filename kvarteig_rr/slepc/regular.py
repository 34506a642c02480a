"""The numerics of the shortcuts for JD's many small projections.

With nothing to deflate, kvarteig is the QR algorithm on a shifted inverse. On a projection of
order 10, its rank decisions and its measures of every pair take many times as long as that, and
JD has no use for them: it measures the one pair that it follows on the large matrices.
"""

import math

import numpy as np
from scipy.linalg import get_lapack_funcs

from kvarteig_rr.core.types import Array
from kvarteig_rr.slepc.packing import Packed

# Up to this many eigenvalues, SLEPc's QZ ends sooner than Python can set up anything else.
TINY = 24
# The most that QZ's backward error may grow from the companion pencil to the polynomial.
GROWTH = 1e4
PARALLEL = 1e-12  # the squared sine of an angle that may be rounding alone


def suits_qz(transposes: Array) -> bool:
    """Whether a projection is tiny, and so well scaled that QZ solves it as it stands.

    The pencil sets identity blocks beside the coefficients, so the backward error can grow by
    about max(1, ‖Aₖ‖)² / min(‖A₀‖, ‖A_d‖).
    """
    terms, n, _ = transposes.shape
    if (terms - 1) * n > TINY:
        return False
    flat = transposes.reshape(terms, -1)
    squares = np.vecdot(flat, flat).real.tolist()
    return bool(max(1, *squares) <= GROWTH * math.sqrt(min(squares[0], squares[-1])))


class RegularSolver:
    """Solves projections in one polynomial basis, most accurately near ``target``.

    ``basis`` turns their coefficients into monomial ones. With λ = target − 1/θ the problem is
    θᵈT₀ + θᵈ⁻¹T₁ + … + T_d, whose companion matrix LAPACK balances, so λ's unit does not matter.
    """

    def __init__(self, basis: Array, target: complex) -> None:
        taylor = np.zeros(basis.shape, type(target))
        for k in range(len(basis)):
            for j in range(k + 1):
                taylor[j, k] = math.comb(k, j) * (-1) ** j * target ** (k - j)
        taylor[0] *= -1  # the companion's first row is −T₀⁻¹Tⱼ
        self._target, self._weights = target, taylor @ basis
        self._gesv, self._geev, self._lange = get_lapack_funcs(("gesv", "geev", "lange"), [taylor])

    def __call__(self, transposes: Array, *, left: bool) -> Packed | None:
        """The pairs, from the stacked Aₖᵀ; None if a value is infinite or at the target."""
        terms, n, _ = transposes.shape
        row = self._weights.dot(transposes.reshape(terms, -1)).reshape(-1, n).T  # −T₀, T₁ … T_d
        _, _, top, singular = self._gesv(row[:, :n], row[:, n:])
        if singular or not math.isfinite(self._lange("1", top)):
            return None
        companion = np.eye(top.shape[1], k=-n, dtype=top.dtype, order="F")
        companion[:n] = top
        inverses, *imaginary, lefts, rights, failed = self._geev(companion, left)
        signs = None
        if imaginary:
            inverses, signs = inverses + 1j * imaginary[0], np.sign(imaginary[0])
        if failed or np.count_nonzero(inverses) < len(inverses):
            return None
        lefts = _unit(self._gesv(row[:, :n].conj().T, lefts[:n])[2], signs) if left else None
        return Packed(self._target - 1 / inverses, _unit(rights[:n], signs), lefts)


def _unit(vectors: Array, signs: Array | None) -> Array:
    """Unit vectors; in LAPACK's real packing if the ``signs`` of the imaginary parts are given."""
    if signs is None or not np.count_nonzero(signs):
        return vectors / np.sqrt(np.vecdot(vectors.T, vectors.T))
    partners = np.arange(len(signs)) + signs.astype(int)
    # Times 1 + i, so that a real vector has two parts: JD divides by the norm of each.
    turned = vectors - signs * vectors.take(partners, 1)
    squares = np.vecdot(turned.T, turned.T)
    return turned / np.sqrt(squares + signs * signs * squares.take(partners))


def are_parallel(a: Array, b: Array) -> bool:
    """Whether a + ib is a real vector times a number, as it is if either part vanishes."""
    aa, ab, bb = a.dot(a), a.dot(b), b.dot(b)
    return bool(aa * bb - ab**2 <= PARALLEL * (aa + bb) ** 2)

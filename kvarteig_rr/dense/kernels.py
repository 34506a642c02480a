"""Ways to solve a pencil: QZ, and QR on its shifted inverse.

All return values, right vectors and, if ``left``, vectors w with wᵀ(A − λB) = 0.
Of a real pencil's conjugate pairs they return one member.
"""

import numpy as np
import scipy.linalg as la

from kvarteig_rr.core.types import Array

from .arrays import multiply
from .pencil import Pencil
from .rank import pivoted_qr
from .shifted import Shifted

Decomposition = tuple[Array, Array, Array | None]


def shift_invert(pencil: Pencil, *, left: bool) -> Decomposition:
    """Solve the standard problem (A − σB)⁻¹B, with eigenvalues 1/(λ − σ).

    LAPACK's QR algorithm is blocked, and several times faster than the QZ that SciPy exposes.
    """
    shifted = Shifted(pencil)
    matrix = shifted.solve(pencil.b)
    _require_finite(matrix)
    geev, geev_lwork = la.get_lapack_funcs(("geev", "geev_lwork"), (matrix,))
    lwork = int(geev_lwork(len(matrix), compute_vl=left)[0].real)
    *parts, w, z, info = geev(matrix, compute_vl=left, lwork=lwork)
    if info:
        raise la.LinAlgError("the QR algorithm did not converge")
    del matrix
    inverses = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
    values = shifted.shift + _quotient(np.ones(1), inverses)
    return _unpack(values, inverses, z, shifted.solve_transposed(w.conj()) if left else None)


def qz(pencil: Pencil, *, left: bool) -> Decomposition:
    """The QZ algorithm, after a pivoted QR factorization has made B triangular."""
    _require_finite(pencil.a, pencil.b)
    q, b, columns = _triangularize(pencil)
    values, z, w = _ggev(q.conj().T @ pencil.a[:, columns], b, left)
    return values, z[np.argsort(columns)], None if w is None else multiply(q.conj(), w)


def plain_qz(pencil: Pencil, *, left: bool) -> Decomposition:
    """QZ on the pencil as it is, so that LAPACK's permutations find a triangular form."""
    _require_finite(pencil.a, pencil.b)
    return _ggev(pencil.a, pencil.b, left)


def _ggev(a: Array, b: Array, left: bool) -> Decomposition:
    (ggev,) = la.get_lapack_funcs(("ggev",), (a,))
    *parts, beta, w, z, _, info = ggev(a, b, compute_vl=left, lwork=64 * len(a))
    if info:
        raise la.LinAlgError("the QZ algorithm did not converge")
    alpha = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
    return _unpack(_quotient(alpha, beta), alpha, z, w.conj() if left else None)


def _triangularize(pencil: Pencil) -> tuple[Array, Array, Array]:
    """Q, R and p with B[:, p] = QR. Before any deflation only the leading coefficient needs it."""
    if pencil.steps:
        return pivoted_qr(pencil.b)
    order, n = len(pencil.b), pencil.coeffs.shape[1]
    q, r, columns = pivoted_qr(pencil.b[-n:, -n:])
    columns = np.r_[: order - n, order - n + columns]
    triangular = pencil.b[:, columns]
    triangular[-n:, -n:] = r
    return la.block_diag(np.eye(order - n), q), triangular, columns


def _unpack(values: Array, raw: Array, right: Array, left: Array | None) -> Decomposition:
    """Undo LAPACK's (re, im) columns for a real matrix, which hold y and not yet its conjugate."""
    if right.dtype.kind == "c":
        return values, right, left
    kept = np.flatnonzero(raw.imag >= 0)
    paired = raw.imag[kept] > 0

    def vectors(packed: Array) -> Array:
        return packed[:, kept] + 1j * (packed[:, kept + paired] * paired)

    return values[kept], vectors(right), None if left is None else vectors(left).conj()


def _quotient(alpha: Array, beta: Array) -> Array:
    values = alpha / beta
    return np.where(np.isfinite(values), values, np.inf)


def _require_finite(*matrices: Array) -> None:
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise la.LinAlgError("the linearization overflowed")

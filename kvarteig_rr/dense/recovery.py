"""Vectors of the polynomial from the blocks of the pencil's vectors; see ``pencil``."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from kvarteig_rr.core.types import Array

from .arrays import multiply


def left_vectors(values: Array, blocks: Array) -> Array:
    """The longest of the blocks y, λy, λ²y, …"""
    return np.where(abs(values) > 1, blocks[-1], blocks[0])


def other_right_vectors(coeffs: Array, values: Array, blocks: Array) -> Iterator[Array]:
    """The candidates for x beside the last block, at O(n²) each: for a quartic, three."""
    if len(blocks) == 1 or not len(values):
        return
    getrf, getrs = la.get_lapack_funcs(("getrf", "getrs"), (coeffs,))
    lu, pivots, _ = getrf(coeffs[0])
    yield multiply(getrs(lu, pivots, np.eye(len(lu)))[0], blocks[0])
    s, t, q, z = la.qz(coeffs[-1], coeffs[-2], output="complex", check_finite=False)
    for block in blocks[1:3] if len(blocks) == 4 else blocks[-2:-1]:
        yield z @ _shifted_solve(s, t, values, q.conj().T @ block)


def least_squares_vectors(coeffs: Array, values: Array, blocks: Array) -> Array:
    """The x that best fits both x = z_last and Ex = −λ·z_first, by one SVD of E."""
    if len(blocks) == 1:
        return blocks[0]
    u, sizes, vh = la.svd(coeffs[0], check_finite=False)
    # The weights make the blocks of the pencil's vector count alike.
    weights = sizes[:, None] / abs(values) ** 2
    fitted = multiply(vh, blocks[-1]) - weights * values * multiply(u.conj().T, blocks[0])
    fitted = multiply(vh.conj().T, fitted / (1 + weights * sizes[:, None]))
    return np.where(np.isfinite(fitted).all(axis=0), fitted, blocks[-1])


def _shifted_solve(s: Array, t: Array, values: Array, right: Array) -> Array:
    """Columns (λⱼS + T)⁻¹right[:, j] for upper triangular S and T."""
    out = np.zeros(right.shape, complex)
    for i in reversed(range(len(s))):
        known = values * (s[i, i:] @ out[i:]) + t[i, i:] @ out[i:]
        out[i] = (right[i] - known) / (values * s[i, i] + t[i, i])
    return out

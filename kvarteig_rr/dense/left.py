"""Left vectors and condition numbers for pairs that came without them, by inverse iteration."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from kvarteig_rr.core.types import EPS, Array

from .arrays import ldexp, unit
from .clusters import clusters
from .polynomial import Polynomial
from .refinement import INDEPENDENT

# Binary orders between two coefficients, beyond which their ratio would leave the range.
WIDEST = 900


def left_pairs(
    poly: Polynomial, norms: Array | None, values: Array, right: Array
) -> tuple[Array, Array]:
    """As ``Spectrum.left`` and ``condition``, for finite values; relative to ``norms`` if given."""
    left, slopes = np.empty(right.shape, complex), np.empty(len(values))
    if not len(values):
        return left, slopes
    with np.errstate(all="ignore"):
        weights = poly.weights(values)[0]
        at_zero = ldexp(
            poly.coeffs[1], np.clip(poly.exponents[1] - poly.exponents[0], -WIDEST, WIDEST)
        )
        for index in clusters(values, np.ones(len(values), bool)):
            weight, x = weights[:, index[0]], right[:, index]
            images = (poly.slope(weight) if values[index[0]] else at_zero) @ x
            y = _dual(_null_vectors(poly.combine(weight), x), x, images)
            left[:, index], slopes[index] = y, abs(np.vecdot(y.T, images.T))
        judged = poly if norms is None else poly.relative_to(norms)
        sizes = judged.norms @ abs(weights)
        return left, np.where(sizes == 0, 0, np.fmin(sizes / slopes, np.inf))


def _null_vectors(matrix: Array, right: Array) -> Array:
    """The left ones of a singular matrix. Its right ones are the best start that there is."""
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix, right))
    lu, pivots, _ = getrf(matrix)
    least = EPS**2 * (abs(matrix).max() or 1)
    np.fill_diagonal(lu, np.where(abs(lu.diagonal()) < least, least, lu.diagonal()))
    return unit(getrs(lu, pivots, right, trans=2)[0])


def _dual(left: Array, right: Array, images: Array) -> Array:
    """For copies with independent vectors, the combinations that make YᴴP′X diagonal."""
    if not 1 < right.shape[1] <= len(right) or np.linalg.svd(right)[1].min() < INDEPENDENT:
        return left
    basis = np.linalg.qr(left)[0]
    try:
        return unit(basis @ np.linalg.inv(images.conj().T @ basis))
    except np.linalg.LinAlgError:
        return left

"""Left vectors and condition numbers for pairs that came without them, by inverse iteration."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from kvarteig_rr.core.types import EPS, Array

from .arrays import multiply, unit
from .clusters import clusters
from .polynomial import Polynomial
from .refinement import INDEPENDENT

# Binary orders between two coefficients, beyond which their ratio would leave the range.
WIDEST = 900


def left_pairs(
    poly: Polynomial, norms: Array | None, values: Array, right: Array
) -> tuple[Array, Array]:
    """As ``Spectrum.left`` and ``condition``, for finite values; relative to ``norms`` if given."""
    left = np.empty(right.shape, complex)
    if not len(values):
        return left, np.empty(0)
    with np.errstate(all="ignore"):
        weights = poly.weights(values)[0]
        images = _slope_images(poly, weights, values == 0, right)
        for index in clusters(values, np.ones(len(values), bool)):
            x = right[:, index]
            y = _null_vectors(poly.combine(weights[:, index[0]]), x)
            left[:, index] = _dual(y, x, images[:, index])
        left = unit(left)
        slopes = abs(np.vecdot(left.T, images.T))
        judged = poly if norms is None else poly.relative_to(norms)
        sizes = judged.norms @ abs(weights)
        return left, np.where(sizes == 0, 0, np.fmin(sizes / slopes, np.inf))


def _slope_images(poly: Polynomial, weights: Array, zero: Array, right: Array) -> Array:
    """λP′(λ)x for each pair, and at zero P′(0)x, in the scale of its weights."""
    rates = np.arange(len(weights))[:, None] * weights
    rates[1, zero] = 2.0 ** np.clip(poly.exponents[1] - poly.exponents[0], -WIDEST, WIDEST)
    return (multiply(poly.coeffs[1:], right) * rates[1:, None]).sum(axis=0)


def _null_vectors(matrix: Array, right: Array) -> Array:
    """The left ones of a singular matrix. Its right ones are the best start that there is."""
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix, right))
    lu, pivots, _ = getrf(matrix)
    least = EPS**2 * (abs(matrix).max() or 1)
    np.fill_diagonal(lu, np.where(abs(lu.diagonal()) < least, least, lu.diagonal()))
    return np.asarray(getrs(lu, pivots, right, trans=2)[0])


def _dual(left: Array, right: Array, images: Array) -> Array:
    """For copies with independent vectors, the combinations that make YᴴP′X diagonal."""
    if not 1 < right.shape[1] <= len(right) or np.linalg.svd(right)[1].min() < INDEPENDENT:
        return left
    basis = np.linalg.qr(unit(left))[0]
    try:
        return np.asarray(basis @ np.linalg.inv(images.conj().T @ basis))
    except np.linalg.LinAlgError:
        return left

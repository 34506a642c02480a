"""Making a singular projection regular without moving its true eigenvalues."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyfromroots, polyval

from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.types import Array

PLACEHOLDER = 0.382  # half-widths from the center, where no natural eigenvalue lies
FAR = 10.0  # radii between the added roots that are to stay out of the way


def completions(coeffs: Sequence[Array], region: Region, rank_tol: float) -> Iterator[list[Array]]:
    """P(λ) + q(λ)·UVᴴ for growing ranks of U and V, the null vectors of P at one point.

    Adding the missing rank keeps every value at which P loses rank beyond its normal rank
    (Hochstenbach, Mehl and Plestenjak, 2019). One root of q lies inside the region, so the null
    directions return as active Ritz pairs, and the caller's filter gets to replace them.
    """
    center, radius = region.hull.center, region.hull.radius
    point = center + PLACEHOLDER * (region.box.upper_right - center).real
    if center.imag == 0:
        center, point = center.real, point.real  # real data stays real
    sizes = [np.linalg.norm(c) * (abs(center) + radius) ** k for k, c in enumerate(coeffs)]
    size = float(sum(sizes)) or 1.0
    left, singular_values, right = np.linalg.svd(polyval(point, np.array(coeffs)))
    scalar = polyfromroots([point, *(center + FAR * radius * np.arange(1, len(coeffs) - 1))])
    scalar *= size / abs(polyval(center, scalar))
    nullity = int(np.sum(singular_values <= rank_tol * size))
    for missing in range(max(1, nullity), len(left) + 1):
        term = left[:, -missing:] @ right[-missing:]
        yield [c + q * term for c, q in zip(coeffs, scalar, strict=True)]

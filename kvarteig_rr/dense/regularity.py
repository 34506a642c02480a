"""The test that det P does not vanish identically."""

import numpy as np
import scipy.linalg as la

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.types import EPS, Array

from .arrays import ldexp
from .balancing import balancing_exponents
from .polynomial import Polynomial
from .rank import CLEARLY_REGULAR, distance_to_singularity
from .scaling import central_radius, tropical_roots

# Points that no symmetry of a problem favours.
PROBES = np.array([0.93, 1.11, 0.81]) * np.exp(1j * np.array([0.77, 2.31, 4.43]))
# The rounding error of an entry of P(z), relative to its terms, that of the data included.
ROUNDING = 10 * EPS


def require_regular(poly: Polynomial, noise: float = 0.0) -> None:
    """Refuse P if it is singular, to rounding or ``noise``, all over its tropical circles."""
    if not poly.norms.any():
        raise SingularPolynomialError("the polynomial is singular: every coefficient is zero")
    central = central_radius(poly)
    weights = poly.weights(central * PROBES[:1])[0][:, 0]
    if distance_to_singularity(poly.combine(weights)) > CLEARLY_REGULAR:
        return
    points = np.outer(np.unique([central, *tropical_roots(poly)]), PROBES).ravel()
    if not any(_invertible(poly, weights, noise) for weights in poly.weights(points)[0].T):
        raise SingularPolynomialError("the polynomial is singular: det P(λ) vanishes identically")


def _invertible(poly: Polynomial, weights: Array, noise: float) -> bool:
    """Whether P(z), balanced for this z, is farther from singular than rounding reaches."""
    matrix, bound = poly.combine(weights), np.tensordot(abs(weights), poly.magnitudes, 1)
    if balancing := balancing_exponents(bound[None]):
        shifts = balancing[0][:, None] + balancing[1]
        shifts -= (np.frexp(bound)[1] + shifts)[bound > 0].max()
        matrix, bound = ldexp(matrix, shifts), ldexp(bound, shifts)
    sizes = la.svdvals(matrix, check_finite=False)
    return bool(sizes[-1] > max(ROUNDING * np.linalg.norm(bound), noise * sizes[0]))

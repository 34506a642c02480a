"""The test that det P does not vanish identically."""

import numpy as np
import scipy.linalg as la

from .arrays import EPS
from .polynomial import Polynomial
from .results import Array, SingularPolynomialError
from .scaling import central_radius, tropical_roots

# Points that no symmetry of a problem favours.
PROBES = np.array([0.93, 1.11, 0.81]) * np.exp(1j * np.array([0.77, 2.31, 4.43]))
# A relative distance to singularity that no rounding error explains.
CLEARLY_REGULAR = 1e-8


def require_regular(poly: Polynomial) -> None:
    """Refuse P if it is singular to rounding errors at a few points of every tropical circle."""
    if not poly.norms.any():
        raise SingularPolynomialError("the polynomial is singular: every coefficient is zero")
    central = central_radius(poly)
    weights = poly.weights(central * PROBES[:1])[0][:, 0]
    if distance_to_singularity(poly.combine(weights)) > CLEARLY_REGULAR:
        return
    points = np.outer(np.unique([central, *tropical_roots(poly)]), PROBES).ravel()
    if not any(_invertible(poly, weights) for weights in poly.weights(points)[0].T):
        raise SingularPolynomialError("the polynomial is singular: det P(λ) vanishes identically")


def distance_to_singularity(matrix: Array) -> float:
    """An estimate of 1/‖matrix⁻¹‖₁."""
    getrf, gecon = la.get_lapack_funcs(("getrf", "gecon"), (matrix,))
    lu, _, singular = getrf(matrix)
    return 0.0 if singular else float(gecon(lu, 1.0)[0])


def _invertible(poly: Polynomial, weights: Array) -> bool:
    """Whether P(z), equilibrated for this z, is farther from singular than rounding reaches."""
    matrix, bound = poly.combine(weights), np.tensordot(abs(weights), poly.magnitudes, 1)
    for axis in (1, 0):
        top = bound.max(axis=axis, keepdims=True)
        if not top.all():
            return False
        matrix, bound = matrix / top, bound / top
    smallest = la.svdvals(matrix, check_finite=False)[-1]
    return bool(smallest > 10 * EPS * np.linalg.norm(bound))

"""The test that det P does not vanish identically."""

from collections.abc import Iterator

import numpy as np

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.types import Array

from .entrywise import CLEAR, Entrywise, least_block_pivot
from .polynomial import Polynomial
from .rank import CLEARLY_REGULAR, DEFAULT_RULE, ROUNDING, distance_to_singularity
from .scaling import central_radius, tropical_roots

# Points that no symmetry of a problem favours.
PROBES = np.array([0.93, 1.11, 0.81]) * np.exp(1j * np.array([0.77, 2.31, 4.43]))


def require_regular(poly: Polynomial, noise: float = ROUNDING) -> None:
    """Refuse P if ``noise`` in its entries can make it singular all over its tropical circles."""
    if not poly.norms.any():
        raise SingularPolynomialError("the polynomial is singular: every coefficient is zero")
    if not any(_invertible(poly, weights, noise) for weights in _probes(poly)):
        raise SingularPolynomialError("the polynomial is singular: det P(λ) vanishes identically")


def _probes(poly: Polynomial) -> Iterator[Array]:
    central = central_radius(poly)
    yield poly.weights(central * PROBES[:1])[0][:, 0]
    yield from poly.weights(np.outer(np.unique([central, *tropical_roots(poly)]), PROBES).ravel())[
        0
    ].T


def _invertible(poly: Polynomial, weights: Array, noise: float) -> bool:
    matrix = poly.combine(weights)
    if distance_to_singularity(matrix) > CLEARLY_REGULAR:
        return True
    sizes = np.tensordot(abs(weights), poly.magnitudes, 1)
    if least_block_pivot(matrix, sizes) > CLEAR:
        return True
    staircase = Entrywise(matrix[None], np.zeros((0, *matrix.shape)), sizes[None])
    decision = staircase.reduce(DEFAULT_RULE, "zero", poly.size)
    return not decision.nullity and decision.kept > noise

"""The test that det P does not vanish identically."""

from collections.abc import Iterator

import numpy as np

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.types import Array

from .entrywise import CLEAR, Entrywise, least_block_pivot
from .polynomial import Polynomial
from .rank import CLEARLY_REGULAR, DEFAULT_RULE, ROUNDING, distance_to_singularity
from .scaling import MAX_LOG_RADIUS, central_radius, tropical_roots

# Points that no symmetry of a problem favours.
PROBES = np.array([0.93, 1.11, 0.81]) * np.exp(1j * np.array([0.77, 2.31, 4.43]))
# Binary orders. The ring in which long chains leave P invertible is at least this wide, over d·n.
RING = 64
# Binary orders: how far from the tropical roots that ring is sought, and in what steps at least.
SCANNED, FINEST_STEP = 12, 0.25
# Times n·noise: a distance to singularity that the noise of all entries cannot add up to.
BEYOND_NOISE = 100


def require_regular(poly: Polynomial, noise: float = ROUNDING) -> None:
    """Refuse P if ``noise`` in its entries can make it singular at every modulus tried."""
    if not poly.norms.any():
        raise SingularPolynomialError("the polynomial is singular: every coefficient is zero")
    if any(_invertible(poly, weights, noise) for weights in _probes(poly)):
        return
    least = BEYOND_NOISE * poly.size * noise
    if not any(distance_to_singularity(poly.combine(weights)) > least for weights in _scan(poly)):
        raise SingularPolynomialError("the polynomial is singular: det P(λ) vanishes identically")


def _probes(poly: Polynomial) -> Iterator[Array]:
    central = central_radius(poly)
    yield poly.weights(central * PROBES[:1])[0][:, 0]
    radii = np.unique([central, *tropical_roots(poly)])
    yield from poly.weights(np.outer(radii, PROBES).ravel())[0].T


def _scan(poly: Polynomial) -> Array:
    """Weights at the moduli around the tropical roots, the nearest first.

    Chains of the lengths a at 0 and b at ∞ leave P invertible only in a ring, whose radii differ by
    a factor of eps^(−1/a − 1/b). The norms, which other values may set, do not tell where it lies.
    """
    step = max(RING / (poly.degree * poly.size), FINEST_STEP)
    roots = np.log2(np.append(tropical_roots(poly), central_radius(poly)))
    logs = np.unique(np.rint((roots[:, None] + np.arange(-SCANNED, SCANNED, step)) / step)) * step
    logs = logs[np.argsort(abs(logs[:, None] - roots).min(axis=1))]
    return poly.weights(2.0 ** logs.clip(-MAX_LOG_RADIUS, MAX_LOG_RADIUS) * PROBES[0])[0].T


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

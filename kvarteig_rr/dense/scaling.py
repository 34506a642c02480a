"""Parameter scaling: which modulus γ to solve at, and the coefficients of θ·P(γν)."""

import numpy as np

from kvarteig_rr.core.types import Array

from .polynomial import Polynomial

# Keeps a radius, and its reciprocal, a normal double.
MAX_LOG_RADIUS = 1020


def central_radius(poly: Polynomial) -> float:
    """The γ that gives the outermost nonzero coefficients equal norms."""
    powers, logs = _log_norms(poly)
    return float(_radius((logs[0] - logs[-1]) / max(powers[-1] - powers[0], 1)))


def tropical_roots(poly: Polynomial) -> Array:
    """The corners of max ‖Aₖ‖rᵏ, ascending and repeated by multiplicity.

    If the coefficients are well conditioned, about n eigenvalues lie near each.
    """
    powers, logs = _log_norms(poly)
    roots: list[float] = []
    corner = 0
    while corner < len(powers) - 1:
        spans = powers[corner + 1 :] - powers[corner]
        crossings = (logs[corner] - logs[corner + 1 :]) / spans
        first = int(crossings.argmin())
        roots += [crossings[first]] * spans[first]
        corner += first + 1
    return _radius(np.array(roots))


def scaled_coefficients(poly: Polynomial, radius: float | None) -> Array:
    """The coefficients of θ·P(radius·ν), or those of P itself for ``None``."""
    if radius is None:
        weights = np.ldexp(1.0, np.minimum(poly.exponents, 1023))
    else:
        weights = poly.weights(np.array([radius]))[0][:, 0]
        sizes = weights * poly.norms
        # The paper's θ, except that a dominant leading coefficient must not grow without bound.
        weights *= poly.degree / max(sizes[:-1].sum(), sizes[-1])
    return poly.coeffs * weights[:, None, None]


def _log_norms(poly: Polynomial) -> tuple[Array, Array]:
    powers = np.flatnonzero(poly.norms)
    return powers, np.log2(poly.norms[powers]) + poly.exponents[powers]


def _radius(logs: Array) -> Array:
    return 2.0 ** np.clip(logs, -MAX_LOG_RADIUS, MAX_LOG_RADIUS)

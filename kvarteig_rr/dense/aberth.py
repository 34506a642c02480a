"""The last few eigenvalues, as the roots of det P that the others leave over.

This is the Ehrlich–Aberth iteration (for matrix polynomials: Bini and Noferini, 2013). It needs
no good start and no linearization, so it finds values that every linearization loses to
rounding, such as a huge one beside a long Jordan chain at ∞.
"""

import numpy as np

from kvarteig_rr.core.types import EPS, Array

from .arrays import unit
from .clusters import CLUSTER
from .pairs import Eigenpairs
from .polynomial import Polynomial

# Each value costs an inverse per step, so with more of them another solve is cheaper.
MOST_VALUES = 8
MAX_STEPS = 30
# Convergence is cubic: the step after one of this relative size would be below roundoff.
SETTLED = 1e-7


def aberth(poly: Polynomial, pairs: Eigenpairs, short: Array, zeros: int, tol: float) -> Eigenpairs:
    """Replace the ``short`` pairs, if that helps and they meet ``tol``; ``zeros`` were deflated."""
    start, known = (pairs[mask].listed(poly.real)[0] for mask in (short, ~short))
    if not 0 < len(start) <= MOST_VALUES or not np.isfinite(1 / start.values + start.values).all():
        return pairs
    others = np.concatenate([np.zeros(zeros), known.values[np.isfinite(known.values)]])
    try:
        values = _roots(poly, start.values, others)
        held = np.ones(len(values), bool)
        if poly.real:
            values.imag[abs(values.imag) < CLUSTER * abs(values)] = 0
            held = values.imag >= 0
        vectors = _inverse_iteration(poly, values[held], start.vectors[..., held])
    except np.linalg.LinAlgError:
        return pairs
    new = Eigenpairs.measure(poly, values[held], vectors, pairs.sides)
    complete = len(new.listed(poly.real)[0]) == len(start)
    near = abs(values[:, None] - np.r_[others, values]) < SETTLED * abs(values[:, None])
    distinct = near.sum() == len(values)  # each is near itself only
    better = len(new) and new.defect.max() < start.defect.max() and new.backward_error.max() <= tol
    if complete and distinct and better:
        return Eigenpairs.concatenate(pairs[~short], new)
    return pairs


def _roots(poly: Polynomial, start: Array, others: Array) -> Array:
    """Newton's method on det P(λ)/∏(λ − μ), over every other eigenvalue μ."""
    # Break the symmetry, so that two real values can become a complex pair, and the reverse.
    values = start * (1 + 0.01 * np.exp(1j * np.arange(1, len(start) + 1)))
    moving = list(range(len(values)))
    for _ in range(MAX_STEPS):
        for i in moving.copy():
            growth = poly.growth(values[i])
            growth -= (values[i] / (values[i] - np.r_[others, np.delete(values, i)])).sum()
            values[i] -= values[i] / growth
            if abs(1 / growth) < SETTLED:
                moving.remove(i)
    if moving:
        raise np.linalg.LinAlgError("the Ehrlich–Aberth iteration did not converge")
    return values


def _inverse_iteration(poly: Polynomial, values: Array, start: Array) -> Array:
    vectors = start.copy()
    for j, weights in enumerate(poly.weights(values)[0].T):
        matrix, slope = poly.combine(weights), poly.slope(weights)
        matrix += EPS * slope  # never exactly singular
        for k, (a, b) in enumerate([(matrix, slope), (matrix.T, slope.T)][: len(start)]):
            x = start[k, :, j : j + 1]
            if poly.real and values[j].imag == 0:
                a, b, x = a.real, b.real, x.real + x.imag
            for _ in range(2):
                x = unit(np.linalg.solve(a, b @ x))
            vectors[k, :, j] = x[:, 0]
    return vectors

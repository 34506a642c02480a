"""Values that are far off although their normwise errors are small, by no fault of the data."""

import numpy as np

from kvarteig_rr.core.types import Array

from .arrays import ratio
from .pairs import COMPONENTWISE, Eigenpairs
from .polynomial import Polynomial

# A relative error that no caller expects of a value that the entries determine.
MISPLACED = 1e-7
# A relative change of the entries that is far beyond rounding, and what a stable solve leaves.
UNEXPLAINED = 1e-11
# Each look at the determinant costs an inverse.
MOST_CONFIRMED = 8


def avoidable_errors(poly: Polynomial, pairs: Eigenpairs, wanted: Array) -> Array:
    """The estimated relative error of each misplaced value, and 0 for the others.

    To first order the error is |y|ᵀ|r|/|λyᵀP′x|, while rounding the entries explains
    eps·|y|ᵀ|P||x| in place of |y|ᵀ|r|. No grading changes these. A poor vector can inflate the
    estimate, so Newton's step on det P must confirm it for one of the worst values.
    """
    out = np.zeros(len(pairs))
    suspect = wanted & (pairs.errors[:, COMPONENTWISE].min(axis=0) > UNEXPLAINED)
    ordinary = np.isfinite(pairs.values) & (pairs.values != 0)
    if len(pairs.vectors) == 2 and len(index := np.flatnonzero(suspect & ordinary)):
        x, y = pairs.vectors[..., index]
        weights = poly.weights(pairs.values[index])[0]
        misfits = (abs(y) * abs(pairs.residuals[0][:, index])).sum(axis=0)
        errors = ratio(misfits, abs(poly.slopes(weights, x, y)))
        if (far := errors > MISPLACED).any():
            far &= misfits > UNEXPLAINED * (abs(y) * poly.bounds(weights, x)).sum(axis=0)
            worst = index[far][np.argsort(-errors[far])[:MOST_CONFIRMED]]
            if any(abs(poly.growth(value)) < 1 / MISPLACED for value in pairs.values[worst]):
                out[index[far]] = errors[far]
    out[wanted & ~ordinary] = np.inf  # the staircase found no such value
    return out

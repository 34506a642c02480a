"""Values that are far off although their normwise errors are small, by no fault of the data."""

import numpy as np

from kvarteig_rr.core.types import Array

from .pairs import COMPONENTWISE, Eigenpairs
from .polynomial import Polynomial

# A relative error that no caller expects of a value that the entries determine.
MISPLACED = 1e-7
# A relative change of the entries that is far beyond rounding, and what a stable solve leaves.
UNEXPLAINED = 1e-11
# The first-order estimate comes from vectors that may be poor, and can be this much too small.
ESTIMATE_SLACK = 100
# Each look at the determinant costs an inverse, so more suspects than this are sampled.
MOST_CHECKED = 32


def avoidable_errors(poly: Polynomial, pairs: Eigenpairs, wanted: Array) -> Array:
    """The relative error of each value that is found to be misplaced, and 0 for the others.

    The vectors name the suspects, and Newton's step on det P, which needs no vectors, decides.
    """
    errors = np.zeros(len(pairs))
    ordinary = np.isfinite(pairs.values) & (pairs.values != 0)
    errors[wanted & ~ordinary] = np.inf  # the staircase found no such value
    inexact = pairs.errors[:, COMPONENTWISE].min(axis=0) > UNEXPLAINED
    if len(index := np.flatnonzero(wanted & ordinary & inexact)):
        index = index[_suspect(poly, pairs[index])]
    for j in index[:: 1 + len(index) // (MOST_CHECKED + 1)]:
        # A pivot that cancels exactly shows no root where rounding swamps det P: look beside it.
        growths = (poly.growth(pairs.values[j] * (1 + step)) for step in (0, MISPLACED / 10))
        errors[j] = 1 / np.abs(next(filter(np.isfinite, growths), np.inf))
    return np.where(errors > MISPLACED, errors, 0)


def _suspect(poly: Polynomial, pairs: Eigenpairs) -> Array:
    """Where the first-order error |y|ᵀ|r|/|λyᵀP′x| is large, and |y|ᵀ|r| ≫ eps·|y|ᵀ|P||x|.

    Unlike the normwise errors, no grading changes these.
    """
    if len(pairs.vectors) == 1:
        return np.zeros(len(pairs), bool)
    (x, y), weights = pairs.vectors, poly.weights(pairs.values)[0]
    misfits = (abs(y) * abs(pairs.residuals[0])).sum(axis=0)
    far = ESTIMATE_SLACK * misfits > MISPLACED * abs(poly.slopes(weights, x, y))
    if not far.any():
        return far
    return far & (misfits > UNEXPLAINED * (abs(y) * poly.bounds(weights, x)).sum(axis=0))

"""The best of two solves of one problem, without losing or doubling an eigenvalue."""

import numpy as np

from kvarteig_rr.core.types import Array

from .arrays import TINY
from .pairs import HOPELESS, Eigenpairs
from .polynomial import Polynomial

# Moduli closer than this, relatively, may be in either order, so no cut falls between them.
LEAST_GAP = 1e-6


def join(poly: Polynomial, old: Eigenpairs, new: Eigenpairs, tol: float) -> Eigenpairs:
    """Take each run of eigenvalues, in order of modulus, from the solve that is better there.

    The source changes only where both solves have a gap after the same count, and the values
    on its two sides are apart. So the runs are disjoint, and together they are all.
    """
    solves = [pairs.listed(poly.real)[0] for pairs in (old, new)]
    logs = np.log(np.clip([abs(pairs.values) for pairs in solves], TINY, 1 / TINY))
    defects = np.minimum([pairs.defect for pairs in solves], 1)
    wrong = defects > HOPELESS  # between two wrong values, the lack of a gap means nothing
    gap = np.where(wrong[:, 1:] & wrong[:, :-1], np.inf, np.diff(logs)).min(axis=0)
    into = logs[:, 1:] - logs[::-1, :-1]  # from the other solve's value to this one's next
    allowed = (gap > LEAST_GAP) & (into > np.minimum(gap / 2, 1))
    tol = max(tol, TINY)
    # Every digit above the tolerance counts, and those of the caller's own error count most.
    backward = np.clip([pairs.backward_error for pairs in solves], tol, 1)
    sources = _cheapest_path(np.log(defects + tol) + 10 * np.log(backward), allowed)
    runs = [pairs[sources == k] for k, pairs in enumerate(solves)]
    return Eigenpairs.concatenate(*(_upper_half(poly, run) if poly.real else run for run in runs))


def _upper_half(poly: Polynomial, run: Eigenpairs) -> Eigenpairs:
    """One member of each conjugate pair. A wrong value that lost its partner becomes real."""
    values = run.values
    lower = np.flatnonzero((values[:-1].imag < 0) & (values[:-1].conj() == values[1:]))
    kept, single = values.imag == 0, values.imag != 0
    kept[lower + 1], single[lower], single[lower + 1] = True, False, False
    if not single.any():
        return run[kept]
    vectors = abs(run.vectors[..., single]) + 0j
    return Eigenpairs.concatenate(
        run[kept], Eigenpairs.measure(poly, abs(values[single]) + 0j, vectors, run.sides)
    )


def _cheapest_path(costs: Array, allowed: Array) -> Array:
    """Viterbi: a row of ``costs`` per column, entering row k after column j if allowed[k, j]."""
    totals, switched = costs[:, 0], np.zeros(allowed.shape, bool)
    for j in range(allowed.shape[1]):
        switched[:, j] = allowed[:, j] & (totals[::-1] < totals)
        totals = np.where(switched[:, j], totals[::-1], totals) + costs[:, j + 1]
    path = [int(totals.argmin())]
    for j in reversed(range(allowed.shape[1])):
        path.append(path[-1] ^ int(switched[path[-1], j]))
    return np.array(path[::-1])

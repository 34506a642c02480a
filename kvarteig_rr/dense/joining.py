"""The best of two solves of one problem, without losing or doubling an eigenvalue."""

import numpy as np

from .pairs import Pairs
from .results import Array

# Moduli closer than this, relatively, may be in either order, so no cut falls between them.
LEAST_GAP = 1e-6


def join(old: Pairs, new: Pairs, tol: float, real: bool) -> Pairs:
    """Take each run of eigenvalues, in order of modulus, from the solve that is better there.

    The source changes only where both solves have a gap after the same count, and the values
    on its two sides are apart. So the runs are disjoint, and together they are all.
    """
    solves = [pairs.listed(real)[0] for pairs in (old, new)]
    logs = np.log(np.clip([abs(pairs.values) for pairs in solves], 1e-308, 1e308))
    gap = np.diff(logs).min(axis=0)
    into = logs[:, 1:] - logs[::-1, :-1]  # from the other solve's value to this one's next
    allowed = (gap > LEAST_GAP) & (into > gap / 2)
    # Above the tolerance every digit counts. Below it the errors only break ties.
    defects = np.minimum([pairs.defect for pairs in solves], 1) / tol
    backward = np.minimum([pairs.backward_error for pairs in solves], 1) / tol
    costs = np.log1p(defects) + 10 * np.log(np.maximum(backward, 1))
    sources = _cheapest_path(costs, allowed)
    joined = Pairs.concatenate(*(pairs[sources == k] for k, pairs in enumerate(solves)))
    return joined[joined.values.imag >= 0] if real else joined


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

"""Diagonal balancing by powers of two, so that no row or column hides behind the others."""

import numpy as np
import scipy.linalg as la

from kvarteig_rr.core.types import Array

from .arrays import largest_parts
from .rank import CLEARLY_REGULAR, distance_to_singularity

# Binary orders. Scalings that differ by no more than this are not worth applying.
HARMLESS_SPREAD = 3
# Binary orders. Keeps each diagonal entry, over the largest, a normal double.
MAX_SPREAD = 960
# Binary orders. An entry this far below its coefficient's largest has lost half its digits.
HIDDEN = 26
# Sinkhorn's iteration need not converge on a sparse matrix, and a few sweeps do the most good.
SWEEPS = 10
# How often the coefficients are weighed anew. Left to go on, weights and scalings drift apart.
ROUNDS = 2


def balancing_exponents(raw: Array) -> tuple[Array, Array] | None:
    """Binary exponents for the rows and the columns, or ``None`` if they are balanced already.

    Equilibrating 1-norms is not misled by tiny entries, but on sparse matrices it undoes a
    grading only slowly. Fitting the logarithms undoes any grading at once, but is so misled.
    Both are tried, and the scaling that leaves the entries least hidden wins. Full matrices need
    no fit if equilibrating hides nothing.
    """
    logs = _logarithms(raw)
    present = logs > -np.inf
    if not (present.any(axis=(0, 1)).all() and present.any(axis=(0, 2)).all()):
        return None  # a zero row or column: the polynomial is singular
    unscaled = (np.zeros(raw.shape[1]),) * 2
    equilibrated = _equilibrate(logs, *unscaled)
    if _harmless(equilibrated) and (
        all(distance_to_singularity(end) > CLEARLY_REGULAR * abs(end).max() for end in raw[[0, -1]])
        or _depths(logs, *unscaled).max(where=present, initial=0) < HIDDEN
    ):
        return None  # no rank decision can hang on a hidden entry
    candidates = [unscaled, equilibrated]
    if _depths(logs, *equilibrated).max() >= HIDDEN:  # as a zero entry is
        fitted = _fit_logarithms(logs)
        candidates += [_equilibrate(logs, *fitted), fitted]
    return _exponents(min(candidates, key=lambda pair: _depths(logs, *pair).mean(dtype=float)))


def fitted_exponents(raw: Array) -> tuple[Array, Array] | None:
    """The fit alone. It also finds a grading that hides no entry, but builds up along a band."""
    return _exponents(_fit_logarithms(_logarithms(raw)))


def _logarithms(raw: Array) -> Array:
    """Of the entries of the nonzero coefficients. Single precision halves each pass over them."""
    return np.log2(largest_parts(raw)).astype(np.float32)[raw.any(axis=(1, 2))]


def _exponents(scalings: tuple[Array, ...]) -> tuple[Array, Array] | None:
    if _harmless(scalings):
        return None
    rows, columns = (np.rint(np.maximum(s - s.max(), -MAX_SPREAD)).astype(int) for s in scalings)
    return rows, columns


def _harmless(scalings: tuple[Array, ...]) -> bool:
    return all(np.ptp(side) <= HARMLESS_SPREAD for side in scalings)


def _relative(logs: Array, rows: Array, columns: Array) -> Array:
    """Logarithms of the scaled entries, each over the largest of its coefficient."""
    scaled = logs + np.add(rows[:, None], columns, dtype=logs.dtype)
    scaled -= scaled.max(axis=(1, 2), keepdims=True)
    return scaled


def _depths(logs: Array, rows: Array, columns: Array) -> Array:
    """How far each entry lies below the largest, up to ``HIDDEN``."""
    depths = _relative(logs, rows, columns)
    return np.minimum(np.negative(depths, out=depths), HIDDEN, out=depths)


def _equilibrate(logs: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Sinkhorn sweeps on the sum of the coefficients, each divided by its largest entry."""
    for _ in range(ROUNDS):
        relative = _relative(logs, rows, columns)
        sizes = np.exp2(np.maximum(relative, -500), dtype=float)
        total = sizes.sum(axis=0, where=relative > -np.inf)
        across = np.ones(len(total))
        for _ in range(SWEEPS):
            down = total @ (1 / across)
            across, before = (1 / down) @ total, across
            if np.ptp(np.log2(across / before)) < 0.5:
                break
        steps = np.log2(down), np.log2(across)
        rows, columns = rows - steps[0], columns - steps[1]
        if _harmless(steps):
            break
    return rows, columns


def _fit_logarithms(logs: Array) -> tuple[Array, Array]:
    """The r and c of least Σ (logs[k, i, j] + r[i] + c[j] + s[k])² over the nonzero entries."""
    n = logs.shape[1]
    present = logs > -np.inf
    known = np.where(present, logs, 0)
    others = [(0, 2), (0, 1), (1, 2)]
    counts = np.concatenate([present.sum(axis=axes) for axes in others])
    # The small ridge picks the least solution: constants can move between r, c and s.
    normal = np.diag(counts + 1e-7)
    normal[:n, n : 2 * n] = present.sum(axis=0)
    normal[:n, 2 * n :] = present.sum(axis=2).T
    normal[n : 2 * n, 2 * n :] = present.sum(axis=1).T
    sums = np.concatenate([known.sum(axis=axes, dtype=float) for axes in others])
    factor = la.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
    fit = la.cho_solve(factor, -sums, check_finite=False)
    return fit[:n], fit[n : 2 * n]

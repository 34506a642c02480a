"""Problems whose structure at 0 and ∞ is known exactly, and the verdict on a solver's answer."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as sla
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv

PRIME = 2**31 - 1


@dataclass(frozen=True)
class Case:
    coeffs: list
    values: np.ndarray  # finite and nonzero; those in the region, if there is one
    zero: tuple = ()
    infinite: tuple | None = None  # None: not judged
    region: object = None  # None: for the dense solver
    error: float = 1e-6  # relative


def rank(matrix):
    a, found = matrix % PRIME, 0
    for column in range(a.shape[1]):
        if len(rows := found + np.flatnonzero(a[found:, column])):
            a[[found, rows[0]]] = a[[rows[0], found]]
            a[found] = a[found] * pow(int(a[found, column]), -1, PRIME) % PRIME
            a[rows[1:]] = (a[rows[1:]] - np.outer(a[rows[1:], column], a[found])) % PRIME
            found += 1
    return found


def blocks_at_zero(coeffs):
    """Jordan sizes of a regular integer polynomial, from nullities of block Toeplitz matrices."""
    nullities = [0]
    while len(nullities) < 2 or nullities[-1] > nullities[-2]:
        k = len(nullities)
        toeplitz = sum(np.kron(np.eye(k, k=-j, dtype=np.int64), a) for j, a in enumerate(coeffs))
        nullities.append(len(toeplitz) - rank(toeplitz))
    steps = np.diff(nullities)
    return tuple(int((steps > i).sum()) for i in range(steps[0]))


def exact(coeffs, values=()):
    coeffs = np.array(coeffs, np.int64)
    blocks = blocks_at_zero(coeffs), blocks_at_zero(coeffs[::-1])
    return Case(list(1.0 * coeffs), np.array(values), *blocks, error=0.05)  # roots may be multiple


def integer(seed, largest=3, graded=False):
    """Sparse triangular integer coefficients, mixed exactly by unimodular matrices."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(2, largest + 1), rng.integers(1, 5)
    c = np.triu(rng.integers(-3, 4, (d + 1, n, n)) * (rng.random((d + 1, n, n)) < 0.45))
    for i in range(n):
        c[rng.integers(d + 1), i, i] += not c[:, i, i].any()
    roots = np.concatenate([np.roots(c[::-1, i, i]) for i in range(n)])
    a, b, e, f = np.tril(rng.integers(-1, 2, (4, n, n)), -1) + np.eye(n, dtype=int)
    case = exact(a @ b.T @ c @ e @ f.T, roots[roots != 0])
    if not graded:
        return case
    (rows, columns), unit = 2.0 ** rng.integers(-20, 21, (2, n)), 2.0 ** rng.integers(-12, 13)
    coeffs = [rows[:, None] * m * columns / unit**k for k, m in enumerate(case.coeffs)]
    return Case(coeffs, unit * case.values, case.zero, case.infinite, error=case.error)


def rotated(coeffs, rng):
    """Two layers of Givens rotations on each side."""
    n = coeffs[0].shape[0]

    def layer(first):
        i, diagonal, off = np.arange(first, n - 1, 2), np.ones(n), np.zeros(n - 1)
        angles = rng.uniform(0, 2 * np.pi, len(i))
        diagonal[i] = diagonal[i + 1] = np.cos(angles)
        off[i] = np.sin(angles)
        return sp.diags_array([diagonal, off, -off], offsets=[0, 1, -1], format="csr")

    left, right = layer(1) @ layer(0), layer(1) @ layer(0)
    return [sp.csr_array(left @ c @ right) for c in coeffs]


def jordan(seed):
    """Up to four blocks of size up to 4 at zero, in a large pencil."""
    rng = np.random.default_rng(seed)
    blocks = tuple(sorted(rng.integers(1, 5, rng.integers(1, 5)).tolist(), reverse=True))
    values = np.r_[rng.uniform(0.2, 0.9, 2), rng.uniform(3, 30, 1700)]
    a = sp.block_diag([np.eye(k, k=1) for k in blocks] + [sp.diags_array(values)])
    return Case(
        rotated([a, -sp.eye_array(a.shape[0])], rng), values[:2], blocks, region=kv.Disc(0, 1)
    )


def small(degree, least, region, n=None):
    """diag(w^d) - z^d I. The data fixes the small values to full accuracy, and none is zero."""
    n = n or 2000 // degree
    w = np.r_[least, 0.6, np.linspace(1.5, 3, n - 2)]
    coeffs = [sp.diags_array(w**degree), *[sp.csr_array((n, n))] * (degree - 1), -sp.eye_array(n)]
    values = np.outer(w, np.exp(2j * np.pi * np.arange(degree) / degree)).ravel()
    if region is None:
        return Case([c.toarray() for c in coeffs], values)
    return Case(coeffs, values[region.contains(values)], region=region)


def weak_mode(seed):
    """The region holds one of the small values, and not the origin."""
    rng = np.random.default_rng(seed)
    degree = int(rng.integers(2, 7))
    least = 10 ** (-rng.uniform(10, 14) / degree)
    return small(degree, least, kv.Rectangle(0.8 * least - 0.2j, 0.8 + 0.2j))


def defective_at_edge(seed):
    """A block of size 4 lies inside, nearer to the boundary than rounding scatters it."""
    rng = np.random.default_rng(seed)
    a = sp.block_diag([0.5 * np.eye(4) + np.eye(4, k=1), sp.diags_array(rng.uniform(3, 30, 1700))])
    region = kv.Disc(0.5 - 0.00999 * np.exp(6.3j * rng.random()), 0.01)
    return Case(rotated([a, -sp.eye_array(1704)], rng), np.full(4, 0.5), region=region, error=1e-2)


def constrained_bar(n=12):
    """Stiffness of 2e10 beside a constraint row of 1. Plain QZ solves it."""
    k = 2e10 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    m = 0.1 * (4 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1))
    row = np.eye(1, n)
    coeffs = [np.block([[k, row.T], [row, 0]]), -sla.block_diag(m, 0)]
    return Case(coeffs, sla.eigvalsh(k[1:, 1:], m[1:, 1:]), (), (2,))


def drifting_chain(n=200):
    """Tridiagonal (2, 1, 3): a diagonal similarity makes it symmetric."""
    a = 2 * np.eye(n, k=-1) + np.eye(n) + 3 * np.eye(n, k=1)
    return Case([a, -np.eye(n)], 1 + 24**0.5 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)))


Z = [[0, 0], [0, 0]]
DENSE_FIXED = {
    "invented-cubic": lambda: exact([[[1, 0], [2, 0]], Z, [[2, 2], [2, 2]], [[2, 0], [2, 0]]]),
    "invented-quartic": lambda: exact(
        [[[-2, 2], [-2, 2]], [[-2, 0], [0, 0]], Z, *[[[-2, 0], [-2, 0]]] * 2]
    ),
    "short-chain": lambda: exact(
        [[[3, 3], [-3, -3]], [[2, 0], [-2, 0]], Z, [[-3, 0], [6, 0]], [[3, 0], [-3, 0]]]
    ),
    "false-zeros": lambda: small(4, 5e-4, None, n=3),
    "constrained-bar-12": constrained_bar,
    "constrained-bar-30": lambda: constrained_bar(30),
    "drifting-chain": drifting_chain,
}
SPARSE_FIXED = {
    "false-zeros-2": lambda: small(2, 1e-6, kv.Disc(0, 1)),
    "false-zeros-4": lambda: small(4, 5e-4, kv.Disc(0, 1)),
    "lost-mode": lambda: small(4, 8e-4, kv.Rectangle(7e-4 - 0.2j, 0.8 + 0.2j)),
}
# Each family maps a seed to a case.
DENSE_FAMILIES = {"integer": integer, "integer-graded": partial(integer, largest=7, graded=True)}
SPARSE_FAMILIES = {"jordan": jordan, "weak-mode": weak_mode, "defective-at-edge": defective_at_edge}


def same_values(found, case):
    if len(found) != len(case.values):
        return False
    errors = abs(found[:, None] - case.values) / abs(case.values)
    return errors[linear_sum_assignment(errors)].max(initial=0) <= case.error


def verdict(case):
    """One of "right", "flagged", "WRONG" (with no warning), or the name of the exception.

    A boundary warning does not excuse a missing value.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = kv.solve(case.coeffs, case.region) if case.region else kv.kvarteig(case.coeffs)
        except Exception as error:
            return type(error).__name__
    values, blocks = result.values, result.deflation
    if (
        same_values(values[np.isfinite(values) & (values != 0)], case)
        and blocks.zero_blocks == case.zero
        and case.infinite in (None, blocks.infinite_blocks)
        and getattr(result, "complete", True)
    ):
        return "right"
    flagged = any(w.category in (kv.AccuracyWarning, kv.IncompleteWarning) for w in caught)
    return "flagged" if flagged else "WRONG"

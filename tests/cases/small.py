"""Seeded families of small dense problems, each with an oracle that is exact or by construction."""

from dataclasses import replace
from functools import reduce
from itertools import combinations, permutations

import numpy as np
import scipy.linalg as la

from tests.cases.structure import DENSE_FAMILIES, Case, blocks_at_zero, exact, integer
from tests.dense.builders import diagonal, mixed, normal, planted, some_roots


def descending(sizes):
    return tuple(sorted((int(size) for size in sizes if size), reverse=True))


def in_other_units(case, rng, decades):
    """Rows, columns and λ scaled by factors that are no powers of two, which rounds the entries."""
    coeffs = np.array(case.coeffs)
    factors = 10 ** rng.uniform(-decades, decades, (3, coeffs.shape[1])).astype(np.longdouble)
    rows, columns, (unit, *_) = factors
    scaled = rows[:, None] * coeffs * columns / unit ** np.arange(len(coeffs))[:, None, None]
    return replace(case, coeffs=list(scaled.astype(coeffs.dtype)), values=float(unit) * case.values)


def integer_rounded(seed):
    return in_other_units(integer(seed, largest=5), np.random.default_rng([seed, 1]), 6)


def complex_integer(seed):
    """As ``integer``, in Gaussian integers. The real form of P has each Jordan block twice."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(2, 5), rng.integers(1, 5)
    c = rng.integers(-2, 3, (d + 1, n, n, 2)) @ [1, 1j]
    c = np.triu(c * (rng.random(c.shape) < 0.45))
    for i in range(n):
        c[rng.integers(d + 1), i, i] += 1j * (not c[:, i, i].any())
    roots = np.concatenate([np.roots(c[::-1, i, i]) for i in range(n)])
    a, b, e, f = np.tril(rng.integers(-1, 2, (4, n, n, 2)) @ [1, 1j], -1) + np.eye(n)
    c = a @ b.T @ c @ e @ f.T
    doubled = np.block([[c.real, -c.imag], [c.imag, c.real]]).astype(np.int64)
    zero, infinite = (blocks_at_zero(form)[::2] for form in (doubled, doubled[::-1]))
    return Case(list(c), roots[roots != 0], zero, infinite, error=0.05)


def determinant(coeffs):
    """The integer coefficients of det P, by Leibniz's formula."""
    total = 0
    for order in permutations(range(coeffs.shape[1])):
        sign = (-1) ** sum(a > b for a, b in combinations(order, 2))
        total = total + sign * reduce(np.convolve, (coeffs[:, i, j] for i, j in enumerate(order)))
    return total


def low_rank(seed):
    """Integer coefficients of any rank, zero included, that share no triangular form."""
    rng = np.random.default_rng(seed)
    while True:
        n, d = rng.integers(2, 5), rng.integers(1, 6)
        ranks = rng.integers(0, n + 1, d + 1)
        c = np.array([rng.integers(-2, 3, (n, r)) @ rng.integers(-1, 2, (r, n)) for r in ranks])
        if (scalar := determinant(c)).any():
            roots = np.roots(scalar[::-1])
            return exact(c, roots[roots != 0])


def saddle_point(seed):
    """K − λM or K + λ²M under constraints, each block in units of its own."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(3, 13), rng.integers(1, 3)
    m = rng.integers(1, n // 2 + 1)
    stiffness, mass, tie = 10 ** rng.uniform([0, -9, -3], [14, 3, 3])
    k = stiffness * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    mass = mass * (4 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1))
    b = tie * (np.eye(n)[rng.permutation(n)[:m]] if seed % 2 else rng.standard_normal((m, n)))
    free, blank = la.null_space(b), np.zeros((m, m))
    values = la.eigvalsh(free.T @ k @ free, free.T @ mass @ free)
    first, last = np.block([[k, b.T], [b, blank]]), la.block_diag(mass, blank)
    if d == 1:
        return Case([first, -last], values, (), (2,) * m)
    values = np.outer([1j, -1j], values**0.5).ravel()
    return Case([first, 0 * first, last], values, (), (4,) * m)


def free_chain(seed):
    """Masses on springs and no support: the rigid motion is a zero only up to rounded sums."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 13)
    springs, masses = 1e9 * 10 ** rng.uniform(-3, 3, n - 1), 10 ** rng.uniform(-2, 2, n)
    stretch = np.diff(np.eye(n), axis=0)
    rates = la.svdvals(springs[:, None] ** 0.5 * stretch / masses**0.5)
    coeffs = [stretch.T * springs @ stretch, np.zeros((n, n)), np.diag(masses)]
    return Case(coeffs, np.outer([1j, -1j], rates).ravel(), (2,), ())


def tiny_and_huge(seed):
    """Decoupled modes of moduli 1e-12 to 1e12, in any order, beside true zeros and infinities."""
    rng = np.random.default_rng(seed)
    n, d, real = rng.integers(2, 6), rng.integers(1, 5), bool(seed % 2)
    zero, infinite = rng.integers(0, d + 1, (2, n)) * (rng.random((2, n)) < 0.25)
    infinite = np.minimum(infinite, d - zero)
    moduli = 10 ** (rng.uniform(-12, 12, n) * (rng.random(n) < 0.5))
    rows = [w * some_roots(rng, real, k) for w, k in zip(moduli, d - zero - infinite, strict=True)]
    coeffs = diagonal([np.r_[np.zeros(k), row] for k, row in zip(zero, rows, strict=True)], d)
    coeffs = coeffs[:, rng.permutation(n)][:, :, rng.permutation(n)]
    return Case(list(coeffs), np.concatenate(rows), descending(zero), descending(infinite))


def weak_mode(seed):
    """diag(wᵈ) − λᵈI in rotated bases, where the least wᵈ is 100 to a million roundings."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(2, 9), rng.integers(1, 7)
    powers = np.r_[10 ** rng.uniform(-13.6, -9.6), rng.uniform(0.3, 1, n - 1)]
    coeffs = np.zeros((d + 1, n, n))
    coeffs[0], coeffs[d] = np.diag(powers), -np.eye(n)
    values = np.outer(powers ** (1 / d), np.exp(2j * np.pi * np.arange(d) / d)).ravel()
    return Case(list(mixed(rng, seed % 2, coeffs)), values, (), (), error=0.05)


def rotated_chains(seed):
    """Jordan blocks at both ends behind unitary bases, and for odd seeds behind units too."""
    rng = np.random.default_rng([seed, 1])
    zero, infinite = (descending(rng.integers(1, 5, rng.integers(3))) for _ in range(2))
    degree, real = rng.integers(1, 5), bool(rng.integers(2))
    coeffs, values = planted(seed, zero=zero, infinite=infinite, degree=degree, real=real, spare=2)
    case = Case(list(coeffs), values, zero, infinite)
    return in_other_units(case, rng, 8) if seed % 2 else case


def non_normal(seed):
    """A permuted triangular pencil. QZ reads off its values, however ill-conditioned in norm."""
    rng = np.random.default_rng(seed)
    n, real = rng.integers(3, 25), bool(seed % 2)
    coeffs = np.triu(normal(rng, real, 2, n, n)) * 10 ** rng.uniform(0, 2)
    coeffs[1] *= rng.integers(2)
    values = normal(rng, real, n)
    coeffs[:, np.arange(n), np.arange(n)] = values, -np.ones(n)
    return Case(list(coeffs[:, rng.permutation(n)][:, :, rng.permutation(n)]), values, (), ())


FAMILIES = DENSE_FAMILIES | {
    "integer-rounded": integer_rounded,
    "complex-integer": complex_integer,
    "low-rank": low_rank,
    "saddle-point": saddle_point,
    "free-chain": free_chain,
    "tiny-and-huge": tiny_and_huge,
    "weak-mode": weak_mode,
    "rotated-chains": rotated_chains,
    "non-normal": non_normal,
}

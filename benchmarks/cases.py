"""Large sparse quartics whose eigenvalues in a disc are known without a sparse eigensolver.

The channel's modes live in its first 140 rows, so its large sizes measure throughput only.
"""

from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np
import scipy.linalg as sla
import scipy.sparse as sp
from numpy.polynomial import Polynomial
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from kvarteig_rr import problems

FLOW = {"reynolds": 5772.22, "omega": 0.26943}
WAVE = kv.Disc(1.0, 0.2)  # the Tollmien–Schlichting wave alone
BRANCH = kv.Disc(0.65 + 0.15j, 0.44)  # 27 modes, some of them ill-conditioned
# Each coefficient of NLEVP's butterfly is a·I⊗T + b·T⊗I with T tridiagonal Toeplitz: the rows
# give T's three diagonals, then a and b.
BUTTERFLY = np.array(
    [
        [1 / 6, 4 / 6, 1 / 6, 0.6, 1.3],
        [1, 0, -1, 1.3, 0.1],
        [1, -2, 1, 0.1, 1.2],
        [1, 0, -1, 1.0, 1.0],
        [-1, 2, -1, 1.2, 1.0],
    ]
)


class Case(NamedTuple):
    """Ascending coefficients, and every eigenvalue in a region; None for a singular problem."""

    coeffs: list
    region: kv.Disc | kv.Rectangle
    expected: np.ndarray | None


def case(coeffs, region, values):
    """The case that expects those of ``values`` that lie in the region."""
    values = np.asarray(values, complex)
    return Case(coeffs, region, values[region.contains(values)])


def errors(values, expected):
    """The distances in the best one-to-one matching, as many as the shorter list has values."""
    gaps = abs(np.asarray(values)[:, None] - expected)
    return gaps[linear_sum_assignment(gaps)]


def found(run, region, expected):
    """Two cells of a table: how many values a run has in the region, and their relative error."""
    if run.failure:
        return run.failure, ""
    values = run.values[region.contains(run.values)]
    worst = errors(values, expected).max(initial=0) / abs(expected).max()
    flag = ", incomplete" if run.complete is False else ""
    return f"{len(values)} of {len(expected)}{flag}", f"{worst:.0e}"


def dense_values(coeffs, disc):
    """A small problem's values in a disc: LAPACK on the inverted companion, then Newton steps."""
    a, n, degree = [c.toarray() for c in coeffs], coeffs[0].shape[0], len(coeffs) - 1

    def taylor(z, order):
        return sum(comb(k, order) * z ** (k - order) * a[k] for k in range(order, degree + 1))

    head, *tail = (taylor(disc.center, k) * disc.radius**k for k in range(degree + 1))
    companion = np.eye(degree * n, k=-n, dtype=complex)
    companion[:n] = -np.linalg.solve(head, np.hstack(tail))
    inverses, vectors = sla.eig(companion)
    values = []
    for j in np.flatnonzero(abs(inverses) > 1):
        z, x = disc.center + disc.radius / inverses[j], vectors[:n, j]
        for _ in range(2):
            u = np.linalg.solve(taylor(z, 0), taylor(z, 1) @ x)
            z, x = z - np.vdot(x, x) / np.vdot(x, u), u / np.linalg.norm(u)
        values.append(z)
    return np.array(values, complex)


def channel(n=2000, disc=BRANCH):
    """Plane Poiseuille flow. More than 140 basis functions no longer move these modes."""
    expected = dense_values(problems.orr_sommerfeld(n=min(n, 140), **FLOW), disc)
    return Case(problems.orr_sommerfeld(n=n, **FLOW), disc, expected)


def graded(n=2000, *, random=False):
    """The channel in a badly scaled basis, which leaves its eigenvalues alone."""
    coeffs, disc, expected = channel(n)
    scales = np.arange(1.0, n + 1) ** np.array([[2], [2]])
    if random:
        scales = 10 ** np.random.default_rng(0).uniform(-5, 5, (2, n))
    left, right = map(sp.diags_array, scales)
    return Case([sp.csr_array(left @ c @ right) for c in coeffs], disc, expected)


def shared_vectors(n=2000):
    """The eigenvalues k, −k, ik and −ik share one eigenvector; three coefficients are zero."""
    q, zero = sp.eye_array(n) + 0.3 * sp.eye_array(n, k=1), sp.csr_array((n, n))
    stiffness = sp.csr_array(q @ sp.diags_array(np.arange(1.0, n + 1) ** 4) @ q.T)
    values = np.outer(np.arange(1, n + 1), [1, -1, 1j, -1j]).ravel()
    return case([stiffness, zero, zero, zero, sp.csr_array(-q @ q.T)], kv.Disc(0, 5.5), values)


def rigid_modes(n=2000, seed=0):
    """Jordan blocks (4, 2, 1) at zero, the disc's center, and over n infinite eigenvalues."""
    rng, moduli, degrees = np.random.default_rng(seed), np.arange(2.0, n - 1), np.arange(n - 3) % 4
    degrees += 1
    diagonals = np.zeros((5, n))
    diagonals[[4, 2, 1], [0, 1, 2]] = 1  # λ⁴, λ² and λ
    diagonals[0, 3:], diagonals[degrees, np.arange(3, n)] = -1, moduli**-degrees  # (λ/k)ᵈ − 1
    left, right = (
        sp.eye_array(n) + sp.diags_array(rng.uniform(-0.3, 0.3, (2, n - 1)), offsets=[-1, 1])
        for _ in range(2)
    )
    coeffs = [sp.csr_array(left @ sp.diags_array(d) @ right) for d in diagonals]
    roots = (
        k * np.exp(2j * np.pi * np.arange(d) / d) for k, d in zip(moduli, degrees, strict=True)
    )
    return case(coeffs, kv.Disc(0, 6.5), np.concatenate([np.zeros(7), *roots]))


def duct_values(ny=64, nz=400, span=200.0, radius=0.0612):
    """The disc and the values of `duct`, whose sine modes across the span decouple exactly."""
    if radius > 0.15:
        raise ValueError("waves with β ≥ 1 are left out; they start 0.153 from the center")
    disc, h = kv.Disc(1.0, radius), span / (nz + 1)
    betas = 2 / h * np.sin(np.arange(1, nz + 1) * np.pi / (2 * (nz + 1)))
    waves = (problems.orr_sommerfeld(n=ny, beta=beta, **FLOW) for beta in betas[betas < 1])
    return disc, np.concatenate([dense_values(coeffs, disc) for coeffs in waves])


def duct(ny=64, nz=400, span=200.0, radius=0.0612):
    """The channel with finite differences across the span."""
    return Case(problems.duct(ny=ny, nz=nz, span=span, **FLOW), *duct_values(ny, nz, span, radius))


def butterfly(m=200, center=10j, radius=2.0):
    """A real T-even quartic on an m×m grid, for an even m."""
    if m % 2:
        raise ValueError("the closed form pairs ±cos, so m must be even")
    eye, coeffs, disc = sp.eye_array(m), [], kv.Disc(center, radius)
    for *diagonals, a, b in BUTTERFLY:
        t = sp.diags_array(diagonals, offsets=[-1, 0, 1], shape=(m, m))
        coeffs.append(sp.csr_array(a * sp.kron(eye, t) + b * sp.kron(t, eye)))
    return case(coeffs, disc, _butterfly_values(m, disc))


def _butterfly_values(m, disc):
    """The roots of d(z) ± s·√p(z) ± t·√q(z), which are P(z)'s eigenvalues, near the disc.

    d is P's diagonal, p and q the products of its off-diagonals in the two directions, and s and
    t run over 2·cos(jπ/(m + 1)). Squaring twice gives a polynomial, whose roots are polished.
    """
    sides = [[Polynomial(w * t) for t in BUTTERFLY[:, :3].T] for w in BUTTERFLY[:, 3:].T]
    d, (p, q) = sides[0][1] + sides[1][1], (below * above for below, _, above in sides)
    cosines = 2 * np.cos(np.arange(1, m // 2 + 1) * np.pi / (m + 1))
    dd, pp, qq, pq = (d**2).coef, p.coef, q.coef, (p * q).coef
    signs = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])

    def polished(z, s, t):
        def factors(x):
            roots = [np.sqrt(f(z)) * np.sqrt(f(x) / f(z)) for f in (p, q)]  # on one branch
            return d(x) + np.multiply([s, t], roots) @ signs

        x, j, h = z, abs(factors(z)).argmin(), 1e-5 * abs(z)
        for _ in range(4):
            x -= 2 * h * factors(x)[j] / (factors(x + h) - factors(x - h))[j]
        return x

    values = []
    for s in cosines:
        for t in cosines:
            inner = dd - s**2 * pp - t**2 * qq
            roots = np.roots((np.convolve(inner, inner) - 4 * (s * t) ** 2 * pq)[::-1]) + 0j
            values += [polished(z, s, t) for z in roots[disc.distance(roots) < disc.radius / 10]]
    return values


CASES = {
    "ts-2k": partial(channel, 2000, WAVE),
    "ts-20k": partial(channel, 20_000, WAVE),
    "ts-200k": partial(channel, 200_000, WAVE),
    "branch-20k": partial(channel, 20_000),
    "duct-26k": duct,
    "butterfly-40k": butterfly,
    "graded-2k": graded,
    "rowcol-2k": partial(graded, random=True),
    "shared-2k": shared_vectors,
    "rigid-2k": rigid_modes,
}

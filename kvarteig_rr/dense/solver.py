"""Scale, deflate on the coefficients, and run QZ."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg as la

from .results import Array, Deflation, SingularPolynomialError, Spectrum


def _steps(c: Array, tol: float) -> list[int]:
    c, steps = c.copy(), []
    n = c.shape[1]
    while True:
        u, s, _ = la.svd(c[0])
        r = int((s > tol).sum())
        if r == n or (0 < r and s[r - 1] < 1e3 * s[r]):
            return steps
        steps.append(n - r)
        if sum(steps) > n * (len(c) - 1):
            raise SingularPolynomialError("the polynomial is singular: det P vanishes identically")
        c = u.conj().T @ c
        c[:-1, r:], c[-1, r:] = c[1:, r:].copy(), 0


def _blocks(steps: list[int]) -> tuple[int, ...]:
    return tuple(sum(s > j for s in steps) for j in range(steps[0] if steps else 0))


def kvarteig(
    coeffs: Sequence[Any],
    *,
    left: bool = True,
    right: bool = True,
    method: str = "auto",
    scale: bool = True,
    balance: bool = True,
    deflate: bool = True,
    refine: bool | None = None,
    rank_tol: float | None = None,
    norms: Sequence[float] | None = None,
    select: Callable[[Array], Array] | None = None,
) -> Spectrum:
    """Every eigenvalue of a matrix polynomial with ascending coefficients."""
    a = np.array([c.toarray() if hasattr(c, "toarray") else np.asarray(c) for c in coeffs]) * 1.0
    d, n = len(a) - 1, a.shape[1]
    own = np.linalg.norm(a, 2, axis=(1, 2))
    size = own if norms is None else np.asarray(norms, float)
    used = np.flatnonzero(size)
    if not len(used):
        raise SingularPolynomialError("the polynomial is singular: every coefficient is zero")
    gamma = (size[used[0]] / size[used[-1]]) ** (1 / max(1, used[-1] - used[0])) if scale else 1.0
    weights = gamma ** np.arange(d + 1)
    c = a * (weights / (weights * size).max())[:, None, None]
    tol = 100 * n * 2.2e-16 if rank_tol is None else rank_tol
    zero, infinite = (_blocks(_steps(p, tol)) if deflate else () for p in (c, c[::-1]))
    big_a, big_b = np.eye(d * n, k=n, dtype=c.dtype), np.eye(d * n, dtype=c.dtype)
    big_a[-n:], big_b[-n:, -n:] = -np.hstack(list(c[:-1])), c[-1]
    (alpha, beta), w, z = la.eig(big_a, big_b, left=True, homogeneous_eigvals=True)
    order = np.argsort(np.arctan2(abs(alpha), abs(beta)), kind="stable")
    alpha, beta, w, z = alpha[order], beta[order], w[:, order], z[:, order]
    values = np.where(beta == 0, np.inf, gamma * alpha / np.where(beta == 0, 1, beta))
    x, y = np.where(abs(alpha) > abs(beta), z[-n:], z[:n]) + 0j, w[-n:] + 0j
    for blocks, k, at, value in (
        (zero, 0, slice(0, sum(zero)), 0),
        (infinite, d, slice(d * n - sum(infinite), d * n), np.inf),
    ):
        u, _, vh = la.svd(c[k])
        pick = n - 1 - np.repeat(np.arange(len(blocks)), np.array(blocks, int))
        values[at], x[:, at], y[:, at] = value, vh.conj().T[:, pick], u[:, pick]
        alpha[at], beta[at] = k == d, k == 0
    x, y = x / np.maximum(la.norm(x, axis=0), 1e-300), y / np.maximum(la.norm(y, axis=0), 1e-300)
    k = np.arange(d + 1)[:, None, None]
    powers = alpha**k * beta ** (d - k)
    weight = (abs(powers[:, 0]).T @ (own * weights / (weights * size).max())) + 1e-300
    errors = []
    for p, v, m in ((c, x, powers), (c.conj().transpose(0, 2, 1), y, powers.conj())):
        r = (p @ v * m).sum(0)
        bound = (abs(p) @ abs(v) * abs(m)).sum(0) + 1e-300
        errors.append((la.norm(r, axis=0) / weight, (abs(r) / bound).max(0)))
    condition = weight / (abs((y.conj() * (k * (c @ x) * powers).sum(0)).sum(0)) + 1e-300)
    return Spectrum(
        values,
        x if right else None,
        y if left else None,
        errors[0][0] if right else None,
        errors[1][0] if left else None,
        errors[0][1] if right else None,
        errors[1][1] if left else None,
        condition if left and right else None,
        Deflation(zero, infinite),
        ("qz",),
    )

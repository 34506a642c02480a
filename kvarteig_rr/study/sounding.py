"""Rough eigenvalues of a large problem, at a fixed cost.

The region solver finishes every value in a region, and so pays for each of the hundreds that crowd
near the fastest stream. A survey wants only those that stand out, and Arnoldi's method shows them
within a few steps.
"""

from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.bindings import bind
from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.core.team import Solo
from kvarteig_rr.core.types import Array

STEPS = 30  # from each shift; they cost about as much as its factorization
PURIFYING = 3  # steps before those: Jordan blocks at infinity would give a ring of false values


class Soundings(NamedTuple):
    """Ritz pairs, with the errors of their values as a share of the distance from their shift."""

    values: Array
    errors: Array
    vectors: Array


def sound(coeffs: list[Any], shifts: Array, roughest: float) -> Soundings:
    """The pairs from each shift whose errors are below ``roughest``."""
    found, unit = [], float(np.abs(shifts).max())
    with closing(bind(coeffs, team=Solo(), modulus=unit)) as problem:
        for shift in shifts:
            with closing(problem.factor(shift)) as factor:
                h, basis = _arnoldi(problem, factor, shift, unit)
            inverses, vectors = np.linalg.eig(h[:-1])
            errors = np.abs(h[-1] @ vectors / inverses)
            kept = errors < roughest
            heads = (basis[:, : problem.size] * problem.column_scale).T @ vectors[:, kept]
            found.append((shift + unit / inverses[kept], errors[kept], heads))
    return Soundings(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))


def _arnoldi(problem: Problem, factor: Factor, shift: complex, unit: float) -> tuple[Array, Array]:
    """The Hessenberg matrix, and the basis in rows, for the eigenvalues unit / (λ - shift)."""

    def apply(vector: Array) -> Array:
        sums = vector.reshape(problem.degree, -1, 1).copy()
        for k in range(1, problem.degree):
            sums[k] += shift / unit * sums[k - 1]
        load = problem.multiply_each({k: unit**k * block for k, block in enumerate(sums, 1)})
        powers = (shift / unit) ** np.arange(problem.degree)
        image = -np.multiply.outer(powers, factor.solve(load))
        image[1:] += sums[:-1]
        return image.ravel()

    vector = np.random.default_rng(0).standard_normal(problem.degree * problem.size) + 0j
    for _ in range(PURIFYING):
        vector = apply(vector)
    basis, h = np.zeros((STEPS, len(vector)), complex), np.zeros((STEPS + 1, STEPS), complex)
    for j in range(STEPS):
        basis[j] = vector / np.linalg.norm(vector)
        vector = apply(basis[j])
        for _ in range(2):
            overlap = (basis[: j + 1] @ vector.conj()).conj()
            vector -= overlap @ basis[: j + 1]
            h[: j + 1, j] += overlap
        h[j + 1, j] = np.linalg.norm(vector)
    return h, basis

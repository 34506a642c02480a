"""Guarded refinement: a step stays only where it helps and the value stays its own."""

from contextlib import suppress

import numpy as np
import scipy.linalg as la

from kvarteig_rr.core.types import Array

from .arrays import unit
from .clusters import CLUSTER, clusters, span
from .pairs import HOPELESS, Eigenpairs
from .polynomial import Polynomial
from .structure import Structure
from .sweep import Expansion

# A backward error that rounding the exact pair would leave, with some room.
ROUNDOFF = 4e-16
# The least singular value of unit vectors that count as independent.
INDEPENDENT = 1e-4
# Two values that each move less than this share of their distance cannot meet.
OWN_SHARE = 0.4
MAX_SWEEPS = 3
MAX_NEWTON_STEPS = 6


def sweeps(poly: Polynomial, structure: Structure, pairs: Eigenpairs, wanted: Array) -> Eigenpairs:
    """Correct all wanted pairs together, at O(n³) in all."""
    active = wanted.copy()
    for _ in range(MAX_SWEEPS):
        if not len(index := np.flatnonzero(active)):
            break
        try:
            values, vectors = Expansion(poly, structure, pairs).step(index)
        except la.LinAlgError:
            break
        new = Eigenpairs.measure(poly, values, vectors, pairs.sides)
        # A step that starts at roundoff still improves an ill-conditioned value.
        before = np.maximum(pairs.defect[index], ROUNDOFF)
        kept = (new.defect < before) & _same_eigenvalue(pairs, index, values, poly.real)
        active[index] = kept & (new.defect > 2 * ROUNDOFF) & (new.defect < before / 2)
        pairs = pairs.updated(index[kept], new[kept])
    return pairs


def newton(poly: Polynomial, pairs: Eigenpairs, wanted: Array, goal: float) -> Eigenpairs:
    """Correct single pairs and clusters above ``goal``, each by a factorization of its own."""
    for _ in range(MAX_NEWTON_STEPS):
        wanted = wanted & (pairs.shortfall > goal) & (pairs.defect < HOPELESS)
        wanted &= np.isfinite(pairs.values) & (pairs.values != 0)
        if not wanted.any():
            break
        pairs, wanted = _newton_round(poly, pairs, wanted)
    return pairs


def _same_eigenvalue(pairs: Eigenpairs, index: Array, values: Array, real: bool) -> Array:
    """Where ``values`` are still the eigenvalues at ``index``, and no other's."""
    old = pairs.values[index]
    moved = abs(values - old)
    own = moved < CLUSTER * abs(old)  # within a cluster it is the vector that tells them apart
    if len(far := np.flatnonzero(~own & np.isfinite(moved))):
        others = pairs.values
        if real:
            others = np.concatenate([others, others[others.imag != 0].conj()])
        distances = abs(others - old[far, None])
        distances[np.arange(len(far)), index[far]] = np.inf
        own[far] = moved[far] < OWN_SHARE * distances.min(axis=1)
    return own & (np.sign(values.imag) == np.sign(old.imag)) if real else own


def _newton_round(poly: Polynomial, pairs: Eigenpairs, wanted: Array) -> tuple[Eigenpairs, Array]:
    """One step on each wanted cluster; also returns which pairs moved and may move again."""
    singles: list[int] = []
    blocks = []
    replaced = np.zeros(len(pairs), bool)
    for index in clusters(pairs.values, wanted):
        block = _block_step(poly, pairs[index])
        if block is None:
            singles.extend(index[wanted[index]])
        else:
            blocks.append(block)
            replaced[index] = True
    again = np.zeros(len(pairs), bool)
    if singles:
        index = np.array(singles)
        new = _single_steps(poly, pairs[index])
        better = new.defect < pairs.defect[index]
        kept = better & _same_eigenvalue(pairs, index, new.values, poly.real)
        pairs, again[index] = pairs.updated(index[kept], new[kept]), kept
    again = np.concatenate([again[~replaced], np.ones(sum(map(len, blocks)), bool)])
    return Eigenpairs.concatenate(pairs[~replaced], *blocks), again


def _single_steps(poly: Polynomial, pairs: Eigenpairs) -> Eigenpairs:
    values, vectors = pairs.values.copy(), pairs.vectors.copy()
    weights = poly.weights(values)[0]
    for j, value in enumerate(pairs.values):
        weight, basis = weights[:, j], vectors[..., j : j + 1]
        if poly.real and value.imag == 0:
            weight, basis = weight.real, basis.real
        with suppress(la.LinAlgError):
            shift, vectors[..., j : j + 1] = _bordered_step(poly, weight, basis)
            values[j] += value * shift[0, 0]
    return Eigenpairs.measure(poly, values, unit(vectors), pairs.sides)


def _block_step(poly: Polynomial, pairs: Eigenpairs) -> Eigenpairs | None:
    """A better cluster; ``None`` for a lone value, or dependent vectors as in a Jordan block."""
    center, vectors = span(pairs, poly.real)
    if not 1 < vectors.shape[2] <= poly.size:
        return None
    try:
        bases, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
        if sizes.min() < INDEPENDENT:
            return None
        shift, bases = _bordered_step(poly, poly.weights(center)[0][:, 0], bases)
        shifts, turn = np.linalg.eig(shift)
        turns = np.array([turn, np.linalg.inv(turn).T][: len(bases)], complex)
    except la.LinAlgError:
        return None
    if abs(shifts).max() > 2 * len(shifts) * CLUSTER:
        return None
    values, vectors = center + center * (shifts + 0j), unit(bases @ turns)
    if center.dtype.kind != "c":
        vectors.imag[..., values.imag == 0] = 0
        values, vectors = values[values.imag >= 0], vectors[..., values.imag >= 0]
    new = Eigenpairs.measure(poly, values, vectors, pairs.sides)
    return new if new.defect.max() < pairs.defect.max() else None


def _bordered_step(poly: Polynomial, weights: Array, bases: Array) -> tuple[Array, Array]:
    """Θ and new bases with P(σ)X + σP′(σ)XΘ ≈ 0 and YᵀP(σ) + σΘYᵀP′(σ) ≈ 0.

    The border keeps the matrix well conditioned, however close σ is to the eigenvalues.
    """
    n, k = bases.shape[1:]
    slope = poly.slope(weights)
    column = slope @ bases[0]
    row = bases[1].T @ slope if len(bases) == 2 else bases[0].conj().T
    column = column @ np.linalg.inv(row @ bases[0])
    bordered = np.zeros((n + k, n + k), column.dtype, order="F")
    bordered[:n, :n], bordered[:n, n:], bordered[n:, :n] = poly.combine(weights), column, row
    getrf, getrs = la.get_lapack_funcs(("getrf", "getrs"), (bordered,))
    lu, pivots, singular = getrf(bordered, overwrite_a=True)
    if singular:
        raise la.LinAlgError("the bordered matrix is singular")
    last = np.eye(n + k, k, -n)
    solutions = np.array([getrs(lu, pivots, last, trans=t)[0] for t in range(len(bases))])
    return solutions[0, n:], solutions[:, :n]

"""Improving a basis, by the NLFEAST filter (Gavin, Międlar and Polizzi, 2018) or its cheap kin."""

from contextlib import closing
from enum import Enum, auto

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import dots, lengths, orthonormal, real_span, unit
from kvarteig_rr.contour.circle import Circle, Shift
from kvarteig_rr.contour.pairs import Pairs
from kvarteig_rr.contour.polynomial import derivative, evaluate
from kvarteig_rr.contour.seeds import FILTER_NODES
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import Array

GUARDED = 1e3  # times tol: the error at which a pair outside is good enough for the count check
NEWTON_STEPS = 8  # with one factorization; each gains as many digits as the Ritz value had
SMALL_BASIS, BASIS_PER_PAIR = 48, 2.5  # beyond both, the dense solves cost more than a restart


class Correction(Enum):
    """Where the solves of a correction take place."""

    VALUES = auto()  # at each Ritz value: Newton's method, at one factorization per pair
    SHIFT = auto()  # at σ, which is factored already: residual inverse iteration
    CONTOUR = auto()  # at the circle's nodes: the NLFEAST filter


def improve(
    problem: Problem, shift: Shift, pairs: Pairs, settings: Settings, correction: Correction
) -> Array:
    """The basis with a correction for each pair that needs one.

    Locked vectors skip the solves but stay in the basis, since another eigenvalue may share one.
    """
    team, circle = problem.team, shift.circle
    chosen = _to_filter(pairs, settings, correction is Correction.CONTOUR)
    if circle.real:  # one of a conjugate pair serves both
        values = pairs.ritz.values[chosen]
        chosen = chosen[(values.imag >= 0) | ~np.isin(values.conj(), values)]
    values, vectors = pairs.ritz.values[chosen], pairs.vectors(chosen)
    if correction is Correction.VALUES:  # these converge by themselves, so they replace the basis
        better = [_newton(problem, z, vectors[:, [j]], settings.tol) for j, z in enumerate(values)]
        block = np.hstack([pairs.vectors(pairs.split.locked), *better])
        return orthonormal(team, real_span(block) if circle.real else block)
    if correction is Correction.SHIFT:
        block = shift.factor.solve(evaluate(problem, values, vectors))
    else:
        block = _contour_filter(problem, circle, values, vectors)
    block = unit(team, block)
    block = real_span(block) if circle.real else block
    basis = _restarted(problem, pairs, block.shape[1], circle.real)
    return np.hstack([basis, orthonormal(team, block, basis)])[:, : settings.max_basis]


def _contour_filter(problem: Problem, circle: Circle, values: Array, vectors: Array) -> Array:
    """NLFEAST replaces x by ∮ (x − P(z)⁻¹P(λ)x) / (z − λ) dz.

    Since x stays in the basis, only the second term is formed, and nothing cancels.
    """
    nodes, total = circle.nodes(FILTER_NODES), np.zeros_like(vectors)
    solves = problem.solve_at(nodes, evaluate(problem, values, vectors))
    for z, weight, solved in zip(nodes, circle.weights(FILTER_NODES), solves, strict=True):
        total += solved * (weight / (z - values))
    return total


def _newton(problem: Problem, value: Array, x: Array, tol: float) -> Array:
    """The vector after Newton steps on the pair, with the Jacobian frozen after the first."""
    team = problem.team
    try:
        with closing(problem.factor(complex(value))) as factor, np.errstate(all="ignore"):
            slope = factor.solve(derivative(problem, value, x))
            value = value - 1 / dots(team, x, slope)
            better = unit(team, slope)
            slope, last = factor.solve(derivative(problem, value, better)), 1.0
            for _ in range(NEWTON_STEPS):
                solved = factor.solve(evaluate(problem, value, better))
                step = dots(team, better, solved) / dots(team, better, slope)
                change = slope * step - solved
                if not (size := lengths(team, change)[0]) < last:
                    break
                value, better, expected, last = value - step, better + change, size**2 / last, size
                if expected < tol:
                    break
    except SingularShiftError:
        return x
    return better if lengths(team, better)[0] > 0 else x


def _to_filter(pairs: Pairs, settings: Settings, contour: bool) -> Array:
    """The active pairs; on the contour also those just outside, which would hold them back."""
    split, errors = pairs.split, pairs.errors
    groups = [split.active]
    if not settings.locking:
        groups.append(split.locked)
    purged = np.intersect1d(split.purged, pairs.measured)
    if not settings.purging:
        groups.append(purged)
    elif contour:
        outside = np.array([split.reasons[i] == "outside" for i in purged], bool)
        groups.append(purged[outside & (errors[purged] > GUARDED * settings.tol)])
    return np.concatenate(groups)


def _restarted(problem: Problem, pairs: Pairs, extra: int, real: bool) -> Array:
    """The basis, cut back to the Ritz vectors in and near the disc if it has grown large."""
    small = pairs.basis.shape[1] + extra <= max(SMALL_BASIS, BASIS_PER_PAIR * len(pairs.measured))
    has_chains = max(pairs.ritz.deflation.zero_blocks, default=0) > 1  # no Ritz vector holds them
    if small or has_chains:
        return pairs.basis
    vectors = pairs.vectors(pairs.measured)
    return orthonormal(problem.team, real_span(vectors) if real else vectors)

"""Improving a basis by residual solves: the NLFEAST filter (Gavin, Międlar and Polizzi, 2018)."""

import numpy as np

from kvarteig_rr.contour.blocks import orthonormal, real_span, unit
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.pairs import Pairs
from kvarteig_rr.contour.polynomial import evaluate
from kvarteig_rr.contour.protocol import Array, Problem
from kvarteig_rr.contour.seeds import FILTER_NODES
from kvarteig_rr.contour.settings import Settings

GUARDED = 1e3  # times tol: the error at which a pair outside is good enough for the count check
SMALL_BASIS, BASIS_PER_PAIR = 48, 2.5  # beyond both, the dense solves cost more than a restart


def improve(
    problem: Problem, shift: Shift, pairs: Pairs, settings: Settings, *, contour: bool
) -> Array:
    """The basis with a correction for each pair that needs one.

    NLFEAST replaces x by ∮ (x − P(z)⁻¹P(λ)x) / (z − λ) dz. Since x stays in the basis, only the
    second term is formed, and nothing cancels. Without ``contour`` the one node is σ, which is
    residual inverse iteration. Locked vectors stay too: another eigenvalue may share one.
    """
    team, circle = problem.team, shift.circle
    chosen = _to_filter(pairs, settings, contour)
    if circle.real:  # one of a conjugate pair serves both
        values = pairs.ritz.values[chosen]
        chosen = chosen[(values.imag >= 0) | ~np.isin(values.conj(), values)]
    values = pairs.ritz.values[chosen]
    residuals = evaluate(problem, values, pairs.vectors(chosen))
    if contour:
        nodes = circle.nodes(FILTER_NODES)
        solves = problem.solve_at(nodes, residuals)
        corrections = np.zeros_like(residuals)
        for z, weight, solved in zip(nodes, circle.weights(FILTER_NODES), solves, strict=True):
            corrections += solved * (weight / (z - values))
    else:
        corrections = shift.factor.solve(residuals)
    corrections = unit(team, corrections)
    corrections = real_span(corrections) if circle.real else corrections
    basis = _restarted(problem, pairs, corrections.shape[1], circle.real)
    return np.hstack([basis, orthonormal(team, corrections, basis)])[:, : settings.max_basis]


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

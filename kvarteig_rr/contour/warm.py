"""Start vectors from a nearby problem, brought up to date before the first extraction."""

from functools import partial

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import inner, lengths, orthonormal, real_span, unit
from kvarteig_rr.contour.circle import Shift
from kvarteig_rr.contour.seeds import Seed
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.core.types import Array

FEW = 8  # more started pairs than this are found sooner by Arnoldi than by corrections
POLISH_STEPS, POLISH_RATE = 8, 0.3  # slower steps are left to the subspace iteration
POLISH_MARGIN = 0.01  # polishing aims this far below tol, so that one extraction suffices
CHORD_STEPS = 50  # each at least halves the step, so these reach rounding


def start_seed(problem: Problem, shift: Shift, vectors: Array, settings: Settings) -> Seed:
    block = unit(problem.team, vectors / problem.column_scale[:, None])
    basis = orthonormal(problem.team, real_span(block) if shift.circle.real else block)
    if settings.method == "auto" and 0 < basis.shape[1] <= FEW:
        basis = _polished(problem, shift, basis, POLISH_MARGIN * settings.tol)
    return Seed("start", basis, expected=vectors.shape[1])


def _polished(problem: Problem, shift: Shift, basis: Array, goal: float) -> Array:
    """Block residual inverse iteration (Neumaier): X ← X − P(σ)⁻¹ΣAₖXSᵏ, where YᴴΣAₖXSᵏ = 0.

    A step costs a fraction of an extraction, and the left basis Y makes S doubly accurate.
    """
    team, solve = problem.team, shift.factor.solve
    left, last = orthonormal(team, unit(team, solve(basis, adjoint=True))), 1.0
    for _ in range(POLISH_STEPS if left.shape == basis.shape else 0):
        products = [problem.multiply(k, basis) for k in range(problem.degree + 1)]
        terms = [inner(team, left, product) for product in products]
        if (solvent := team.share(partial(_solvent, terms, shift.circle.shift))) is None:
            break
        correction = solve(_horner(products, solvent))
        correction -= basis @ inner(team, basis, correction)
        if not (size := lengths(team, correction).max()) < POLISH_RATE * last:
            break
        basis = orthonormal(team, basis - correction)
        if size * (size / last if last < 1 else 1) < goal:
            break
        last = size
    return basis


def _solvent(terms: list[Array], sigma: complex) -> Array | None:
    """The S near σI with ΣTₖSᵏ = 0, by a chord iteration; None if that does not contract."""
    slope = sum(k * sigma ** (k - 1) * term for k, term in enumerate(terms) if k)
    solvent, last = sigma * np.eye(len(terms[0])), np.inf
    for count in range(CHORD_STEPS):
        try:
            step = np.linalg.solve(slope, _horner(terms, solvent))
        except np.linalg.LinAlgError:
            return None
        if not (size := np.abs(step).max()) < last / 2:
            return solvent if count > 1 else None
        solvent, last = solvent - step, size
    return solvent


def _horner(terms: list[Array], square: Array) -> Array:
    total = terms[-1]
    for term in terms[-2::-1]:
        total = total @ square + term
    return total

"""The ends of a Hermitian pencil K − λM with M ⪰ 0, whose values are real.

No value lies below a point σ at which K − σM is positive definite, and the factorization that shows
this is the one that the search from σ needs.
"""

from contextlib import closing, suppress

import numpy as np

from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.blocks import RandomVectors, anywhere, dots, orthonormal, unit
from kvarteig_rr.krylov.polynomial import usual_scale
from kvarteig_rr.region.definite import definite_pairs
from kvarteig_rr.region.extreme.enclosure import BOUND_RISK, row_sums
from kvarteig_rr.region.extreme.lanczos import Guess
from kvarteig_rr.region.projection import project
from kvarteig_rr.region.shifts import CLEAR

MOST_CG_STEPS = 1000  # a mass matrix takes about a hundred, however fine its mesh
ROUNDINGS = 16  # of a row's sum
SHIFTS, STEPS = 6, 10  # that are tried, and the solves at each that look for lower values
BEYOND, FARTHER = 1.5, 4  # the next margin: times what the solves have seen, and times the last


def mass_sign(problem: Problem, random: RandomVectors) -> int:
    """That of the leading coefficient, if it is shown to be definite but for empty rows; else 0."""
    diagonals = problem.diagonals() if problem.degree == 1 and problem.hermitian else None
    if diagonals is None:
        return 0
    diagonal = diagonals[1].real
    sign = anywhere(problem.team, (diagonal > 0).any()) - anywhere(
        problem.team, (diagonal < 0).any()
    )
    if not sign or is_dominant(problem, 1, sign):
        return sign
    sums = row_sums(problem, 1, np.ones(len(diagonal)))
    if anywhere(problem.team, sums[diagonal == 0].any()):
        return 0
    return sign if _is_definite(problem, diagonal, sign, random.block(1)) else 0


def is_dominant(problem: Problem, k: int, sign: float) -> bool:
    """Whether its diagonal, as given, shows a Hermitian coefficient to be semidefinite."""
    diagonals = problem.diagonals()
    assert diagonals is not None
    sums = row_sums(problem, k, 1 / problem.column_scale)
    return not anywhere(
        problem.team, (sums > (2 + ROUNDINGS * EPS) * sign * diagonals[k].real).any()
    )


def point_beside(
    problem: Problem, outward: float, mass: int, guess: Guess, limit: float, random: RandomVectors
) -> float | None:
    """One near the wanted end, with no value beyond it. None if that cannot be shown cheaply.

    ``limit`` is a depth beyond 0 that is already known to be clear.
    """
    clear = CLEAR * EPS * usual_scale(problem)
    depth, margin = guess
    for _ in range(SHIFTS):
        if depth + FARTHER * margin + clear >= limit:
            return float(outward * limit) or 0.0
        point = outward * (depth + margin) or 0.0  # not −0
        problem.rescale(abs(point))
        seen = 0.0
        with suppress(SingularShiftError):
            factor = problem.factor(point)
            if (sign := factor.sign()) == mass * outward:
                problem.set_aside(point, factor)
                return point
            with closing(factor):
                if sign is None:
                    break
                values = _ritz_values(problem, factor, random)
                seen = (outward * values).max() if len(values) else usual_scale(problem)
        margin = max(BEYOND * (seen - depth), FARTHER * margin, clear)
    problem.rescale(None)
    return None


def _ritz_values(problem: Problem, factor: Factor, random: RandomVectors) -> Array:
    """They lie between the extreme eigenvalues, and solves with products see both ends.

    There are none if the basis has caught a massless vector, as it does in a small problem.
    """
    team = problem.team
    basis = unit(team, random.block(1))
    latest = np.hstack([basis, basis])
    for _ in range(STEPS):
        images = (
            factor.solve(problem.multiply(1, latest[:, :1])),
            problem.multiply(0, latest[:, 1:]),
        )
        for column, image in enumerate(images):
            if anywhere(team, not np.isfinite(image).all()):
                continue
            new = orthonormal(team, unit(team, image), basis)
            basis = np.hstack([basis, new])
            latest = latest.astype(basis.dtype)
            latest[:, column : column + new.shape[1]] = new
    pairs = definite_pairs(problem, basis, project(problem, basis, basis))
    return pairs[0][np.isfinite(pairs[0])] if pairs else np.empty(0)


def _is_definite(problem: Problem, diagonal: Array, sign: int, probe: Array) -> bool:
    """By conjugate gradients from a Gaussian vector v, after scaling to a unit diagonal.

    While every curvature is positive, the residual's polynomial is at least 1 at each eigenvalue
    that is not. So the residual stays above |yᴴv| for its unit vector y, as in the probe check.
    """
    team = problem.team
    scales = (np.abs(np.where(diagonal, diagonal, np.inf)) ** -0.5)[:, None]
    residual = direction = probe * (scales > 0)
    square = dots(team, residual, residual).real[0]
    for _ in range(MOST_CG_STEPS):
        if square < (BOUND_RISK / 2) ** 2:
            return True
        image = sign * scales * problem.multiply(1, scales * direction)
        curvature = dots(team, direction, image).real[0]
        if not curvature > 0:
            break
        residual = residual - square / curvature * image
        last, square = square, dots(team, residual, residual).real[0]
        direction = residual + square / last * direction
    return False

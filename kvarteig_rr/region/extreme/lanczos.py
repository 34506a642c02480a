"""Where an end of a definite pencil's spectrum lies, guessed from products alone.

Some dozens of Lanczos steps cost a small part of a factorization, and they spare the one at 0 if
there are values beyond it. The mass is lumped for them. Only the choice of a shift depends on this.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, dots, lengths, unit
from kvarteig_rr.krylov.polynomial import usual_scale
from kvarteig_rr.region.extreme.enclosure import row_sums

LOOKS = 8, 16, 32, 64, 128  # steps; on a fine mesh each doubling halves the error
GAINS, LUMPING = 2, 0.01  # the margin: times the last doubling's gain, plus this share of the end
ROUGHNESS = 1e-3  # of the start vector, which is otherwise constant, as low modes nearly are
PENALTY = 1e6  # times the problem's scale: the stiffness over the mass of a row that is held


class Guess(NamedTuple):
    """How far beyond 0 a value was seen, and how much farther the last may lie; or zeros."""

    depth: float = 0.0
    margin: float = 0.0


def guess_end(problem: Problem, outward: float, mass: int, random: RandomVectors) -> Guess:
    """``outward`` is 1 for the upper end and −1 for the lower; ``mass`` is from `mass_sign`."""
    scale = usual_scale(problem)  # the steps' unit, so that none overflows
    sign = -outward * mass  # which turns a Rayleigh quotient of A₀ into a depth
    roots = np.sqrt(_lumped_mass(problem, scale, sign))
    start = roots / problem.column_scale[:, None] * (1 + ROUGHNESS * random.block(1))
    steps = _lanczos(problem, 1 / np.where(roots, roots, np.inf), unit(problem.team, start))
    entries: list[tuple[float, float]] = []
    depths: list[float] = []
    for count in LOOKS:
        entries += islice(steps, count - len(entries))
        diagonal, below = np.array(entries).T
        values = sign * problem.team.share(partial(eigvalsh_tridiagonal, diagonal, below[:-1]))
        depths.append(float(values.max()))
        if _is_settled(depths):
            break
    if depths[-1] <= 0:
        return Guess()
    margin = GAINS * (depths[-1] - depths[-2]) + LUMPING * depths[-1]
    return Guess(scale * depths[-1], scale * margin)


def _is_settled(depths: list[float]) -> bool:
    """Whether the end has been found, or the next look would not pass 0 either."""
    if len(depths) < 3:
        return False
    earlier, gain = np.diff(depths[-3:])
    if depths[-1] > 0:
        return bool(gain < LUMPING * depths[-1])
    return bool(gain**2 < -depths[-1] * earlier)  # if the gains go on shrinking as they have


def _lumped_mass(problem: Problem, scale: float, sign: float) -> Array:
    """Row sums times the scale, but 0 where a penalty at the other end would drown all else."""
    team, diagonals = problem.team, problem.diagonals()
    assert diagonals is not None
    constant = 1 / problem.column_scale[:, None]
    sums = row_sums(problem, 1, constant[:, 0])[:, None]
    # Where the mass has entries of both signs, their moduli add up to too much.
    total = abs(dots(team, constant, problem.multiply(1, constant))[0])
    sums *= scale * (total / dots(team, constant, sums * constant)[0])
    return np.where(sign * diagonals[0].real[:, None] < -PENALTY * sums, 0, sums)


def _lanczos(problem: Problem, scales: Array, vector: Array) -> Iterator[tuple[float, float]]:
    """The entries on and below the diagonal, for A₀ with these scales on both sides."""
    behind = np.zeros_like(vector)
    while True:
        image = scales * problem.multiply(0, scales * vector) - behind
        diagonal = dots(problem.team, vector, image).real[0]
        image -= diagonal * vector
        below = lengths(problem.team, image)[0]
        yield diagonal, below
        if not below:
            return
        behind = below * vector
        vector = image / below

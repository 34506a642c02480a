"""The FEAST iteration, on a Krylov decomposition.

FEAST replaces each Ritz vector x by Σⱼ wⱼ(S − θⱼ)⁻¹x, a quadrature of the spectral projector. For
the Ritz value μ and the residual r, (S − θ)⁻¹x = (x − (S − θ)⁻¹r) / (μ − θ), and all residuals lie
in the span of the pending vectors. So one solve for each node and pending vector filters the whole
basis. The solves are kept one by one, which spans their weighted sum for any weights.
"""

from functools import partial

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.region.krylov import Krylov
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.shift import Shift

NODES = 8
INSET = 0.9137  # nodes this far out in the patch's box: no round number, and not on its outline
STALE = 8  # the factor by which the extent may change before the nodes move
STIFF = 1e-5  # a blur from which each node's rounded P(z) is a problem of its own
SOUND = 1e-9  # a larger defect would cost accuracy; the shift then finishes the search
FLATTEST = 0.3  # the contour's aspect, so that the nodes of a thin patch keep off its values


def go_round(krylov: Krylov, points: Array) -> None:
    """One solve at each node; as many side by side as the problem has partitions."""
    shift, problem = krylov.shift, krylov.shift.problem
    for first in range(0, len(points), problem.partitions):
        if not krylov.pending:
            return
        group = points[first : first + problem.partitions]
        steps = (group - shift.point) / shift.unit
        turns = enumerate(steps, krylov.steps // NODES)
        sides = [problem.team.share(partial(_outside_range, krylov, 1 / z, j)) for j, z in turns]
        known = [_known_part(krylov, side, z) for side, z in zip(sides, steps, strict=True)]
        solved = _solve(krylov, group, krylov.product(np.array(known)))
        powers, vectors = np.arange(1, problem.degree + 1), []
        for z, part, column in zip(steps, known, solved.T, strict=True):
            vectors.append(np.outer(krylov.absorb(column), z**powers) + krylov.padded(part))
        if not krylov.include(vectors, 1 / steps, sides) and krylov.pending:
            krylov.step()  # the space is nearly whole
        krylov.steps += len(group) * (1 + shift.real)


def is_sound(krylov: Krylov, extent: float) -> bool:
    """Whether to go on. Each change of node amplifies the rounding in the earlier columns of H."""
    last, shift = np.eye(krylov.applied)[-1], krylov.shift
    return krylov.defect(last) * extent / shift.unit < max(SOUND, 100 * shift.blur)


def nodes(shift: Shift, patch: Patch, extent: float, present: Array | None) -> Array:
    """On an ellipse about the shift; with real arithmetic the upper ones serve for all.

    The present ones, which are factored, stay until the extent has changed much.
    """
    if present is not None and 1 / STALE < np.abs(present - shift.point).max() / extent < STALE:
        return present
    shift.problem.release()
    axes = np.array([np.ptp(patch.outline.real), np.ptp(patch.outline.imag)]) / 2
    axes *= min(1, extent / patch.reach)
    width, height = INSET * np.maximum(axes, FLATTEST * axes.max())
    angles = 2 * np.pi * (np.arange(NODES // 2 if shift.real else NODES) + 0.5) / NODES
    return shift.point + width * np.cos(angles) + 1j * height * np.sin(angles)


def _outside_range(krylov: Krylov, theta: complex, turn: int) -> Array:
    """A combination t of Q that is orthogonal to (S − θ)·Q[:applied].

    Then (S − θ)⁻¹t is as new as can be. The pending vectors take turns; nodes that are solved
    side by side need different ones, or their results are nearly dependent.
    """
    locked, k = krylov.locked, krylov.applied
    shifted = krylov.h[locked:, locked:] - theta * np.eye(krylov.size - locked, k - locked)
    spare = np.linalg.qr(shifted, "complete").Q[:, k - locked :]
    side = spare @ spare[k - locked + turn % krylov.pending].conj()
    return np.append(np.zeros(locked), side / np.linalg.norm(side))


def _known_part(krylov: Krylov, side: Array, z: complex) -> Array:
    """The blocks of (S − 1/z)⁻¹t are kᵢ + zⁱu, where P·u = −ΣPᵢkᵢ at the node. This is k."""
    known = krylov.coordinates(side[:, None])[0] * -z
    for i in range(1, known.shape[1]):
        known[:, i] += z * known[:, i - 1]
    return known


def _solve(krylov: Krylov, points: Array, block: Array) -> Array:
    shift, problem = krylov.shift, krylov.shift.problem
    solved = problem.solve_each(points, block)
    for _ in range(shift.refinements):
        images = [problem.multiply_at(z, solved[:, [j]]) for j, z in enumerate(points)]
        solved += problem.solve_each(points, block - np.hstack(images))
    solved[shift.job.skipped] = 0
    return solved

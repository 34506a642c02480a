"""From a problem and a region to a solution."""

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.blocks import unit
from kvarteig_rr.contour.cover import FRINGE, Cover
from kvarteig_rr.contour.polynomial import evaluate, given_errors
from kvarteig_rr.contour.sensitivity import analyse
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import EPS, Array

DOUBT = 3  # a value within this many error estimates of the boundary cannot be placed


def solve_region(
    problem: Problem, region: Region, settings: Settings, start: Array | None = None
) -> Solution:
    """Find the pairs, decide those at the boundary, and undo the equilibration."""
    cover = Cover(problem, region, settings)
    found = cover.run(start)
    center, radius = region.hull.center, region.hull.radius
    near = np.flatnonzero(region.distance(found.values) <= FRINGE * radius)
    near = near[np.lexsort((found.values[near].imag, np.abs(found.values[near])))]
    values, right, errors = found.values[near], found.vectors[:, near], found.backward_error[near]

    studied = (region.distance(values) >= -FRINGE * radius) | settings.left | settings.extended
    values[studied], adjoint = analyse(
        problem, values[studied], right[:, studied], radius, extended=settings.extended
    )
    if settings.extended:
        errors = given_errors(problem, values, right, evaluate(problem, values, right))
    distance, doubtful = region.distance(values), np.zeros(len(values), bool)
    uncertainty = adjoint.error_estimate + EPS * (abs(center) + radius)
    doubtful[studied] = np.abs(distance[studied]) <= DOUBT * uncertainty
    keep = (distance <= 0) | doubtful

    def given(block: Array, scale: Array) -> Array:
        return unit(problem.team, block[:, keep] * (scale[:, None] / _top(problem, scale)))

    return Solution(
        values=values[keep],
        right=given(right, problem.column_scale),
        left=given(adjoint.left, problem.row_scale) if settings.left else None,
        backward_error=errors[keep],
        left_backward_error=adjoint.left_backward_error[keep] if settings.left else None,
        condition=adjoint.condition[keep] if settings.left else None,
        error_estimate=adjoint.error_estimate[keep] if settings.left else None,
        near_boundary=doubtful[keep],
        complete=found.complete,
        message=found.message,
        deflation=found.deflation if (values[keep] == 0).any() else Deflation(),
        region=region,
        history=tuple(cover.history),
    )


def _top(problem: Problem, scale: Array) -> float:
    return float(problem.team.max(np.array([scale.max(initial=0)]))[0])

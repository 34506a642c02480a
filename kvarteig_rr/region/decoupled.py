"""The values of decoupled rows, which are listed and not searched for.

Each root of a kind of row has as many copies as there are such rows, with unit vectors.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from kvarteig_rr.bindings.decoupled import decoupled_rows
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.krylov.clusters import scatter
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.plan import Plan
from kvarteig_rr.region.sensitivity import with_sensitivity
from kvarteig_rr.region.status import Finding, Status

MEMORY_SHARE = 0.2  # of what is free, for the unit vectors
ROUNDINGS = 8  # of a row's coefficients: between the rows of a kind, and in finding their roots


class DecoupledValues:
    """``rows`` are the global numbers of all such rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._kinds = [(kind.rows, *_roots(kind.coefficients)) for kind in decoupled_rows(problem)]
        self.rows = np.concatenate([np.empty(0, int), *(rows for rows, _, _ in self._kinds)])

    def values(self, most: int) -> tuple[Array, Array]:
        """With their radii, and with at most so many copies of each."""
        values, radii = np.empty(0, complex), np.empty(0)
        for rows, roots, root_radii in self._kinds:
            values = np.append(values, np.tile(roots, min(len(rows), most)))
            radii = np.append(radii, np.tile(root_radii, min(len(rows), most)))
        return values, radii

    def pairs(self, plan: Plan, *, left: bool) -> tuple[Pairs, list[Finding]]:
        """The wanted ones, and a finding for each value whose copies memory cannot hold."""
        problem = self._problem
        pairs, findings = Pairs.none(problem), list[Finding]()
        room = MEMORY_SHARE * problem.free_memory / (16 * problem.size)
        for rows, roots, radii in self._kinds:
            wanted, doubtful = plan.sides(roots, radii)
            if not (count := int(wanted.sum())):
                continue
            if len(pairs) + count * len(rows) > room:
                rows = rows[:1]
                findings += [Finding(Status.UNLISTED, root) for root in roots[wanted]]
            blocks = np.where(roots == 0, np.sum(roots == 0), 0)
            values, radii, blocks, doubtful = (
                np.tile(part[wanted], len(rows)) for part in (roots, radii, blocks, doubtful)
            )
            right = _unit_vectors(problem, np.repeat(rows, count))
            found = Pairs.measured(problem, values, right, radii, blocks)
            pairs += replace(found, near_boundary=doubtful)
        if len(pairs) and left:
            radius = float(np.abs(pairs.values).max())
            pairs = with_sensitivity(problem, pairs, pairs.right.copy(), radius, extended=False)
        return pairs.as_given(problem, left=left), findings


def _unit_vectors(problem: Problem, rows: Array) -> Array:
    vectors = np.zeros((len(problem.rows), len(rows)))
    local = rows - problem.rows.start
    mine = np.flatnonzero((local >= 0) & (local < len(problem.rows)))
    vectors[local[mine], mine] = 1
    return vectors


def _roots(scalar: Array) -> tuple[Array, Array]:
    """The roots, and how far rounding may move each. Zeros are exact."""
    roots = np.roots(scalar[::-1]).astype(complex)
    nonzero = roots[roots != 0]
    sizes = np.abs(nonzero)
    with np.errstate(divide="ignore"):
        slopes = sizes * np.abs(polyval(nonzero, polyder(scalar)))
        conditions = polyval(sizes, np.abs(scalar)) / slopes
    misfits = np.abs(polyval(nonzero, scalar)) / polyval(sizes, np.abs(scalar))
    radii = np.zeros(len(roots))
    radii[roots != 0] = scatter(nonzero, (ROUNDINGS * EPS + misfits) * sizes, conditions)
    return roots, radii

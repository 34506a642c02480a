"""The points at which a family's matrices are unlike any mixture of the anchors' matrices.

To first order a value is linear in the matrices. So a mode that is far behind at some anchors is
also far behind at their mixtures, which fill a convex hull. A mode that leads only briefly needs
the matrices to leave that hull, and that shows without any solve.
"""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.core.types import Array

# Of its own range: how far the largest component of the changes may leave the hull. The k-th may do
# so k times as far, since a smooth family has many small ones that oscillate ever faster.
SLACK = 0.04
ROUNDING = 1e-12  # of a coefficient: a smaller component is no change
WHOLE = 1e4  # the weight of the equation that the shares of a mixture add up to 1


class Outline:
    """The changes of the matrices over all points, in principal components. Collective."""

    def __init__(self, terms: Terms) -> None:
        points = terms.points
        order = points.spread(np.arange(len(points)))
        sketches = np.array([terms.sketch(points.rows[number]) for number in order])
        self._team = terms.team
        self._places = self._team.share(partial(_components, sketches[np.argsort(order)]))

    def corners(self, numbers: Array, anchors: list[int]) -> list[int]:
        """Those of these points that must join the anchors, for the hull to hold them all."""
        places = self._places
        return self._team.share(partial(_corners, places, numbers, anchors))


def _components(sketches: Array) -> Array:
    """A row for each point, in units of the slack."""
    sizes = np.linalg.norm(sketches, axis=2).max(axis=0)
    rows = (sketches / np.where(sizes, sizes, 1)[:, None]).reshape(len(sketches), -1)
    rows = np.hstack([rows.real, rows.imag])
    shapes, weights, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    ranges = np.ptp(shapes, axis=0)
    real = weights * ranges > ROUNDING
    return shapes[:, real] / (SLACK * np.arange(1, real.sum() + 1) * ranges[real])


def _corners(places: Array, numbers: Array, anchors: list[int]) -> list[int]:
    corners: list[int] = []
    while True:
        hull = places[anchors + corners]
        gaps = np.array([_gap(hull, places[number]) for number in numbers])
        if gaps.max() <= 1:
            return corners
        corners.append(int(numbers[gaps.argmax()]))
        numbers = numbers[gaps > 1]  # the hull only grows


def _gap(hull: Array, place: Array) -> float:
    """Its distance from the nearest mixture of these rows."""
    system = np.vstack([(hull - place).T, np.full(len(hull), WHOLE)])
    return float(nnls(system, np.append(np.zeros(len(place)), WHOLE))[1])

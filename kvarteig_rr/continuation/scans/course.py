"""The points at which a family's matrices are unlike any mixture of the anchors' matrices.

To first order a value is linear in the matrices. So a mode that is far behind at some anchors is
also far behind at their mixtures, which fill a convex hull. A mode that leads only briefly needs
the matrices to leave that hull, and that shows without any solve.
"""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.core.regions import Extreme, Query
from kvarteig_rr.core.types import Array

# Of its own range: how far the k-th component of the changes may leave the hull. It grows with k,
# since a smooth family has many small ones that oscillate ever faster. An end of the spectrum gets
# less, since its guards are often close behind it in a crowd, and never so much that a bump passes.
SLACK = 0.2  # times k
EXTREME_SLACK, MOST_EXTREME_SLACK = 0.02, 0.5  # times k², and at most
USUAL_DISCOVERIES = 3  # the ends and the middle of any range may each have modes of their own
ROUNDING = 1e-12  # of a coefficient: a smaller component is no change
PLATEAU = 5  # times the median component: the largest of those that noise makes
NOISIEST = 1e-7  # of a coefficient; larger components count, however many are alike
MOST_STEPS = 1000  # of a least-squares solve; SciPy allows too few where anchors are much alike


class Course:
    """The changes of the matrices over all points, in principal components. Collective."""

    def __init__(self, terms: Terms) -> None:
        points = terms.points
        order = points.spread(np.arange(len(points)))
        sketches = np.array([terms.sketch(points.rows[number]) for number in order])
        self._team = terms.team
        self._places = self._team.share(partial(_components, sketches[np.argsort(order)]))

    def outlying(
        self, numbers: list[int], anchors: Array, query: Query, discoveries: int, most: int
    ) -> list[int]:
        """Up to so many of these points, each the farthest from the hull of all before it."""
        places = self._places / _slacks(query, discoveries, self._places.shape[1])
        return self._team.share(partial(_farthest, places, numbers, anchors.tolist(), most))


def _slacks(query: Query, discoveries: int, count: int) -> Array:
    """While anchors keep finding new modes at an end, more such modes lie between them."""
    k = np.arange(1, count + 1)
    if not isinstance(query, Extreme):
        return SLACK * k
    slacks = np.minimum(EXTREME_SLACK * k**2, MOST_EXTREME_SLACK)
    return np.asarray(slacks / 2 ** max(discoveries - USUAL_DISCOVERIES, 0))


def _components(sketches: Array) -> Array:
    """A row for each point, in which each component has the range 1."""
    changes = np.hstack([_changes(own) for own in sketches.transpose(1, 0, 2)])
    shapes, weights, _ = np.linalg.svd(np.hstack([changes.real, changes.imag]), full_matrices=False)
    ranges = np.ptp(shapes, axis=0)
    clear = weights * ranges > ROUNDING
    return shapes[:, clear] / ranges[clear]


def _changes(sketches: Array) -> Array:
    """Those of one coefficient, relative to its size and without its noise.

    Noise, as a difference quotient or an inner iteration leaves it, is as large in one component as
    in the next.
    """
    size = np.linalg.norm(sketches, axis=1).max() or 1
    left, weights, right = np.linalg.svd(
        (sketches - sketches.mean(axis=0)) / size, full_matrices=False
    )
    noise = min(PLATEAU * float(np.median(weights)), NOISIEST * len(sketches) ** 0.5)
    return np.asarray(left * np.where(weights > noise, weights, 0) @ right)


def _farthest(places: Array, numbers: list[int], anchors: list[int], most: int) -> list[int]:
    """The places are in units of their slacks."""
    chosen: list[int] = []
    for _ in range(most):
        hull = places[anchors + chosen]
        gaps = [_gap(hull, places[number]) for number in numbers]
        if max(gaps) <= 1:
            break
        chosen.append(numbers[np.argmax(gaps)])
    return chosen


def _gap(hull: Array, place: Array) -> float:
    """Its distance d from the nearest mixture of these rows.

    If the shares need only add up to about 1, the least squared residual is d² / (1 + d²).
    """
    system = np.vstack([(hull - place).T, np.ones(len(hull))])
    residual = nnls(system, np.append(np.zeros(len(place)), 1), maxiter=MOST_STEPS)[1]
    return float(residual / np.sqrt(1 - residual**2))

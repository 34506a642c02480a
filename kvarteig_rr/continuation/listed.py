"""Following eigenvalues of a family that exists only at the listed parameter values."""

from collections.abc import Iterator

import numpy as np

from kvarteig_rr.continuation.branches import COINCIDENT, OVERLAP, cheapest, picked
from kvarteig_rr.continuation.correctors import Point
from kvarteig_rr.continuation.tracking import REACH, Tracker
from kvarteig_rr.core.types import Array

WIDENING = 3  # of the search, each time that a mode has no convincing successor
FURTHEST = 4  # times a value's size and motion; the search widens no further,
CROWD = 50  # nor once it holds this many values that are not followed
SHAPE_WEIGHT = 8  # another shape counts as much as missing the prediction e⁸ times as far
MARGIN = np.log(2)  # a successor is sure if any other costs this much more
UNLIKE = 0.5  # a mode is lost if its successor is below this cosine and misses by this of its size


class ListedTracker(Tracker):
    """Goes from point to point in one step, and says where the successor was in doubt."""

    def steps(self, target: float) -> Iterator[Point]:
        if not len(self.modes):
            return
        last, (predicted, size, _) = self.history[-1], self._predict(target)
        informed = len(self.history) > 1
        motion = np.abs(predicted - last.values) if informed else size
        allowed = self._allowed(motion, size)
        reach, furthest = (
            informed * motion + 2 * REACH * size,
            FURTHEST * (size + motion + self._radius),
        )
        while True:
            found = self._corrector.near(target, predicted, reach, None)
            products = self._products(found)
            misses = np.abs(found.values - predicted[:, None])
            costs = np.log1p(misses / allowed[:, None]) + SHAPE_WEIGHT * (1 - np.abs(products) ** 2)
            picks = cheapest(costs)
            point = self._in_phase(found, products, picks)
            overlap, paid = picked(np.abs(products), picks, 0), picked(costs, picks, np.inf)
            miss = np.abs(point.values - predicted)
            settled = (2 * miss <= reach) & ((overlap >= OVERLAP) | (informed & (miss <= allowed)))
            if (settled | (reach > furthest)).all() or len(found.values) > len(miss) + CROWD:
                break
            reach = np.where(settled | (reach > furthest), reach, WIDENING * reach)
        distinct = np.abs(found.values - point.values[:, None]) > COINCIDENT * size[:, None]
        self.unsure = self.modes[(distinct & (costs < paid[:, None] + MARGIN)).any(axis=1)]
        self._remember(point)
        self.drop(_lost(miss, overlap, size))
        yield self.history[-1]


def _lost(miss: Array, overlap: Array, size: Array) -> Array:
    return np.isnan(miss) | ((overlap < UNLIKE) & (miss > UNLIKE * size))

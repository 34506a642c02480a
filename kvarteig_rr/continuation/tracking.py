"""Following eigenvalues along a parameter, in steps short enough to keep them apart."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kvarteig_rr.continuation.branches import (
    COINCIDENT,
    LEAST_STEP,
    LOST,
    MISS,
    OVERLAP,
    STILL,
    cheapest,
    passing,
    picked,
    sizes_of,
    successors,
)
from kvarteig_rr.continuation.correctors import Corrector, Point
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array

MEMORY = 4  # points in the extrapolation, which is thus cubic
FIRST_STEP = 2.0**-6  # of the interval; it has no prediction, and only measures the slopes
GROWTH = 8  # the most by which a step may exceed the last, or the extrapolation runs wild
MAX_DOUBTS = 200  # refused steps per mode and interval; more mean that its value is noise
REACH = 0.03  # relative; the furthest that a mode is looked for, which keeps strangers out


class Tracker:
    """Predict by extrapolation, correct by a warm start, and halve the step when in doubt.

    Parameters
    ----------
    radius
        The start region's.
    history
        The last few points, oldest first.
    modes
        The number of each mode in those points.

    Attributes
    ----------
    unsure
        The modes that may have been mistaken for others on the way to the last target.
    """

    def __init__(
        self, corrector: Corrector, radius: float, team: Team, history: list[Point], modes: Array
    ) -> None:
        self._corrector, self._radius, self._team, self._step = corrector, radius, team, np.inf
        self.history, self.modes, self.unsure = history, modes, modes[:0]

    @classmethod
    def starting(cls, corrector: Corrector, start: Point, radius: float) -> "Tracker":
        """On one rank, for those modes of a point that are not NaN."""
        tracker = cls(corrector, radius, Solo(), [start], np.arange(len(start.values)))
        tracker.drop(np.isnan(start.values))
        return tracker

    def advance(self, target: float) -> None:
        """Move to ``target``, dropping the modes that cannot be followed there."""
        for _ in self.steps(target):
            pass

    def steps(self, target: float) -> Iterator[Point]:
        """Each point on the way to ``target``."""
        interval = abs(target - self.history[-1].parameter)
        least = max(LEAST_STEP * interval, 4 * np.spacing(abs(target) + interval))
        doubts = np.zeros(self.modes.max(initial=0) + 1)
        while len(self.modes) and (rest := target - self.history[-1].parameter):
            first = len(self.history) == 1
            step = max(min(self._step, FIRST_STEP * interval if first else abs(rest)), least)
            parameter = target - rest + rest / np.ceil(abs(rest) / step)
            parameter = target if abs(rest) <= step else parameter
            point, doubtful, lost = self._try(parameter, last_resort=step == least)
            doubts[self.modes[doubtful]] += 1
            if point is not None:
                self._remember(point)
                self._step = max(2 * step, min(self._step, GROWTH * step))
            else:
                self._step = step / 2
            self.drop(lost | (doubts[self.modes] > MAX_DOUBTS))
            if point is not None:
                yield self.history[-1]

    def forget(self) -> None:
        """At a corner the past no longer predicts."""
        self.history = self.history[-1:]

    def drop(self, lost: Array) -> None:
        if lost.any():
            self.modes, self.history = self.modes[~lost], [p.take(~lost) for p in self.history]

    def _remember(self, point: Point) -> None:
        earlier = self.history[1 - MEMORY :]
        if len(earlier[-1].vectors) != len(point.vectors):  # the family changed its order
            earlier = [replace(old, vectors=point.vectors) for old in earlier]
        self.history = [*earlier, point]

    def _try(self, parameter: float, last_resort: bool) -> tuple[Point | None, Array, Array]:
        """The next point, or None if it is refused; which modes are in doubt; which are lost."""
        last, (predicted, size, weights) = self.history[-1], self._predict(parameter)
        nobody = np.zeros(len(size), bool)
        doubtful = np.isfinite(passing(last.values, predicted, COINCIDENT * size))
        if not last_resort and doubtful.any():
            return None, doubtful, nobody
        motion = np.abs(predicted - last.values) if len(self.history) > 1 else REACH * size
        allowed = self._allowed(motion, size)
        reach, start = 2 * allowed, None
        if last_resort:  # at a branch point a mode turns sharply, and moves as a square root
            reach += 4 * motion + REACH * (size + self._radius)
        else:
            start = sum(w * point.vectors for w, point in zip(weights, self.history, strict=True))
        found = self._corrector.near(parameter, predicted, reach, start)
        products = self._products(found)
        misses = np.abs(found.values - predicted[:, None])
        picks, miss, overlap, alone, doubtful, passes = successors(
            last.values, found.values, misses, products, allowed, COINCIDENT * size
        )
        point = self._in_phase(found, products, picks)
        doubtful |= np.isfinite(passes)
        if not last_resort:
            return None if doubtful.any() else point, doubtful, nobody
        if (missed := miss > allowed).any():
            self.forget()
        return point, doubtful, ~(miss <= reach) | (missed & alone & (overlap < OVERLAP))

    def _predict(self, parameter: float) -> tuple[Array, Array, Array]:
        """The values, their sizes, and the weight of each point of the history in them."""
        weights = _lagrange(self.history, parameter)
        predicted = weights @ np.array([point.values for point in self.history])
        size = np.maximum(np.abs(self.history[-1].values), np.abs(predicted))
        return predicted, sizes_of(size, self._radius), weights

    @staticmethod
    def _allowed(motion: Array, size: Array) -> Array:
        return np.minimum(MISS * motion, REACH * size) + STILL * size

    def _products(self, found: Point) -> Array:
        """Of each mode's last vector with each found one; 1 if the family changed its order."""
        last = self.history[-1].vectors
        if len(last) != len(found.vectors):
            return np.ones((last.shape[1], len(found.values)), complex)
        return self._team.sum(last.conj().T @ found.vectors)

    @staticmethod
    def _in_phase(found: Point, products: Array, picks: Array) -> Point:
        """The picked pairs in the modes' order, with the phases of their last vectors."""
        point = _spread(found, picks)
        point.vectors[:] *= np.exp(-1j * np.angle(picked(products, picks, 0)))
        return point


def locate(
    corrector: Corrector, parameter: float, values: Array, reach: Any, start: Array | None = None
) -> Point:
    """The pairs that approximate values stand for, in their order; NaN where there is none."""
    found = corrector.near(parameter, values, np.broadcast_to(reach, values.shape), start)
    return _spread(found, cheapest(np.abs(values[:, None] - found.values)))


def _spread(found: Point, picks: Array) -> Point:
    """The picked pairs, and NaN for a pick of −1."""
    vectors = np.column_stack([found.vectors, np.zeros(len(found.vectors), complex)])
    values, errors = np.append(found.values, LOST), np.append(found.errors, np.nan)
    return Point(found.parameter, values[picks], vectors[:, picks], errors[picks])


def _lagrange(history: list[Point], parameter: float) -> Array:
    nodes = np.array([point.parameter for point in history])
    others = [np.delete(nodes, j) for j in range(len(nodes))]
    return np.array(
        [np.prod((parameter - o) / (x - o)) for x, o in zip(nodes, others, strict=True)]
    )

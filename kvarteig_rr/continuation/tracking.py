"""Following eigenvalues along a parameter, in steps short enough to keep them apart."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.continuation.solving import try_solve
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import coefficient_list
from kvarteig_rr.extraction.backend import TOL

Family = Callable[[float], Any]

MEMORY = 4  # points in the extrapolation, which is thus cubic
FIRST_STEP = 2.0**-6  # of the interval; it has no prediction, and only measures the slopes
GROWTH = 8  # the most by which a step may exceed the last, or the extrapolation runs wild
LEAST_STEP = 2.0**-12  # of the interval; branches that meet on a shorter scale count as crossing
MAX_DOUBTS = 200  # refused steps per mode and interval; more mean that its value is noise
# A step stands if each mode misses its prediction by at most this part of its motion,
MISS = 0.3
STILL = 1e-4  # plus this part of its size, and in any case by less than REACH,
OVERLAP = 0.9  # and keeps its shape to this cosine,
# and if no difference of two values changes by more than this times its lesser length. Passing
# through zero makes that at least 2, so every near miss is resolved before it is passed.
TURN = 1.5
COINCIDENT = 1e-6  # relative; two values this close have no separate identities or vectors
REACH = 0.03  # relative; the furthest that a mode is looked for, which keeps strangers out
SMALLEST = 1e-2  # of the start region's radius: the size of a value at or near zero


@dataclass(frozen=True)
class Point:
    """The modes that are still followed, at one parameter value."""

    parameter: float
    values: Array
    vectors: Array
    errors: Array

    def take(self, modes: Array) -> "Point":
        return Point(self.parameter, self.values[modes], self.vectors[:, modes], self.errors[modes])

    @classmethod
    def of(cls, parameter: float, solution: Solution) -> "Point":
        return cls(parameter, solution.values, solution.right, solution.backward_error)


class Tracker:
    """Predict by extrapolation, correct by a warm start, and halve the step when in doubt.

    Parameters
    ----------
    history
        The last few points, oldest first.
    modes
        The number of each mode in those points.
    radius
        The start region's.
    """

    def __init__(
        self,
        family: Family,
        history: list[Point],
        modes: Array,
        radius: float,
        team: Team,
        tol: float = TOL,
    ) -> None:
        self.history, self._family, self._team, self._tol = history, family, team, tol
        self.modes, self._radius, self._step = modes, radius, np.inf

    def advance(self, target: float) -> None:
        """Move to ``target``, dropping the modes that cannot be followed there."""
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
        last, weights = self.history[-1], _lagrange(self.history, parameter)
        predicted = weights @ np.array([point.values for point in self.history])
        size = np.maximum(
            np.maximum(np.abs(last.values), np.abs(predicted)), SMALLEST * self._radius
        )
        nobody = np.zeros(len(size), bool)
        if not last_resort and (doubtful := _passing(last.values, predicted, size)).any():
            return None, doubtful, nobody
        motion = np.abs(predicted - last.values) if len(self.history) > 1 else REACH * size
        allowed = np.minimum(MISS * motion, REACH * size) + STILL * size
        reach = 2 * allowed
        if last_resort:  # at a branch point a mode turns sharply, and moves as a square root
            reach += 4 * motion + REACH * (size + self._radius)
        found = self._solve(parameter, covering(predicted, reach), None if last_resort else weights)
        point, overlap = self._match(found, predicted, allowed)
        miss = np.abs(point.values - predicted)
        alone = _neighbours(point.values, found.values, COINCIDENT * size) == 1
        alone &= _neighbours(last.values, last.values, COINCIDENT * size) == 1
        rivalled = _neighbours(predicted, found.values, 2 * miss) > 1
        doubtful = ~(miss <= allowed) | (alone & (rivalled | (overlap < OVERLAP)))
        doubtful |= _passing(last.values, point.values, size)
        if not last_resort:
            return None if doubtful.any() else point, doubtful, nobody
        if (missed := miss > allowed).any():  # the past no longer predicts
            self.history = [last]
        return point, doubtful, ~(miss <= reach) | (missed & alone & (overlap < OVERLAP))

    def _solve(self, parameter: float, disc: Disc, weights: Array | None) -> Point:
        """From the vectors extrapolated with ``weights``; cold without them, or for many modes."""
        coeffs = coefficient_list(self._family(float(parameter)))
        rows = len(self.history[-1].vectors)
        resized = isinstance(self._team, Solo) and np.shape(coeffs[0])[:1] != (rows,)
        start = None
        if weights is not None and not resized and len(self.modes) <= 8:
            start = sum(w * point.vectors for w, point in zip(weights, self.history, strict=True))
        return Point.of(parameter, try_solve(coeffs, disc, start=start, tol=self._tol))

    def _match(self, found: Point, predicted: Array, allowed: Array) -> tuple[Point, Array]:
        """The found pairs in the modes' order and phase, NaN where missing, and their cosines."""
        last = self.history[-1]
        products = np.ones((len(predicted), len(found.values)), complex)
        if len(last.vectors) == len(found.vectors):
            products = self._team.sum(last.vectors.conj().T @ found.vectors)
        misses = np.abs(found.values - predicted[:, None]) / allowed[:, None]
        modes, picks = linear_sum_assignment(np.log1p(misses**2) + 1 - np.abs(products))
        point = Point(
            found.parameter,
            np.full(len(predicted), np.nan, complex),
            np.zeros((len(found.vectors), len(predicted)), complex),
            np.full(len(predicted), np.nan),
        )
        overlap = np.zeros(len(predicted), complex)
        overlap[modes] = products[modes, picks]
        point.values[modes], point.errors[modes] = found.values[picks], found.errors[picks]
        point.vectors[:, modes] = found.vectors[:, picks] * np.exp(-1j * np.angle(overlap[modes]))
        return point, np.abs(overlap)


def covering(values: Array, margins: Array | float) -> Disc:
    """A disc that holds each value with its margin."""
    center = complex(*((part.min() + part.max()) / 2 for part in (values.real, values.imag)))
    return Disc(center, float((np.abs(values - center) + margins).max()))


def _lagrange(history: list[Point], parameter: float) -> Array:
    nodes = np.array([point.parameter for point in history])
    others = [np.delete(nodes, j) for j in range(len(nodes))]
    return np.array(
        [np.prod((parameter - o) / (x - o)) for x, o in zip(nodes, others, strict=True)]
    )


def _passing(before: Array, after: Array, size: Array) -> Array:
    """The modes that come near another one during this step."""
    old, new = before[:, None] - before, after[:, None] - after
    gap = np.minimum(np.abs(old), np.abs(new))
    return ((np.abs(new - old) > TURN * gap) & (gap > COINCIDENT * size[:, None])).any(axis=1)


def _neighbours(values: Array, among: Array, radii: Array) -> Array:
    return (np.abs(values[:, None] - among) <= radii[:, None]).sum(axis=1)

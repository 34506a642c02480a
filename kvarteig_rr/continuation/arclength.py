"""Walking along Im λ = 0 in a plane of two parameters, where the curve may turn any way.

The parameters are logarithms, or otherwise of order one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from kvarteig_rr.continuation.branches import MISS, OVERLAP
from kvarteig_rr.continuation.tracking import REACH
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import Array

CONVERGED = 1e-9  # the error of the parameters
LAST_STEP = 1e-5  # a Newton step this short lands within that, and needs no further solve
NEWTON_STEPS = 8
TRUSTED = 0.1  # the longest Newton step
TURN = 0.15  # radians per step, which looks smooth in a plot; twice that is refused
LEAST_STEP = 1e-4  # of the longest; a curve that needs less has a corner, or ends


class LostError(ValueError):
    """The eigenvalue or its curve cannot be followed further."""


@dataclass(frozen=True)
class CurvePoint:
    """An eigenpair at a ``place`` in the plane, with the value's gradient."""

    place: Array
    value: complex
    gradient: Array
    vector: Array

    @property
    def tangent(self) -> Array:
        normal = self.gradient.imag
        return np.array([-normal[1], normal[0]]) / np.linalg.norm(normal)


class Walker:
    """Predictor and Newton corrector, each solve started from the last.

    ``solve(place, disc, start)`` gives the point whose value is nearest the disc's center, or
    None; ``start`` is a guess at its vector. ``lost`` words the error at a place.
    """

    def __init__(
        self,
        solve: Callable[[Array, Disc, Array | None], CurvePoint | None],
        lost: Callable[[Array], str],
    ) -> None:
        self._solve, self._lost = solve, lost

    def enter(self, place: Array, value: complex) -> CurvePoint:
        """The point on the curve that is reached from a value off it."""
        if (point := self._solve(place, Disc(value, REACH * abs(value)), None)) is None:
            raise LostError(self._lost(place))
        return self._correct(point, steps=8 * NEWTON_STEPS)

    def step(self, point: CurvePoint, length: float) -> CurvePoint:
        return self._correct(self._move(point, length * point.tangent))

    def tangent_after(self, point: CurvePoint, length: float) -> Array:
        """The tangent a step ahead, taken at the corrected place and not just beside it."""
        return self._move(self.step(point, length), np.zeros(2)).tangent

    def at_first(self, point: CurvePoint, first: float) -> CurvePoint:
        """The nearby point with this first parameter."""
        move = (first - point.place[0]) / point.tangent[0] * point.tangent
        return self._correct(self._move(point, move), free=(0, 1))

    def walk(self, point: CurvePoint, sense: float, longest: float) -> Iterator[CurvePoint]:
        """Further points without end, with or against the tangent."""
        length = min(longest, TURN * TRUSTED)
        while length > LEAST_STEP * longest:
            try:
                ahead = self.step(point, sense * length)
                angle = np.arccos(np.clip(ahead.tangent @ point.tangent, -1, 1))
            except LostError:
                angle = np.pi
            if angle <= 2 * TURN:
                point = ahead
                yield point
            length = min(longest, length * np.clip(TURN / max(angle, TURN / 2), 0.25, 2))
        raise LostError(self._lost(point.place))

    def _correct(
        self, point: CurvePoint, free: tuple[int, int] = (1, 1), steps: int = NEWTON_STEPS
    ) -> CurvePoint:
        for _ in range(steps):
            normal = point.gradient.imag * free
            move = -point.value.imag * normal / (normal @ normal)
            if (length := np.linalg.norm(move)) < LAST_STEP:
                value = complex(point.value + point.gradient @ move)
                return replace(point, place=point.place + move, value=value)
            point = self._move(point, move * min(1, TRUSTED / length))
        raise LostError(self._lost(point.place))

    def _move(self, point: CurvePoint, move: Array) -> CurvePoint:
        change = complex(point.gradient @ move)
        disc = Disc(point.value + change, MISS * abs(change) + REACH * abs(point.value))
        ahead = self._solve(point.place + move, disc, point.vector)
        if ahead is None or abs(np.vdot(point.vector, ahead.vector)) < OVERLAP:
            raise LostError(self._lost(point.place))
        return ahead

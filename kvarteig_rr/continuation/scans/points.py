"""The points of a scan: how far apart they are, and in which order they are taken."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import real_vector

SAME = 1e-9  # of a parameter's range: values this close differ only by rounding
# A difference quotient's step, as a share of the points' spacing and at most of the range.
SPACING_STEP, RANGE_STEP = 1e-2, 1e-4
LEAST_STEP, LEAST_ULPS = 1e-7, 64  # relative, where the range allows; and in any case
PATH = 2.5  # times through each parameter's range: a longer way fills an area
RETURN = 2  # a step this many times the last one, and the way to another point, starts a new row


class Points:
    """``rows`` has one for each point, also with a single parameter.

    Distances are measured in *places*: each parameter's distinct values are spread evenly from 0 to
    1. So they depend neither on units, nor on whether the points are spaced logarithmically.
    """

    def __init__(self, given: ArrayLike) -> None:
        try:
            array = np.asarray(given)
        except ValueError:
            raise ValueError("points must be N numbers, or N rows of one length") from None
        if array.ndim not in (1, 2):
            raise ValueError(
                f"points must be N numbers or N rows of parameters, not of shape {array.shape}; "
                "list a grid's points as rows"
            )
        if not array.size:
            raise ValueError("points is empty")
        self.given = real_vector("points", array.ravel()).reshape(array.shape)
        self.rows = self.given.reshape(len(array), -1)
        self._levels = [_distinct(column) for column in self.rows.T]
        self._low, self._high = self.rows.min(axis=0), self.rows.max(axis=0)
        self.places = self.place_of(self.rows)
        self._varying = sum(len(levels) > 1 for levels in self._levels)
        self._steps = np.linalg.norm(np.diff(self.places, axis=0), axis=1)
        is_path = self._steps.sum() <= PATH * self._varying
        self.dimension = 1 if is_path else max(self._varying, 1)

    def __len__(self) -> int:
        return len(self.rows)

    def argument(self, row: Array) -> Any:
        """A point as the caller's functions get it."""
        return float(row[0]) if self.given.ndim == 1 else row.copy()

    def name(self, row: Array) -> str:
        numbers = ", ".join(f"{entry:.6g}" for entry in row)
        return numbers if self.given.ndim == 1 else f"({numbers})"

    def checked_row(self, p: ArrayLike) -> Array:
        """A caller's point, which must lie in the range."""
        if np.size(p) != self.rows.shape[1]:
            raise ValueError(f"p must have {self.rows.shape[1]} entries, not {np.size(p)}")
        row = real_vector("p", np.ravel(p))
        slack = SAME * (self._high - self._low)
        if (row < self._low - slack).any() or (row > self._high + slack).any():
            raise ValueError(
                f"p = {self.name(row)} lies outside the scan's range, from "
                f"{self.name(self._low)} to {self.name(self._high)}"
            )
        return row

    def place_of(self, rows: Array) -> Array:
        places = [
            np.interp(column, levels, np.linspace(0, 1, len(levels)))
            for column, levels in zip(rows.T, self._levels, strict=True)
        ]
        return np.array(places).T

    def spread(self, numbers: Array) -> list[int]:
        """These points, each as far as can be from all before it.

        Distances are measured so that they crowd to the ends, as Chebyshev points do.
        """
        offsets = self.places[numbers] - self.places[numbers].min(axis=0)
        widths = offsets.max(axis=0)
        places = widths * np.arcsin(np.sqrt(offsets / np.where(widths, widths, 1)))
        order = [int(distances(places, places.mean(axis=0)).argmax())]
        gaps = np.full(len(numbers), np.inf)
        while len(order) < len(numbers):
            gaps = np.minimum(gaps, distances(places, places[order[-1]]))
            gaps[order[-1]] = -1
            order.append(int(gaps.argmax()))
        return numbers[order].tolist()

    def upper_half(self, numbers: Array) -> Array:
        """Of two or more points, along the parameter in which they reach farthest."""
        places = self.places[numbers]
        order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
        return numbers[order[len(numbers) // 2 :]]

    @cached_property
    def edges(self) -> dict[int, int]:
        """Each point's forerunner, in an order that reaches all from the first, which has −1.

        That is the one before it on a path, or else its nearest in the earlier rows of a grid.
        """
        if self._varying <= 1:
            order = np.argsort(self.places.sum(axis=1), kind="stable").tolist()
            return dict(zip(order, [-1, *order], strict=False))
        steps = self._steps
        edges = {number: number - 1 for number in range(len(self))}
        for number in np.flatnonzero(steps[1:] > RETURN * steps[:-1]) + 2:
            gaps = distances(self.places[:number], self.places[number])
            if gaps[-1] > RETURN * gaps.min():
                edges[int(number)] = int(gaps.argmin())
        return edges

    def beside(self, row: Array, axis: int, share: float) -> Array:
        """Two points in the range, for a difference quotient along this axis.

        Their step is this share of the usual one.
        """
        levels, center = self._levels[axis], row[axis]
        step = RANGE_STEP * (abs(center) or 1)
        offsets = np.array([-1, 1])
        if len(levels) > 1:
            above = np.clip(np.searchsorted(levels, center), 1, len(levels) - 1)
            spacing = levels[above] - levels[above - 1]
            step = min(SPACING_STEP * spacing, RANGE_STEP * (levels[-1] - levels[0]))
            step = max(step, min(LEAST_STEP * abs(center), (levels[-1] - levels[0]) / 4))
            if center - step < levels[0]:
                offsets = np.array([1, 2])
            elif center + step > levels[-1]:
                offsets = np.array([-1, -2])
        rows = np.array([row, row])
        rows[:, axis] += max(share * step, LEAST_ULPS * np.spacing(abs(center))) * offsets
        return rows


def distances(places: Array, place: Array) -> Array:
    return np.linalg.norm(places - place, axis=-1)


def nearest(places: Array, place: Array, count: int) -> list[int]:
    return np.argsort(distances(places, place), kind="stable")[:count].tolist()


def _distinct(column: Array) -> Array:
    levels = np.unique(column)
    sizes = np.minimum(np.ptp(levels), np.abs(levels[1:]) + np.median(np.abs(levels)))
    return levels[np.append(True, np.diff(levels) > SAME * sizes)]

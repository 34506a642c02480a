"""A velocity that is known on a grid: a surface through it, and the effect of its errors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.problems import checks, measured
from kvarteig_rr.problems.profiles import placed_walls

WRAPPED = 40  # lines beyond each end of a period, over which a spline forgets how it began
SAME_LINE = 0.02  # of the spacing: coordinates are often rounded
WIDEST_GAP = 1.5  # times the largest spacing, between the last line and the next period


@dataclass(frozen=True, eq=False)
class Lines:
    """Along one axis: the ``points`` that are interpolated, with values from the ``given`` lines.

    ``spread`` is the matrix that takes the latter's values to the former's.
    """

    given: Array
    points: Array
    spread: Any
    interval: tuple[float, float]
    walls: tuple[bool, bool] = (False, False)
    period: float | None = None

    @classmethod
    def bounded(cls, given: Array, wall_at: Any) -> "Lines":
        """With a line of zeros for each wall that the table stops short of."""
        walls = placed_walls(wall_at, given, None)
        points = np.union1d(given, walls)
        spread = sp.eye_array(len(points), format="csr")[:, np.searchsorted(points, given)]
        ends = float(points[0]), float(points[-1])
        return cls(given, points, spread, ends, (ends[0] in walls, ends[1] in walls))

    @classmethod
    def wrapped(cls, given: Array, period: float) -> "Lines":
        """A table of cell centres starts half a cell earlier, if it is plain where it began."""
        gap, spacing = period - np.ptp(given), np.diff(given)
        repeats = abs(gap) <= SAME_LINE * spacing.min()
        if not (repeats or 0 < gap <= WIDEST_GAP * spacing.max()):
            raise ValueError(
                f"the table runs from z = {given[0]:g} to {given[-1]:g}, which is not one period "
                f"of {period:g}, with or without its last line"
            )
        start = float(given[0])
        for plain in () if repeats else (0.0, -period / 2):
            if abs(given[0] - gap / 2 - plain) <= SAME_LINE * gap:
                start = plain
        count = len(given) - int(repeats)
        turns, lines = np.divmod(np.arange(-WRAPPED, count + WRAPPED), count)
        spread = sp.eye_array(len(given), format="csr")[lines]
        return cls(
            given, given[lines] + period * turns, spread, (start, start + period), period=period
        )

    def smoothed(self, table: Array) -> "Lines":
        """``table`` has a row for each given line."""
        if self.period is None:
            matrix = measured.smoothing_matrix(self.points, self.spread @ table)
            return replace(self, spread=matrix @ self.spread)
        count = len(self.points) - 2 * WRAPPED
        margin = min(max(count // 4, measured.STENCIL), WRAPPED)
        part = slice(WRAPPED - margin, WRAPPED + count + margin)
        matrix = measured.smoothing_matrix(self.points[part], self.spread[part] @ table)
        own = matrix[margin:-margin] @ self.spread[part]
        return replace(self, spread=self.spread[:, :count] @ own)

    def differences(self, table: Array) -> Array | None:
        """Those of `measured` around each given line; None if the lines are too few to tell."""
        x, half = self.given, measured.STENCIL // 2
        if self.period is not None:
            count = len(self.points) - 2 * WRAPPED
            lines = np.arange(-half, len(x) + half)
            return measured.differences(self.points[WRAPPED + lines], table[lines % count])
        if len(x) >= measured.STENCIL:
            return np.pad(measured.differences(x, table), ((half, half), (0, 0)), mode="edge")
        return None if np.ptp(table, axis=0).max() > EPS * np.abs(table).max() else 0 * table

    @property
    def degree(self) -> int:
        return min(measured.DEGREE, len(self.points) - 1)

    def cardinal(self, places: Array) -> Array:
        """The weight of each given line, with a row for each place."""
        from scipy.interpolate import make_interp_spline

        spread = self.spread.toarray() if sp.issparse(self.spread) else self.spread
        return make_interp_spline(self.points, spread, k=self.degree)(places)


class Table:
    """``values`` has a row for each given line of ``y`` and a column for each of ``z``."""

    def __init__(
        self, y: Array, z: Array, u: object, period: float | None, wall_at: Any, smooth: bool
    ) -> None:
        from scipy.interpolate import RectBivariateSpline

        self.values = _sorted(y, z, u)
        walls = _by_axis(wall_at)
        if period is not None and walls["z"] is not None:
            raise ValueError("a span with a period has no walls: give period or wall_at for z")
        self.y = Lines.bounded(np.sort(y), walls["y"])
        self.z = Lines.bounded(np.sort(z), walls["z"])
        if period is not None:
            self.z = Lines.wrapped(np.sort(z), period)
        self.noise = self._smooth() if smooth else 0.0
        table = self.y.spread @ self.values @ self.z.spread.T
        degrees = {"kx": self.y.degree, "ky": self.z.degree}
        self.field = RectBivariateSpline(self.y.points, self.z.points, table, **degrees).ev

    @cached_property
    def samples(self) -> tuple[Array, Array] | None:
        """The differences along y and along z, which stand in for the lines' errors."""
        in_y, in_z = self.y.differences(self.values), self.z.differences(self.values.T)
        return None if in_y is None or in_z is None else (in_y, in_z)

    def deviation(self, weights: Array) -> float:
        """The standard deviation of Σ weights·values, from the axis that shows the larger errors.

        Errors that run along a line, as those of too wide a spacing do, add up.
        """
        assert self.samples
        variances = []
        for samples, own in zip(self.samples, (weights, weights.T), strict=True):
            lines = np.arange(len(samples))
            near = np.abs(lines[:, None] - lines) <= measured.WINDOW // 2
            variances.append(np.mean(np.abs(own @ samples.T) ** 2, axis=1, where=near).sum())
        return float(np.sqrt(max(variances)))

    def _smooth(self) -> float:
        """Along each axis that has enough lines. Gives the noise, which shows along all of them."""
        noises = []
        if len(self.z.given) >= 2 * measured.STENCIL:
            noises.append(np.median(np.abs(measured.differences(self.z.given, self.values.T))))
            self.z = self.z.smoothed(self.values.T)
        if len(self.y.given) >= 2 * measured.STENCIL or not noises:
            self.y = self.y.smoothed(self.values)
            noises.append(np.median(np.abs(measured.differences(self.y.given, self.values))))
        return float(min(noises) / measured.MEDIAN)


def _sorted(y: Array, z: Array, u: object) -> Array:
    table = np.asarray(u)
    if table.shape != (len(y), len(z)):
        hint = ": transpose it" if table.shape == (len(z), len(y)) else ""
        raise ValueError(
            f"the section's u must have a row for each y and a column for each z, that is the "
            f"shape {(len(y), len(z))}, not {table.shape}{hint}"
        )
    table = checks.real_vector("the section's u", table.ravel()).reshape(table.shape)
    for name, points in ("y", y), ("z", z):
        if len(np.unique(points)) < len(points):
            raise ValueError(f"the section's {name} holds a value twice")
    return table[np.ix_(y.argsort(), z.argsort())]


def _by_axis(wall_at: Any) -> dict[str, Any]:
    given = dict(wall_at) if isinstance(wall_at, Mapping) else {"y": wall_at}
    if set(given) - set("yz") or any(np.ndim(part) > 1 for part in given.values()):
        raise ValueError(
            'wall_at must be one or two values of y, or a dict such as {"y": (-1, 1), "z": 0}, '
            f"not {wall_at!r}"
        )
    return {"y": None, "z": None} | given

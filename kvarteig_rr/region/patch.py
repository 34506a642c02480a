"""Patches: the convex pieces of a region that one factorization each answers for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kvarteig_rr.core.regions import Disc, Ellipse, Rectangle, Region
from kvarteig_rr.core.types import Array

SIDES = 1024  # of the polygon that stands around a curved region
OVERLAP = 1e-5  # of a box's sides: neighbours both see the values on their common cut
FIRST_SAMPLES, CORNER = 24, np.pi / 8  # spread evenly, and one at each such turn of the outline
BEND = 0.2  # the most that the logarithm of a residual may rise between two samples
MOST_PIECES, MOST_PASSES = 8, 16  # refinement of the samples; it ends far below rounding


@dataclass(frozen=True)
class Patch:
    """The part of ``region`` in ``box``.

    ``mirrored`` says that it also stands for its image below the real axis, as for real data.
    A close-up has ``owed`` values that a larger patch saw there, but could not make accurate.
    """

    region: Region
    box: Rectangle
    mirrored: bool = False
    owed: int | None = None

    @classmethod
    def of(cls, region: Region) -> "Patch":
        return cls(region, region.box)

    @cached_property
    def outline(self) -> Array:
        """A closed polygon that holds the patch; empty if the box misses the region."""
        points = self._outer.boundary(SIDES if isinstance(self._outer, Ellipse) else 4)
        low, high = self._padded.lower_left, self._padded.upper_right
        for corner, normal in ((low, -1), (low, -1j), (high, 1), (high, 1j)):
            points = _clipped(points, ((points - corner) / normal).real)
        return points

    @cached_property
    def center(self) -> complex:
        x, y = self.outline.real, self.outline.imag
        return complex(x.min() + x.max(), 0 if self.symmetric else y.min() + y.max()) / 2

    @cached_property
    def reach(self) -> float:
        return float(np.abs(self.outline - self.center).max())

    @property
    def symmetric(self) -> bool:
        return self.box.center.imag == 0 == self.region.hull.center.imag

    def distance(self, z: Array) -> Array:
        """Signed, as a region's."""
        return np.maximum(self._outer.distance(z), self._padded.distance(z))

    def samples(self, poles: Array, zero: complex) -> Array:
        """Points of the outline that resolve a function with these poles, and as many zeros.

        The second derivative of log|(z − zero)/(z − pole)| is at most the sum of 1/distance².
        """
        steps = np.diff(self.outline)
        corners = np.append(self.outline[:-1][steps != 0], self.outline[0])
        steps = steps[steps != 0]
        arc = np.append(0, np.cumsum(np.abs(steps)))
        turns = np.floor(np.unwrap(np.angle(steps)) / CORNER)
        even = np.linspace(0, arc[-1], FIRST_SAMPLES + 1)
        places = np.union1d(even, arc[1:-1][np.diff(turns) != 0])
        for _ in range(MOST_PASSES):
            gaps = np.diff(places)
            middles = np.interp(places[:-1] + gaps / 2, arc, corners)
            # Beside the zero the function only dips, which hides no maximum.
            bends = len(poles) * (gaps / np.maximum(np.abs(middles - zero), self.reach)) ** 2
            nearness = gaps[:, None] / np.maximum(
                np.abs(middles[:, None] - poles), gaps[:, None] / 2
            )
            bends += np.sum(nearness**2, axis=1)
            pieces = np.clip(np.ceil(np.sqrt(bends / (8 * BEND))), 1, MOST_PIECES)
            if (pieces == 1).all():
                break
            counts = np.append(0, np.cumsum(pieces))
            places = np.unique(np.interp(np.arange(counts[-1] + 1), counts, places))
        return np.interp(places[:-1], arc, corners)

    def around(self, point: complex, half: complex) -> "Patch":
        """What lies within a half-width and a half-height of the box's point nearest to this."""
        low, high = (
            np.array([c.real, c.imag]) for c in (self.box.lower_left, self.box.upper_right)
        )
        middle, sides = (
            np.clip([point.real, point.imag], low, high),
            np.array([half.real, half.imag]),
        )
        a, b = middle - sides, middle + sides
        sliver = OVERLAP * sides  # what would be left beside it is only rounding
        a, b = np.where(a < low + sliver, low, a), np.where(b > high - sliver, high, b)
        return replace(self, box=Rectangle(complex(*a), complex(*b)), owed=self.owed and 0)

    def without(self, inner: Rectangle, *, upright: bool, real: bool) -> list["Patch"]:
        """The rest, in up to four patches. If ``upright``, those at the sides get the corners."""
        low, high, a, b = (
            c for box in (self.box, inner) for c in (box.lower_left, box.upper_right)
        )
        xs, ys = (low.real, a.real, b.real, high.real), (low.imag, a.imag, b.imag, high.imag)
        height, width = (ys[::3], xs[1:3]) if upright else (ys[1:3], xs[::3])
        parts = [(xs[:2], height, False), (xs[2:], height, False)]
        mirror = real and self.symmetric and inner.center.imag == 0
        parts += [(width, ys[2:], mirror)] + [(width, ys[:2], False)] * (not mirror)
        patches = (
            Patch(self.region, Rectangle(complex(x0, y0), complex(x1, y1)), self.mirrored or image)
            for (x0, x1), (y0, y1), image in parts
            if x0 < x1 and y0 < y1
        )
        return [patch for patch in patches if len(patch.outline)]

    @cached_property
    def _outer(self) -> Region:
        """The region, with a curved one enlarged until its inscribed polygon holds the original."""
        if not isinstance(self.region, Disc | Ellipse):
            return self.region.box
        shape, growth = self.region, 1 / np.cos(np.pi / SIDES)
        axes = (
            [shape.radius] * 2
            if isinstance(shape, Disc)
            else [shape.real_radius, shape.imag_radius]
        )
        return Ellipse(shape.center, growth * axes[0], growth * axes[1])

    @cached_property
    def _padded(self) -> Rectangle:
        margin = OVERLAP * (self.box.upper_right - self.box.lower_left)
        return Rectangle(self.box.lower_left - margin, self.box.upper_right + margin)


def _clipped(polygon: Array, heights: Array) -> Array:
    """The part of a closed convex polygon where a linear function, given at its corners, is ≤ 0."""
    if (below := heights <= 0).all():
        return polygon
    crosses = below[:-1] != below[1:]
    share = heights[:-1] / np.where(crosses, -np.diff(heights), 1)
    points = np.column_stack([polygon[:-1], polygon[:-1] + share * np.diff(polygon)])
    kept = points[np.column_stack([below[:-1], crosses])]
    return np.append(kept, kept[:1])

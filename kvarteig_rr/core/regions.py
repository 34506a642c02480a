"""Closed, convex regions of the complex plane."""

import cmath
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Complex, Integral

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array

# An interval's half-height: this share of its length, and at least this share of its modulus.
FLATNESS, OFF_AXIS = 1e-6, 1e-10
UNBOUNDED = (
    ". An unbounded region cannot be searched: ask for Nearest(target, count), as in "
    "Nearest(0, 10), or give finite bounds, as in Interval(0, 1e6) or Rectangle(-2j, 1 + 2j)"
)


class Region(ABC):
    """A disc, an ellipse, a rectangle or an interval; each is symmetric about its two axes."""

    @property
    @abstractmethod
    def box(self) -> "Rectangle":
        """The smallest rectangle that holds the region."""

    @property
    @abstractmethod
    def hull(self) -> "Disc":
        """The smallest disc that holds the region."""

    @abstractmethod
    def distance(self, z: ArrayLike) -> Array:
        """Signed distance to the boundary, negative inside; exact to first order near it."""

    @abstractmethod
    def boundary(self, count: int = 256) -> Array:
        """About ``count`` points that trace the boundary, the first repeated at the end."""

    def contains(self, z: ArrayLike) -> Array:
        """Whether each point lies inside or on the boundary."""
        return self.distance(z) <= 0


@dataclass(frozen=True)
class Disc(Region):
    """The points within ``radius`` of ``center``.

    Examples
    --------
    >>> Disc(1, 0.5).contains([1.2j, 1.2]).tolist()
    [False, True]
    """

    center: complex
    radius: float

    def __post_init__(self) -> None:
        _set_point(self, "center")
        _set_length(self, "radius", self.center)

    @property
    def box(self) -> "Rectangle":
        return Ellipse(self.center, self.radius, self.radius).box

    @property
    def hull(self) -> "Disc":
        return self

    def distance(self, z: ArrayLike) -> Array:
        return np.abs(np.asarray(z) - self.center) - self.radius

    def boundary(self, count: int = 256) -> Array:
        return Ellipse(self.center, self.radius, self.radius).boundary(count)


@dataclass(frozen=True)
class Ellipse(Region):
    """An ellipse with half-axes ``real_radius`` and ``imag_radius`` along the two axes."""

    center: complex
    real_radius: float
    imag_radius: float

    def __post_init__(self) -> None:
        _set_point(self, "center")
        _set_length(self, "real_radius", self.center.real)
        _set_length(self, "imag_radius", self.center.imag)

    @property
    def box(self) -> "Rectangle":
        corner = complex(self.real_radius, self.imag_radius)
        return Rectangle(self.center - corner, self.center + corner)

    @property
    def hull(self) -> Disc:
        return Disc(self.center, max(self.real_radius, self.imag_radius))

    def distance(self, z: ArrayLike) -> Array:
        offset = np.asarray(z) - self.center
        a, b = self.real_radius, self.imag_radius
        angle = np.arctan2(offset.imag / b, offset.real / a)
        level = np.hypot(offset.real / a, offset.imag / b)
        return (level - 1) / np.hypot(np.cos(angle) / a, np.sin(angle) / b)

    def boundary(self, count: int = 256) -> Array:
        angle = np.linspace(0, 2 * np.pi, count + 1)
        x, y = self.real_radius * np.cos(angle), self.imag_radius * np.sin(angle)
        return self.center + x + 1j * y


@dataclass(frozen=True)
class Rectangle(Region):
    """The rectangle between two corners, with sides parallel to the axes."""

    lower_left: complex
    upper_right: complex

    def __post_init__(self) -> None:
        _set_point(self, "lower_left")
        _set_point(self, "upper_right")
        diagonal = self.upper_right - self.lower_left
        if not (diagonal.real > 0 and diagonal.imag > 0):
            raise ValueError(
                f"the region is empty: upper_right = {self.upper_right} must lie above and to "
                f"the right of lower_left = {self.lower_left}"
            )

    @property
    def center(self) -> complex:
        return (self.lower_left + self.upper_right) / 2

    @property
    def box(self) -> "Rectangle":
        return self

    @property
    def hull(self) -> Disc:
        return Disc(self.center, abs(self.upper_right - self.lower_left) / 2)

    def distance(self, z: ArrayLike) -> Array:
        z, low, high = np.asarray(z), self.lower_left, self.upper_right
        x = np.maximum(low.real - z.real, z.real - high.real)
        y = np.maximum(low.imag - z.imag, z.imag - high.imag)
        return np.where((x > 0) & (y > 0), np.hypot(x, y), np.maximum(x, y))

    def boundary(self, count: int = 256) -> Array:
        low, high = self.lower_left, self.upper_right
        corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
        return np.interp(np.linspace(0, 4, 4 * max(count // 4, 1) + 1), range(5), corners)


@dataclass(frozen=True)
class Interval(Region):
    """The real numbers from ``low`` to ``high``.

    As a region it is a very flat rectangle, since rounding takes a real value off the axis.

    Examples
    --------
    >>> Interval(1, 2).contains([1.5, 1.5 + 0.01j, 3]).tolist()
    [True, False, False]
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            if (end := _set_point(self, name)).imag:
                raise TypeError(f"the interval's {name} must be real, not {end}")
            object.__setattr__(self, name, end.real)
        if not self.low < self.high:
            raise ValueError(f"the region is empty: high = {self.high} must exceed {self.low}")

    @property
    def center(self) -> complex:
        return complex((self.low + self.high) / 2)

    @property
    def box(self) -> Rectangle:
        height = 1j * max(FLATNESS * (self.high - self.low), OFF_AXIS * abs(self.center))
        return Rectangle(self.low - height, self.high + height)

    @property
    def hull(self) -> Disc:
        return self.box.hull

    def distance(self, z: ArrayLike) -> Array:
        return self.box.distance(z)

    def boundary(self, count: int = 256) -> Array:
        return self.box.boundary(count)


@dataclass(frozen=True)
class Nearest:
    """The ``count`` eigenvalues nearest to ``target``; a tie at the cut comes whole."""

    target: complex
    count: int

    def __post_init__(self) -> None:
        _set_point(self, "target")
        if not isinstance(self.count, Integral) or isinstance(self.count, bool):
            raise TypeError(f"count must be an integer, not {type(self.count).__name__}")
        if self.count < 1:
            raise ValueError(f"count must be at least 1, not {self.count}")
        object.__setattr__(self, "count", int(self.count))


Query = Region | Nearest


def require_query(query: object) -> Query:
    if not isinstance(query, Query):
        raise TypeError(
            "region must be a Disc, an Ellipse, a Rectangle, an Interval or Nearest, "
            f"not {type(query).__name__}"
        )
    return query


def require_region(region: object) -> Region:
    if not isinstance(region, Region):
        raise TypeError(
            f"region must be a Disc, an Ellipse or a Rectangle, or an Interval,"
            f" not {type(region).__name__}"
        )
    return region


def _set_point(region: object, name: str) -> complex:
    value = getattr(region, name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Complex):
        raise TypeError(f"the region's {name} must be a number, not {type(value).__name__}")
    point = complex(value)
    if not cmath.isfinite(point):
        advice = "" if cmath.isnan(point) else UNBOUNDED
        raise ValueError(f"the region's {name} must be finite, not {value}{advice}")
    object.__setattr__(region, name, point)
    return point


def _set_length(region: Region, name: str, origin: complex) -> None:
    length = _set_point(region, name)
    if length.imag:
        raise TypeError(f"the region's {name} must be real, not {length}")
    if length.real <= 0:
        raise ValueError(f"the region is empty: its {name} must be positive, not {length.real}")
    if abs(origin) + length.real == abs(origin):
        raise ValueError(
            f"the region is empty in double precision: its {name}, {length.real}, is lost "
            "beside its center"
        )
    object.__setattr__(region, name, length.real)

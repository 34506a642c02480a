"""Closed, convex regions of the complex plane, and the queries that ask for a count of values."""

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
    ". An unbounded region cannot be searched: ask for Nearest(target, count) or "
    'Extreme(count, which), as in Nearest(0, 10) or Extreme(5, "smallest_real", '
    "within=Interval(0, inf)); or give finite bounds, as in Interval(0, 1e6) or "
    "Rectangle(-2j, 1 + 2j)"
)
# The direction in which each of these ends lies.
OUTWARD = {"largest_real": 1, "smallest_real": -1, "largest_imag": 1j, "smallest_imag": -1j}
ENDS = (*OUTWARD, "largest_magnitude", "smallest_magnitude")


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

    `solve` takes a value for real if its imaginary part is within its error. ``contains`` knows no
    errors, and takes a very flat rectangle. An end may be infinite only in an `Extreme`.

    Examples
    --------
    >>> Interval(1, 2).contains([1.5, 1.5 + 0.01j, 3]).tolist()
    [True, False, False]
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            if (end := _set_point(self, name, finite=False)).imag:
                raise TypeError(f"the interval's {name} must be real, not {end}")
            object.__setattr__(self, name, end.real)
        if not self.low < self.high:
            raise ValueError(f"the region is empty: high = {self.high} must exceed {self.low}")

    @property
    def center(self) -> complex:
        return complex((self.low + self.high) / 2)

    @property
    def box(self) -> Rectangle:
        _require_bounded(self)
        height = 1j * max(FLATNESS * (self.high - self.low), OFF_AXIS * abs(self.center))
        return Rectangle(self.low - height, self.high + height)

    @property
    def hull(self) -> Disc:
        return self.box.hull

    def distance(self, z: ArrayLike) -> Array:
        if is_bounded(self):
            return self.box.distance(z)
        z = np.asarray(z)
        beyond = np.maximum(self.low - z.real, z.real - self.high)
        return np.maximum(beyond, np.abs(z.imag) - FLATNESS * np.abs(z))

    def boundary(self, count: int = 256) -> Array:
        return self.box.boundary(count)


@dataclass(frozen=True)
class Nearest:
    """The ``count`` eigenvalues nearest to ``target``; a tie at the cut comes whole."""

    target: complex
    count: int

    def __post_init__(self) -> None:
        _set_point(self, "target")
        _set_count(self)


@dataclass(frozen=True)
class Extreme:
    """The ``count`` finite eigenvalues at one end of the spectrum; a tie at the cut comes whole.

    Parameters
    ----------
    which
        "largest_" or "smallest_", and then "real", "imag" or "magnitude". Parts count with their
        signs.
    within
        A region outside which no value counts. An `Interval` may have an infinite end.

    Raises
    ------
    ValueError
        For another ``which``, a count below 1, an imaginary part within an `Interval`, or the
        largest moduli within one that is infinite and holds 0. `solve` raises it if the spectrum
        must be bounded and cannot be, and for an imaginary part of all a definite pencil's values.
    TypeError
        If ``count`` is no integer, or ``within`` no region.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from kvarteig_rr import solve
    >>> coeffs = [sp.diags_array(np.arange(-50.0, 50)), -sp.eye_array(100)]
    >>> solve(coeffs, Extreme(2, "largest_real")).values.real.round(9)
    array([48., 49.])
    >>> above = Extreme(2, "smallest_real", within=Interval(0.5, np.inf))
    >>> solve(coeffs, above).values.real.round(9)
    array([1., 2.])
    """

    count: int
    which: str
    within: Region | None = None

    def __post_init__(self) -> None:
        _set_count(self)
        if not isinstance(self.which, str) or self.which not in ENDS:
            names = ", ".join(map(repr, ENDS))
            raise ValueError(f"which must be one of {names}; got {self.which!r}")
        if not isinstance(within := self.within, Region | None):
            raise TypeError(
                "within must be a Disc, an Ellipse, a Rectangle or an Interval, "
                f"not {type(within).__name__}"
            )
        if isinstance(within, Interval) and self.which.endswith("imag"):
            raise ValueError(f"the values in an Interval are real, so all tie for {self.which}")
        two_sided = isinstance(within, Interval) and within.low < 0 < within.high
        if within and two_sided and self.which == "largest_magnitude" and not is_bounded(within):
            raise ValueError(
                "for largest_magnitude, an Interval with an infinite end must lie on one side "
                "of 0; ask for its largest_real and its smallest_real values instead"
            )


Query = Region | Nearest | Extreme


def ranks(query: Nearest | Extreme, values: Array) -> Array:
    """Numbers by which the query orders the values: it wants the lowest."""
    if isinstance(query, Nearest):
        return np.abs(values - query.target)
    end, part = query.which.split("_")
    sizes = {"real": values.real, "imag": values.imag, "magnitude": np.abs(values)}[part]
    return -sizes if end == "largest" else sizes


def is_bounded(region: Region) -> bool:
    return not isinstance(region, Interval) or bool(np.isfinite([region.low, region.high]).all())


def require_query(query: object) -> Query:
    if not isinstance(query, Query):
        raise TypeError(
            "region must be a Disc, an Ellipse, a Rectangle, an Interval, Nearest or Extreme, "
            f"not {type(query).__name__}"
        )
    return _require_bounded(query) if isinstance(query, Region) else query


def require_region(region: object) -> Region:
    if not isinstance(region, Region):
        raise TypeError(
            f"region must be a Disc, an Ellipse or a Rectangle, or an Interval,"
            f" not {type(region).__name__}"
        )
    return _require_bounded(region)


def _require_bounded(region: Region) -> Region:
    if not is_bounded(region):
        raise ValueError(f"the ends of {region} must be finite{UNBOUNDED}")
    return region


def _set_count(query: Nearest | Extreme) -> None:
    if not isinstance(query.count, Integral) or isinstance(query.count, bool):
        raise TypeError(f"count must be an integer, not {type(query.count).__name__}")
    if query.count < 1:
        raise ValueError(f"count must be at least 1, not {query.count}")
    object.__setattr__(query, "count", int(query.count))


def _set_point(region: object, name: str, *, finite: bool = True) -> complex:
    value = getattr(region, name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Complex):
        raise TypeError(f"the region's {name} must be a number, not {type(value).__name__}")
    point = complex(value)
    if cmath.isnan(point) or (finite and cmath.isinf(point)):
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

"""Base flows U(y, z) on a rectangle."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks

from .sides import Sides, find_sides

Field = Callable[[Array, Array], Array]  # U at points given as two arrays of one shape

SAMPLES = 385  # along each axis, to find the sides and the scales of U
SPLINE_DEGREE = 5
DUCT_TERMS = 1000  # the rest is below 1e-7 on a side wall, and falls exponentially away from it


class Section:
    """A flow U(y, z) along x, from a function or a table on a rectangle.

    Parameters
    ----------
    y, z
        For a table, its coordinates in any order. For a function, the two ends of each interval.
    u
        The velocities, with a row for each y and a column for each z, or a function of y and z.
        No derivative is needed. A table is interpolated by a quintic spline.
    y_sides, z_sides
        What bounds the rectangle at the two ends of y and of z: one word for both, or a pair.
        By default it is read from U, and a doubtful side is an error.

        - "wall": no slip.
        - "open": a free stream. Beyond it U stays as it is on the side, to infinity.
        - "periodic": at both ends. A table holds both, so its last line repeats its first.
        - "symmetry": U goes on as its mirror image, and modes of either parity count.
        - "even", "odd": the same, but only the modes whose u has that parity, for half the work.
    name
        What results and plots call the flow.

    Attributes
    ----------
    y_interval, z_interval, y_sides, z_sides, name
        The ends of the rectangle and their kinds, as pairs, and the name.

    Examples
    --------
    >>> streaky = Section((-1, 1), (0, np.pi), lambda y, z: (1 - y**2) * (1 + np.cos(2 * z) / 10))
    >>> streaky.y_sides, streaky.z_sides
    (('wall', 'wall'), ('periodic', 'periodic'))
    >>> float(streaky(0, 0))
    1.1
    """

    def __init__(
        self,
        y: ArrayLike,
        z: ArrayLike,
        u: ArrayLike | Callable[[Any, Any], Any],
        *,
        y_sides: str | tuple[str, str] | None = None,
        z_sides: str | tuple[str, str] | None = None,
        name: str = "section",
    ) -> None:
        y, z = _coordinates("y", y), _coordinates("z", z)
        self.name = name
        self.y_interval = float(y.min()), float(y.max())
        self.z_interval = float(z.min()), float(z.max())
        corners = self.y_interval, self.z_interval
        self._field = _on_arrays(u, *corners) if callable(u) else _spline(y, z, u)
        y, z = clustered(*self.y_interval, SAMPLES), clustered(*self.z_interval, SAMPLES)
        table = self._field(*np.meshgrid(y, z, indexing="ij"))
        self.y_sides = find_sides("y", y, table, y_sides)
        self.z_sides = find_sides("z", z, table.T, z_sides)

    def __call__(self, y: ArrayLike, z: ArrayLike) -> Array:
        """U at the points (y, z), which broadcast. Beyond a side it goes on as the side says."""
        y = _folded(np.asarray(y, float), self.y_interval, self.y_sides)
        z = _folded(np.asarray(z, float), self.z_interval, self.z_sides)
        y, z = np.broadcast_arrays(y, z)
        return self._field(y.ravel().copy(), z.ravel().copy()).reshape(y.shape)

    def __repr__(self) -> str:
        (bottom, top), (left, right) = self.y_interval, self.z_interval
        return (
            f"Section({self.name!r}, {bottom:g} <= y <= {top:g}, {left:g} <= z <= {right:g}, "
            f"y_sides={self.y_sides}, z_sides={self.z_sides})"
        )

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        y, z = (clustered(*interval, SAMPLES) for interval, _ in unfolded(self))
        return y, z, self(y[:, None], z)


def rectangular_duct(aspect: float = 1.0) -> Section:
    """Laminar flow between the walls |y| = 1 and |z| = ``aspect``, with U = 1 on the axis.

    Examples
    --------
    >>> rectangular_duct(5)(0.5, [0, 4, 4.9]).round(3).tolist()
    [0.75, 0.599, 0.113]
    """
    aspect = checks.positive("aspect", aspect)
    flow = partial(_duct, aspect=aspect)
    name = f"aspect-{aspect:g} duct"
    return Section((-1, 1), (-aspect, aspect), flow, y_sides="wall", z_sides="wall", name=name)


def sample(section: Section) -> tuple[Array, Array, Array]:
    """Ascending y and z that resolve the `unfolded` section, and U as [y, z]."""
    return section._samples


def unfolded(section: Section) -> list[tuple[tuple[float, float], Sides]]:
    """For y and z, the interval and its sides once each "symmetry" has been mirrored away."""
    axes = []
    for (low, high), (first, last) in (
        (section.y_interval, section.y_sides),
        (section.z_interval, section.z_sides),
    ):
        if first == "symmetry":
            low = 2 * low - high
            first = last = "periodic" if last == "symmetry" else last
        elif last == "symmetry":
            high, last = 2 * high - low, first
        axes.append(((low, high), (first, last)))
    return axes


def clustered(low: float, high: float, count: int) -> Array:
    """Points that crowd toward both ends, where the thin layers are."""
    unit = (1 + np.sin(np.linspace(-np.pi / 2, np.pi / 2, count))) / 2
    return np.clip(low + (high - low) * unit, low, high)


def _folded(x: Array, interval: tuple[float, float], sides: Sides) -> Array:
    """The points of the interval at which U is the same."""
    (low, high), width = interval, interval[1] - interval[0]
    below, above = (side in ("symmetry", "even", "odd") for side in sides)
    image = x
    if "periodic" in sides:
        image = low + (x - low) % width
    elif below and above:
        image = high - np.abs((x - low) % (2 * width) - width)
    elif below or above:
        image = low + np.abs(x - low) if below else high - np.abs(x - high)
    return np.where((low <= x) & (x <= high), x, np.clip(image, low, high))


def _coordinates(name: str, values: object) -> Array:
    points = checks.real_vector(f"the section's {name}", values)
    if len(np.unique(points)) < 2:
        raise ValueError(f"the section's {name} must hold at least two different values")
    return points


def _on_arrays(function: Callable[[Any, Any], Any], *intervals: tuple[float, float]) -> Field:
    """Call it on whole arrays if that gives what single points give; else one point at a time."""
    y, z = np.random.default_rng(0).uniform(*np.transpose(intervals), size=(8, 2)).T
    try:
        together = np.broadcast_to(function(y.copy(), z.copy()), y.shape)
        apart = [np.ravel(function(y[[k]], z[[k]]))[0] for k in range(len(y))]
        elementwise = np.allclose(together, apart, atol=0)
    except (TypeError, ValueError):
        elementwise = False
    return partial(_checked, function, elementwise)


def _checked(function: Callable[[Any, Any], Any], elementwise: bool, y: Array, z: Array) -> Array:
    if elementwise:
        values = np.broadcast_to(function(y.ravel(), z.ravel()), y.size)
    else:
        values = np.array([function(a, b) for a, b in zip(y.flat, z.flat, strict=True)])
    return checks.real_vector("the section's u", values).reshape(y.shape)


def _spline(y: Array, z: Array, u: object) -> Field:
    from scipy.interpolate import RectBivariateSpline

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
    ky, kz = (min(SPLINE_DEGREE, len(points) - 1) for points in (y, z))
    table = table[np.ix_(y.argsort(), z.argsort())]
    return RectBivariateSpline(np.sort(y), np.sort(z), table, kx=ky, ky=kz).ev


def _duct(y: Array, z: Array, aspect: float) -> Array:
    """ΔU = const, by a cosine series across the shorter side."""
    if aspect < 1:
        return _duct(z / aspect, y / aspect, 1 / aspect)
    (ys, i), (zs, j) = (np.unique(np.append(0, np.abs(x)), return_inverse=True) for x in (y, z))
    k = (np.arange(DUCT_TERMS) + 0.5) * np.pi
    across = 4 * np.sin(k) / k**3 * np.cos(ys[:, None] * k)
    along = np.exp((zs[:, None] - aspect) * k) + np.exp(-(zs[:, None] + aspect) * k)
    along /= 1 + np.exp(-2 * aspect * k)  # cosh(kz)/cosh(k·aspect), which would overflow
    on_grid = len(ys) * len(zs) < DUCT_TERMS * len(i)
    series = (across @ along.T)[i, j] if on_grid else np.vecdot(across[i], along[j])
    u = 1 - ys[i] ** 2 - series
    return u[1:] / u[0]

"""Base flows U(y, z) on a rectangle."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks

from .sides import Sides, check_table, find_sides
from .table import Table

Field = Callable[[Array, Array], Array]  # U at points given as two arrays of one shape

SAMPLES = 385  # along each axis, to find the sides and the scales of U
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
        - "periodic": at both ends. A table's last line repeats its first, or see ``period``.
        - "symmetry": U goes on as its mirror image, and modes of either parity count.
        - "even", "odd": the same, but only the modes whose u has that parity, for half the work.
    period
        That of a periodic span. A table then holds one period of z, with or without its repeated
        last line, as one of cell centres does.
    wall_at
        For a table that stops short of its walls: the y of one or of both; or a dict with those
        for "y" and for "z". The fluid is at rest there.
    smooth
        Fit a smoothing spline to a noisy table, in place of interpolating it.
    name
        What results and plots call the flow.

    Raises
    ------
    ValueError
        If a side is in doubt, the two ends of a periodic table do not fit together, the table or
        the options are inconsistent, or a value is not finite.
    TypeError
        If the coordinates or the velocities are not real numbers.

    Attributes
    ----------
    y_interval, z_interval, y_sides, z_sides, name
        The ends of the rectangle and their kinds, as pairs, and the name.

    Warns
    -----
    RuntimeWarning
        If U on a wall varies, or is small but not 0; or if a table is not smooth across a plane of
        symmetry or the end of its ``period``.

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
        period: float | None = None,
        wall_at: ArrayLike | Mapping[str, ArrayLike] | None = None,
        smooth: bool = False,
        name: str = "section",
    ) -> None:
        y, z = _coordinates("y", y), _coordinates("z", z)
        self.name = name
        if period is not None:
            period = checks.positive("period", period)
            if z_sides not in (None, "periodic", ("periodic", "periodic")):
                raise ValueError(f"a span with a period is periodic, and not {z_sides!r}")
            z_sides = "periodic"
        self._table: Table | None = None
        if callable(u):
            self.y_interval = float(y.min()), float(y.max())
            self.z_interval = float(z.min()), float(z.max())
            _check_function(self.z_interval, period, wall_at is not None or smooth)
            self._field = _on_arrays(u, self.y_interval, self.z_interval)
        else:
            self._table = Table(y, z, u, period, wall_at, smooth)
            self.y_interval, self.z_interval = self._table.y.interval, self._table.z.interval
            self._field = self._table.field

        y, z = clustered(*self.y_interval, SAMPLES), clustered(*self.z_interval, SAMPLES)
        samples, table = self._field(*np.meshgrid(y, z, indexing="ij")), self._table
        noise = table.noise if table else 0.0
        self.y_sides = find_sides("y", y, samples, y_sides, noise, table.y if table else None)
        self.z_sides = find_sides("z", z, samples.T, z_sides, noise, table.z if table else None)
        if table:
            check_table("y", table.y, table.values, self.y_sides, noise)
            check_table("z", table.z, table.values.T, self.z_sides, noise)

    def __call__(self, y: ArrayLike, z: ArrayLike) -> Array:
        """U at the points (y, z), which broadcast. Beyond a side it goes on as the side says.

        Returns
        -------
        ndarray
            Real, in the broadcast shape of ``y`` and ``z``.
        """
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

    @cached_property
    def _shear(self) -> Array:
        y, z, u = self._samples
        return np.asarray(np.hypot(*np.gradient(u, y, z)))


def rectangular_duct(aspect: float = 1.0) -> Section:
    """Laminar flow between the walls |y| = 1 and |z| = ``aspect``, with U = 1 on the axis.

    Returns
    -------
    Section
        The whole rectangle, with its four walls.

    Raises
    ------
    ValueError
        If ``aspect`` is not positive and finite.
    TypeError
        If it is not a real number.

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


def sampled_shear(section: Section) -> Array:
    """|∇U| at the points of `sample`."""
    return section._shear


def largest_shear(section: Section) -> float:
    return float(sampled_shear(section).max())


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


def sides_in_words(section: Section) -> str:
    return ", ".join("/".join(sides) for _, sides in unfolded(section))


def spread_of(section: Section, y: Array, z: Array) -> Callable[[Array], float] | None:
    """The standard deviation that a table's errors give to a weighted sum of U on this grid."""
    table = section._table
    if table is None or table.samples is None:
        return None
    in_y = table.y.cardinal(_folded(y, section.y_interval, section.y_sides))
    in_z = table.z.cardinal(_folded(z, section.z_interval, section.z_sides))
    return lambda weights: table.deviation(in_y.T @ weights @ in_z)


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


def _check_function(span: tuple[float, float], period: float | None, as_table: bool) -> None:
    if as_table:
        raise ValueError("smooth and wall_at apply to a table, but u is a function")
    if period is not None and not np.isclose(span[1] - span[0], period, atol=0):
        raise ValueError(f"for a function, z must be the ends of one period of {period:g}")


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

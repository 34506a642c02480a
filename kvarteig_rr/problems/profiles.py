"""Parallel base flows U(y), with a crossflow W(y) if they have one."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.errors import warn
from kvarteig_rr.core.types import Array

from . import checks, measured, similarity
from .piecewise import SAMPLES, Piecewise, RoughError, fit, project

Velocity = ArrayLike | Callable[[Any], Any]

FLOWS = ("poiseuille", "couette", "blasius")
WALLS = {
    "both": (True, True),
    "lower": (True, False),
    "upper": (False, True),
    "none": (False, False),
}

# An end's shear over the largest shear: a free stream has none, and a wall has plenty.
FREE_STREAM_SHEAR, WALL_SHEAR = 0.01, 0.15
LAYER_EDGE = 8.0  # displacement thicknesses; beyond it 1 - U < 1e-16 on a flat plate
WEDGE_EDGE = 9.0  # the same for any wedge, in units of η


class Profile:
    """A parallel flow U(y), from a function or a table.

    Parameters
    ----------
    y
        For a table, its heights in any order. For a function, the two ends of a finite interval
        that holds all the shear.
    u
        The velocities at ``y``, or a function of y. No derivative is needed. A table is
        interpolated by a quintic spline.
    w
        The spanwise velocity, given as ``u`` is. By default there is none.
    walls : {"both", "lower", "upper", "none"}, optional
        Which ends are no-slip walls. Beyond any other end U stays constant to infinity.
        By default an end with shear is a wall and a flat one is open; a doubtful end is an error.
    wall_at
        For a table that stops short of its walls, as one of cell centres does: the height of the
        wall, or of both. The fluid is at rest there, unless the table has a row at that height.
    smooth
        Fit a smoothing spline to a noisy table, in place of interpolating it.
    name
        What results and plots call the flow.

    Attributes
    ----------
    walls, name
        As above.
    interval
        The two ends.

    Raises
    ------
    ValueError
        If an end is in doubt, the table or the options are inconsistent, a value is not finite, or
        U is too rough to represent.
    TypeError
        If the heights or the velocities are not real numbers.

    Warns
    -----
    UserWarning
        If a table seems to stop short of a wall, so that its last row would be a sliding wall.

    Examples
    --------
    >>> suction = Profile((0, 30), lambda y: 1 - np.exp(-y), name="suction")
    >>> suction
    Profile('suction', 0 <= y <= 30, walls='lower')
    >>> suction([1.0, 100.0]).round(6).tolist()
    [0.632121, 1.0]
    """

    def __init__(
        self,
        y: ArrayLike,
        u: Velocity,
        *,
        w: Velocity | None = None,
        walls: str | None = None,
        wall_at: ArrayLike | None = None,
        smooth: bool = False,
        name: str = "profile",
    ) -> None:
        if walls is not None and walls not in WALLS:
            raise ValueError(f"walls must be one of {', '.join(WALLS)}, not {walls!r}")
        heights = checks.real_vector("the profile's y", y)
        if len(heights) < 2 or heights.min() == heights.max():
            raise ValueError("y must hold at least two different heights")
        if callable(u) and (smooth or wall_at is not None):
            raise ValueError("smooth and wall_at apply to a table, but u is a function")
        placed = placed_walls(wall_at, heights, walls)
        ends = np.append(heights, placed)
        self.name = name
        self.interval = float(ends.min()), float(ends.max())
        given = {"u": u} if w is None else {"u": u, "w": w}
        curves = [_curve(key, heights, part, placed, smooth) for key, part in given.items()]
        self._velocity, *cross = _fit(curves, *self.interval)
        self._crossflow = next((c for c in cross if any(map(np.any, c.series))), None)
        self._errors = [c.errors and project(c.errors, self._velocity.edges) for c in curves]
        self.walls = walls or _find_walls(self, placed, curves[0].noise)
        if not callable(u):
            _warn_of_sliding_walls(self, np.unique(heights), placed, curves[0])

    def __call__(self, y: ArrayLike) -> Array:
        """U at the heights ``y``."""
        return self._velocity(y)

    def crossflow(self, y: ArrayLike) -> Array:
        """W at the heights ``y``."""
        return np.zeros(np.shape(y)) if self._crossflow is None else self._crossflow(y)

    def __repr__(self) -> str:
        low, high = self.interval
        return f"Profile({self.name!r}, {low:g} <= y <= {high:g}, walls={self.walls!r})"


class SimilarProfile(Profile):
    """A Falkner–Skan layer, which has the same shape at every station.

    Attributes
    ----------
    hartree
        The pressure gradient β: the outer speed is proportional to Re^β.
    growth
        The rise of Re along the wall, per displacement thickness.
    """

    def __init__(self, hartree: float, name: str) -> None:
        function, thickness = similarity.wedge(hartree) if hartree else similarity.flat_plate()
        edge = WEDGE_EDGE / thickness if hartree else LAYER_EDGE
        super().__init__((0, edge), function, walls="lower", name=name)
        self.hartree, self.growth = hartree, thickness**2


def falkner_skan(hartree: float) -> Profile:
    """The boundary layer under an outer speed proportional to xᵐ, in displacement thicknesses.

    Parameters
    ----------
    hartree
        The pressure gradient 2m/(m + 1): -0.1988 at separation, 0 on a flat plate, 1 at a
        stagnation point, and at most 2.

    Returns
    -------
    Profile
        With a wall at y = 0, and U = 1 in the free stream.

    Raises
    ------
    ValueError
        If ``hartree`` is out of range.
    TypeError
        If it is not a real number.

    Examples
    --------
    >>> falkner_skan(-0.1)([1.0, 20.0]).round(2).tolist()
    [0.54, 1.0]
    """
    hartree = checks.real("hartree", hartree)
    if not similarity.SEPARATION <= hartree <= 2:
        raise ValueError(
            f"hartree must lie between {similarity.SEPARATION} (separation) and 2, not {hartree:g}"
        )
    return SimilarProfile(hartree, f"falkner-skan {hartree:g}")


def velocity_of(profile: Profile) -> Piecewise:
    return profile._velocity


def crossflow_of(profile: Profile) -> Piecewise | None:
    """W on the same pieces."""
    return profile._crossflow


def table_errors(profile: Profile) -> list[Piecewise | None]:
    """For U, and W if it was given: the likely errors of its table, as in `measured.Curve`."""
    return profile._errors


@lru_cache(maxsize=8)
def sample(profile: Profile) -> tuple[Array, Array]:
    """Ascending heights that resolve the profile, and U at them."""
    y = np.unique([np.linspace(*ends, SAMPLES) for ends in pairwise(profile._velocity.edges)])
    return y, profile(y)


@lru_cache(maxsize=8)
def top_speed(profile: Profile) -> float:
    """Its sign says which way is downstream; 1 for a fluid at rest."""
    return fastest(sample(profile)[1]) or 1.0


def fastest(u: Array) -> float:
    """The entry of largest modulus."""
    return float(u.min() if -u.min() > 1.001 * u.max() else u.max())  # Couette flow ties


@lru_cache(maxsize=8)
def largest_shear(profile: Profile) -> float:
    y, u = sample(profile)
    return float(np.hypot(np.gradient(u, y), np.gradient(profile.crossflow(y), y)).max())


@lru_cache(maxsize=8)
def momentum_thickness(profile: Profile) -> float:
    """A width of the shear that depends neither on the interval nor on noise."""
    y, u = sample(profile)
    if not np.ptp(u):
        raise ValueError(f"{profile} has no shear, and so no instability")
    return float(np.trapezoid((u - u.min()) * (u.max() - u), y) / np.ptp(u) ** 2)


def as_profile(flow: object) -> Profile:
    if isinstance(flow, Profile):
        return flow
    if not isinstance(flow, str):
        raise TypeError(
            f"flow must be a name or a Profile U(y) here, not {type(flow).__name__}; "
            "wrap a function or a table as Profile(y, u)"
        )
    if flow.lower() not in FLOWS:
        raise ValueError(f"unknown flow {flow!r}: choose {', '.join(FLOWS)}, or give a Profile")
    return _named(flow.lower())


@cache
def _named(name: str) -> Profile:
    if name == "blasius":
        return SimilarProfile(0.0, name)
    return Profile((-1, 1), lambda y: y if name == "couette" else 1 - y**2, walls="both", name=name)


def _curve(name: str, y: Array, given: Velocity, placed: Array, smooth: bool) -> measured.Curve:
    label = f"the profile's {name}"
    if callable(given):  # one height at a time, so that it may use ``math`` and ``if``
        return measured.Curve(lambda at: checks.real_vector(label, [given(h) for h in at]))
    values = checks.real_vector(label, given)
    if len(values) != len(y):
        raise ValueError(f"the profile has {len(y)} heights y but {len(values)} velocities {name}")
    added = np.setdiff1d(placed, y)
    y, values = np.unique([np.append(y, added), np.append(values, 0 * added)], axis=1)
    if len(repeated := y[1:][np.diff(y) == 0]):
        raise ValueError(f"the profile has two different velocities at y = {repeated[0]:g}")
    return (measured.smoothed if smooth else measured.interpolated)(y, values)


def _fit(curves: list[measured.Curve], low: float, high: float) -> list[Piecewise]:
    try:
        return fit([(c.function, c.doubt) for c in curves], low, high)
    except RoughError:  # a long table has more noise than the series can follow, or needs to
        return fit(
            [(c.function, partial(np.full_like, fill_value=c.noise)) for c in curves], low, high
        )


def placed_walls(wall_at: Any, y: Array, walls: str | None) -> Array:
    placed = checks.real_vector("wall_at", np.atleast_1d([] if wall_at is None else wall_at))
    sides = np.array([placed <= y.min(), placed >= y.max()]).sum(axis=1)
    if sides.sum() < len(placed) or sides.max() > 1:
        raise ValueError(
            f"wall_at must hold at most one height at or below the table's first, {y.min():g}, "
            f"and one at or above its last, {y.max():g}, not {placed.tolist()}"
        )
    if walls is not None and (sides > WALLS[walls]).any():
        raise ValueError(f"wall_at puts a wall at an end that walls={walls!r} leaves open")
    return placed


def _find_walls(profile: Profile, placed: Array, noise: float) -> str:
    y, u = sample(profile)
    reach = (y[-1] - y[0]) / 20  # shear is averaged over this length
    largest = np.abs(profile(y + reach) - u).max()
    if largest == 0:
        return "both"
    found = []
    for end, inner in zip(profile.interval, (y[0] + reach, y[-1] - reach), strict=True):
        change = abs(profile(end) - profile(inner))
        wall = end in placed or change >= WALL_SHEAR * largest
        if not wall and change > FREE_STREAM_SHEAR * largest + measured.SIGNIFICANT * noise:
            raise ValueError(
                f"cannot tell whether the profile ends in a wall or a free stream at y = {end:g}: "
                f"say which ends are walls ({', '.join(WALLS)})"
            )
        found.append(wall)
    return next(name for name, ends in WALLS.items() if list(ends) == found)


def _warn_of_sliding_walls(profile: Profile, y: Array, placed: Array, u: measured.Curve) -> None:
    for inward, wall in zip((y, y[::-1]), WALLS[profile.walls], strict=True):
        end = inward[0]
        if not wall or end in placed or end not in profile.interval:
            continue
        if (place := measured.missing_wall(inward, u.function(inward), u.noise)) is not None:
            text = (
                f"the table ends at y = {end:g} with U = {profile(end):.3g}, which makes that row "
                f"a sliding wall; U would vanish near y = {place:.3g}. Say where the wall is with "
                "wall_at= (in the command, --wall-at)"
            )
            warn(text, UserWarning, stacklevel=3)

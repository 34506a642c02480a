"""Parallel base flows U(y), held as piecewise Legendre series."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array

from . import checks

Function = Callable[[Array], Array]

FLOWS = ("poiseuille", "couette", "blasius")
WALLS = {
    "both": (True, True),
    "lower": (True, False),
    "upper": (False, True),
    "none": (False, False),
}

MAX_DEGREE = 32  # of U on one piece; the matrices' half bandwidth is four more
SAMPLES = 128  # per piece: enough beyond MAX_DEGREE to see what the series leaves out
NEGLIGIBLE = 1e-13  # a term this far below max |U| is rounding, and would only widen the band
FAITHFUL = 1e-10  # the series' mean error; α feels far less, since that error oscillates
MAX_HALVINGS = 8  # a piece of length h costs h⁻³ in conditioning
MAX_PIECES = 48  # bounds the work on a function that is rough everywhere
ROUGH = 1e-5  # a series that misses U by more, in the mean, describes some other flow
# An end's shear over the largest shear: a free stream has none, and a wall has plenty.
FREE_STREAM_SHEAR, WALL_SHEAR = 0.01, 0.15
BLASIUS_EDGE = 8.0  # displacement thicknesses; beyond it 1 - U < 1e-16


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
    walls : {"both", "lower", "upper", "none"}, optional
        Which ends are no-slip walls. Beyond any other end U stays constant to infinity.
        By default an end with shear is a wall and a flat one is open; a doubtful end is an error.
    name
        What results and plots call the flow.

    Attributes
    ----------
    walls, name
        As above.
    interval
        The two ends.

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
        u: ArrayLike | Callable[[Any], Any],
        *,
        walls: str | None = None,
        name: str = "profile",
    ) -> None:
        if walls is not None and walls not in WALLS:
            raise ValueError(f"walls must be one of {', '.join(WALLS)}, not {walls!r}")
        heights = checks.real_vector("the profile's y", y)
        if len(heights) < 2 or heights.min() == heights.max():
            raise ValueError("y must hold at least two different heights")
        self.name = name
        self.interval = float(heights.min()), float(heights.max())
        function, doubt = (_checked(u), np.zeros_like) if callable(u) else _splines(heights, u)
        self._edges, self._series = _fit(function, doubt, *self.interval)
        self.walls = walls or _find_walls(self)

    def __call__(self, y: ArrayLike) -> Array:
        """U at the heights ``y``."""
        heights = np.clip(np.asarray(y, float), *self.interval)
        piece = np.searchsorted(self._edges[1:-1], heights)
        values = np.empty(heights.shape)
        for k, (low, high, series) in enumerate(pieces(self)):
            here = piece == k
            values[here] = legendre.legval((2 * heights[here] - low - high) / (high - low), series)
        return values

    def __repr__(self) -> str:
        low, high = self.interval
        return f"Profile({self.name!r}, {low:g} <= y <= {high:g}, walls={self.walls!r})"


def pieces(profile: Profile) -> list[tuple[float, float, Array]]:
    """Each piece's ends, and the Legendre series of U on it."""
    return list(zip(profile._edges[:-1], profile._edges[1:], profile._series, strict=True))


def sample(profile: Profile) -> tuple[Array, Array]:
    """Ascending heights that resolve the profile, and U at them."""
    y = np.unique([np.linspace(low, high, SAMPLES) for low, high, _ in pieces(profile)])
    return y, profile(y)


@lru_cache(maxsize=8)
def top_speed(profile: Profile) -> float:
    """The U of largest modulus, whose sign says which way is downstream; 1 for a fluid at rest."""
    u = sample(profile)[1]
    return float(u.min() if -u.min() > 1.001 * u.max() else u.max()) or 1.0  # Couette flow ties


def largest_shear(profile: Profile) -> float:
    y, u = sample(profile)
    return float(np.abs(np.gradient(u, y)).max())


def as_profile(flow: object) -> Profile:
    if isinstance(flow, Profile):
        return flow
    if not isinstance(flow, str):
        raise TypeError(
            f"flow must be a name or a Profile, not {type(flow).__name__}; "
            "wrap a function or a table as Profile(y, u)"
        )
    if flow.lower() not in FLOWS:
        raise ValueError(f"unknown flow {flow!r}: choose {', '.join(FLOWS)}, or give a Profile")
    return _named(flow.lower())


@cache
def _named(name: str) -> Profile:
    if name == "blasius":
        return Profile((0, BLASIUS_EDGE), _blasius(), walls="lower", name=name)
    return Profile((-1, 1), lambda y: y if name == "couette" else 1 - y**2, walls="both", name=name)


def _blasius() -> Function:
    """U = f′ with 2f‴ + ff″ = 0, scaled so that U(∞) and the displacement thickness are 1.

    The equation is invariant under f(η) → cf(cη), so one initial value problem is enough.
    """
    from scipy.integrate import solve_ivp

    end = 12.0  # with f″(0) = 1 this is ten displacement thicknesses
    solution = solve_ivp(
        lambda _, f: [f[1], f[2], -f[0] * f[2] / 2],
        (0, end),
        [0, 0, 1],
        method="DOP853",
        rtol=NEGLIGIBLE,
        atol=NEGLIGIBLE,
        max_step=end / 200,  # the interpolant between steps has no error control of its own
        dense_output=True,
    )
    stream, speed, _ = solution.y[:, -1]
    return lambda y: solution.sol(y * (end - stream / speed))[1] / speed


def _checked(function: Callable[[Any], Any]) -> Function:
    """Call it one height at a time, so that it may use ``math`` and ``if``."""
    return lambda y: checks.real_vector("the profile's u", [function(height) for height in y])


def _splines(y: Array, u: object) -> tuple[Function, Function]:
    """A table's interpolant, and its doubt: the rounding, and the distance from a cruder one."""
    from scipy.interpolate import make_interp_spline

    values = checks.real_vector("the profile's u", u)
    if len(values) != len(y):
        raise ValueError(f"the profile has {len(y)} heights y but {len(values)} velocities u")
    y, values = np.unique([y, values], axis=1)
    if len(repeated := y[1:][np.diff(y) == 0]):
        raise ValueError(f"the profile has two different velocities at y = {repeated[0]:g}")
    fine, crude = (make_interp_spline(y, values, k=min(k, len(y) - 1)) for k in (5, 3))
    rounding = _last_place(values) / 8
    return fine, lambda heights: np.abs(fine(heights) - crude(heights)) + rounding


def _last_place(values: Array) -> float:
    """The decimal place, from the third digit on, to which the large entries are rounded, or 0."""
    top = np.abs(values).max() or 1.0
    large = values[np.abs(values) > top / 2]
    for place in 10.0 ** np.arange(np.floor(np.log10(top / 1000)), np.log10(FAITHFUL * top), -1):
        if np.allclose(large / place, np.rint(large / place), rtol=0, atol=1e-3):
            return float(place)
    return 0.0


def _fit(function: Function, doubt: Function, low: float, high: float) -> tuple[Array, list[Array]]:
    """Halve the worst piece until every series matches U as well as U is known."""
    nodes, weights = legendre.leggauss(SAMPLES)
    table = legendre.legvander(nodes, MAX_DEGREE)
    project = np.linalg.pinv(np.sqrt(weights)[:, None] * table) * np.sqrt(weights)
    scale = np.abs(function(low + (high - low) * (nodes + 1) / 2)).max()

    @cache
    def fit(a: float, b: float) -> tuple[Array, float]:
        """The series, and its share of the mean error if that is more than doubt explains."""
        y = a + (b - a) * (nodes + 1) / 2
        u = function(y)
        series = project @ u
        error, allowed = (weights @ np.abs(part) / 2 for part in (u - table @ series, doubt(y)))
        series[np.abs(series) <= NEGLIGIBLE * scale] = 0
        share = error * (b - a) / (high - low) if error > 4 * allowed + FAITHFUL * scale else 0.0
        return legendre.legtrim(series), float(share)

    parts, shortest = [(low, high)], 1.5 * (high - low) / 2**MAX_HALVINGS
    while len(parts) < MAX_PIECES:
        unfinished = [(a, b) for a, b in parts if fit(a, b)[1] and b - a > shortest]
        if not unfinished:
            break
        a, b = max(unfinished, key=lambda part: fit(*part)[1])
        k = parts.index((a, b))
        parts[k : k + 1] = [(a, (a + b) / 2), ((a + b) / 2, b)]
    if (error := sum(fit(*part)[1] for part in parts)) > ROUGH * scale:
        raise ValueError(
            f"the profile is too rough to represent (mean error {error / scale:.0e} of max |U|): "
            "smooth it, or shorten the interval to where U varies"
        )
    return np.array([low] + [b for _, b in parts]), [fit(*part)[0] for part in parts]


def _find_walls(profile: Profile) -> str:
    y, u = sample(profile)
    reach = (y[-1] - y[0]) / 20  # shear is averaged over this length, which hides noise
    largest = np.abs(profile(y + reach) - u).max()
    if largest == 0:
        return "both"
    found = []
    for end, inner in (y[0], y[0] + reach), (y[-1], y[-1] - reach):
        shear = abs(profile(end) - profile(inner)) / largest
        if FREE_STREAM_SHEAR < shear < WALL_SHEAR:
            raise ValueError(
                f"cannot tell whether the profile ends in a wall or a free stream at y = {end:g}: "
                f"say which ends are walls ({', '.join(WALLS)})"
            )
        found.append(shear >= WALL_SHEAR)
    return next(name for name, ends in WALLS.items() if list(ends) == found)

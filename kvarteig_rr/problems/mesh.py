"""Where the elements lie and how many functions each gets, from the flow's own length scales."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from kvarteig_rr.core.types import Array

from . import checks
from .basis import Basis
from .element import Element
from .profiles import WALLS, Profile, pieces, top_speed

Part = tuple[float, float, Array]  # an element's ends, and the series of U on it

# Outside the shear a wave decays like exp(-ky), and k ≥ |ω|/max|U| unless it outruns the flow.
# Cutting it off after this many lengths 1/k moves α by exp(-24).
DECAY_LENGTHS = 12
LONGEST_WAVE = 1e3  # bounds 1/k, in widths of the profile, as ω → 0
OUTER_ELEMENTS = 3  # per open end, growing geometrically
SLOWEST_WAVE = 0.25  # a Tollmien–Schlichting wave's phase speed over max |U|
LEAST_BUBBLES = 16  # resolve what does not depend on the Reynolds number
MAX_N = 2**48
MAX_DEFAULT_N = 10**6  # beyond it the parameters are more likely a slip than a request


@dataclass(frozen=True)
class Scales:
    """The extremes that one basis must serve."""

    reynolds: float
    low_frequency: float
    high_frequency: float
    low_beta: float
    high_beta: float

    @classmethod
    def of(cls, reynolds: object, omega: object, beta: object) -> "Scales":
        """From a value, or an array of values, of each parameter."""
        re, frequency, span = (np.abs(np.asarray(p, complex)) for p in (reynolds, omega, beta))
        return cls(re.max(), frequency.min(), frequency.max(), span.min(), span.max())

    def widened(self) -> "Scales":
        """To powers of two, so that nearby parameters share a basis and so can share vectors."""
        highs = np.array([self.reynolds, self.high_frequency, self.high_beta])
        lows = np.array([self.low_frequency, self.low_beta])
        reynolds, high_frequency, high_beta = np.ldexp(np.sign(highs), np.frexp(highs)[1])
        low_frequency, low_beta = np.ldexp(np.sign(lows) / 2, np.frexp(lows)[1])
        return Scales(reynolds, low_frequency, high_frequency, low_beta, high_beta)


def build_basis(
    profile: Profile, scales: Scales, n: int | None, *, stretch: float = 1.0, coarse: bool = False
) -> Basis:
    """A basis of ``n`` functions, by default enough for every weakly damped mode.

    ``stretch`` moves the open ends outward. A ``coarse`` default resolves only the least damped
    modes, to a few digits.
    """
    parts, needs = _layout(profile, scales, stretch, coarse)
    joints = 2 * (len(parts) - 1)
    if n is None and (n := default_size(profile, scales, coarse)) > MAX_DEFAULT_N:
        raise ValueError(
            f"reynolds = {scales.reynolds:g} at omega = {scales.high_frequency:g} needs about "
            f"{n:.0e} basis functions; give n if that much memory is meant"
        )
    if (n := checks.count("n", n, joints + len(parts))) > MAX_N:
        raise ValueError(f"n = {n} is beyond any memory")
    spare = n - joints - len(parts)
    bubbles = 1 + np.diff(np.rint(spare * np.cumsum(needs) / needs.sum()), prepend=0)
    return Basis([Element(*part, int(size)) for part, size in zip(parts, bubbles, strict=True)])


def default_size(profile: Profile, scales: Scales, coarse: bool = False) -> int:
    parts, needs = _layout(profile, scales, 1.0, coarse)
    return 2 * (len(parts) - 1) + int(needs.sum())


def _layout(
    profile: Profile, scales: Scales, stretch: float, coarse: bool
) -> tuple[list[Part], Array]:
    speed, width = abs(top_speed(profile)), profile.interval[1] - profile.interval[0]
    scales = scales if coarse else scales.widened()
    parts = _with_free_streams(profile, scales, speed, stretch)
    wavenumber = np.hypot(scales.high_frequency / (SLOWEST_WAVE * speed), scales.high_beta)
    wavenumber = max(wavenumber, 1 / width)
    return parts, np.array([_need(*p, scales.reynolds, wavenumber, speed, coarse) for p in parts])


def _with_free_streams(
    profile: Profile, scales: Scales, speed: float, stretch: float
) -> list[Part]:
    low, high = profile.interval
    slowest_decay = np.hypot(scales.low_frequency / speed, scales.low_beta)
    length = max(1 / max(slowest_decay, 1 / (LONGEST_WAVE * (high - low))), (high - low) / 8)
    first = (high - low) / 4
    offsets = np.geomspace(first, first + stretch * DECAY_LENGTHS * length, OUTER_ELEMENTS + 1)
    offsets -= first
    below = [(a, b, profile([low])) for a, b in pairwise(low - offsets[::-1])]
    above = [(a, b, profile([high])) for a, b in pairwise(high + offsets)]
    lower_wall, upper_wall = WALLS[profile.walls]
    return ([] if lower_wall else below) + pieces(profile) + ([] if upper_wall else above)


def _need(
    low: float,
    high: float,
    series: Array,
    reynolds: float,
    wavenumber: float,
    speed: float,
    coarse: bool,
) -> float:
    """Bubbles for the thin layers at an element's ends and the oscillation inside it."""
    half = (high - low) / 2
    change = np.ptp(legendre.legval(np.linspace(-1, 1, 2 * len(series) + 1), series))
    inner = reynolds * wavenumber * change * half**2  # the element's own Reynolds number
    if change == 0 and coarse:
        return LEAST_BUBBLES
    if change == 0:
        return 2.5 * LEAST_BUBBLES
    layer = half * np.sqrt(reynolds * wavenumber * speed + wavenumber**2)  # half over its thickness
    if coarse:
        return LEAST_BUBBLES / 2 + 2 * np.sqrt(layer) + 1.5 * np.cbrt(inner)
    return LEAST_BUBBLES + len(series) / 2 + 5 * np.sqrt(layer) + np.sqrt(inner)

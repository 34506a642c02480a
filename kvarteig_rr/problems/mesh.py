"""Where the elements lie and how many functions each gets, from the flow's own length scales."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from kvarteig_rr.core.types import Array

from . import checks
from .basis import Basis
from .element import Element
from .profiles import WALLS, Profile, crossflow_of, top_speed, velocity_of

# Outside the shear a wave decays like exp(-ky), and k ≥ |ω|/max|U| unless it outruns the flow.
# Cutting it off after this many lengths 1/k moves α by exp(-24).
DECAY_LENGTHS = 12
LONGEST_WAVE = 1e3  # bounds 1/k, in widths of the profile, as ω → 0
OUTER_ELEMENTS = 3  # per open end, growing geometrically
SLOWEST_WAVE = 0.25  # a Tollmien–Schlichting wave's phase speed over max |U|
LEAST_BUBBLES = 16  # resolve what does not depend on the Reynolds number
FEW_BUBBLES = 4  # enough for a rough look at a wave that decays smoothly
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
    return Basis([replace(e, bubbles=int(size)) for e, size in zip(parts, bubbles, strict=True)])


def default_size(profile: Profile, scales: Scales, coarse: bool = False) -> int:
    parts, needs = _layout(profile, scales, 1.0, coarse)
    return 2 * (len(parts) - 1) + int(needs.sum())


def within(profile: Profile, basis: Basis) -> list[Element]:
    """The elements that are not in a free stream."""
    low, high = profile.interval
    return [e for e in basis.elements if low < (e.low + e.high) / 2 < high]


def thinned(profile: Profile, basis: Basis, bubbles: int) -> Basis:
    """At most about so many functions in the shear, and hardly any outside."""
    inner = within(profile, basis)
    share = min(1, bubbles / sum(e.bubbles for e in inner))
    counts = [round(share * e.bubbles) if e in inner else FEW_BUBBLES for e in basis.elements]
    return Basis(
        [replace(e, bubbles=max(c, 1)) for e, c in zip(basis.elements, counts, strict=True)]
    )


def fitted(profile: Profile, basis: Basis, rates: list[Array], stretch: float) -> Basis:
    """Free streams that resolve each exp(-rate·distance) until it has died.

    ``rates`` has an array for the lower end and one for the upper, empty at a wall.
    """
    (low, high), inner = profile.interval, within(profile, basis)
    lower, upper = (_outer_elements(end, stretch) for end in rates)
    below = [_element(profile, low - b, low - a, m) for a, b, m in lower]
    above = [_element(profile, high + a, high + b, m) for a, b, m in upper]
    return Basis([*below[::-1], *inner, *above])


def _outer_elements(rates: Array, stretch: float) -> Iterator[tuple[float, float, int]]:
    """The ends and bubbles of elements that double in length."""
    depths, near = stretch * DECAY_LENGTHS / rates.real, 0.0
    while (alive := rates[depths > near]).size:
        far = min(max(2 * near, DECAY_LENGTHS / np.abs(alive).max()), depths.max())
        far = far if 1.25 * far < depths.max() else depths.max()  # no sliver at the end
        phase = np.abs(alive).max() * (far - near) / 2  # the series of exp(iφξ) ends near degree φ
        yield near, far, int(stretch * (phase + 4 * np.cbrt(phase) + FEW_BUBBLES))
        near = far


def _element(profile: Profile, low: float, high: float, bubbles: int = 0) -> Element:
    cross = crossflow_of(profile)
    velocity = velocity_of(profile).on(low, high)
    return Element(low, high, velocity, bubbles, None if cross is None else cross.on(low, high))


def _layout(
    profile: Profile, scales: Scales, stretch: float, coarse: bool
) -> tuple[list[Element], Array]:
    speed, width = abs(top_speed(profile)), profile.interval[1] - profile.interval[0]
    scales = scales if coarse else scales.widened()
    parts = _with_free_streams(profile, scales, speed, stretch)
    wavenumber = np.hypot(scales.high_frequency / (SLOWEST_WAVE * speed), scales.high_beta)
    wavenumber = max(wavenumber, 1 / width)
    return parts, np.array([_need(e, scales.reynolds, wavenumber, speed, coarse) for e in parts])


def _with_free_streams(
    profile: Profile, scales: Scales, speed: float, stretch: float
) -> list[Element]:
    low, high = profile.interval
    slowest_decay = np.hypot(scales.low_frequency / speed, scales.low_beta)
    length = max(1 / max(slowest_decay, 1 / (LONGEST_WAVE * (high - low))), (high - low) / 8)
    first = (high - low) / 4
    offsets = np.geomspace(first, first + stretch * DECAY_LENGTHS * length, OUTER_ELEMENTS + 1)
    offsets -= first
    lower_wall, upper_wall = WALLS[profile.walls]
    below = low - offsets[: 0 if lower_wall else None][:0:-1]
    above = high + offsets[1 : 0 if upper_wall else None]
    edges = np.concatenate([below, velocity_of(profile).edges, above])
    return [_element(profile, *ends) for ends in pairwise(edges)]


def _need(
    element: Element, reynolds: float, wavenumber: float, speed: float, coarse: bool
) -> float:
    """Bubbles for the thin layers at an element's ends and the oscillation inside it."""
    half, parts = element.half, [s for s in (element.velocity, element.crossflow) if s is not None]
    change = max(np.ptp(legendre.legval(np.linspace(-1, 1, 2 * len(s) + 1), s)) for s in parts)
    inner = reynolds * wavenumber * change * half**2  # the element's own Reynolds number
    if change == 0 and coarse:
        return LEAST_BUBBLES
    if change == 0:
        return 2.5 * LEAST_BUBBLES
    layer = half * np.sqrt(reynolds * wavenumber * speed + wavenumber**2)  # half over its thickness
    if coarse:
        return LEAST_BUBBLES / 2 + 2 * np.sqrt(layer) + 1.5 * np.cbrt(inner)
    return LEAST_BUBBLES + max(map(len, parts)) / 2 + 5 * np.sqrt(layer) + np.sqrt(inner)

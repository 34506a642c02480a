"""A section's leading modes, from soundings: on a rough basis first, then on a better one."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.section.flow import sample, sampled_shear
from kvarteig_rr.problems.section.parity import Signs
from kvarteig_rr.study.direction import growing, may_grow
from kvarteig_rr.study.growth import growth_boxes
from kvarteig_rr.study.model import Survey
from kvarteig_rr.study.resolution import distances
from kvarteig_rr.study.sounding import Soundings, sound
from kvarteig_rr.study.survey import default_disc, ranking
from kvarteig_rr.study.waves import Question, Temporal

if TYPE_CHECKING:
    from kvarteig_rr.study.section_model import SectionModel

# The phase speeds, as shares of the range of U, from which a survey looks for waves. They lie on
# the growing side, so the least stable modes are the nearest.
PHASE_SPEEDS = np.array([0.9, 0.5, 0.25]) * (1 + 0.15j)
STEEP = np.exp(-0.6j)  # the direction in which it also looks for waves that grow fast in space
# So many further ones come from peaks of the shear, if those have this share of the largest. They
# stay apart from the others, and above the axis, by these shares of the range of U.
INFLECTIONS, FAINTEST = 4, 0.03
APART, ABOVE = 0.08, 0.02
SLOW = 5  # times the middle wavenumber, at a phase speed of a tenth
NEUTRAL = 1e-3  # |Im α| over |α|, within which a survey cannot tell growth from decay
GLIMPSED, SETTLED = 3e-2, 1e-4  # errors of Ritz values that are worth a closer look, and after it
# The share of a vector in its elements' last degrees. A coarse basis has false values, with more
# than a tenth. These are the most for a glimpse, for a mode, and for a value with three digits.
ROUGH_TAIL, CLOSER_TAIL, FINE_TAIL = 0.15, 0.07, 0.015
FARTHEST = 4  # times the largest shift; beyond it lies what is left of the values at infinity
LOOKS = 12  # closer ones, each at the cost of a factorization
NEAR = 0.02  # relative; how far off a closer look stands, and how far it sees all values
RADIUS = 0.05  # of the default disc, since each further mode in it costs a resolution check


class _Sighting(NamedTuple):
    """A value, the rough part that stands for its class, and whether it has three digits."""

    value: complex
    part: "SectionModel"
    sharp: bool

    def is_among(self, others: "list[_Sighting]", share: float) -> bool:
        reach = share * abs(self.value)
        return any(o.part is self.part and abs(o.value - self.value) <= reach for o in others)


def survey(
    model: "SectionModel",
    rough: Iterable["SectionModel"],
    closer: Callable[["SectionModel"], "SectionModel"],
    at: Question,
) -> tuple[Survey, list[Signs]]:
    """With the class of each mode. ``rough`` are the parts, and ``closer`` betters one."""
    shifts = _shifts(model, at)
    sightings: list[_Sighting] = []
    for part in rough:
        sightings += _each(part, *glimpse(part, at, shifts, bold=True))
        part.release()
    sightings = _distinct(sorted(sightings, key=lambda one: not one.sharp))
    crowd = np.array([one.value for one in sightings], complex)

    seen = [one for one in sightings if one.sharp]
    glimpsed = [one for one in sightings if not one.sharp]
    leaders: list[_Sighting] = []
    looks = LOOKS
    while best := _next(model, at, seen + glimpsed * (looks > 0), bool(leaders)):
        if best in seen:
            seen.remove(best)
            if _runs_downstream(best.part, np.array([best.value]), at):
                leaders.append(_sharpened(model, at, best))
            continue
        looks -= 1
        found = _each(best.part, *closer_look(closer(best.part), at, best.value))
        seen += [one for one in found if not one.is_among(seen + leaders, NEAR / 10)]
        glimpsed = [one for one in glimpsed if not one.is_among([best, *found], NEAR)]

    modes = np.array([one.value for one in leaders], complex)
    kept = ranking(model, at, modes)
    kept = kept[(kept == kept[:1]) | may_grow(model, at, modes[kept])]
    center = complex(modes[kept[0]] if len(kept) else shifts[: len(PHASE_SPEEDS)][-1])
    region = default_disc(center, crowd, model.clearance(center, at), RADIUS)
    return Survey(modes[kept], region), [leaders[k].part.signs for k in kept]


def glimpse(
    part: "SectionModel", at: Question, shifts: Array, *, bold: bool = False
) -> tuple[Array, Array]:
    """The values of a rough part that may be modes, and which of them are sharp.

    If ``bold``, one that stands out on the growing side counts whatever its tail.
    """
    found = sound(part.coefficients(at), shifts, GLIMPSED)
    values, sharp = _modes_among(part, at, found, ROUGH_TAIL)
    if bold:
        odd = found.values[(found.errors < SETTLED) & ~np.isin(found.values, values)]
        odd = odd[may_grow(part, at, odd) & part.is_clear(odd, at)]
        values, sharp = np.append(values, odd), np.append(sharp, np.zeros(len(odd), bool))
    false = may_grow(part, at, values) & (np.abs(values) > FARTHEST * np.abs(shifts).max())
    return values[~false], sharp[~false]


def closer_look(part: "SectionModel", at: Question, value: complex) -> tuple[Array, Array]:
    """The modes around a rough value, and which of them are sharp."""
    found = sound(part.coefficients(at), value * np.array([1 + 1j * NEAR]), SETTLED)
    return _modes_among(part, at, found, CLOSER_TAIL)


def _modes_among(
    part: "SectionModel", at: Question, found: Soundings, most: float
) -> tuple[Array, Array]:
    tails = np.where(part.is_clear(found.values, at), 0.0, np.inf)
    if part.travels:  # at α = 0 a mode may have no u, and there are no false values
        clear = np.isfinite(tails)
        tails[clear] = part.assembler.basis.tails(part.parity.lifted(found.vectors[:, clear], 0))
    sharp = (tails <= FINE_TAIL) & (found.errors < SETTLED)
    return found.values[tails <= most], sharp[tails <= most]


def _each(part: "SectionModel", values: Array, sharp: Array) -> list[_Sighting]:
    return [_Sighting(z, part, flag) for z, flag in zip(values, sharp, strict=True)]


def _sharpened(model: "SectionModel", at: Question, mode: _Sighting) -> _Sighting:
    """By a look at the model itself, if the closer basis may have been off by a percent."""
    if mode.sharp:
        return mode
    part = mode.part.on(model.mesh.balanced())
    values, _ = closer_look(part, at, mode.value)
    part.release()
    gaps = np.abs(values - mode.value)
    return mode._replace(value=complex(values[gaps.argmin()])) if len(values) else mode


def phase_shifts(model: "SectionModel", at: Question, speeds: Array) -> Array:
    """The values of waves whose phase speeds are these shares of the range of U."""
    slowest = max(model.slowest, 0)
    shares = slowest + (1 - slowest) * speeds
    if isinstance(at, Temporal):
        carried = at.alpha * model.speed
        return carried * (shares if carried.real >= 0 else shares.conj())
    return at.omega / model.speed / (shares if at.omega.real >= 0 else shares.conj())


def with_inflections(model: "SectionModel", speeds: Array) -> Array:
    """These shares, and a few of `_peak_speeds`."""
    shares = _peak_speeds(model)
    for _ in range(INFLECTIONS):
        shares = shares[distances(shares, speeds.real) > APART]
        speeds = np.append(speeds, shares[:1] + 1j * ABOVE)
    return speeds


def _peak_speeds(model: "SectionModel") -> Array:
    """The shares of U where the shear peaks away from a wall, as a wake's does; strongest first."""
    u, shear = sample(model.section)[2], sampled_shear(model.section)
    peaks = (shear >= maximum_filter(shear, 3)) & (shear > FAINTEST * model.shear)
    peaks[[0, 1, -2, -1]] &= "wall" not in model.section.y_sides
    peaks[:, [0, 1, -2, -1]] &= "wall" not in model.section.z_sides
    slowest = max(model.slowest, 0)
    shares = (u[peaks] / model.speed - slowest) / ((1 - slowest) or 1)
    return shares[np.argsort(-shear[peaks])]


def _shifts(model: "SectionModel", at: Question) -> Array:
    wavenumber, speeds = model.mesh.waves.wavenumber, with_inflections(model, PHASE_SPEEDS)
    if isinstance(at, Temporal):
        if not at.alpha:  # it only diffuses
            return np.array([1j * wavenumber**2 / at.reynolds])
        return phase_shifts(model, at, speeds)
    if not at.omega:  # steady disturbances decay, and slowly
        return np.array([1j * NEAR * wavenumber * np.sign(model.speed)])
    shifts = phase_shifts(model, at, speeds)
    if at.omega.imag:
        return shifts
    middles = np.array([box.center.real for box in growth_boxes(model, at)])
    middles = middles[np.abs(middles) > np.abs(shifts[1])]  # faster waves are near the others
    if not len(_peak_speeds(model)):  # only an inflection makes a wave both slow and steep
        middles = middles[np.abs(middles) < SLOW * np.abs(shifts[1])]
    steep = middles * STEEP.real + 1j * np.abs(middles) * STEEP.imag * np.sign(model.speed)
    return np.append(shifts, steep)


def _next(
    model: "SectionModel", at: Question, sightings: list[_Sighting], led: bool
) -> _Sighting | None:
    """The best of them. Once a mode leads, only one that may grow is of interest."""
    values = np.array([one.value for one in sightings], complex)
    best = ranking(model, at, values)[:1]
    if not len(best) or (led and not may_grow(model, at, values[best])):
        return None
    return sightings[best[0]]


def _runs_downstream(part: "SectionModel", one: Array, at: Question) -> bool:
    if isinstance(at, Temporal) or not may_grow(part, at, one):
        return True
    # Without backflow, nothing travels upstream so nearly undamped.
    gentle = abs(one.imag) < NEUTRAL * abs(one) and not part.has_backflow
    return bool(gentle or growing(part, one, at))


def _distinct(sightings: list[_Sighting]) -> list[_Sighting]:
    """Without those that an earlier one stands for."""
    return [one for k, one in enumerate(sightings) if not one.is_among(sightings[:k], NEAR / 10)]

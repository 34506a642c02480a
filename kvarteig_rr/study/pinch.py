"""Absolute instability, from the saddle point of ω(α) that an impulse's response leads to.

Along the ray x/t = V the response to an impulse grows at Im(ω - αV), taken where dω/dα = V. It
peaks on the ray of the wave that grows fastest in time. Following that saddle to V = 0 gives the
one that pinches the integration contour, and not just any zero of dω/dα.
"""

from dataclasses import dataclass

import numpy as np

from kvarteig_rr.continuation.branches import LOST
from kvarteig_rr.continuation.correctors import Point
from kvarteig_rr.continuation.newton import LAST_STEP, STEPS, Root
from kvarteig_rr.continuation.tracking import Tracker
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import Profile, as_profile, sample, top_speed
from kvarteig_rr.study.dispersion import Dispersion
from kvarteig_rr.study.model import BACKFLOW, scales_of
from kvarteig_rr.study.onset import wavenumbers
from kvarteig_rr.study.profile_model import STRAY, ProfileModel
from kvarteig_rr.study.resolution import MAX_DRIFT
from kvarteig_rr.study.results import PinchPoint
from kvarteig_rr.study.waves import Temporal

BRANCHES = 2  # the fastest temporal modes that are followed: a jet or a wake has two
SPREAD = 2  # about how far |α| grows on the way to the pinch point
CURVATURE_STEP = 1e-4  # relative; the step in α over which d²ω/dα² is taken
DEEP_WAKE = 0.2  # of the top speed; the sech² wake turns absolutely unstable below 0.05


def pinch_point(
    flow: str | Profile, *, reynolds: float, beta: float = 0.0, n: int | None = None
) -> PinchPoint:
    """The wave of zero group velocity, and whether it grows: then the flow is absolutely unstable.

    Parameters
    ----------
    flow, reynolds, beta, n
        As in `kvarteig_rr.problems.orr_sommerfeld`.

    Returns
    -------
    PinchPoint
        The verdict ``absolute``, and the wave's α and ω, which are NaN if none is reached.

    Raises
    ------
    ValueError
        For an unknown flow, one without shear, or a parameter out of range.
    TypeError
        If an argument has the wrong type, as when ``flow`` is a `Section`.

    Warns
    -----
    IncompleteWarning
        If the saddle point is lost before the question is settled, or ``n`` does not resolve it.

    Examples
    --------
    >>> point = pinch_point(Profile((-12, 12), lambda y: 1 + 2 * np.tanh(y)), reynolds=200)
    >>> round(point.omega.imag, 4), point.absolute
    (0.2063, True)
    """
    reynolds, beta = checks.positive("reynolds", reynolds), checks.real("beta", beta)
    point = find_pinch(as_profile(flow), reynolds, beta, n)
    if not point.complete:
        warn(point.message, IncompleteWarning)
    return point


def may_be_absolute(profile: Profile) -> bool:
    """Whether U changes sign, or nearly stops between two faster streams."""
    u = sample(profile)[1] / top_speed(profile)
    sides = np.minimum(np.maximum.accumulate(u), np.maximum.accumulate(u[::-1])[::-1])
    return bool(u.min() < -BACKFLOW or ((u < DEEP_WAKE) & (sides > 2 * DEEP_WAKE)).any())


def find_pinch(profile: Profile, reynolds: float, beta: float, n: int | None = None) -> PinchPoint:
    scan = [Temporal(reynolds, alpha, beta) for alpha in wavenumbers(profile, beta)]
    speed = top_speed(profile)
    peaks = _peaks(ProfileModel(profile, scales_of(speed, scan), coarse=True), scan)
    served = [at._replace(alpha=SPREAD * at.alpha) for at, _ in peaks] or scan
    model = ProfileModel.for_one_wave(profile, scales_of(speed, served), n)
    roots = [(at, model.dispersion.root(at, omega, STRAY * abs(omega))) for at, omega in peaks]
    ends = [_to_rest(model.dispersion, at, root) for at, root in roots if root]
    best = max((s for s, arrived in ends if arrived), key=lambda s: s.omega.imag, default=None)
    resolved = best is None or _is_resolved(model, Temporal(reynolds, best.alpha, beta), best.omega)
    if best is not None and not resolved and n is None and best.omega.imag < 0:
        best, resolved = None, True  # it has run off to where it no longer matters
    absolute = best is not None and best.omega.imag > 0
    complete, message = True, "the flow is convectively unstable"
    if absolute:
        message = "the flow is absolutely unstable"
    elif any(s.growth > 0 for s, arrived in ends if not arrived):
        complete, message = False, "the saddle point was lost while it still grew"
    elif not any(saddle.grew for saddle, _ in ends):
        message = "the flow is stable: no wave grows in time"
    elif best is None:
        message += ": its saddle point decays, and then ends before it comes to rest"
    if not resolved or (len(ends) < len(peaks) and n is not None):
        complete, message = False, f"n = {model.n} does not resolve the pinch point: raise it"
    alpha, omega = (LOST, LOST) if best is None else (best.alpha, best.omega)
    return PinchPoint(
        profile.name, reynolds, beta, model.n, alpha, omega, absolute, complete, message
    )


def _is_resolved(model: ProfileModel, at: Temporal, omega: complex) -> bool:
    return (
        model.finer.dispersion.root(at, omega, MAX_DRIFT * abs(at.alpha * model.speed)) is not None
    )


@dataclass(frozen=True)
class _Saddle:
    """A wave with its dω/dα and d²ω/dα², and whether the one that it came from grew in time."""

    alpha: complex
    root: Root
    speed: complex
    curvature: complex
    grew: bool

    @property
    def omega(self) -> complex:
        return self.root.value

    @property
    def growth(self) -> float:
        """On its own ray."""
        return (self.omega - self.alpha * self.speed).imag


class _Rays:
    """A corrector for the α at which dω/dα takes given values.

    As the parameter goes from -1 to 0, that value loses its imaginary part, and by 1 the rest.
    """

    def __init__(self, dispersion: Dispersion, at: Temporal, root: Root) -> None:
        self._dispersion, self._at = dispersion, at
        speed = dispersion.group_velocity(at.wave(root.value), root)
        self._speeds = speed, speed.real, 0
        self.saddles = {-1.0: _Saddle(at.alpha, root, speed, 0, root.value.imag > 0)}

    def near(self, parameter: float, values: Array, reach: Array, start: Array | None) -> Point:
        self.saddles = {p: s for p, s in self.saddles.items() if p < parameter or p == -1}
        saddle, guess = self.saddles[max(self.saddles)], complex(values[0])
        wanted, alpha = complex(np.interp(parameter, [-1, 0, 1], self._speeds)), guess
        for _ in range(STEPS):
            if (beside := self._move(saddle, alpha * (1 + CURVATURE_STEP))) is None:
                break
            if (here := self._move(beside, alpha)) is None:
                break
            saddle, change = here, (here.speed - wanted) / here.curvature
            if abs(change) <= LAST_STEP * abs(alpha):
                self.saddles[parameter] = saddle
                return Point(parameter, np.array([alpha]), saddle.root.right[:, None], np.zeros(1))
            if abs((alpha := alpha - change) - guess) > reach[0]:
                break
        return Point(parameter, values[:0], saddle.root.right[:, None][:, :0], np.zeros(0))

    def _move(self, known: _Saddle, alpha: complex) -> _Saddle | None:
        at, step = self._at._replace(alpha=alpha), alpha - known.alpha
        guess = known.omega + step * (known.speed + step * known.curvature / 2)
        reach = STRAY * (abs(guess) + abs(step * known.speed))
        if (root := self._dispersion.root(at, guess, reach, known.root.right)) is None:
            return None
        speed = self._dispersion.group_velocity(at.wave(root.value), root)
        return _Saddle(alpha, root, speed, (speed - known.speed) / step, known.grew)


def _to_rest(dispersion: Dispersion, at: Temporal, root: Root) -> tuple[_Saddle, bool]:
    """The last saddle on the way to V = 0, and whether it is there."""
    rays = _Rays(dispersion, at, root)
    start = Point(-1, np.array([at.alpha], complex), root.right[:, None], np.zeros(1))
    tracker, last = Tracker.starting(rays, start, abs(at.alpha)), rays.saddles[-1]
    for target in 0.0, 1.0:
        tracker.forget()
        for point in tracker.steps(target):
            last = rays.saddles[point.parameter] if len(point.values) else last
    return last, bool(len(tracker.modes))


def _peaks(model: ProfileModel, scan: list[Temporal]) -> list[tuple[Temporal, complex]]:
    """The waves at which a temporal mode grows fastest or, if none grows, decays slowest."""
    roots = [model.fastest(at, BRANCHES) for at in scan]
    peaks = []
    for branch in range(BRANCHES):
        rates = np.array([r[branch].value.imag if len(r) > branch else -np.inf for r in roots])
        walled = np.pad(rates, 1, constant_values=-np.inf)
        tops = (rates > walled[:-2]) & (rates > walled[2:])
        inside = tops & np.isfinite(walled[:-2] + walled[2:]) & (branch == 0)
        chosen = tops & (rates > 0) if (rates > 0).any() else inside & (rates == rates.max())
        peaks += [(scan[j], roots[j][branch].value) for j in np.flatnonzero(chosen)]
    return peaks

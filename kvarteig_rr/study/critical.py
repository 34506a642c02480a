"""The critical Reynolds number: the nose of the neutral curve."""

import numpy as np
from scipy.optimize import brentq

from kvarteig_rr.continuation.arclength import CONVERGED
from kvarteig_rr.core.errors import AccuracyWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.profiles import Profile, as_profile
from kvarteig_rr.study.flows import model_of
from kvarteig_rr.study.onset import Neutral, Scan
from kvarteig_rr.study.plane import Plane, wave_at
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.results import CriticalPoint
from kvarteig_rr.study.survey import leading_mode
from kvarteig_rr.study.waves import Spatial

SPAN = 3  # one basis serves frequencies within this factor of the one it was built for
DESCENT_STEP = 0.3  # in log Re and log ω; the curve's bending shortens it further
JUST_BELOW = 0.95  # of the critical Reynolds number: where no other mode may be growing


def critical_point(
    flow: str | Profile = "poiseuille",
    *,
    beta: float = 0.0,
    n: int | None = None,
    reynolds: float | None = None,
    omega: float | None = None,
    progress: bool | None = None,
) -> CriticalPoint:
    """The least Reynolds number at which a wave does not decay.

    Parameters
    ----------
    flow, beta, n
        As in `kvarteig_rr.problems.orr_sommerfeld`.
    reynolds, omega
        Start from the leading mode there, and find the critical point of that mode. By default a
        scan over wavenumbers and Reynolds numbers finds a start.
    progress
        Whether to show progress on standard error; by default, if that is a terminal.

    Raises
    ------
    ValueError
        If no growing wave is found, as in Couette flow, or if one grows at any Reynolds number.

    Warns
    -----
    AccuracyWarning
        If ``n`` does not resolve the critical wave.

    Examples
    --------
    >>> point = critical_point("poiseuille")
    >>> round(point.reynolds, 2), round(point.alpha, 4)
    (5772.22, 1.0205)
    """
    with Progress(progress) as shown:
        return find_critical(as_profile(flow), checks.real("beta", beta), n, reynolds, omega, shown)


def find_critical(
    profile: Profile,
    beta: float,
    n: int | None,
    reynolds: float | None,
    omega: float | None,
    progress: Progress,
) -> CriticalPoint:
    if (reynolds is None) != (omega is None):
        raise ValueError("a starting point needs both reynolds and omega")
    if n is not None:
        checks.count("n", n)
    scan = Scan(profile, beta, progress)
    if reynolds is None:
        start: Neutral | None = scan.first()
    else:
        guess = checks.positive("reynolds", reynolds), checks.positive("omega", omega)
        at = Spatial(*guess, beta)
        start = Neutral(*guess, leading_mode(model_of(profile, [at], None), at)[0])
    while start is not None:
        scales = Scales.of(SPAN * start.reynolds, start.omega * np.array([1 / SPAN, SPAN]), beta)
        problem = ProfileModel.for_one_wave(profile, scales, n)
        plane = Plane(problem, beta)
        wave, is_nose = _descend(plane, start, progress)
        scan.require_threshold(wave.reynolds, wave.omega)
        if not is_nose:
            start = wave
        elif not (resolved := plane.resolves(wave)) or reynolds is not None:
            start = None
        else:
            start = scan.below(JUST_BELOW * wave.reynolds)
    if not resolved:
        text = f"n = {problem.n} does not resolve the critical wave: raise it"
        warn(text, AccuracyWarning, stacklevel=3)
    return CriticalPoint(profile.name, wave.reynolds, wave.omega, wave.alpha.real, beta, problem.n)


def _descend(plane: Plane, start: Neutral, progress: Progress) -> tuple[Neutral, bool]:
    """Walk toward lower Re: to the nose, or until the frequency calls for another basis."""
    walker, last = plane.walker, plane.enter(start)
    sense = -np.sign(last.tangent[0]) or 1
    for point in walker.walk(last, sense, DESCENT_STEP):
        wave = wave_at(point)
        progress.note(f"descending the neutral curve: reynolds = {wave.reynolds:g}")
        if sense * point.tangent[0] >= 0:
            break
        if not 1 / SPAN < wave.omega / start.omega < SPAN:
            return wave, False
        last = point
    reach = sense * 1.05 * np.linalg.norm(point.place - last.place)
    length = brentq(lambda s: walker.tangent_after(last, s)[0], 0, reach, xtol=CONVERGED)
    return wave_at(walker.step(last, length)), True

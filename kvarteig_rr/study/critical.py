"""The critical Reynolds number: the nose of the neutral curve."""

from contextlib import closing
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from kvarteig_rr.continuation.arclength import CONVERGED
from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import AccuracyWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.profiles import Profile
from kvarteig_rr.problems.section import Section
from kvarteig_rr.study.flows import Flow, as_flow, fingerprint, model_of, size_setting
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.onset import Neutral, Onset, ProfileOnset
from kvarteig_rr.study.plane import Chart, Plane, ProfilePlane
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.results import CriticalPoint
from kvarteig_rr.study.section_onset import SectionOnset
from kvarteig_rr.study.section_plane import SectionPlane
from kvarteig_rr.study.survey import leading_mode
from kvarteig_rr.study.waves import Spatial

SPAN = 3  # one basis serves frequencies within this factor of the one it was built for
DESCENT_STEP = 0.3  # in log Re and log ω; the curve's bending shortens it further
SAME_NOSE = 0.9999  # of the last one: a coarse basis has seen growth where there is none
JUST_BELOW = 0.95  # of the critical Reynolds number: where no other mode may be growing


def critical_point(
    flow: Flow = "poiseuille",
    *,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    reynolds: float | None = None,
    omega: float | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    comm: Any = None,
    workers: int = 1,
) -> CriticalPoint:
    """The least Reynolds number at which a wave does not decay.

    Parameters
    ----------
    flow, beta, n
        As in `kvarteig_rr.problems.orr_sommerfeld`.
    reynolds, omega
        Start from the leading mode there, and find the critical point of that mode. By default a
        search over wavenumbers and Reynolds numbers finds a start. On a crossflow ω may have
        either sign, or be 0.
    checkpoint
        A file that keeps the lowest neutral wave so far. If it exists, the run resumes from it.
    progress
        Whether to show progress on standard error; by default, if that is a terminal.
    comm, workers
        For a `Section`: an mpi4py communicator, whose ranks share each solve and must all make the
        call; or a number of local processes, which solve anchors side by side.

    Returns
    -------
    CriticalPoint
        That Reynolds number, with the ω and α of its neutral wave.

    Raises
    ------
    ValueError
        If no growing wave is found, as in Couette flow, if one grows at any Reynolds number, or if
        the neutral curve is lost. Also for bad input, or a checkpoint of another run.
    TypeError
        If an argument has the wrong type.
    OSError
        If the checkpoint cannot be read or written.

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
    given, beta = as_flow(flow), checks.real("beta", beta)
    start = checked_start(Chart.of(given, beta), reynolds, omega)
    settings = {"beta": beta, "n": size_setting(given, n), "start": start or (0.0, 0.0)}
    file = Checkpoint(checkpoint, {"kind": "critical_point", **fingerprint(given), **settings})
    with closing(Means(comm, workers)) as means, means.progress(progress) as shown:
        return find_critical(given, beta, n, start, means, shown, file)


def checked_start(chart: Chart, reynolds: object, omega: object) -> tuple[float, float] | None:
    if (reynolds is None) != (omega is None):
        raise ValueError("a starting point needs both reynolds and omega")
    if reynolds is None:
        return None
    check_omega = checks.positive if chart.unit is None else checks.real
    return checks.positive("reynolds", reynolds), check_omega("omega", omega)


def plane_for(flow: Profile | Section, scales: Scales, n: Any, chart: Chart, means: Means) -> Plane:
    if isinstance(flow, Section):
        return SectionPlane.serving(flow, scales, n, chart, means)
    return ProfilePlane(ProfileModel.for_one_wave(flow, scales, n), chart)


def find_critical(
    flow: Profile | Section,
    beta: float,
    n: Any,
    guess: tuple[float, float] | None,
    means: Means,
    progress: Progress,
    file: Checkpoint,
) -> CriticalPoint:
    """From one neutral wave to the nose of its curve, until no other mode grows below that."""
    chart, share = Chart.of(flow, beta), means.team.share
    onset: Onset = (
        SectionOnset(flow, beta, progress)
        if isinstance(flow, Section)
        else ProfileOnset(flow, beta, progress)
    )
    if n is not None:  # refused now, and not after the search
        plane_for(flow, Scales.of(1, 1, beta), n, chart, means)
    saved = share(lambda: file.load(wave=(3,), found=("size",)))
    start: Neutral | None
    if saved is None:
        start = share(lambda: onset.first() if guess is None else _leading(flow, *guess, beta))
    else:
        reynolds, omega, alpha = saved["wave"].tolist()
        start = Neutral(reynolds.real, omega.real, alpha)
        if len(saved["found"]):
            return point_of(flow, start, beta, saved["found"])

    plane = None
    lowest: tuple[Neutral, Any] | None = None  # the last nose, and its n
    while start is not None:
        share(partial(file.save, wave=start, found=np.empty(0)))
        plane = plane or plane_for(flow, _scales(flow, chart, start), n, chart, means)
        wave, is_nose = _descend(plane, start, progress)
        onset.require_threshold(wave.reynolds, wave.omega)
        size, resolved = plane.model.n, is_nose and plane.resolves(wave)
        if not is_nose:
            start, plane = wave, None
        elif not resolved:
            plane = plane.refined(wave)
            start = wave if plane else None
        elif lowest and wave.reynolds > SAME_NOSE * lowest[0].reynolds:
            (wave, size), start = lowest, None
        elif guess is None:
            start, plane, lowest = plane.rival(wave), None, (wave, size)
            start = start or share(partial(onset.below, JUST_BELOW * wave.reynolds))
        else:
            start = None
    if resolved:
        share(partial(file.save, wave=wave, found=np.ravel(size)))
    else:
        text = f"n = {size} does not resolve the critical wave: raise it"
        warn(text, AccuracyWarning, stacklevel=3)
    return point_of(flow, wave, beta, np.ravel(size))


def point_of(flow: Profile | Section, wave: Neutral, beta: float, sizes: Array) -> CriticalPoint:
    n: Any = tuple(map(int, sizes)) if isinstance(flow, Section) else int(sizes[0])
    return CriticalPoint(flow.name, wave.reynolds, wave.omega, wave.alpha.real, beta, n)


def _leading(flow: Profile | Section, reynolds: float, omega: float, beta: float) -> Neutral:
    at = Spatial(reynolds, omega, beta)
    return Neutral(reynolds, omega, leading_mode(model_of(flow, [at], None), at)[0])


def _scales(flow: Profile | Section, chart: Chart, start: Neutral) -> Scales:
    """A section's basis is too dear to have any to spare, and grows when it has to."""
    spare = 1 if isinstance(flow, Section) else SPAN
    return Scales.of(spare * start.reynolds, chart.frequencies(start, SPAN, spare), chart.beta)


def _descend(plane: Plane, start: Neutral, progress: Progress) -> tuple[Neutral, bool]:
    """Walk toward lower Re: to the nose, or until the frequency calls for another basis."""
    walker, chart, last = plane.walker, plane.chart, plane.enter(start)
    sense = -np.sign(last.tangent[0]) or 1
    for point in walker.walk(last, sense, DESCENT_STEP):
        wave = chart.wave(point)
        progress.note(f"descending the neutral curve: reynolds = {wave.reynolds:g}")
        if sense * point.tangent[0] >= 0:
            break
        if abs(point.place[1] - chart.place(start)[1]) >= np.log(SPAN):
            return wave, False
        last = point
    reach = sense * 1.05 * np.linalg.norm(point.place - last.place)
    slope = cache(lambda length: walker.tangent_after(last, length)[0])
    if slope(0.0) * slope(reach) > 0:  # it stands at the nose, to the accuracy of the tangent
        return chart.wave(last), True
    return chart.wave(walker.step(last, brentq(slope, 0.0, reach, xtol=CONVERGED))), True

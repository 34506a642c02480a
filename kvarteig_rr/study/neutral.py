"""Neutral curves and the critical Reynolds number."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from kvarteig_rr.contour.result import IncompleteWarning
from kvarteig_rr.dense import AccuracyWarning
from kvarteig_rr.files.atomic import StrPath
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.profiles import Profile, as_profile
from kvarteig_rr.study.arclength import CONVERGED, LostError, Walker
from kvarteig_rr.study.checkpoint import Checkpoint
from kvarteig_rr.study.discretization import Discretization, Parameters, fingerprint
from kvarteig_rr.study.onset import Scan, Wave
from kvarteig_rr.study.progress import Progress
from kvarteig_rr.study.results import CriticalPoint, NeutralCurve
from kvarteig_rr.study.survey import leading_mode

SPAN = 3  # one basis serves frequencies within this factor of the one it was built for
DESCENT_STEP = 0.3
JUST_BELOW = 0.95  # of the critical Reynolds number: where no other mode may be growing
LEAST_FREQUENCY = 1e-6  # of the critical one; a branch that gets here is running to ω = 0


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
        return _critical(as_profile(flow), checks.real("beta", beta), n, reynolds, omega, shown)


def neutral_curve(
    flow: str | Profile = "poiseuille",
    *,
    max_reynolds: float | None = None,
    points: int = 25,
    beta: float = 0.0,
    n: int | None = None,
    reynolds: float | None = None,
    omega: float | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
) -> NeutralCurve:
    """Both branches of the neutral curve, from the critical point up.

    Parameters
    ----------
    flow, beta, n, reynolds, omega, progress
        As in `critical_point`.
    max_reynolds
        Where the branches end; by default at ten times the critical Reynolds number.
    points
        The least number of points on each branch. More are placed where the curve bends.
    checkpoint
        A file that keeps each finished point. If it exists, the run resumes from it.

    Warns
    -----
    IncompleteWarning
        If a branch is lost, or ``n`` does not resolve its end.

    Examples
    --------
    >>> curve = neutral_curve("poiseuille", max_reynolds=6000, points=3)
    >>> curve.alpha[[0, -1]].round(2).tolist()
    [0.98, 1.05]
    """
    profile, beta, points = (
        as_profile(flow),
        checks.real("beta", beta),
        checks.count("points", points),
    )
    if max_reynolds is not None:
        max_reynolds = checks.positive("max_reynolds", max_reynolds)
    options = {"max_reynolds": max_reynolds, "n": n, "reynolds": reynolds, "omega": omega}
    settings = {"kind": "neutral_curve", **fingerprint(profile), "beta": beta, "points": points}
    file = Checkpoint(checkpoint, settings | {k: float(v or 0) for k, v in options.items()})
    with Progress(progress) as shown:
        if saved := file.load("critical", "lower", "upper"):
            *nose, size = saved["critical"].tolist()
            critical = CriticalPoint(profile.name, *nose, beta, int(size))  # type: ignore[call-arg]
            branches = {side: [Wave(*row) for row in saved[side]] for side in ("lower", "upper")}
        else:
            critical = _critical(profile, beta, n, reynolds, omega, shown)
            branches = {"lower": [], "upper": []}
        tracer = _Tracer(profile, critical, max_reynolds or 10 * critical.reynolds, points, n)
        faults = []
        for side, waves in branches.items():
            try:
                for wave in tracer.branch(side, waves):
                    waves.append(wave)
                    tables = {key: np.reshape(rows, (-1, 3)) for key, rows in branches.items()}
                    file.save(critical=[*tracer.nose, critical.n], **tables)
                    shown.note(f"{side} branch: reynolds = {wave.reynolds:g} of {tracer.top:g}")
            except LostError as error:
                faults.append(str(error))
            if waves and tracer.closes(waves):
                break
    message = "; ".join(faults) or "both branches were followed to the end"
    if faults:
        warnings.warn(message, IncompleteWarning, stacklevel=2)
    table = np.array([*branches["lower"][::-1], tracer.nose, *branches["upper"]]).T
    return NeutralCurve(table[0], table[1], table[2], critical, not faults, message)


class _Tracer:
    """The two branches from a critical point up to the Reynolds number ``top``, on one basis."""

    def __init__(
        self, profile: Profile, critical: CriticalPoint, top: float, points: int, n: int | None
    ) -> None:
        if top <= critical.reynolds:
            raise ValueError(f"max_reynolds must exceed the critical value, {critical.reynolds:g}")
        self.nose, self.top = Wave(critical.reynolds, critical.omega, critical.alpha), top
        omegas = critical.omega * np.array([critical.reynolds / top / SPAN, SPAN])
        problem = Discretization.for_one_wave(profile, Scales.of(top, omegas, critical.beta), n)
        self._walker, self._n = Walker(problem, critical.beta), problem.n
        self._step = np.log(top / critical.reynolds) / points

    def branch(self, side: str, known: list[Wave]) -> Iterator[Wave]:
        """The waves beyond those that are known, which the caller appends to them."""
        walker, end = self._walker, np.log(self.top)
        if not (known and (known[-1].reynolds == self.top or self.closes(known))):
            last = walker.enter(self.nose)
            sense = np.sign(last.tangent[1]) * (1 if side == "upper" else -1)
            last = walker.enter(known[-1]) if known else last
            for station in walker.walk(last, sense, self._step):
                if station.place[0] >= end:
                    wave = walker.at_reynolds(station, end).wave
                    yield Wave(self.top, wave.omega, wave.alpha.real)
                    break
                yield station.wave._replace(alpha=station.alpha.real)
                if self.closes(known):
                    yield self.nose
                    break
                if known[-1].omega < LEAST_FREQUENCY * self.nose.omega:
                    raise LostError(f"the {side} branch runs to omega = 0")
        if not walker.resolves(known[-1]):
            raise LostError(f"n = {self._n} does not resolve the end of the {side} branch")

    def closes(self, waves: list[Wave]) -> bool:
        """Whether the branch is a loop, and its next step would reach the critical point."""
        if len(waves) < 3:
            return False
        nose, before, last = np.log([wave[:2] for wave in (self.nose, *waves[-2:])])
        gap = np.linalg.norm(last - nose)
        return bool(gap < min(np.linalg.norm(before - nose), np.linalg.norm(last - before)))


def _critical(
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
        start: Wave | None = scan.first()
    else:
        guess = checks.positive("reynolds", reynolds), checks.positive("omega", omega)
        start = Wave(*guess, leading_mode(profile, Parameters(*guess, beta)))
    while start is not None:
        scales = Scales.of(SPAN * start.reynolds, start.omega * np.array([1 / SPAN, SPAN]), beta)
        problem = Discretization.for_one_wave(profile, scales, n)
        walker = Walker(problem, beta)
        wave, is_nose = _descend(walker, start, progress)
        scan.require_threshold(wave.reynolds)
        if not is_nose:
            start = wave
        elif not (resolved := walker.resolves(wave)) or reynolds is not None:
            start = None
        else:
            start = scan.below(JUST_BELOW * wave.reynolds)
    if not resolved:
        text = f"n = {problem.n} does not resolve the critical wave: raise it"
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return CriticalPoint(profile.name, wave.reynolds, wave.omega, wave.alpha.real, beta, problem.n)


def _descend(walker: Walker, start: Wave, progress: Progress) -> tuple[Wave, bool]:
    """Walk toward lower Re: to the nose, or until the frequency calls for another basis."""
    last = walker.enter(start)
    sense = -np.sign(last.tangent[0]) or 1
    for station in walker.walk(last, sense, DESCENT_STEP):
        progress.note(f"descending the neutral curve: reynolds = {station.wave.reynolds:g}")
        if sense * station.tangent[0] >= 0:
            break
        if not 1 / SPAN < station.wave.omega / start.omega < SPAN:
            return station.wave, False
        last = station
    reach = sense * 1.05 * np.linalg.norm(station.place - last.place)
    length = brentq(lambda s: walker.tangent_after(last, s)[0], 0, reach, xtol=CONVERGED)
    return walker.step(last, length).wave, True

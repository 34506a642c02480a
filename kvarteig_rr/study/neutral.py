"""Neutral curves."""

import numpy as np

from kvarteig_rr.continuation.arclength import LostError
from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.profiles import Profile, as_profile
from kvarteig_rr.study.critical import SPAN, find_critical
from kvarteig_rr.study.onset import Neutral
from kvarteig_rr.study.plane import Plane, wave_at
from kvarteig_rr.study.profile_model import ProfileModel, fingerprint
from kvarteig_rr.study.results import CriticalPoint, NeutralCurve

LEAST_FREQUENCY = 1e-6  # of the critical one; a branch that gets here is running to ω = 0
SIDES = {"lower": -1, "upper": 1}  # how ω changes on leaving the critical point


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
        About how many points each branch gets. More are added where it bends.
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
    [0.97, 1.06]
    """
    profile, beta = as_profile(flow), checks.real("beta", beta)
    optional = {"max_reynolds": max_reynolds, "n": n, "reynolds": reynolds, "omega": omega}
    settings = {key: 0.0 if x is None else checks.positive(key, x) for key, x in optional.items()}
    settings |= {"beta": beta, "points": checks.count("points", points)}
    file = Checkpoint(checkpoint, {"kind": "neutral_curve", **fingerprint(profile), **settings})
    with Progress(progress) as shown:
        if saved := file.load(critical=(4,), **{side: (side, 3) for side in SIDES}):
            nose, size = Neutral(*saved["critical"][:3].tolist()), int(saved["critical"][3])
            critical = CriticalPoint(profile.name, *nose[:2], nose.alpha.real, beta, size)
        else:
            critical = find_critical(profile, beta, n, reynolds, omega, shown)
        top = settings["max_reynolds"] or 10 * critical.reynolds
        tracer = _Tracer(profile, critical, top, points, n, file, shown)
        begun = {side: [Neutral(*row) for row in saved[side]] if saved else [] for side in SIDES}
        curve = tracer.run(begun)
    if not curve.complete:
        warn(curve.message, IncompleteWarning, stacklevel=2)
    return curve


class _Tracer:
    """The two branches from a critical point up to the Reynolds number ``top``, on one basis."""

    def __init__(
        self,
        profile: Profile,
        critical: CriticalPoint,
        top: float,
        points: int,
        n: int | None,
        file: Checkpoint,
        progress: Progress,
    ) -> None:
        if top <= critical.reynolds:
            raise ValueError(f"max_reynolds must exceed the critical value, {critical.reynolds:g}")
        self._critical, self._top, self._file, self._progress = critical, top, file, progress
        self._nose = Neutral(critical.reynolds, critical.omega, critical.alpha)
        omegas = critical.omega * np.array([critical.reynolds / top / SPAN, SPAN])
        problem = ProfileModel.for_one_wave(profile, Scales.of(top, omegas, critical.beta), n)
        self._plane, self._n = Plane(problem, critical.beta), problem.n
        extent = np.log(top / critical.reynolds)
        self._step = max(extent, np.sqrt(extent) / 10) / points  # the nose is a parabola

    def run(self, branches: dict[str, list[Neutral]]) -> NeutralCurve:
        """Complete the branches, which may have been begun."""
        self._branches, faults = branches, []
        for side, waves in branches.items():
            try:
                if not (waves and (waves[-1].reynolds == self._top or waves[-1] == self._nose)):
                    self._extend(side)
                if not self._plane.resolves(waves[-1]):
                    faults.append(f"n = {self._n} does not resolve the end of the {side} branch")
            except LostError as error:
                faults.append(str(error))
            if waves[-1:] == [self._nose]:
                break
        reynolds, omega, alpha = np.array(
            [*branches["lower"][::-1], self._nose, *branches["upper"]]
        ).T
        message = "; ".join(faults) or "both branches were followed to the end"
        return NeutralCurve(reynolds, omega, alpha, self._critical, not faults, message)

    def _extend(self, side: str) -> None:
        walker, waves, end = self._plane.walker, self._branches[side], np.log(self._top)
        nose = self._plane.enter(self._nose)
        sense = np.sign(nose.tangent[1]) * SIDES[side]
        for point in walker.walk(
            self._plane.enter(waves[-1]) if waves else nose, sense, self._step
        ):
            if point.place[0] >= end:
                wave = wave_at(walker.at_first(point, end))
                return self._keep(side, wave._replace(reynolds=self._top))
            self._keep(side, wave_at(point))
            if _closes([self._nose, *waves]):
                return self._keep(side, self._nose)
            if waves[-1].omega < LEAST_FREQUENCY * self._nose.omega:
                raise LostError(f"the {side} branch runs to omega = 0")

    def _keep(self, side: str, wave: Neutral) -> None:
        self._branches[side].append(wave._replace(alpha=wave.alpha.real))
        tables = {key: np.reshape(waves, (-1, 3)) for key, waves in self._branches.items()}
        self._file.save(critical=[*self._nose, self._critical.n], **tables)
        self._progress.note(f"{side} branch: reynolds = {wave.reynolds:g} of {self._top:g}")


def _closes(waves: list[Neutral]) -> bool:
    """Whether the curve is a loop: it heads for its first point, and is within a step of it."""
    first, before, last = np.log([wave[:2] for wave in (waves[0], *waves[-2:])])
    gap = np.linalg.norm(last - first)
    return bool(gap < min(np.linalg.norm(before - first), np.linalg.norm(last - before)))

"""Neutral curves."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from kvarteig_rr.continuation.arclength import LostError
from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.mesh import Scales
from kvarteig_rr.problems.section import Section
from kvarteig_rr.study.critical import SPAN, checked_start, find_critical, plane_for, point_of
from kvarteig_rr.study.flows import Flow, as_flow, fingerprint, size_setting
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.onset import Neutral
from kvarteig_rr.study.plane import Chart, Plane
from kvarteig_rr.study.results import CriticalPoint, NeutralCurve

LEAST_FREQUENCY = 1e-6  # of the critical one; a branch that gets here is running to ω = 0
SIDES = {"lower": -1, "upper": 1}  # how ω changes on leaving the critical point


def neutral_curve(
    flow: Flow = "poiseuille",
    *,
    max_reynolds: float | None = None,
    points: int = 25,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    reynolds: float | None = None,
    omega: float | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    comm: Any = None,
    workers: int = 1,
) -> NeutralCurve:
    """Both branches of the neutral curve, from the critical point up.

    Parameters
    ----------
    flow, beta, n, reynolds, omega, progress, comm, workers
        As in `critical_point`.
    max_reynolds
        Where the branches end; by default at ten times the critical Reynolds number.
    points
        About how many points each branch gets. More are added where it bends.
    checkpoint
        A file that keeps each finished point. If it exists, the run resumes from it.

    Returns
    -------
    NeutralCurve
        Re, ω and α in order along the curve, and its critical point.

    Raises
    ------
    ValueError
        Where `critical_point` does, or if ``max_reynolds`` does not exceed the critical value.
    TypeError
        If an argument has the wrong type.
    OSError
        If the checkpoint cannot be read or written.

    Warns
    -----
    IncompleteWarning
        If a branch is lost, or ``n`` does not resolve its end.
    AccuracyWarning
        If ``n`` does not resolve the critical wave.

    Examples
    --------
    >>> curve = neutral_curve("poiseuille", max_reynolds=6000, points=3)
    >>> curve.alpha[[0, -1]].round(2).tolist()
    [0.97, 1.06]
    """
    given, beta = as_flow(flow), checks.real("beta", beta)
    chart = Chart.of(given, beta)
    guess = checked_start(chart, reynolds, omega)
    top = 0.0 if max_reynolds is None else checks.positive("max_reynolds", max_reynolds)
    settings = {"max_reynolds": top, "n": size_setting(given, n)}
    settings |= dict(zip(("reynolds", "omega"), guess or (0.0, 0.0), strict=True))
    settings |= {"beta": beta, "points": checks.count("points", points)}
    file = Checkpoint(checkpoint, {"kind": "neutral_curve", **fingerprint(given), **settings})
    is_section = isinstance(given, Section)
    shapes: dict[str, Any] = {"critical": (4 + is_section,), **{s: (s, 3) for s in SIDES}}

    with closing(Means(comm, workers)) as means, means.progress(progress) as shown:
        if saved := means.team.share(lambda: file.load(**shapes)):
            nose = Neutral(*saved["critical"][:3].tolist())
            critical = point_of(given, nose, beta, saved["critical"][3:])
        else:
            critical = find_critical(given, beta, n, guess, means, shown, Checkpoint(None, {}))
            nose = Neutral(critical.reynolds, critical.omega, critical.alpha)
        if (top := top or 10 * nose.reynolds) <= nose.reynolds:
            raise ValueError(f"max_reynolds must exceed the critical value, {nose.reynolds:g}")

        def save(branches: dict[str, list[Neutral]]) -> None:
            tables = {side: np.reshape(waves, (-1, 3)) for side, waves in branches.items()}
            means.team.share(lambda: file.save(critical=np.append(nose, critical.n), **tables))

        omegas = chart.frequencies(nose, SPAN * top / nose.reynolds, 1 if is_section else SPAN)
        plane = plane_for(given, Scales.of(top, omegas, beta), n, chart, means)
        begun = {side: [Neutral(*row) for row in saved[side]] if saved else [] for side in SIDES}
        tracer = _Tracer(plane, critical, top, points, save, shown)
        del plane  # the tracer may trade it for a larger one
        curve = tracer.run(begun)
    if not curve.complete:
        warn(curve.message, IncompleteWarning, stacklevel=2)
    return curve


class _Tracer:
    """The two branches from a critical point up to the Reynolds number ``top``."""

    def __init__(
        self,
        plane: Plane,
        critical: CriticalPoint,
        top: float,
        points: int,
        save: Callable[[dict[str, list[Neutral]]], None],
        progress: Progress,
    ) -> None:
        self._plane, self._critical, self._top = plane, critical, top
        self._save, self._progress = save, progress
        self._nose = Neutral(critical.reynolds, critical.omega, critical.alpha)
        extent = np.log(top / critical.reynolds)
        self._step = max(extent, np.sqrt(extent) / 10) / points  # the nose is a parabola

    def run(self, branches: dict[str, list[Neutral]]) -> NeutralCurve:
        """Complete the branches, which may have been begun."""
        self._branches, faults = branches, []
        self._save(branches)
        for side, waves in branches.items():
            try:
                faults += self._complete(side)
            except LostError as error:
                faults.append(str(error))
            if waves[-1:] == [self._nose]:
                break
        reynolds, omega, alpha = np.array(
            [*branches["lower"][::-1], self._nose, *branches["upper"]]
        ).T
        message = "; ".join(faults) or "both branches were followed to the end"
        return NeutralCurve(reynolds, omega, alpha, self._critical, not faults, message)

    def _complete(self, side: str) -> list[str]:
        """Trace it anew on a larger basis until its end is resolved; or give the fault."""
        waves = self._branches[side]
        while True:
            if not (waves and (waves[-1].reynolds == self._top or waves[-1] == self._nose)):
                self._extend(side)
            if self._plane.resolves(waves[-1]):
                return []
            if (plane := self._plane.refined(waves[-1])) is None:
                return [f"n = {self._plane.model.n} does not resolve the end of the {side} branch"]
            self._plane = plane
            waves.clear()

    def _extend(self, side: str) -> None:
        plane, waves, end = self._plane, self._branches[side], np.log(self._top)
        nose = plane.enter(self._nose)
        sense = np.sign(nose.tangent[1]) * SIDES[side]
        for point in plane.walker.walk(
            plane.enter(waves[-1]) if waves else nose, sense, self._step
        ):
            if point.place[0] >= end:
                wave = plane.chart.wave(plane.walker.at_first(point, end))
                return self._keep(side, wave._replace(reynolds=self._top))
            self._keep(side, plane.chart.wave(point))
            if _closes(plane.chart, [self._nose, *waves]):
                return self._keep(side, self._nose)
            if plane.chart.unit is None and waves[-1].omega < LEAST_FREQUENCY * self._nose.omega:
                raise LostError(f"the {side} branch runs to omega = 0")

    def _keep(self, side: str, wave: Neutral) -> None:
        self._branches[side].append(wave._replace(alpha=wave.alpha.real))
        self._save(self._branches)
        self._progress.note(f"{side} branch: reynolds = {wave.reynolds:g} of {self._top:g}")


def _closes(chart: Chart, waves: list[Neutral]) -> bool:
    """Whether the curve is a loop: it heads for its first point, and is within a step of it."""
    first, before, last = map(chart.place, (waves[0], *waves[-2:]))
    gap = np.linalg.norm(last - first)
    return bool(gap < min(np.linalg.norm(before - first), np.linalg.norm(last - before)))

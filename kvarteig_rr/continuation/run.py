"""The table of a sweep, filled in point by point and kept in a checkpoint."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.solving import try_solve
from kvarteig_rr.continuation.tracking import REACH, Family, Point, Tracker, covering
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import TOL

SAVED = {
    "values": ("points", "modes"),
    "backward_error": ("points", "modes"),
    "start_complete": (),
    "recent_parameters": ("recent",),
    "recent_values": ("recent", "followed"),
}
# On resuming, the saved values must solve the family again: to this many times what their
# condition and the tolerance allow. That ties a checkpoint to a family without storing it.
SLACK = 10


class Run:
    """Call ``resume`` or else ``begin``, and then ``finish``."""

    def __init__(
        self,
        family: Family,
        parameters: Array,
        name: str,
        radius: float,
        team: Team,
        tol: float = TOL,
    ) -> None:
        self._family, self._parameters, self._name = family, parameters, name
        self._radius, self._team, self._tol = radius, team, tol

    def begin(self, first: Point, complete: bool | None) -> None:
        if not len(first.values):
            raise ValueError(
                f"the start region holds no eigenvalue at {self._name} = {first.parameter:g}"
            )
        self._values, self._errors = first.values[None], first.errors[None]
        self._start_complete = complete is not False
        self._track([first], np.arange(len(first.values)))

    def resume(self, file: Checkpoint) -> bool:
        if (saved := self._team.share(lambda: file.load(**SAVED))) is None:
            return False
        self._values, self._errors, start_complete, parameters, recent = saved.values()
        self._start_complete = bool(start_complete)
        modes = np.flatnonzero(np.isfinite(self._values[-1:]))
        if not 0 < len(self._values) <= len(self._parameters) or recent.shape[1] != len(modes):
            raise file.refusal("is damaged: its tables do not fit this sweep")
        if (last := self._find_again(len(self._values) - 1, modes)) is None:
            raise file.refusal("holds values that are not eigenvalues of this family")
        earlier = zip(parameters[:-1], recent[:-1], strict=True)
        self._track([*(Point(*pair, last.vectors, last.errors) for pair in earlier), last], modes)
        return True

    def finish(
        self,
        file: Checkpoint,
        show: bool | None,
        admit: Callable[[float, Array], Array] | None = None,
    ) -> Sweep:
        """Solve the remaining points; ``admit`` says which values are still worth following."""
        tracker, total = self._tracker, len(self._parameters)
        leader = getattr(self._team, "rank", 0) == 0
        with Progress(show if leader else False) as progress:
            while True:
                self._team.share(lambda: self._save(file))
                done = len(self._values)
                progress.count(done, total, f"{self._name} = {self._parameters[done - 1]:g}")
                if done == total:
                    return self._result()
                tracker.advance(self._parameters[done])
                if admit is not None:
                    tracker.drop(~admit(self._parameters[done], tracker.history[-1].values))
                self._append(tracker.modes, tracker.history[-1])

    def _track(self, history: list[Point], modes: Array) -> None:
        self._tracker = Tracker(self._family, history, modes, self._radius, self._team, self._tol)

    def _find_again(self, row: int, modes: Array) -> Point | None:
        """A saved point with its vectors; None if the family does not have its values."""
        parameter, values = self._parameters[row], self._values[row, modes]
        if not len(modes):
            return Point(parameter, values, np.empty((0, 0)), np.empty(0))
        sizes = np.maximum(np.abs(values), REACH * self._radius)
        disc = covering(values, REACH * sizes)
        found = try_solve(
            self._family(float(parameter)), disc, tol=self._tol, left=True, check=True
        )
        gaps = np.abs(values[:, None] - found.values)
        rows, picks = linear_sum_assignment(gaps)
        assert found.condition is not None
        allowed = SLACK * self._tol * np.fmax(found.condition[picks], 1) * sizes[rows]
        if len(picks) < len(modes) or (gaps[rows, picks] > allowed).any():
            return None
        return Point.of(parameter, found).take(picks)

    def _append(self, modes: Array, point: Point) -> None:
        values, errors = (np.full_like(table[:1], np.nan) for table in (self._values, self._errors))
        values[0, modes], errors[0, modes] = point.values, point.errors
        self._values = np.vstack([self._values, values])
        self._errors = np.vstack([self._errors, errors])

    def _save(self, file: Checkpoint) -> None:
        history = self._tracker.history
        recent = [point.parameter for point in history], [point.values for point in history]
        arrays = self._values, self._errors, self._start_complete, *recent
        file.save(**dict(zip(SAVED, arrays, strict=True)))

    def _result(self) -> Sweep:
        reached = np.isfinite(self._values).sum(axis=0)
        faults = [
            f"mode {mode} was lost after {self._name} = {self._parameters[reached[mode] - 1]:g}"
            for mode in np.flatnonzero(reached < len(self._parameters))
        ]
        if not self._start_complete:
            faults.append("the first solve may have missed modes")
        message = "; ".join(faults) or "every mode was followed to the end"
        return Sweep(self._name, self._parameters, self._values, self._errors, not faults, message)

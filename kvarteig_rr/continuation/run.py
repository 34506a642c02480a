"""The table of a sweep, filled in point by point and kept in a checkpoint."""

from collections.abc import Callable

import numpy as np

from kvarteig_rr.continuation.branches import LOST
from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.continuation.correctors import Point
from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.tracking import Tracker
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array

SAVED = {
    "values": ("points", "modes"),
    "backward_error": ("points", "modes"),
    "start_complete": (),
    "recent_parameters": ("recent",),
    "recent_values": ("recent", "followed"),
    "resolved": ("points", "modes"),
}


class Run:
    """Call ``resume`` or else ``begin``, and then ``finish``.

    Parameters
    ----------
    parameters
        What the tracker is given.
    name, labels
        What the result calls the parameter, and its values there.
    track
        Makes the tracker, from its history and its modes' numbers.
    judge
        Says which of the values at a parameter are resolved.
    """

    def __init__(
        self,
        parameters: Array,
        name: str,
        labels: Array,
        track: Callable[[list[Point], Array], Tracker],
        file: Checkpoint,
        team: Team,
        judge: Callable[[float, Array], Array] = lambda _, values: np.ones(len(values), bool),
    ) -> None:
        self._parameters, self._name, self._labels = parameters, name, labels
        self._track, self._file, self._team, self._judge = track, file, team, judge

    def begin(self, first: Point, complete: bool | None) -> None:
        if not len(first.values):
            raise ValueError(f"the start region holds no eigenvalue at {self._where(0)}")
        self._values, self._errors = first.values[None], first.errors[None]
        self._resolved = np.ones(self._values.shape, bool)
        self._start_complete = complete is not False
        self._tracker = self._track([first], np.arange(len(first.values)))

    def resume(self, find: Callable[[float, Array], Point]) -> bool:
        """``find`` gives the saved values' vectors again, with NaN for a mode that has none."""
        saved = self._team.share(lambda: self._file.load(["resolved"], **SAVED))
        if saved is None:
            return False
        values, self._errors, start_complete, parameters, recent, *resolved = saved.values()
        self._values = np.where(np.isfinite(values), values, LOST)
        self._start_complete = bool(start_complete)
        modes = np.flatnonzero(np.isfinite(values[-1:]))
        if not 0 < len(values) <= len(self._parameters) or recent.shape[1] != len(modes):
            raise self._file.refusal("is damaged: its tables do not fit this sweep")
        verdicts = resolved[0] if resolved else [self._judged(k) for k in range(len(values))]
        self._resolved = np.array(verdicts, bool)
        last = Point(self._parameters[len(values) - 1], recent[0], np.empty((0, 0)), np.empty(0))
        if len(modes):
            last = find(last.parameter, values[-1, modes])
        earlier = zip(parameters[:-1], recent[:-1], strict=True)
        history = [Point(*pair, last.vectors, last.errors) for pair in earlier]
        self._tracker = self._track([*history, last], modes)
        self._tracker.drop(np.isnan(last.values))
        return True

    def finish(self, show: bool | None, unresolved: str, corners: Array | None = None) -> Sweep:
        """Solve the remaining points. The past predicts nothing beyond one of the ``corners``.

        ``unresolved`` begins the message about a value that is not resolved.
        """
        tracker, total = self._tracker, len(self._parameters)
        with Progress(False if self._team.rank else show) as progress:
            while True:
                self._team.share(self._save)
                done = len(self._values)
                progress.count(done, total, self._where(done - 1))
                if done == total:
                    return self._result(unresolved)
                if corners is not None and corners[done - 1]:
                    tracker.forget()
                tracker.advance(self._parameters[done])
                self._append(tracker)

    def _append(self, tracker: Tracker) -> None:
        point, modes = tracker.history[-1], tracker.modes
        self._values = np.vstack([self._values, np.full_like(self._values[0], LOST, complex)])
        self._errors = np.vstack([self._errors, np.full_like(self._errors[0], np.nan)])
        self._values[-1, modes], self._errors[-1, modes] = point.values, point.errors
        self._resolved = np.vstack([self._resolved, self._judged(len(self._values) - 1)])
        self._resolved[-1, tracker.unsure] = False

    def _judged(self, row: int) -> Array:
        result = np.isfinite(self._values[row])
        if result.any():
            result[result] = self._judge(self._parameters[row], self._values[row, result])
        return result

    def _save(self) -> None:
        history = self._tracker.history
        recent = [point.parameter for point in history], [point.values for point in history]
        arrays = self._values, self._errors, self._start_complete, *recent, self._resolved
        self._file.save(**dict(zip(SAVED, arrays, strict=True)))

    def _result(self, unresolved: str) -> Sweep:
        found, faults = np.isfinite(self._values), []
        for mode, (present, resolved) in enumerate(zip(found.T, self._resolved.T, strict=True)):
            if (doubtful := present & ~resolved).any():
                faults.append(f"{unresolved} mode {mode} at {self._where(doubtful.argmax())}")
            if not present.all():
                faults.append(f"mode {mode} was lost after {self._where(present.sum() - 1)}")
        if not self._start_complete:
            faults.append("the first solve may have missed modes")
        message = "; ".join(faults) or "every mode was followed to the end"
        tables = self._labels, self._values, self._errors
        return Sweep(self._name, *tables, not faults, message, self._resolved)

    def _where(self, row: int) -> str:
        return f"{self._name} = {self._labels[row]:g}"

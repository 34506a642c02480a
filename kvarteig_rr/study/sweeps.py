"""The modes of a flow, followed along a path through Re, ω and β."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.continuation.correctors import Corrector, Point
from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.run import Run
from kvarteig_rr.continuation.sweep import is_monotonic
from kvarteig_rr.continuation.tracking import Tracker, locate
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.results import by_modulus
from kvarteig_rr.core.team import Solo
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.flows import check_parameters
from kvarteig_rr.study.flows import Flow, as_flow, fingerprint, flow_query, model_of
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.model import FlowModel, Path
from kvarteig_rr.study.resolution import NEARBY, distances, is_resolved
from kvarteig_rr.study.search import search
from kvarteig_rr.study.survey import leading_mode
from kvarteig_rr.study.waves import Spatial

STRAIGHT = 0.99  # the cosine of a turn beyond which a path has a corner


def sweep_flow(
    flow: Flow = "poiseuille",
    *,
    reynolds: ArrayLike,
    omega: ArrayLike,
    beta: ArrayLike = 0.0,
    n: int | tuple[int, int] | None = None,
    region: Query | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    comm: Any = None,
    workers: int = 1,
) -> Sweep:
    """Follow spatial Orr–Sommerfeld modes along a path through the Reynolds number, ω and β.

    A mode that merges with the continuous spectrum ends there. The resolution is checked at every
    point.

    Parameters
    ----------
    flow, reynolds, omega, beta, n
        As in `kvarteig_rr.problems.orr_sommerfeld`, but one or more of ``reynolds``, ``omega``
        and ``beta`` are sequences, of one length. The path runs straight from point to point, and
        may turn or close. ``omega`` may be complex.
    region
        Follow the resolved modes that lie here at the first point; by default, the leading mode.
    checkpoint, progress
        As in `sweep`.
    comm, workers
        As in `critical_point`.

    Returns
    -------
    Sweep
        Its ``values`` are α, with a row for each point and a column for each mode.

    Raises
    ------
    ValueError
        If the first point has no resolved mode to follow. Also for bad input, such as no sequence
        or sequences of different lengths, or a checkpoint of another run.
    TypeError
        If an argument has the wrong type, or ``region`` is an `Extreme`.
    OSError
        If the checkpoint cannot be read or written.

    Warns
    -----
    IncompleteWarning
        If a mode is lost, or is not resolved.

    Examples
    --------
    >>> result = sweep_flow("poiseuille", reynolds=[5000, 6000, 7000], omega=0.26)
    >>> (result.values[:, 0].imag < 0).tolist()
    [False, True, True]
    """
    given = {"reynolds": reynolds, "omega": omega, "beta": beta}
    path = _Polyline(given)
    model = model_of(flow, path.points, n)
    settings = {**given, **fingerprint(as_flow(flow)), "n": model.n, "region": repr(region)}
    file = Checkpoint(checkpoint, {"kind": "sweep_flow", **settings})
    model = model.balanced if n is None else model
    query = None if region is None else flow_query(region)
    way = Path(path, (path.parameters[0], path.parameters[-1]))
    with (
        closing(Means(comm, workers)) as means,
        model.corrector(way, means) as corrector,
        model.finer.corrector(way, means) as finer,
    ):
        judge = partial(_resolved, finer)

        def track(history: list[Point], modes: Array) -> Tracker:
            radius = NEARBY * np.nanmax(np.abs(history[0].values), initial=0)
            return Tracker(corrector, radius, Solo(), history, modes)

        run = Run(path.parameters, path.name, path.labels, track, file, means.team, judge)
        if not run.resume(lambda p, values: locate(corrector, p, values, NEARBY * np.abs(values))):
            first, complete, where = _start(model, path, corrector, query, n is None, means)
            chosen = np.flatnonzero(np.isfinite(first.values))
            seen = first.values[chosen]
            if not len(chosen := chosen[judge(first.parameter, seen)]):
                cause = f"n = {model.n} does not resolve {seen}" if len(seen) else "it has no mode"
                raise ValueError(
                    f"no resolved mode lies in {where} at {path.name} = {path.labels[0]:g}, since "
                    f"{cause}: raise n, or choose another region"
                )
            run.begin(first.take(chosen), complete)
        result = run.finish(progress, f"n = {model.n} does not resolve", path.corners)
    if not result.complete:
        warn(result.message, IncompleteWarning)
    return replace(result, **path.columns)


class _Polyline:
    """The question at each value of one real parameter.

    That is the swept quantity if it alone rises or falls, and otherwise the length along the path.
    """

    def __init__(self, given: dict[str, Any]) -> None:
        swept = {name: np.asarray(value) for name, value in given.items() if np.ndim(value)}
        if len({value.shape for value in swept.values()}) != 1:
            raise ValueError(
                "a sweep needs a sequence for exactly one of reynolds, omega and beta, or for "
                "several, all of one length"
            )
        name, labels = next(iter(swept.items()))
        if labels.ndim > 1 or not len(labels):
            raise ValueError(f"{name} is empty, or is not one-dimensional")
        rows = [given | {key: value[j] for key, value in swept.items()} for j in range(len(labels))]
        self.points = [Spatial(*check_parameters(**row)) for row in rows]
        table = np.array(self.points).T
        self.columns = {k: c if c.imag.any() else c.real for k, c in zip(given, table, strict=True)}
        self.name, self.labels = name, self.columns[name]
        if len(swept) > 1:
            self.name, self.labels = "point", np.arange(len(labels))
        scales = np.abs(table).max(axis=1, keepdims=True)
        moves = np.diff(table) / np.where(scales, scales, 1)
        lengths = np.linalg.norm(moves, axis=0)
        turns = (moves[:, :-1].conj() * moves[:, 1:]).real.sum(axis=0)
        self.corners = np.append(False, turns <= STRAIGHT * lengths[:-1] * lengths[1:])
        plain = len(swept) == 1 and np.isrealobj(self.labels) and is_monotonic(self.labels)
        self.parameters = self.labels if plain else np.append(0, lengths.cumsum())

    def __call__(self, parameter: float) -> Spatial:
        order = slice(None, None, 1 if self.parameters[0] <= self.parameters[-1] else -1)
        columns = self.columns.values()
        return Spatial(*(np.interp(parameter, self.parameters[order], c[order]) for c in columns))


def _start(
    model: FlowModel,
    path: _Polyline,
    corrector: Corrector,
    query: Query | None,
    refit: bool,
    means: Means,
) -> tuple[Point, bool | None, Query]:
    """The modes at the first point, whether they are all, and where they were looked for."""
    at, parameter = path.points[0], path.parameters[0]
    if query is None:
        leading, region = means.team.share(lambda: leading_mode(model, at))
        return locate(corrector, parameter, np.array([leading]), region.hull.radius), True, region
    found = search(model, at, query, refit, means.comm)
    complete = all(one.solution.complete for one in found)
    values = np.concatenate([one.solution.values[one.discrete] for one in found])
    if not len(values):
        return Point(parameter, values, np.empty((0, 0)), np.empty(0)), complete, query
    vectors = None
    if len(found) == 1 and means.comm is None:
        vectors = found[0].solution.right[:, found[0].discrete]
    elif len(found) > 1:
        values = values[by_modulus(values)]
    del found
    return locate(corrector, parameter, values, NEARBY * abs(values), vectors), complete, query


def _resolved(finer: Corrector, parameter: float, values: Array) -> Array:
    if not len(values):
        return np.zeros(0, bool)
    found = finer.near(parameter, values, NEARBY * np.abs(values), None)
    return is_resolved(values, distances(values, found.values))

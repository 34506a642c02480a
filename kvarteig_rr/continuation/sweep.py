"""Eigenvalues of any family of polynomials, followed through a list of parameter values."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.continuation.correctors import Point, RegionCorrector, covering, team_for
from kvarteig_rr.continuation.listed import ListedTracker
from kvarteig_rr.continuation.results import Sweep
from kvarteig_rr.continuation.run import Run
from kvarteig_rr.continuation.tracking import REACH, Tracker
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.regions import Query, Region, require_query
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import real_vector
from kvarteig_rr.extraction.backend import TOL

# On resuming, the saved values must solve the family again: to this many times what their
# condition and the tolerance allow. That ties a checkpoint to a family without storing it.
SLACK = 10


def sweep(
    family: Callable[[float], Any],
    parameters: ArrayLike,
    start: Query | Solution,
    *,
    name: str = "parameter",
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    comm: Any = None,
    tol: float = TOL,
    listed_only: bool = False,
) -> Sweep:
    """Follow eigenvalues through a parameter, starting each point from the last.

    Each column of the result is one continuous branch. Where followed branches come near each
    other, or one bends sharply, further points are solved in between.

    Parameters
    ----------
    family
        Gives the coefficients, in any form that `kvarteig_rr.solve` takes, for a parameter value
        in or between ``parameters``.
    parameters
        Strictly increasing or decreasing.
    start
        Any query of `solve`, whose eigenvalues at the first parameter value are to be
        followed, or the `Solution` there. The modes may leave the region.
    name
        What progress and plots call the parameter.
    checkpoint
        A file that keeps each finished point. If it exists, the sweep resumes from it.
    progress
        Whether to show progress on standard error; by default, if that is a terminal.
    comm
        The communicator of distributed coefficients. The call is then collective.
    tol
        As in `kvarteig_rr.solve`.
    listed_only
        Call ``family`` only at ``parameters``. Each mode's successor is then chosen by its value
        and its vector, and ``resolved`` is false where another would do almost as well.

    Returns
    -------
    Sweep
        Its ``values`` have a row for each parameter value and a column for each mode.

    Raises
    ------
    ValueError
        If ``parameters`` is empty or not monotonic, ``start`` holds no eigenvalue, or the
        checkpoint is of another run. Also for coefficients that `kvarteig_rr.solve` refuses.
    TypeError
        If ``family`` is not callable, or another argument has the wrong type.
    OSError
        If the checkpoint cannot be read or written.

    Warns
    -----
    IncompleteWarning
        If a mode is lost, as when it runs to infinity or the family jumps, or is not resolved.

    Examples
    --------
    >>> from kvarteig_rr import Disc
    >>> crossing = lambda p: [np.diag([p, -p]), -np.eye(2)]
    >>> sweep(crossing, [-1, 0.5, 2], Disc(-1, 0.1)).values.real.round(9).tolist()
    [[-1.0], [0.5], [2.0]]
    """
    if not callable(family):
        raise TypeError(f"family must be a function of the parameter, not {type(family).__name__}")
    points = real_vector("parameters", parameters)
    if not len(points):
        raise ValueError("parameters is empty")
    if not is_monotonic(points):
        raise ValueError("parameters must be strictly increasing or decreasing")
    given = start if isinstance(start, Solution) else None
    query = require_query(start) if given is None else given.region
    file = Checkpoint(checkpoint, {"kind": "sweep", "parameters": points, "region": repr(query)})
    team = team_for(comm)
    with RegionCorrector(family, tol) as corrector:
        first = cache(partial(corrector.solve, points[0], query, given))
        radius = (query if isinstance(query, Region) else first().region).hull.radius
        kind = ListedTracker if listed_only else Tracker
        run = Run(points, name, points, partial(kind, corrector, radius, team), file, team)
        if not run.resume(partial(_find_again, corrector, radius, tol, file)):
            run.begin(Point.of(points[0], first()), first().complete)
        result = run.finish(progress, "the points are too far apart to identify")
    if not result.complete:
        warn(result.message, IncompleteWarning)
    return result


def is_monotonic(points: Array) -> bool:
    return bool((np.diff(points) > 0).all() or (np.diff(points) < 0).all())


def _find_again(
    corrector: RegionCorrector,
    radius: float,
    tol: float,
    file: Checkpoint,
    parameter: float,
    values: Array,
) -> Point:
    sizes = np.maximum(np.abs(values), REACH * radius)
    found = corrector.solve(parameter, covering(values, REACH * sizes), left=True)
    gaps = np.abs(values[:, None] - found.values)
    rows, picks = linear_sum_assignment(gaps)
    assert found.condition is not None
    allowed = SLACK * tol * np.fmax(found.condition[picks], 1) * sizes[rows]
    if len(picks) < len(values) or (gaps[rows, picks] > allowed).any():
        raise file.refusal("holds values that are not eigenvalues of this family")
    return Point.of(parameter, found).take(picks)

"""The public face of scans: validation, the result's tables, and warnings."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.api import PROGRESS_DELAY
from kvarteig_rr.bindings.rg import as_query
from kvarteig_rr.continuation.branches import LOST
from kvarteig_rr.continuation.correctors import team_for
from kvarteig_rr.continuation.family import Family
from kvarteig_rr.continuation.scans.anywhere import Anywhere
from kvarteig_rr.continuation.scans.crew import crew_for
from kvarteig_rr.continuation.scans.job import Job
from kvarteig_rr.continuation.scans.ledger import Ledger
from kvarteig_rr.continuation.scans.linking import columns_of
from kvarteig_rr.continuation.scans.points import Points
from kvarteig_rr.continuation.scans.record import Record
from kvarteig_rr.continuation.scans.result import Scan
from kvarteig_rr.continuation.scans.terms import FamilyTerms, FunctionTerms, Terms
from kvarteig_rr.continuation.scans.window import cover
from kvarteig_rr.core import validation
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import AccuracyWarning, BoundaryWarning, IncompleteWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array

NAMED = 8  # the most runs of points that a message lists


def scan(
    family: Family | Callable[[Any], Any],
    points: ArrayLike,
    query: Query | Callable[[Any], Query],
    *,
    rtol: float = 1e-8,
    workers: int | Callable[..., Any] = 1,
    comm: Any = None,
    partitions: int | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
) -> Scan:
    """The eigenvalues of a query at many parameter values, for the price of a few solves.

    A few points, the anchors, are solved in full and checked. All others come from a projection
    onto the anchors' vectors, with their errors estimated at full size. A mode that shows at no
    anchor, either in the region or just outside it, can be missed between them.

    Parameters
    ----------
    family
        A `Family`, or any function of p that gives coefficients as `solve` takes them. It is also
        called between the points, for derivatives and to tell branches apart.
    points
        N real numbers; or N rows of parameters, along a path or over a grid.
    query
        Any that `solve` takes, or a function of p that gives one.
    rtol
        The error that each value may have, relative to its modulus.
    workers
        How many local processes work side by side, with -1 for one on each core; or a map.
    comm
        The communicator of distributed matrices, with which the call is collective. By default
        it is taken from them.
    partitions
        With distributed matrices, the number of groups of ranks that solve anchors side by side.
    checkpoint
        A file that keeps the work so far. If it exists, the scan resumes from it.
    progress
        Whether to show progress on standard error; by default, after a few seconds on a terminal.

    Returns
    -------
    Scan
        The values by point and branch, with their errors and derivatives.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a `Family` whose formula is not linear in its matrices, or a
        checkpoint of another scan.
    SingularPolynomialError
        If det P(λ) vanishes identically at all the first anchors.
    RuntimeError
        If a worker process dies.

    Warns
    -----
    IncompleteWarning
        If a full solve is incomplete. The message names the points.
    BoundaryWarning
        If a value is too near the boundary to place. It is returned, with ``near_boundary`` set.
    AccuracyWarning
        If rounding keeps a value from reaching ``rtol``. It is returned with its estimate.

    Examples
    --------
    >>> from kvarteig_rr import Disc
    >>> crossing = Family(lambda p, A, B: [p * A, -B], np.diag([1.0, -1]), np.eye(2))
    >>> scan(crossing, [-1, 0.5, 3], Disc(1, 1.75)).values.real.round(9).tolist()
    [[1.0, nan], [-0.5, 0.5], [nan, nan]]
    """
    if not callable(family):
        raise TypeError(f"family must be a Family or a function of p, not {type(family).__name__}")
    team = _team_of(family, points, comm)
    grid = team.together(lambda: Points(points))
    query_at = partial(_query_at, query, grid, team)
    queries = [query_at(row) for row in grid.rows]
    rtol = team.together(lambda: _checked_rtol(rtol))
    settings = grid.given.tolist(), queries, rtol, partitions, checkpoint is None
    validation.require_same(team, "points, queries and options", settings)

    crew = team.together(lambda: crew_for(team, workers, partitions))
    terms: Terms = FunctionTerms(family, grid, team)
    if isinstance(family, Family):
        terms = FamilyTerms(family, grid, team)
    terms.prepare(queries)
    job = Job(terms, query_at, rtol, crew)
    record = Record(checkpoint, terms, queries, rtol)
    ledger = record.load()
    shown = False if team.rank else progress
    with closing(crew), Progress(shown, delay=0 if progress else PROGRESS_DELAY) as line:
        window = cover(job, ledger, record, line)
    result = _result(grid, ledger, Anywhere(job, ledger, window), rtol)
    _warn_of(result, job, ledger)
    return result


def _team_of(family: Callable[[Any], Any], points: ArrayLike, comm: Any) -> Team:
    """The ranks that hold the family's matrices."""

    def matrices() -> list[Any]:
        if isinstance(family, Family):
            return list(family._matrices)
        grid = Points(points)
        return validation.coefficient_list(family(grid.argument(grid.rows[0])))

    team = team_for(comm)
    for matrix in team.together(matrices):
        if validation.is_distributed(matrix):
            return team_for(matrix.comm) if comm is None else team
    if team.size > 1:
        raise TypeError(
            "comm is for distributed matrices, PETSc Mats or LocalRows; with SciPy's, pass workers"
        )
    return Solo()


def _query_at(query: Any, points: Points, team: Team, row: Array) -> Query:
    return team.together(
        lambda: as_query(query(points.argument(row)) if callable(query) else query)
    )


def _checked_rtol(rtol: object) -> float:
    if not isinstance(rtol, Real):
        raise TypeError(f"rtol must be a real number, not {type(rtol).__name__}")
    if not 0 < float(rtol) < 1:
        raise ValueError(f"rtol must lie between 0 and 1, not {rtol}")
    return float(rtol)


def _result(points: Points, ledger: Ledger, anywhere: Anywhere, rtol: float) -> Scan:
    columns = columns_of(ledger.readings, points.edges, ledger.picks, points.places)
    shape = len(points), max(int(own.max(initial=-1)) for own in columns.values()) + 1
    values = np.full(shape, LOST)
    estimates = np.full(shape, np.nan)
    slopes = np.full((*shape, points.rows.shape[1]), LOST)
    doubtful = np.zeros(shape, bool)
    for number, reading in ledger.readings.items():
        wanted = reading.wanted
        where = number, columns[number][wanted]
        values[where] = reading.values[wanted]
        own = reading.estimates if ledger.checked[number] else reading.cautious_estimates(rtol)
        estimates[where] = own[wanted]
        slopes[where] = reading.slopes[wanted]
        doubtful[where] = reading.near_boundary[wanted]
    message = f"the probe check passed at {ledger.checked.sum()} of {len(points)} points"
    if ledger.faults:
        failed = np.isin(np.arange(len(points)), list(ledger.faults))
        cause = ledger.faults[min(ledger.faults)]
        message = f"values may be missing at {_named(points, failed)}; {cause}"
    return Scan(
        points.given,
        values,
        estimates,
        slopes[..., 0] if points.given.ndim == 1 else slopes,
        doubtful,
        ledger.checked.copy(),
        not ledger.faults,
        message,
        ledger.work,
        _solution_at=anywhere,
    )


def _warn_of(result: Scan, job: Job, ledger: Ledger) -> None:
    points = job.points
    if not result.complete:
        warn(result.message, IncompleteWarning, stacklevel=3)
    if (doubtful := result.near_boundary.any(axis=1)).any():
        text = (
            f"values at {_named(points, doubtful)} may lie on either side of the region's "
            "boundary, and are returned with near_boundary set; move the boundary to settle it"
        )
        warn(text, BoundaryWarning, stacklevel=3)
    radii = np.array([ledger.readings[number].region.hull.radius for number in range(len(points))])
    sizes = np.maximum(np.abs(result.values), radii[:, None])
    if (rough := (result.error_estimate > job.rtol * sizes).any(axis=1)).any():
        text = (
            f"rounding keeps some values at {_named(points, rough)} from reaching rtol = "
            f"{job.rtol:.0e}; see error_estimate"
        )
        warn(text, AccuracyWarning, stacklevel=3)


def _named(points: Points, chosen: Array) -> str:
    """These points, with runs of consecutive ones given by their ends."""
    numbers = np.flatnonzero(chosen)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    names = [
        " to ".join(points.name(points.rows[number]) for number in np.unique(run[[0, -1]]))
        for run in runs[:NAMED]
    ]
    return f"p = {', '.join(names)}" + (
        f" and {len(runs) - NAMED} more places" * (len(runs) > NAMED)
    )

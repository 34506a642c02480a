"""The resolution check: how far a value moves on a finer basis."""

from contextlib import closing
from typing import Any

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.correctors import covering
from kvarteig_rr.core.regions import Disc, Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.search import Found
from kvarteig_rr.study.waves import Question

MAX_DRIFT = 1e-6  # relative; the default resolution stays far below it
NEARBY = 0.01  # relative radius in which a known mode is looked for on another basis
CROWD = 8  # values for each mode, beyond which a solve around each mode is the cheaper check
# The solver's options that belong to one set of matrices, or that report on its solve.
FIRST_SOLVE_ONLY = "start", "left", "on_lock", "on_purge", "monitor"


def drifts(found: Found, at: Question, comm: Any = None, **options: Any) -> Array:
    """How far each discrete value moves; inf for the others."""
    model, solution, discrete = found
    options = {key: value for key, value in options.items() if key not in FIRST_SOLVE_ONLY}
    if callable(options.get("linear_solver")):
        del options["linear_solver"]
    values, drift = solution.values[discrete], np.full(len(discrete), np.inf)
    if not len(values):
        return drift
    regions: list[Region] = [solution.region]
    if (start := model.finer_start(solution.right[:, discrete], at, comm)) is not None:
        regions = [covering(values, NEARBY * np.abs(values))]
        options |= {"start": start, "check": False}
    elif CROWD * len(values) < len(discrete):
        regions = [around(value) for value in values]
    with closing(Workspace()) as workspace:
        moved = [model.finer.solve(workspace, at, one, comm, **options).values for one in regions]
    model.finer.release()
    drift[discrete] = distances(values, np.concatenate(moved))
    return drift


def distances(values: Array, others: Array) -> Array:
    return np.abs(values[:, None] - others).min(axis=1, initial=np.inf)


def is_resolved(values: Array, drift: Array) -> Array:
    return drift <= MAX_DRIFT * np.abs(values)


def around(value: complex) -> Disc:
    return Disc(value, NEARBY * abs(value))

"""The resolution check: how far a value moves on a finer basis."""

from contextlib import closing
from typing import Any

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.core.regions import Disc, Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.waves import Question

MAX_DRIFT = 1e-6  # relative; the default resolution stays far below it
NEARBY = 0.01  # relative radius in which a known mode is looked for on another basis
# The solver's options that belong to one set of matrices, or that report on its solve.
FIRST_SOLVE_ONLY = "start", "left", "on_lock", "on_purge", "monitor"


def drifts(
    model: FlowModel,
    at: Question,
    values: Array,
    region: Region | None,
    comm: Any = None,
    **options: Any,
) -> Array:
    """Solve again in the region or, to pass over a crowd in it, around each value."""
    options = {key: value for key, value in options.items() if key not in FIRST_SOLVE_ONLY}
    if callable(options.get("linear_solver")):
        del options["linear_solver"]
    found = [values[:0]]
    with closing(Workspace()) as workspace:
        for part in [region] if region and len(values) else map(around, values):
            found.append(model.finer.solve(workspace, at, part, comm, **options).values)
    return distances(values, np.concatenate(found))


def distances(values: Array, others: Array) -> Array:
    return np.abs(values[:, None] - others).min(axis=1, initial=np.inf)


def is_resolved(values: Array, drift: Array) -> Array:
    return drift <= MAX_DRIFT * np.abs(values)


def around(value: complex) -> Disc:
    return Disc(value, NEARBY * abs(value))

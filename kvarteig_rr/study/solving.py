"""The region solver as a study calls it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from kvarteig_rr.api import solve
from kvarteig_rr.bindings.scipy import Solo
from kvarteig_rr.contour.protocol import Array, Team
from kvarteig_rr.contour.result import BoundaryWarning, IncompleteWarning, Iteration, Solution
from kvarteig_rr.dense import AccuracyWarning
from kvarteig_rr.extraction import Region

TOL = 1e-12  # as in solve
CORRECTIONS = 3  # more than these cost more than a cold solve


@contextmanager
def quiet() -> Iterator[None]:
    """For trial solves, whose failure the caller judges and reports in its own terms."""
    with warnings.catch_warnings():
        for category in AccuracyWarning, BoundaryWarning, IncompleteWarning:
            warnings.simplefilter("ignore", category)
        yield


def try_solve(coeffs: Any, region: Region, *, check: bool = False, **options: Any) -> Solution:
    with quiet():
        return solve(coeffs, region, check=check, **options)


class _SlowError(Exception):
    """Leaves a solve from within its monitor."""


def try_warm(coeffs: Any, region: Region, start: Array, **options: Any) -> Solution | None:
    """None as soon as the corrections prove slow, as they are for many modes far apart."""
    errors = [np.inf]

    def watch(iteration: Iteration) -> None:
        rising = len(iteration.active) > 1 and iteration.error > errors[-1]
        if len(iteration.active) and (rising or len(errors) > CORRECTIONS):
            raise _SlowError
        errors.append(iteration.error)

    try:
        return try_solve(coeffs, region, start=start, monitor=watch, **options)
    except _SlowError:
        return None


def team_for(comm: Any) -> Team:
    """The ranks of an mpi4py communicator, or this process alone for None."""
    if comm is None:
        return Solo()
    from kvarteig_rr.bindings.petsc.team import MpiTeam

    return MpiTeam(comm.tompi4py() if hasattr(comm, "tompi4py") else comm)

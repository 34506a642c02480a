"""The region solver as a study calls it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kvarteig_rr.api import solve
from kvarteig_rr.bindings.scipy import Solo
from kvarteig_rr.contour.protocol import Team
from kvarteig_rr.contour.result import BoundaryWarning, IncompleteWarning, Solution
from kvarteig_rr.dense import AccuracyWarning
from kvarteig_rr.extraction import Region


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


def team_for(comm: Any) -> Team:
    """The ranks of an mpi4py communicator, or this process alone for None."""
    if comm is None:
        return Solo()
    from kvarteig_rr.bindings.petsc.team import MpiTeam

    return MpiTeam(comm.tompi4py() if hasattr(comm, "tompi4py") else comm)

"""The region solver as a study calls it."""

from typing import Any

from kvarteig_rr.api import solve
from kvarteig_rr.core.errors import quiet
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Solo, Team


def try_solve(coeffs: Any, region: Region, *, check: bool = False, **options: Any) -> Solution:
    with quiet():
        return solve(coeffs, region, check=check, **options)


def team_for(comm: Any) -> Team:
    """The ranks of an mpi4py communicator, or this process alone for None."""
    if comm is None:
        return Solo()
    from kvarteig_rr.core.mpi import MpiTeam

    return MpiTeam(comm.tompi4py() if hasattr(comm, "tompi4py") else comm)

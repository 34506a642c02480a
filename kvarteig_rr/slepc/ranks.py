"""The ranks of a PETSc object."""

from typing import Any

from kvarteig_rr.core.team import Solo, Team


def team_on(comm: Any) -> Team:
    """A team on a PETSc communicator, which stays its owner's: there is nothing to close."""
    if comm.getSize() == 1:
        return Solo()
    from kvarteig_rr.core.mpi import MpiTeam

    return MpiTeam(comm.tompi4py())

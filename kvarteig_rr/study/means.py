"""The ranks or the local processes that a study may use."""

from typing import Any

from kvarteig_rr.continuation.correctors import team_for
from kvarteig_rr.continuation.scans.crew import crew_for
from kvarteig_rr.core.progress import Progress


class Means:
    """By default this process alone. Close it when done; with ``comm`` that is collective."""

    def __init__(self, comm: Any = None, workers: Any = 1) -> None:
        self.comm = comm
        self.team = team_for(comm)
        if comm is not None and workers != 1:
            raise ValueError("give either comm, for MPI ranks, or workers, for local processes")
        self.crew = crew_for(self.team, workers)

    def progress(self, show: bool | None) -> Progress:
        """Only the first rank shows it."""
        return Progress(False if self.team.rank else show)

    def close(self) -> None:
        self.crew.close()

"""Whether a launcher started this process as one of several, told from the environment.

Asking MPI itself would load it into every serial run, and it waits forever, or aborts, if the
launcher's variables were only inherited.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from kvarteig_rr.core.slurm import in_slurm_shell, srun_task

OVERRIDE = "KVARTEIG_RR_MPI"
ALONE = f"set {OVERRIDE}=0 to let each process run alone"
# The variables in which the mpiexec of Open MPI and of MVAPICH give the rank and the size.
OWN_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
)
PMI, PMIX = ("PMI_RANK", "PMI_SIZE"), ("PMIX_RANK", "SLURM_STEP_NUM_TASKS")


class Launch(NamedTuple):
    """``size`` is None if only MPI can tell.

    ``certain`` means that mpiexec was used. Slurm sets the same variables for tasks that MPI is
    not meant to join. Without an MPI plugin, srun's tasks are not ``joinable``: MPI is then best
    left unloaded, since Open MPI aborts in them.
    """

    rank: int
    size: int | None
    certain: bool
    joinable: bool = True

    @property
    def why_alone(self) -> str:
        if self.joinable:
            return "mpi4py or petsc4py is missing or sees no other"
        return "srun set up no MPI; to join them, give it --mpi=pmix or --mpi=pmi2"


def detect() -> Launch | None:
    """None for a process that runs alone."""
    override = os.environ.get(OVERRIDE, "")
    if override not in ("", "0", "1"):
        raise ValueError(f"{OVERRIDE} must be 0 or 1, not {override!r}")
    if override == "0":
        return None
    launch = next((launch for launch in _launches() if launch.size != 1), None)
    if override == "1":
        return Launch(launch.rank if launch else 0, None, certain=True)
    return launch


@contextmanager
def hidden_launcher() -> Iterator[None]:
    """Let a process run alone even if a linear solver loads MPI."""
    names = [name for name in os.environ if name.startswith(("PMI_", "PMIX_"))]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _launches() -> Iterator[Launch]:
    """Those of mpiexec, or else those of Slurm, inside whose task an mpiexec may run."""
    own = [Launch(*pair, certain=True) for names in OWN_VARIABLES if (pair := _place(names))]
    yield from own
    hydra = "MPI_LOCALNRANKS" in os.environ  # the mpiexec of MPICH and of Intel MPI
    if "PMI_PORT" in os.environ and (rank := os.environ.get("PMI_ID", "")).isdecimal():
        yield Launch(int(rank), None, certain=True)  # mpiexec -pmi-port
    elif hydra or not (own or in_slurm_shell()):
        if (pair := _place(PMI)) and not _channel_is_closed():
            yield Launch(*pair, certain=hydra)
        if not hydra and (pair := _place(PMIX)):
            yield Launch(*pair, certain=False)
        if not (hydra or _place(PMI) or _place(PMIX)) and (task := srun_task()):
            yield Launch(task.rank, task.size, certain=False, joinable=False)


def _place(names: tuple[str, str]) -> tuple[int, int] | None:
    rank, size = (os.environ.get(name, "") for name in names)
    return (int(rank), int(size)) if rank.isdecimal() and size.isdecimal() else None


def _channel_is_closed() -> bool:
    """A rank's child process inherits the variables, but seldom the socket that they name."""
    try:
        return not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except KeyError:
        return False
    except (OSError, ValueError):
        return True

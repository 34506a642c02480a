"""The processes of one run: a single one, or the ranks that mpiexec started."""

import io
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.results import Solution

T = TypeVar("T")

# The variables in which launchers give the rank and the size: MPICH and Intel MPI, Open MPI,
# MVAPICH, and srun with PMIx. Asking MPI itself would load it into every serial run.
LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)


class World:
    """Rank 0 reads, prints and writes. ``comm`` is None in a serial run."""

    def __init__(self) -> None:
        settings = ([os.environ.get(name, "") for name in names] for names in LAUNCHERS)
        found = next((pair for pair in settings if all(map(str.isdecimal, pair))), ("0", "1"))
        self.rank, self.size = map(int, found)
        self.comm: Any = None
        self._stderr = sys.stderr

    def join(self) -> None:
        if self.size == 1:
            return
        try:
            from mpi4py import MPI
            from petsc4py import PETSc  # noqa: F401
        except (ImportError, RuntimeError) as error:
            raise ImportError(
                f"running on {self.size} MPI ranks needs mpi4py and petsc4py ({error}): "
                "pip install 'kvarteig-rr[petsc]', or run without mpiexec"
            ) from None
        if MPI.COMM_WORLD.size != self.size:
            raise ImportError(
                f"the launcher started {self.size} ranks, but mpi4py sees {MPI.COMM_WORLD.size}: "
                "use the mpiexec of the MPI library that mpi4py was built with"
            )
        self.comm = MPI.COMM_WORLD

    @contextmanager
    def root_speaks(self) -> Iterator[None]:
        """Silence the other ranks, except for a fault, which must also end those that wait."""
        try:
            if self.rank == 0:
                yield
            else:
                with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                    yield
        except Exception:
            if self.comm is not None:
                self.abort(traceback.format_exc(), 1)
            raise

    def abort(self, message: str, status: int) -> int:
        """Report what may have struck this rank alone, and end the others."""
        print(message, file=self._stderr, flush=True)
        if self.comm is not None:
            self.comm.Abort(status)
        return status

    def on_root(self, task: Callable[[], T]) -> T | None:
        """Run ``task`` on rank 0 only. Its exception is raised on every rank."""
        if self.comm is None:
            return task()
        value, failure = None, None
        if self.rank == 0:
            try:
                value = task()
            except Exception as error:
                failure = error
        if copy := self.comm.bcast(failure):
            raise failure or copy
        return value

    def shared(self, task: Callable[[], T]) -> T:
        """Run ``task`` on rank 0, and give every rank its value."""
        value: Any = self.on_root(task)
        return value if self.comm is None else self.comm.bcast(value)

    def scatter(self, coeffs: Sequence[Any] | None) -> Any:
        """Rank 0's coefficients in the form that ``solve`` takes: each rank's own rows."""
        if self.comm is None:
            return coeffs
        from kvarteig_rr.bindings.petsc import LocalRows, my_rows

        matrices = [sp.csr_array(matrix) for matrix in coeffs or ()]
        count, n = self.shared(lambda: (len(matrices), matrices[0].shape[0]))
        ranges = self.comm.gather(my_rows(n, self.comm))
        parts = (ranges and [matrices[k][r.start : r.stop] for r in ranges] for k in range(count))
        return [LocalRows(self.comm.scatter(part), self.comm) for part in parts]

    def gather(self, solution: Solution) -> Solution:
        """The solution, with whole vectors on rank 0."""
        if self.comm is None:
            return solution
        right, left = (self.comm.gather(rows) for rows in (solution.right, solution.left))
        if self.rank:
            return solution
        left = None if solution.left is None else np.vstack(left)
        return replace(solution, right=np.vstack(right), left=left)

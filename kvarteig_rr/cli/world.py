"""The processes of one run: a single one, or the ranks that a launcher started."""

import io
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array, T

from .launch import ALONE, Launch

MESSAGE_BYTES = 1 << 30  # before MPI 4, a message's length is a 32-bit integer


class World:
    """Rank 0 reads, prints and writes. ``comm`` is None in a serial run."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank = 0
        self._team: Team = Solo()
        self._stderr = sys.stderr
        if comm is not None:
            from kvarteig_rr.core.mpi import MpiTeam

            self.rank, self._team = comm.rank, MpiTeam(comm)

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

    def require_same(self, name: str, text: str) -> None:
        """The ranks solve one problem together, so rank 0's would stand in for all the others."""
        texts = [text] if self.comm is None else self.comm.allgather(text)
        for rank, other in enumerate(texts):
            if other != texts[0]:
                raise ValueError(
                    f"the MPI ranks solve one problem together, but their {name} differ: rank 0 "
                    f"has {texts[0]!r} and rank {rank} has {other!r}; {ALONE}"
                )

    def on_root(self, task: Callable[[], T]) -> T | None:
        """Run ``task`` on rank 0 only. Its exception is raised on every rank."""
        return self._team.together(lambda: None if self.rank else task())

    def shared(self, task: Callable[[], T]) -> T:
        """Run ``task`` on rank 0, and give every rank its value, which must be small."""
        return self._team.share(task)

    def scatter(self, coeffs: Sequence[Any] | None) -> Any:
        """Rank 0's coefficients in the form that ``solve`` takes: each rank's own rows."""
        if self.comm is None:
            return coeffs
        from kvarteig_rr.bindings.petsc import LocalRows, my_rows

        matrices = [sp.csr_array(matrix) for matrix in coeffs or ()]
        ranges = self.comm.gather(my_rows(self.shared(lambda: matrices[0].shape[0]), self.comm))

        def part(rank: int) -> list[Any]:
            return [matrix[ranges[rank].start : ranges[rank].stop] for matrix in matrices]

        if self.rank == 0:
            for rank in range(1, self.comm.size):
                self._send(part(rank), rank)
        return [LocalRows(rows, self.comm) for rows in (self._receive(0) if self.rank else part(0))]

    def gather(self, solution: Solution) -> Solution:
        """The solution, with whole vectors on rank 0."""
        if self.comm is None:
            return solution
        right = self._stacked(solution.right)
        left = None if solution.left is None else self._stacked(solution.left)
        return replace(solution, right=right, left=left)

    def _stacked(self, rows: Array) -> Array:
        counts = self.comm.gather(len(rows))
        if self.rank:
            self._send(rows, 0)
            return rows
        whole = np.empty((sum(counts), rows.shape[1]), rows.dtype)
        for rank, part in enumerate(np.split(whole, np.cumsum(counts)[:-1])):
            part[:] = self._receive(rank) if rank else rows
        return whole

    def _send(self, value: object, rank: int) -> None:
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self.comm.send(len(data), rank)
        for message in _messages(data):
            self.comm.Send(message, rank)

    def _receive(self, rank: int) -> Any:
        data = bytearray(self.comm.recv(source=rank))
        for message in _messages(data):
            self.comm.Recv(message, rank)
        return pickle.loads(data)


def join(launch: Launch) -> Any:
    """The communicator of the launch, or None if this process is to run alone after all."""
    try:
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1:
            from petsc4py import PETSc  # noqa: F401
    except (ImportError, RuntimeError) as error:
        if not launch.certain:
            return None
        raise ImportError(
            f"running on several MPI ranks needs mpi4py and petsc4py ({error}): "
            f"pip install 'kvarteig-rr[petsc]', or {ALONE}"
        ) from None
    if launch.certain and launch.size not in (None, MPI.COMM_WORLD.size):
        raise ImportError(
            f"the launcher started {launch.size} ranks, but mpi4py sees {MPI.COMM_WORLD.size}: "
            f"use the mpiexec of the MPI library that mpi4py was built with, or {ALONE}"
        )
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def _messages(data: bytes | bytearray) -> Iterator[memoryview]:
    return (memoryview(data)[k : k + MESSAGE_BYTES] for k in range(0, len(data), MESSAGE_BYTES))

"""Keeping the ranks of a PEP in step around Python code that may raise."""

import pickle
from collections.abc import Callable
from typing import Any


def everywhere(comm: Any, task: Callable[[], Any]) -> Any:
    """Run a task on each rank of a PETSc communicator, and return rank 0's result on all.

    If it raises anywhere, every rank raises: its own exception, or else a copy of the first.
    """
    if comm.getSize() == 1:
        return task()
    ranks = comm.tompi4py()
    try:
        result = task()
    except BaseException as error:
        ranks.allgather([_portable(error), _portable(error.__cause__)])
        raise
    for rank, report in enumerate(ranks.allgather(None)):
        if report:
            report[0].add_note(f"Raised on rank {rank}.")
            raise report[0] from report[1]
    return ranks.bcast(result)


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")

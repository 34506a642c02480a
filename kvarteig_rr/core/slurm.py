"""This process's place among the tasks that srun started, told from the environment."""

import os
import re
from typing import NamedTuple

TERMINAL = "/dev/tty"  # opens only in a process that has one


class Task(NamedTuple):
    """One of ``size`` tasks, of which ``local`` run on this machine."""

    rank: int
    size: int
    local: int


def srun_task() -> Task | None:
    """None outside Slurm, in a batch script's own shell, and in an interactive one.

    A batch script is told that it is task 0 of all that the job may start, but is in no step.
    """
    rank, size = _number("SLURM_PROCID"), _number("SLURM_STEP_NUM_TASKS")
    in_script = not rank and "SLURM_JOB_ID" in os.environ and "SLURM_STEP_ID" not in os.environ
    if "SLURM_PROCID" in os.environ and not (size or in_script):
        size = _number("SLURM_NPROCS")
    if not size or in_slurm_shell():
        return None
    node, counts = _number("SLURM_NODEID"), _tasks_by_node()
    return Task(rank, size, counts[node] if node < len(counts) else size)


def in_slurm_shell() -> bool:
    """``srun --pty`` gives a terminal to one task; the others never see what is typed there.

    The tasks of an srun that is typed there inherit the variable, but not the terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open(TERMINAL, os.O_RDONLY))
    except OSError:
        return False
    return True


def _tasks_by_node() -> list[int]:
    """Slurm writes 2, 2, 2, 1 as "2(x3),1"."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    return [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]


def _number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0

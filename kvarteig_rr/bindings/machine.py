"""What this process may use."""

import os
from pathlib import Path

UNKNOWN_MEMORY = 8 * 2**30  # assumed where the system does not say


def thread_count() -> int:
    """The cores available, capped by the usual variables for BLAS threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    caps = [int(value) for name in names if (value := os.environ.get(name, "")).isdigit()]
    return max(1, min([cores or 1, *caps]))


def free_memory() -> int:
    """Bytes that can be had without swapping."""
    try:
        lines = Path("/proc/meminfo").read_text().splitlines()
        return next(1024 * int(line.split()[1]) for line in lines if line.startswith("MemAvail"))
    except (OSError, StopIteration):
        return UNKNOWN_MEMORY

"""What this process may use."""

import os
from contextlib import suppress
from pathlib import Path

UNKNOWN_MEMORY = 8 * 2**30  # assumed where the system does not say


def thread_count() -> int:
    """The cores available, capped by the usual variables for BLAS threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    caps = [int(value) for name in names if (value := os.environ.get(name, "")).isdigit()]
    return max(1, min([cores or 1, *caps]))


def free_memory() -> int:
    """Bytes that can be had without swapping, or passing a container's limit."""
    free = UNKNOWN_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, StopIteration):
        lines = Path("/proc/meminfo").read_text().splitlines()
        free = next(1024 * int(line.split()[1]) for line in lines if line.startswith("MemAvail"))
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return max(free, 1)

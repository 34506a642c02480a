"""What this process may use."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from kvarteig_rr.core.types import T

UNKNOWN_MEMORY = 8 * 2**30  # assumed where the system does not say


def thread_count() -> int:
    """The cores available, capped by the usual variables for BLAS threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    caps = [int(value) for name in names if (value := os.environ.get(name, "")).isdigit()]
    return max(1, min([cores or 1, *caps]))


def map_on_threads(task: Callable[[Any], T], items: Iterable[Any], threads: int) -> list[T]:
    """Each thread gets one BLAS thread. That takes threadpoolctl; without it, one thread does all.

    Threads that each start BLAS threads of their own run many times slower than a single one.
    """
    if (blas := _blas()) is None:
        return list(map(task, items))
    limit = partial(blas.limit, limits=1)  # OpenMP keeps a limit per thread, the others just one
    with limit(), ThreadPoolExecutor(threads, initializer=limit) as pool:
        return list(pool.map(task, items))


@cache
def _blas() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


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

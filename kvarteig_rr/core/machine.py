"""What this process may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from kvarteig_rr.core.slurm import srun_task

NO_LIMIT = 2**62  # version 1 writes about 2⁶³ for none
LOCAL_RANKS = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")
# By the file system's type: the files of a cgroup's limits and usage, and the entries of its
# memory.stat for cached files, which count as usage but are given up on demand. Past memory.high a
# process is not killed, but slowed almost to a halt.
CGROUP_FILES = {
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file")),
    "cgroup": (
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}


def free_memory(sharers: int = 1, *, root: Path = Path("/")) -> int:
    """Bytes that this process can still have, without swapping or passing any limit.

    ``sharers`` processes divide what the machine and its cgroups have left. ``root`` is where
    /proc/self and the cgroups' file systems are found.
    """
    shared = min([psutil.virtual_memory().available, *_cgroup_rooms(root)])
    return max(min([shared // sharers, *_address_room(root)]), 1)


def local_ranks() -> int:
    """The processes that mpiexec or srun says it has started on this machine; 1 without them."""
    texts = (os.environ.get(name, "") for name in LOCAL_RANKS)
    counts = [int(text) for text in texts if text.isdecimal()]
    if task := srun_task():
        counts.append(task.local)
    return max([1, *counts])


def _cgroup_rooms(root: Path) -> Iterator[int]:
    """What is left under each limit, from the process's own cgroup to the outermost."""
    for kind, folder in _cgroup_folders(root):
        limits, usage, caches = CGROUP_FILES[kind]
        room = min(_limit(folder / name) for name in limits)
        if room >= NO_LIMIT:
            continue
        with suppress(OSError, ValueError):
            room -= int((folder / usage).read_text())
            stat = _table(folder / "memory.stat")
            room += sum(stat.get(name, 0) for name in caches)
        yield room


def _limit(path: Path) -> int:
    try:
        return int(path.read_text())
    except (OSError, ValueError):  # no limit is "max", or no file
        return NO_LIMIT


def _cgroup_folders(root: Path) -> Iterator[tuple[str, Path]]:
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
        mounts = (root / "proc/self/mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        return
    own = {}
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for fields in map(str.split, mounts):
        top, mount, kind = fields[3], fields[4], fields[fields.index("-") + 1]
        if kind in own and (kind == "cgroup2" or "memory" in fields[-1].split(",")):
            # A container mounts only its own part of the tree.
            below = own[kind].relative_to(top) if own[kind].is_relative_to(top) else PurePosixPath()
            yield from ((kind, root / mount[1:] / part) for part in (below, *below.parents))


def _address_room(root: Path) -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    if (room := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError):
            room -= int((root / "proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        yield room


def _table(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value, *_ in map(str.split, path.read_text().splitlines())}

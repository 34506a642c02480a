"""MUMPS's C interface through ctypes, in real and complex arithmetic whatever PETSc's is."""

import ctypes
import os
import re
import subprocess
import sys
import threading
from ctypes import c_char, c_double, c_int, c_int64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

START, END = -1, -2  # jobs
THREADS = 16  # the control for the number of OpenMP threads
WORLD = -987654  # MUMPS's name for MPI_COMM_WORLD, which a sequential build ignores
STRUCTURE_BYTES = 2**15  # thrice what any known version takes
VERSIONS = ("5.8", "5.7", "5.6", "5.5")  # those whose structure is known, the newest first
# Sequential builds of conda-forge and of Debian; then a build on MPI, as it comes with PETSc.
SEQUENTIAL = ("mumps_seq.so", "mumps_seq.dylib", *(f"mumps_seq-{each}.so" for each in VERSIONS))
ON_MPI = ("mumps.so", "mumps.dylib")
LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_COMM_", "MV2_COMM_", "SLURM_STEP_")
TRIAL_SECONDS = 10
TRIAL = """
import ctypes, sys
mpi = ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
sys.exit(mpi.MPI_Init(None, None) or mpi.MPI_Finalize())
"""

_lock = threading.RLock()  # MUMPS keeps part of its state in global variables
_first_process = os.getpid()


class MumpsUnavailableError(ImportError):
    """No MUMPS can be used in this process."""


class MumpsLibrary(NamedTuple):
    routine: Any
    layout: Any
    comm: int


class Instance:
    """One MUMPS instance on this process alone. ``data`` is its C structure."""

    def __init__(self, library: MumpsLibrary, *, symmetric: bool) -> None:
        self._routine = library.routine
        self.data = library.layout.from_buffer(ctypes.create_string_buffer(STRUCTURE_BYTES))
        self.data.sym, self.data.par, self.data.comm = 2 * symmetric, 1, library.comm
        self.run(START)
        self.data.icntl[:4] = 0, 0, 0, 0  # print nothing

    def run(self, job: int) -> int:
        """The status, INFOG(1), which is negative for an error."""
        self.data.job = job
        if os.getpid() != _first_process:  # OpenMP's threads do not survive a fork
            self.data.icntl[THREADS - 1] = 1
        with _lock:
            self._routine(ctypes.byref(self.data))
        return self.data.infog[0]

    def close(self) -> None:
        self.run(END)


@cache
def load(*, real: bool) -> MumpsLibrary:
    """The first usable library for this arithmetic, or ``MumpsUnavailableError`` with the reasons.

    Those of Python's environment come before those on the system's path, which tend to be older.
    """
    start, own = "libd" if real else "libz", Path(sys.prefix, "lib")
    sequential = [Path(start + ending) for ending in SEQUENTIAL]
    on_mpi = [own / (start + ending) for ending in ON_MPI]
    reasons = []
    for path in (*(own / name for name in sequential), *on_mpi, *sequential):
        try:
            handle = ctypes.CDLL(str(path))
            comm = _own_communicator(handle, path) if path in on_mpi else WORLD
            return _recognized(handle, real, comm)
        except OSError:  # no such library
            continue
        except MumpsUnavailableError as error:
            reasons.append(f"{path}: {error}")
    raise MumpsUnavailableError(
        "\n".join(reasons)
        or "MUMPS was not found; install mumps-seq or petsc from conda-forge, or use "
        "linear_solver='superlu'"
    )


def _own_communicator(handle: ctypes.CDLL, path: Path) -> int:
    """MPI_COMM_SELF for Fortran. MPI is started only where that is safe, for it can abort."""
    if not hasattr(handle, "MPI_Initialized"):
        return WORLD
    if not _mpi_flag(handle.MPI_Initialized) and not _starts_alone(path):
        raise MumpsUnavailableError(
            "this MUMPS needs MPI, which cannot safely be started here; import mpi4py.MPI first "
            "if this process belongs to an MPI job, or install mumps-seq from conda-forge"
        )
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise MumpsUnavailableError("this MUMPS needs MPI, and so mpi4py") from error
    if not _mpi_flag(handle.MPI_Initialized) or _mpi_flag(handle.MPI_Finalized):
        raise MumpsUnavailableError("the MPI that this MUMPS was built on is not running")
    return MPI.COMM_SELF.py2f()


def _starts_alone(path: Path) -> bool:
    """Whether MPI_Init would neither join a launcher's job nor fail, as a child process shows."""
    if any(name.startswith(LAUNCHER_VARIABLES) for name in os.environ):
        return False
    command = [sys.executable, "-I", "-S", "-c", TRIAL, str(path)]
    try:
        trial = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=TRIAL_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return trial.returncode == 0


def _mpi_flag(question: Any) -> bool:
    answer = c_int()
    question(ctypes.byref(answer))
    return bool(answer.value)


def _recognized(handle: ctypes.CDLL, real: bool, comm: int) -> MumpsLibrary:
    """The layout is the one that has the version where MUMPS writes it."""
    routine = handle.dmumps_c if real else handle.zmumps_c
    routine.restype = None
    for layout in map(_layout, (True, False)):
        instance = Instance(library := MumpsLibrary(routine, layout, comm), symmetric=False)
        version = instance.data.version
        instance.close()
        if re.match(rb"5\.\d+\.\d", version):
            return library
    raise MumpsUnavailableError(
        f"this MUMPS is none of versions {VERSIONS[-1]} to {VERSIONS[0]}; install mumps-seq from "
        "conda-forge"
    )


def _layout(since_5_7: bool) -> Any:
    """dmumps_c.h's structure up to the version. Members that are not used here are unnamed."""
    new = int(since_5_7)
    members = [
        *[(name, c_int) for name in ("sym", "par", "job", "comm")],
        ("icntl", c_int * 60),
        ("keep", c_int * 500),
        ("cntl", c_double * 15),
        ("", c_int64 * (230 + 150)),
        ("n", c_int),
        ("", c_int * 3),
        ("nnz", c_int64),
        *[(name, c_void_p) for name in ("irn", "jcn", "a")],
        ("", c_void_p * 11),  # distributed, elemental and blocked input
        ("perm_in", c_void_p),
        ("sym_perm", ctypes.POINTER(c_int)),
        ("", c_void_p * (4 + 5 * new)),  # scaling
        ("rhs", c_void_p),
        ("", c_void_p * (8 + 3 * new)),
        ("nrhs", c_int),
        ("lrhs", c_int),
        ("", c_int * (12 + 2 * new + 80)),  # up to the end of INFO
        ("infog", c_int * 80),
        ("", c_double * 40),
        ("rinfog", c_double * 40),
        ("", c_void_p * 8),  # null space, Schur complement, workspace
        ("version", c_char * 32),
    ]
    return type("MumpsData", (ctypes.Structure,), {"_fields_": members})

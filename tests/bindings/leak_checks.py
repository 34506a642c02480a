"""Repeated solves leave nothing behind; run by test_petsc.py with PETSc's -malloc_dump."""

import ctypes
import gc
import os
from contextlib import suppress
from pathlib import Path

import pytest
from mpi4py import MPI
from petsc4py import PETSc

import kvarteig_rr as kv
from kvarteig_rr import slepc
from tests.bindings.ranks import WORLD, as_mats, planted
from tests.slepc.plugin_checks import make_pep

MOST_COMMUNICATORS = 4096  # MPICH allows half as many
SLACK = 2**21  # bytes of resident memory; one leaked MUMPS instance a solve would take more


def petsc_bytes():
    """What all live PETSc objects take, with those that wait for petsc4py's collector."""
    gc.collect()
    used = ctypes.c_double()
    ctypes.CDLL(PETSc.__file__).PetscMallocGetCurrentUsage(ctypes.byref(used))
    assert used.value > 0
    return used.value


def free_communicators():
    comms = []
    with suppress(MPI.Exception):
        while len(comms) < MOST_COMMUNICATORS:
            comms.append(MPI.COMM_SELF.Dup())
    for comm in comms:
        comm.Free()
    return len(comms)


def resident_bytes():
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") if statm.exists() else 0


def check_a_hundred_solves():
    def broken(record):
        raise KeyError("in the middle of a solve")

    def solve(count):
        for k in range(count):
            method = "auto" if k % 10 else "feast"
            result = kv.solve(mats, disc, method=method, partitions=1 + k // 10 % WORLD.size)
            assert result.complete
        with pytest.raises(KeyError):
            kv.solve(mats, disc, monitor=broken, method="feast", partitions=WORLD.size)

    mats, disc = as_mats(planted(4, 2)[0]), kv.Disc(0, 1.5)
    solve(11)
    communicators, objects, resident = free_communicators(), petsc_bytes(), resident_bytes()
    solve(100)
    assert (free_communicators(), petsc_bytes()) == (communicators, objects)
    assert resident_bytes() < resident + SLACK


def check_attached_solves():
    def solve():
        pep = make_pep("jd", coeffs, nev=1)
        slepc.attach(pep, on_purge=lambda event: None)
        pep.solve()
        pep.destroy()
        PETSc.garbage_cleanup()
        return petsc_bytes()

    coeffs = planted(20, 2)[0]
    solve()
    assert solve() == solve()

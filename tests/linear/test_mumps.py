import ctypes
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import kvarteig_rr as kv
from kvarteig_rr.linear import mumps_library
from tests.mpi import ROOT, TIMEOUT

SLURM_SHELL = {"PMI_RANK": "0", "PMI_SIZE": "2", "SLURM_STEP_ID": "0"}


@pytest.mark.petsc  # its environments have MUMPS
@pytest.mark.parametrize(
    ("check", "environment"),
    [
        ("check_solves", {}),
        ("check_a_permuted_matrix_fills_in_no_more_the_second_time", {}),
        ("check_no_factor_depends_on_an_earlier_one", {}),
        ("check_the_pivots_tell_a_definite_matrix", {}),
        ("check_forks", {"OMP_NUM_THREADS": "2"}),
        ("check_workers", {"OMP_NUM_THREADS": "2"}),
        ("check_mpi_stays_unloaded", SLURM_SHELL),
        ("check_mpi_that_aborts", {}),
        ("check_a_small_solve_loads_nothing", {}),
    ],
)
def test_in_a_process_of_its_own(check, environment):
    command = [sys.executable, "-m", "tests.linear.mumps_checks", check]
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, timeout=TIMEOUT, check=True)


def test_asking_for_an_absent_mumps_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(mumps_library, "SEQUENTIAL", ())
    monkeypatch.setattr(mumps_library, "ON_MPI", ())
    mumps_library.load.cache_clear()
    with pytest.raises(ImportError, match="MUMPS was not found; install"):
        kv.solve([np.eye(3), np.eye(3)], kv.Disc(0, 2), linear_solver="mumps")


@pytest.fixture
def found(monkeypatch):
    """The version that is loaded, among stand-ins for libraries given by path and version."""

    def routine(version, structure):
        data = mumps_library._layout(version >= "5.7").from_address(
            ctypes.addressof(structure._obj)
        )
        if version >= "5.5":  # an older one writes it somewhere else
            data.version = version.encode()

    def version_found(libraries):
        def open_library(path):
            if path not in libraries:
                raise OSError(path)
            return SimpleNamespace(dmumps_c=lambda data: routine(libraries[path], data))

        with monkeypatch.context() as patch:
            patch.setattr(ctypes, "CDLL", open_library)
            patch.setattr(sys, "prefix", "env")
            library = mumps_library.load.__wrapped__(real=True)
        return mumps_library.Instance(library, symmetric=False).data.version.decode()

    return version_found


@pytest.mark.parametrize(
    ("libraries", "version"),
    [
        ({"libdmumps_seq-5.5.so": "5.5.1"}, "5.5.1"),
        ({"libdmumps_seq-5.5.so": "5.5.1", "libdmumps_seq-5.8.so": "5.8.1"}, "5.8.1"),
        ({"libdmumps_seq.so": "5.1.2", "libdmumps_seq-5.6.so": "5.6.2"}, "5.6.2"),
        (
            {"libdmumps_seq.so": "5.5.1", os.path.join("env", "lib", "libdmumps.so"): "5.8.2"},
            "5.8.2",
        ),
    ],
)
def test_an_older_mumps_hides_no_better_one(found, libraries, version):
    assert found(libraries) == version


def test_a_mumps_that_is_too_old_is_named(found):
    with pytest.raises(ImportError, match=r"libdmumps_seq\.so: this MUMPS is none of versions"):
        found({"libdmumps_seq.so": "5.1.2"})

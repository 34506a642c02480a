"""The environments that launchers leave, with a stand-in for MPI."""

import os
import socket
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from kvarteig_rr import api
from kvarteig_rr.cli.launch import Launch, detect

BATCH = "SLURM_JOB_ID=7 SLURM_PROCID=0 SLURM_NPROCS=4"
PLAIN_SRUN = f"{BATCH} SLURM_STEP_NUM_TASKS=4"
SRUN = f"{PLAIN_SRUN} PMI_RANK=0 PMI_SIZE=4 PMI_FD={{socket}}"
SHELL = f"{SRUN} SLURM_PTY_PORT=4000"
OPEN_MPI = "OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2 PMIX_RANK=1"
HYDRA = "MPI_LOCALNRANKS=2 PMI_RANK=1 PMI_SIZE=2 PMI_FD={socket}"


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """Set variables written as in a shell; later ones win."""
    for name in list(os.environ):
        if name.startswith(("PMI", "OMPI_", "MV2_", "MPI_", "SLURM_", "KVARTEIG_")):
            monkeypatch.delenv(name)
    np.save(tmp_path / "p.npy", [np.diag([1.0, 2]), -np.eye(2)])
    monkeypatch.setattr("kvarteig_rr.core.slurm.TERMINAL", os.devnull)
    ours, theirs = socket.socketpair()

    def set_variables(line):
        for setting in line.format(socket=ours.fileno()).split():
            monkeypatch.setenv(*setting.split("="))

    with ours, theirs:
        yield set_variables


def install_mpi(monkeypatch, installed):
    lonely = SimpleNamespace(MPI=SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1)))
    monkeypatch.setitem(sys.modules, "mpi4py", lonely if installed else None)


@pytest.mark.parametrize(
    ("variables", "launch"),
    [
        ("", None),
        (HYDRA, Launch(1, 2, True)),
        (OPEN_MPI, Launch(1, 2, True)),
        ("MV2_COMM_WORLD_RANK=1 MV2_COMM_WORLD_SIZE=2", Launch(1, 2, True)),
        ("MPI_LOCALNRANKS=2 PMI_ID=1 PMI_PORT=node:1", Launch(1, None, True)),
        (SRUN, Launch(0, 4, False)),
        ("PMIX_RANK=3 SLURM_STEP_NUM_TASKS=4", Launch(3, 4, False)),
        (PLAIN_SRUN, Launch(0, 4, False, joinable=False)),
        ("SLURM_PROCID=1 SLURM_NPROCS=4", Launch(1, 4, False, joinable=False)),
        (BATCH, None),
        (f"{BATCH} SLURM_STEP_NUM_TASKS=1", None),
        (f"{PLAIN_SRUN} SLURM_PTY_PORT=4000", None),
        (f"{PLAIN_SRUN} {OPEN_MPI}", Launch(1, 2, True)),
        (f"{PLAIN_SRUN} KVARTEIG_RR_MPI=1", Launch(0, None, True)),
        (SHELL, None),
        ("PMIX_RANK=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000", None),
        (f"{SRUN} PMI_FD=999", None),
        (f"{HYDRA} PMI_FD=999", None),
        (f"PMI_RANK=0 PMI_SIZE=1 {OPEN_MPI}", Launch(1, 2, True)),
        (f"{SHELL} {OPEN_MPI}", Launch(1, 2, True)),
        (f"{SHELL} {HYDRA}", Launch(1, 2, True)),
        (f"{SHELL} MPI_LOCALNRANKS=2 PMI_ID=1 PMI_PORT=node:1", Launch(1, None, True)),
        (f"{SRUN} OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0", None),
        (f"{HYDRA} KVARTEIG_RR_MPI=0", None),
        (f"{SHELL} KVARTEIG_RR_MPI=1", Launch(0, None, True)),
    ],
)
def test_detection(environment, variables, launch):
    environment(variables)
    assert detect() == launch


def test_an_srun_typed_in_a_slurm_shell_is_a_launch(environment, monkeypatch, tmp_path):
    environment(SHELL)
    monkeypatch.setattr("kvarteig_rr.core.slurm.TERMINAL", str(tmp_path / "none"))
    assert detect() == Launch(0, 4, False)


@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.parametrize("variables", [SHELL, SRUN, "PMI_RANK=0 PMI_SIZE=4"])
def test_a_slurm_task_that_mpi_cannot_join_runs_alone(
    run, environment, monkeypatch, variables, installed
):
    environment(variables)
    install_mpi(monkeypatch, installed)
    result = run("solve p.npy --json")
    assert (result.status, result.err) == (0, "")
    np.testing.assert_allclose(result.values, [1, 2])


def test_a_second_task_says_that_it_runs_alone(run, environment, monkeypatch):
    environment(f"{SRUN} PMI_RANK=1")
    install_mpi(monkeypatch, True)
    result = run("solve p.npy")
    assert (result.status, "each task runs alone" in result.err) == (0, True)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_a_plain_srun_warns_once_and_leaves_mpi_unloaded(run, environment, monkeypatch, rank):
    environment(f"{PLAIN_SRUN} SLURM_PROCID={rank}")
    monkeypatch.delattr("kvarteig_rr.cli.run.join")
    result = run("solve p.npy")
    assert (result.status, "alone, since srun set up no MPI" in result.err) == (0, rank == 1)


@pytest.mark.parametrize(("installed", "cause"), [(False, "[petsc]"), (True, "mpi4py sees 1")])
def test_an_mpiexec_that_cannot_be_joined_is_refused_once(
    run, environment, monkeypatch, installed, cause
):
    install_mpi(monkeypatch, installed)
    environment(OPEN_MPI)
    assert run("solve p.npy") == (2, "", "")
    environment("OMPI_COMM_WORLD_RANK=0")
    result = run("solve p.npy")
    assert (result.status, cause in result.err, "KVARTEIG_RR_MPI=0" in result.err) == (2, 1, 1)


def test_the_linear_solver_of_a_serial_run_sees_no_launcher(run, environment, monkeypatch):
    seen, solve = [], api.solve

    def spy(*arguments, **options):
        seen.append("PMI_FD" in os.environ)
        return solve(*arguments, **options)

    environment(SHELL)
    monkeypatch.setattr(api, "solve", spy)
    assert run("solve p.npy --disc 1 0.5").status == 0
    assert (seen, "PMI_FD" in os.environ) == ([False], True)


def test_a_mistyped_override(run, environment):
    environment("KVARTEIG_RR_MPI=maybe")
    assert run("solve p.npy") == (
        2,
        "",
        "kvarteig-rr: error: KVARTEIG_RR_MPI must be 0 or 1, not 'maybe'\n",
    )

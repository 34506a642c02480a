"""The memory probe, on made-up /proc and cgroup trees."""

import os
from types import SimpleNamespace

import psutil
import pytest

from kvarteig_rr.core.machine import free_memory, local_ranks

V2 = "30 25 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
V1 = "40 36 0:36 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"


@pytest.fixture(autouse=True)
def available(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1_024_000))


def machine(root, membership, mount, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": membership, "proc/self/mountinfo": mount}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


def test_without_a_limit_the_ranks_of_a_machine_share_what_is_available(tmp_path):
    root = machine(tmp_path, "0::/", V2, {"memory.max": "max"})
    assert (free_memory(root=root), free_memory(4, root=root)) == (1_024_000, 256_000)


def test_an_outer_cgroups_limit_and_usage_count_but_its_file_cache_does_not(tmp_path):
    files = {
        "job/step/task/memory.max": "max",
        "job/step/memory.max": 8000,
        "job/step/memory.current": 1000,
        "job/memory.max": 9000,
        "job/memory.current": 7000,
        "job/memory.stat": "anon 6500\ninactive_file 400\nactive_file 100",
    }
    assert free_memory(root=machine(tmp_path, "0::/job/step/task", V2, files)) == 2500


def test_a_system_without_proc_has_what_is_available(tmp_path):
    assert free_memory(root=tmp_path) == 1_024_000


@pytest.mark.parametrize(("hard", "high"), [("max", 5000), (9000, 5000), (5000, 9000)])
def test_the_lower_of_a_cgroups_two_limits_counts(tmp_path, hard, high):
    files = {"memory.max": hard, "memory.high": high, "memory.current": 2000}
    assert free_memory(root=machine(tmp_path, "0::/", V2, files)) == 3000


@pytest.mark.parametrize(("top", "folder"), [("/", "memory/docker/a"), ("/docker/a", "memory")])
def test_version_1_on_the_host_and_in_a_container(tmp_path, top, folder):
    files = {f"{folder}/memory.limit_in_bytes": 5000, f"{folder}/memory.usage_in_bytes": 2000}
    root = machine(tmp_path, "5:cpu:/\n4:memory:/docker/a\n0::/", V1.format(top), files)
    assert free_memory(2, root=root) == 1500


def test_the_address_space_limit_is_each_process_own(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    root = machine(tmp_path, "0::/", V2, {})
    (root / "proc/self/statm").write_text("2 1 1")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2 * resource.getpagesize() + 700, -1))
    assert free_memory(4, root=root) == 700


STEP = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=10 SLURM_STEP_TASKS_PER_NODE=4(x2),2"


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        (f"{STEP} SLURM_NODEID=1", 4),
        (f"{STEP} SLURM_NODEID=2", 2),
        (f"{STEP} MPI_LOCALNRANKS=8", 8),
        (f"{STEP} SLURM_PTY_PORT=4000", 1),  # an interactive shell
        ("SLURM_PROCID=0 SLURM_NPROCS=4 SLURM_JOB_ID=7", 1),  # a batch script's shell
        ("SLURM_PROCID=0 SLURM_NPROCS=4", 4),
        ("SLURM_PROCID=1 SLURM_NPROCS=4", 4),
    ],
)
def test_the_tasks_of_srun_on_this_machine_share_its_memory(monkeypatch, variables, ranks):
    monkeypatch.setattr(os, "environ", dict(each.split("=") for each in variables.split()))
    monkeypatch.setattr("kvarteig_rr.core.slurm.TERMINAL", os.devnull)
    assert local_ranks() == ranks

"""Runs checks on several MPI ranks, each launch under a timeout.

pytest calls `run_checks`. That starts this module on each rank, which calls every ``check_*``
function of the named module. So pytest's own process never loads MPI or PETSc.
"""

import gc
import importlib
import json
import os
import shutil
import subprocess
import sys
import traceback
import warnings
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
TIMEOUT = 600  # seconds; only a hang takes this long
PASSED = "all checks passed on all ranks"
GATHER = """
import json
if answers := MPI.COMM_WORLD.gather(answer):
    print(json.dumps(answers))
"""


def mpiexec(ranks, *arguments, **environment):
    """Run Python with these arguments on some ranks, and return the finished process."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = shutil.which("mpiexec", path=folders)
    assert launcher, "mpiexec was not found"
    command = [launcher, "-n", str(ranks), sys.executable, *arguments]
    settings = {
        **os.environ,
        **environment,
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # MPICH then waits asleep, and ranks can share cores
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # for Open MPI
    }
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, env=settings, text=True, **pipes) as job:
        try:
            output = job.communicate(timeout=TIMEOUT)
        except subprocess.TimeoutExpired:
            job.terminate()  # mpiexec passes this on to its ranks
            pytest.fail(f"no end after {TIMEOUT} s:\n" + "\n".join(job.communicate()))
    return subprocess.CompletedProcess(command, job.returncode, *output)


def agreed_answer(ranks, script, *arguments):
    """What a script leaves in ``answer``, which must be the same on all ranks, by way of JSON."""
    job = mpiexec(ranks, "-c", script + GATHER, *arguments)
    assert job.returncode == 0, job.stderr
    answers = json.loads(job.stdout)
    assert answers == answers[:1] * ranks
    return answers[0]


def run_checks(module, ranks, *names, **environment):
    """Fail unless a module's checks, or those named, pass on this many ranks."""
    job = mpiexec(ranks, "-m", __name__, module, *names, **environment)
    if job.returncode or PASSED not in job.stdout:
        pytest.fail(f"exit status {job.returncode}\n{job.stdout}\n{job.stderr}", pytrace=False)


def main(module, *names):
    from mpi4py import MPI
    from petsc4py import PETSc

    checks = vars(importlib.import_module(module))
    world = MPI.COMM_WORLD
    warnings.simplefilter("error")
    for name in names or [name for name in checks if name.startswith("check_")]:
        start = MPI.Wtime()
        try:
            checks[name]()
        except BaseException:
            print(f"{name} failed on rank {world.rank}:\n{traceback.format_exc()}", flush=True)
            world.Abort(1)
        gc.collect()
        PETSc.garbage_cleanup()  # or the objects that checks drop use up MPI's communicators
        world.Barrier()
        if not world.rank:
            print(f"{name}: {MPI.Wtime() - start:.1f} s", flush=True)
    if not world.rank:
        print(PASSED)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""``solve`` on one and two ranks beside SLEPc's CISS: time, memory per rank and communication.

Run ``python -m benchmarks.mpi [LABEL ...]`` on a complex build of PETSc. Each row is a launch of
its own, with one BLAS thread per rank.
"""

import json
import os
import resource
import subprocess
import sys
from collections import Counter
from functools import wraps

import numpy as np

import kvarteig_rr as kv
from benchmarks.cases import CASES, FLOW
from kvarteig_rr.problems import duct

CASE, ORDER = CASES["duct-26k"], 64 * 400
REPEATS = 3  # of ours; CISS takes too long
TUNED = {"integration_points": 24, "blocksize": 20, "moments": 6, "maxblocksize": 80}
RUNS = {  # label: ranks, solver, options
    "solve-1": (1, "solve", {}),
    "solve-2": (2, "solve", {}),
    "solve-2-partitions": (2, "solve", {"partitions": 2}),
    "ciss-2": (2, "ciss", {}),
    "ciss-2-tuned": (2, "ciss", TUNED),
}


def ciss(mats, **sizes):
    from petsc4py import PETSc
    from slepc4py import SLEPc

    for name, value in {"pc_factor_mat_solver_type": "mumps", **sizes}.items():
        PETSc.Options()[f"pep_ciss_{name}"] = value
    pep = SLEPc.PEP().create(mats[0].comm)
    pep.setOperators(mats)
    pep.setType("ciss")
    pep.getRG().setType("ellipse")
    pep.getRG().setEllipseParameters(CASE.disc.center, CASE.disc.radius, 1.0)
    pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
    pep.setFromOptions()
    pep.solve()
    return np.array([pep.getEigenpair(k) for k in range(pep.getConverged())], complex)


def solve(mats, **options):
    result = kv.solve(mats, CASE.disc, **options)
    assert result.complete
    return result.values


def watch(calls, seconds):
    """Count and time the operations that communicate."""
    from mpi4py import MPI

    from kvarteig_rr.bindings.petsc.exchange import Exchange
    from kvarteig_rr.core.mpi import MpiTeam
    from kvarteig_rr.linear.petsc.system import System

    def watched(method, label):
        @wraps(method)
        def call(*arguments, **options):
            start = MPI.Wtime()
            result = method(*arguments, **options)
            calls[label] += 1
            seconds[label] += MPI.Wtime() - start
            return result

        return call

    for owner, name, label in [
        (System, "__init__", "analyses with factorization"),
        (System, "refactor", "further factorizations"),
        (System, "solve", "triangular solves"),
        (MpiTeam, "share", "dense tasks on rank 0"),
        (Exchange, "_swap", "neighbour exchanges"),
        *((MpiTeam, name, "reductions") for name in ("sum", "max", "_first_failure")),
    ]:
        setattr(owner, name, watched(getattr(owner, name), label))


def on_each_rank(label):
    from mpi4py import MPI

    from kvarteig_rr.bindings.petsc import mats_from_rows, my_rows

    world, (_, solver, options) = MPI.COMM_WORLD, RUNS[label]
    mats = mats_from_rows(duct(rows=my_rows(ORDER, world), **FLOW), world)
    calls, seconds, runs = Counter(), Counter(), []
    watch(calls, seconds)
    for _ in range(REPEATS if solver == "solve" else 1):
        calls.clear()
        seconds.clear()
        world.Barrier()
        start = MPI.Wtime()
        values = {"solve": solve, "ciss": ciss}[solver](mats, **options)
        elapsed = world.allreduce(MPI.Wtime() - start, MPI.MAX)
        runs.append((elapsed, {name: (calls[name], seconds[name]) for name in calls}))
    peaks = world.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    if not world.rank:
        elapsed, parts = min(runs, key=lambda run: run[0])
        found = np.column_stack([values.real, values.imag]).tolist()
        print(json.dumps({"time": elapsed, "peaks": peaks, "parts": parts, "values": found}))


def main(labels):
    single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    reports = {}
    for label in labels or RUNS:
        command = ["mpiexec", "-n", str(RUNS[label][0]), sys.executable, "-m", __spec__.name]
        output = subprocess.check_output([*command, "--rank", label], env=single, timeout=900)
        reports[label] = json.loads(output)

    print("| Run | Time (s) | Speed-up | Peak memory per rank (MB) | Found | Error |")
    print("|---|---|---|---|---|---|")
    base = next(iter(reports.values()))["time"]
    found = [np.reshape(report["values"], (-1, 2)) @ [1, 1j] for report in reports.values()]
    errors = np.split(CASE.errors(np.concatenate(found)), np.cumsum([len(f) for f in found]))
    for (label, report), error in zip(reports.items(), errors, strict=False):
        peaks = ", ".join(f"{peak:.0f}" for peak in report["peaks"])
        print(
            f"| {label} | {report['time']:.2f} | {base / report['time']:.2f} | {peaks} "
            f"| {len(error)} of {CASE.count} | {error.max(initial=0):.0e} |"
        )
    for label, report in reports.items():
        for name, (count, seconds) in report["parts"].items():
            print(f"{label}: {count} {name}, {seconds:.2f} s")


if __name__ == "__main__":
    on_each_rank(sys.argv[2]) if sys.argv[1:2] == ["--rank"] else main(sys.argv[1:])

"""The aspect-5 duct with 102,880 unknowns: ``solve`` beside TOAR with MUMPS, on one and two ranks.

Run ``python -m benchmarks.duct [--n NY NZ] [LABEL ...]`` on a complex build of PETSc. Each row is a
launch of its own, with one BLAS thread per rank. Each rank assembles its own rows, and both solvers
are timed from the same PETSc matrices. TOAR is told the count, and checks nothing.
"""

import argparse
import json
import os
import resource
import subprocess
import sys

import numpy as np

import kvarteig_rr as kv
from kvarteig_rr import problems

FLOW = {"reynolds": 10_400, "omega": 0.21167}
DISC, COUNT = kv.Disc(0.85 + 0.04j, 0.1), 3  # the first three wall modes across the span
LEADING = 0.9105842 + 6.15e-5j  # by Legendre–Galerkin on the whole section, to 4e-7
RUNS = "toar-1", "solve-1", "toar-2", "solve-2"  # the solver, and the number of ranks


def solve(mats):
    result = kv.solve(mats, DISC)
    assert result.complete
    return result.values


def toar(mats):
    from benchmarks import peers_slepc

    return peers_slepc.toar(mats, DISC, lu="mumps", nev=COUNT)


def on_each_rank(solver, n):
    from mpi4py import MPI

    from kvarteig_rr.bindings.petsc import mats_from_rows, my_rows

    def timed(task):
        world.Barrier()
        start = MPI.Wtime()
        return task(), world.allreduce(MPI.Wtime() - start, MPI.MAX)

    world, duct = MPI.COMM_WORLD, problems.rectangular_duct(5)
    order = problems.orr_sommerfeld(duct, n=n, rows=range(0), **FLOW)[0].shape[1]
    rows, assembly = timed(
        lambda: problems.orr_sommerfeld(duct, n=n, rows=my_rows(order, world), **FLOW)
    )
    mats = []
    while rows:  # one at a time, so that the conversion does not set the peak
        mats += mats_from_rows([rows.pop(0)], world)
    values, seconds = timed(lambda: solver(mats))
    peak = world.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
    if not world.rank:
        found = [str(value) for value in np.sort(values)]
        report = {"order": order, "assembly": assembly, "time": seconds, "peak": peak}
        print(json.dumps(report | {"values": found}))


def main(labels, n):
    single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    print("| Solver | Ranks | Unknowns | Assembly (s) | Solve (s) | Speed over TOAR's ", end="")
    print("| Peak memory, all ranks (GB) | Over TOAR's | Found | Error of the leading α |")
    print("|---" * 10 + "|")
    peers = {}
    for label in labels:
        name, ranks = label.split("-")
        command = ["mpiexec", "-n", ranks, sys.executable, "-m", __spec__.name, "--rank", name]
        output = subprocess.check_output([*command, "--n", *map(str, n)], env=single, timeout=900)
        run = json.loads(output)
        if name == "toar":
            peers[ranks] = run
        peer = peers.get(ranks, {"time": np.nan, "peak": np.nan})
        error = min((abs(complex(value) - LEADING) for value in run["values"]), default=np.inf)
        print(
            f"| {name} | {ranks} | {run['order']:,} | {run['assembly']:.1f} | {run['time']:.1f} "
            f"| {peer['time'] / run['time']:.2f} | {run['peak']:.2f} "
            f"| {run['peak'] / peer['peak']:.2f} | {len(run['values'])} of {COUNT} | {error:.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", nargs="*", default=list(RUNS), help=", ".join(RUNS))
    parser.add_argument("--n", nargs=2, type=int, default=(160, 320))
    parser.add_argument("--rank", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.rank:
        on_each_rank({"solve": solve, "toar": toar}[args.rank], args.n)
    else:
        main(args.labels, args.n)

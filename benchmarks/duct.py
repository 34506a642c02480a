"""The duct of aspect 5 with 102,880 unknowns: ``solve`` beside TOAR, on one and two ranks.

Each rank assembles its own rows, and both solvers are timed from the same PETSc matrices. TOAR
uses MUMPS, is told the count and checks nothing. The memory is the largest rank's peak, matrices
included. Needs a complex build of SLEPc.
"""

import numpy as np

import kvarteig_rr as kv
from benchmarks import runner
from benchmarks.runner import Job, header, row
from kvarteig_rr import problems

FLOW = {"reynolds": 10_400, "omega": 0.21167}
DISC, COUNT = kv.Disc(0.85 + 0.04j, 0.1), 3  # the three least damped wall modes
LEADING = 0.9105842 + 6.15e-5j  # by Legendre–Galerkin on the whole section, to 4e-7


def quartic(n, rows):
    return problems.orr_sommerfeld(problems.rectangular_duct(5), n=n, rows=rows, **FLOW)


def prepare(solver, n, order):
    from petsc4py import PETSc

    from benchmarks import peers_slepc
    from kvarteig_rr.bindings.petsc import my_rows

    mats = peers_slepc.as_mats(quartic(n, my_rows(order, PETSc.COMM_WORLD)), PETSc.COMM_WORLD)
    if solver == "`solve`":
        return lambda: kv.solve(mats, DISC)
    return lambda: peers_slepc.krylov(
        mats, DISC.center, ksp=peers_slepc.factored_by("mumps"), nev=COUNT
    )


def main():
    parser = runner.parser(__doc__, rounds=1, limit=300)
    parser.add_argument("--n", nargs=2, type=int, default=(160, 320), metavar=("NY", "NZ"))
    parser.add_argument("--ranks", nargs="+", type=int, default=(1, 2))
    options = parser.parse_args()
    order = quartic(options.n, range(0))[0].shape[1]
    print(f"{order:,} unknowns")
    header(
        *("Solver", "Ranks", "Seconds", "Speed", "GB per rank", "Memory"),
        *("Found", "Error of the leading α", "LUs + solves"),
    )
    for ranks in options.ranks:
        solvers = "TOAR", "`solve`"
        jobs = {s: Job(prepare, (s, options.n, order), ranks, "complex") for s in solvers}
        runs = runner.best_of(jobs, options)
        for solver, run in runs.items():
            speed, memory = (
                runs["TOAR"].seconds / run.seconds,
                run.megabytes / runs["TOAR"].megabytes,
            )
            costs = f"{run.seconds:.1f}", f"{speed:.2f}×", f"{run.megabytes / 1024:.2f}"
            row(solver, ranks, *costs, f"{memory:.2f}×", *outcome(run), run.work)


def outcome(run):
    if run.failure:
        return run.failure, ""
    verdict = {True: ", complete", False: ", INCOMPLETE", None: ""}[run.complete]
    error = np.abs(run.values - LEADING).min(initial=np.inf)
    return f"{DISC.contains(run.values).sum()} of {COUNT}{verdict}", f"{error:.0e}"


if __name__ == "__main__":
    main()

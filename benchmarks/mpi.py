"""``solve`` on one and two ranks beside SLEPc's TOAR and CISS, all with MUMPS.

The problem is the duct of order 25,600. Needs a complex build of SLEPc. The memory is the largest
rank's peak.
"""

import kvarteig_rr as kv
from benchmarks import runner
from benchmarks.cases import FLOW, duct_values, found
from benchmarks.runner import Job, header, row
from kvarteig_rr.problems import duct

SIZES = {"ny": 64, "nz": 400}
CISS = {"integration_points": 24, "blocksize": 20, "moments": 6, "maxblocksize": 80}


def prepare(solver, disc, settings):
    from petsc4py import PETSc

    from benchmarks import peers_slepc
    from kvarteig_rr.bindings.petsc import my_rows

    rows = my_rows(SIZES["ny"] * SIZES["nz"], PETSc.COMM_WORLD)
    mats = peers_slepc.as_mats(duct(rows=rows, **SIZES, **FLOW), PETSc.COMM_WORLD)
    ksp = peers_slepc.factored_by("mumps")
    return {
        "ours": lambda: kv.solve(mats, disc, **settings),
        "toar": lambda: peers_slepc.krylov(mats, disc.center, ksp=ksp, **settings),
        "ciss": lambda: peers_slepc.ciss(mats, disc, ksp=ksp, **settings),
    }[solver]


def main():
    options, (disc, expected) = runner.parser(__doc__, rounds=2).parse_args(), duct_values(**SIZES)
    solvers = [
        ("`solve`", "ours", {}, (1, 2)),
        ("TOAR, told the count", "toar", {"nev": len(expected)}, (1, 2)),
        ('`method="feast"`', "ours", {"method": "feast"}, (2,)),
        ("The same, `partitions=2`", "ours", {"method": "feast", "partitions": 2}, (2,)),
        ("CISS, tuned", "ciss", CISS, (2,)),
    ]
    jobs = {
        (label, ranks): Job(prepare, (solver, disc, settings), ranks, "complex")
        for label, solver, settings, counts in solvers
        for ranks in counts
    }
    runs = runner.best_of(jobs, options)
    header("Solver", "Ranks", "Seconds", "Speed", "MB per rank", "Found", "Error", "LUs + solves")
    for key, run in runs.items():
        speed = runs["`solve`", 1].seconds / run.seconds
        costs = f"{run.seconds:.2f}", f"{speed:.2f}×", f"{run.megabytes:.0f}"
        row(*key, *costs, *found(run, disc, expected), run.work)


if __name__ == "__main__":
    main()

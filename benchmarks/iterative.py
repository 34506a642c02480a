"""A 3-D problem with no factorization: ``solve`` and TOAR on GMRES with algebraic multigrid.

The problem is the damped wave equation in a box, by finite differences on side³ points, whose
values have a closed form. TOAR is told the count and checks nothing.
"""

from functools import reduce

import numpy as np
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import runner
from benchmarks.cases import found
from benchmarks.runner import Job, header, row

BOX, DAMPING = np.array([1.0, 0.9, 0.8]), 0.2
DISC = kv.Disc(0, 9.6)  # the lowest four modes, each a conjugate pair
KSP = {"ksp_type": "gmres", "pc_type": "gamg", "ksp_rtol": 1e-13}


def exact_values(side):
    line = (2 * (side + 1) * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2))) ** 2
    frequencies = np.sqrt(reduce(np.add.outer, line / BOX[:, None] ** 2).ravel() - DAMPING**2 / 4)
    values = -DAMPING / 2 + 1j * np.r_[frequencies, -frequencies]
    return values[DISC.contains(values)]


def prepare(solver, side):
    from petsc4py import PETSc

    from benchmarks import peers_slepc
    from kvarteig_rr.bindings.petsc import my_rows

    line = (side + 1) ** 2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    rows, nev = my_rows(side**3, PETSc.COMM_WORLD), len(exact_values(side))
    stiffness = reduce(sp.kronsum, [line / length**2 for length in BOX]).tocsr()[rows]
    mass = sp.eye_array(len(rows), side**3, k=rows.start)
    mats = peers_slepc.as_mats([stiffness, DAMPING * mass, mass], PETSc.COMM_WORLD)
    if solver == "TOAR":
        return lambda: peers_slepc.krylov(mats, DISC.center, ksp=KSP, nev=nev, tol=1e-11)
    peers_slepc.set_options(KSP, "kvarteig_")
    return lambda: kv.solve(mats, DISC)


def main():
    parser = runner.parser(__doc__, rounds=1, limit=600)
    parser.add_argument("--side", type=int, default=60)
    parser.add_argument("--ranks", type=int, default=2)
    options = parser.parse_args()
    side, expected = options.side, exact_values(options.side)
    jobs = {name: Job(prepare, (name, side), options.ranks, "real") for name in ("`solve`", "TOAR")}
    header(
        "Solver", "n", "Seconds", "MB per rank", "Found", "Error", "Complete", "Set-ups + solves"
    )
    for name, run in runner.best_of(jobs, options).items():
        costs = f"{side**3:,}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}"
        check = "unchecked" if run.complete is None else run.complete
        row(name, *costs, *found(run, DISC, expected), check, run.work)


if __name__ == "__main__":
    main()

"""Scans, beside cold solves at every point: ours with the check, and SLEPc's told the count.

The cold solves are timed at five points, on coefficients assembled beforehand, and scaled up. A
scan's time includes every call of its function.
"""

from importlib import import_module
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import peers, runner
from benchmarks.cases import errors
from benchmarks.runner import Job, header, row
from benchmarks.scan_cases import CASES

SAMPLES = np.linspace(0.07, 0.93, 5)
DENSE = 2000
COMPLEX = "campbell", "duct-map", "band-structure", "hot-spot"  # in their data or their center


def samples_of(case):
    """Their numbers, coefficients and queries."""
    for number in (SAMPLES * len(case.points)).astype(int):
        p = case.points[number]
        yield number, case.formula(p, *case.matrices), case.query_at(p)


def start_mpi():
    """SLEPc's clock starts with MPI running and MUMPS loaded, so ours does too."""
    if find_spec("petsc4py"):
        import_module("petsc4py.PETSc")


def scanning(name, arguments=(), workers=1):
    start_mpi()
    case = CASES[name](*arguments)
    family = kv.Family(case.formula, *case.matrices) if case.matrices else case.formula
    return lambda: kv.scan(family, case.points, case.query, workers=workers)


def on_ranks(name):
    from mpi4py.MPI import COMM_WORLD

    from kvarteig_rr.bindings.petsc import LocalRows, my_rows

    def own(matrices):
        rows = my_rows(matrices[0].shape[0], COMM_WORLD)
        return [LocalRows(sp.csr_array(a)[rows.start : rows.stop], COMM_WORLD) for a in matrices]

    case = CASES[name]()
    family = (
        kv.Family(case.formula, *own(case.matrices))
        if case.matrices
        else lambda p: own(case.formula(p))
    )
    return lambda: kv.scan(family, case.points, case.query, partitions=COMM_WORLD.size)


def our_solves(name, arguments=()):
    start_mpi()
    samples = list(samples_of(CASES[name](*arguments)))
    return lambda: [(number, kv.solve(coeffs, query).values) for number, coeffs, query in samples]


def slepc_solves(name):
    """It is asked for as many values as lie no farther from its target than the last wanted one."""
    if not find_spec("slepc4py"):
        return lambda: "absent"
    from benchmarks import peers_slepc

    problems = []
    for _, coeffs, query in samples_of(CASES[name]()):
        if not isinstance(query, kv.Nearest):
            center = query.hull.center
            radius = abs(kv.solve(coeffs, query).values - center).max() * (1 + 1e-6)
            query = kv.Nearest(center, len(kv.solve(coeffs, kv.Disc(center, radius)).values))
        problems.append((peers_slepc.as_mats(coeffs), query))
    settings = {"ksp": peers_slepc.factored_by("mumps"), "tol": peers.TOLERANCE}
    return lambda: [peers_slepc.krylov(m, q.target, nev=q.count, **settings) for m, q in problems]


def build_of(name):
    return "complex" if name in COMPLEX else "real"


def largest_error(scan, cold):
    """Relative to the largest value at each sample."""
    gaps = []
    for number, expected in cold.values:
        found = scan.values[number][np.isfinite(scan.values[number])]
        same = len(found) == len(expected)
        gaps.append(errors(found, expected).max() / abs(expected).max() if same else np.inf)
    return f"{max(gaps):.0e}" + ("" if scan.complete else ", INCOMPLETE")


def speed(scan, cold):
    return cold.seconds / len(SAMPLES) * len(scan.values) / scan.seconds


def beside_cold_solves(options):
    colds = "A cold solve", "SLEPc's", "Speed over ours", "Over SLEPc"
    header("Case", "Points", "Scan", *colds, "Peak MB, scan / solve", "Error", "LUs + solves")
    table = []
    for name in options.cases:
        jobs = {
            f: Job(f, (name,), build=build_of(name)) for f in (scanning, our_solves, slepc_solves)
        }
        scan, *colds = runner.best_of(jobs, options).values()
        table.append([speed(scan, cold) for cold in colds])
        times = [f"{cold.seconds / len(SAMPLES):.2f} s" for cold in colds]
        speeds = [f"{ratio:.1f}×" for ratio in table[-1]]
        memory = f"{scan.megabytes:.0f} / {colds[0].megabytes:.0f}"
        error = largest_error(scan, colds[0])
        row(
            name,
            len(scan.values),
            f"{scan.seconds:.1f} s",
            *times,
            *speeds,
            memory,
            error,
            scan.work,
        )
    means = (f"**{runner.geometric_mean(column):.1f}×**" for column in zip(*table, strict=True))
    row("Geometric mean", *[""] * 4, *means, *[""] * 3)


def at_many_points(options):
    header("Case", "Points", "Scan", "Speed over our cold solves", "Error", "LUs + solves")
    for name in [name for name in options.cases if name != "hot-spot"]:
        jobs = {f: Job(f, (name, (DENSE,)), build=build_of(name)) for f in (scanning, our_solves)}
        scan, cold = runner.best_of(jobs, options).values()
        figures = f"{scan.seconds:.1f} s", f"{speed(scan, cold):.0f}×", largest_error(scan, cold)
        row(name, len(scan.values), *figures, scan.work)


def side_by_side(options):
    header("Case", "One process", "Two workers", "Speed", "One rank", "Two ranks", "Speed")
    for name in options.cases:
        jobs = [Job(scanning, (name, (), count), build=build_of(name)) for count in (1, 2)]
        jobs += [Job(on_ranks, (name,), count, build_of(name)) for count in (1, 2)]
        times = [run.seconds for run in runner.best_of(dict(enumerate(jobs)), options).values()]
        pairs = times[:2], times[2:]
        row(
            name,
            *(text for a, b in pairs for text in (f"{a:.1f} s", f"{b:.1f} s", f"{a / b:.2f}×")),
        )


TABLES = {"cold": beside_cold_solves, "dense": at_many_points, "side-by-side": side_by_side}

if __name__ == "__main__":
    parser = runner.parser(__doc__, rounds=1, limit=200)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    for table in arguments.tables:
        TABLES[table](arguments)

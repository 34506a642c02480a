"""The region solver on finite-element and finite-volume problems, beside ARPACK and SLEPc.

Name groups (LARGE, AWKWARD, SINGULAR) or single cases. The peers are told the count and check
nothing: ARPACK on SciPy's default LU, and SLEPc with MUMPS. A case with real data and a real
center runs on the real build of PETSc. "SuperLU" is our solver as pip alone installs it.
"""

from importlib import import_module
from importlib.util import find_spec

import numpy as np

import kvarteig_rr as kv
from benchmarks import peers, runner
from benchmarks.cases import errors
from benchmarks.runner import Job, header, row

MATCH = 1e-5  # of the region's radius or of the largest value, whichever is less
OURS = {"Ours": {}, "Ours, SuperLU": {"linear_solver": "superlu"}}


def build_for(coeffs, region):
    return "complex" if region.hull.center.imag or any(map(np.iscomplexobj, coeffs)) else "real"


def ours(path, options):
    """SLEPc's clock starts with MPI running and MUMPS loaded, so ours does too."""
    if not options and find_spec("petsc4py"):
        import_module("petsc4py.PETSc")
    return runner.ours(path, options)


def refusing(path):
    solve = runner.ours(path, {})

    def call():
        try:
            return solve()
        except kv.SingularPolynomialError:
            return "refused"

    return call


def arpack(path):
    coeffs, region, expected = runner.load(path)
    center = region.hull.center
    return lambda: peers.arpack(coeffs, center if center.imag else center.real, len(expected))


def slepc(path):
    if not find_spec("slepc4py"):
        return lambda: "absent"
    from benchmarks import peers_slepc

    coeffs, region, expected = runner.load(path)
    if build_for(coeffs, region) != peers_slepc.BUILD:
        return lambda: "other build"
    mats, ksp = peers_slepc.as_mats(coeffs), peers_slepc.factored_by("mumps")

    def call():
        settings = {"ksp": ksp, "nev": len(expected), "tol": peers.TOLERANCE}
        values = peers_slepc.krylov(mats, region.hull.center, **settings)
        return values[region.contains(values)]

    return call


def verdict(run, case):
    if run.failure:
        return run.failure
    if run.complete is False:
        return "incomplete"
    if case.expected is None or len(run.values) != len(case.expected):
        return "wrong"
    scale = min(case.region.hull.radius, abs(case.expected).max(initial=0))
    return "right" if (errors(run.values, case.expected) <= MATCH * scale).all() else "wrong"


def beside_peers(cases, options):
    """Time and memory are relative to the fastest peer that was right, and to SLEPc."""
    ratios = [f"{label}: {what}" for what in ("time", "memory") for label in OURS]
    header("Case", "n", "Values", *OURS, "ARPACK", "SLEPc", *ratios, "LUs + solves")
    table = []
    for name, build in cases.items():
        with runner.stored(name, build, options) as path:
            case = runner.load(path)
            scalars = build_for(case.coeffs, case.region)
            jobs = {label: Job(ours, (path, OURS[label]), build=scalars) for label in OURS}
            jobs |= {"ARPACK": Job(arpack, (path,)), "SLEPc": Job(slepc, (path,), build=scalars)}
            runs = runner.best_of(jobs, options)
        verdicts = {label: verdict(run, case) for label, run in runs.items()}
        times = {label: run.seconds for label, run in runs.items() if verdicts[label] == "right"}
        fastest = min((times[label] for label in times if label not in OURS), default=np.nan)
        memory = np.nan if runs["SLEPc"].failure else runs["SLEPc"].megabytes
        table.append(
            [times.get(label, np.nan) / fastest for label in OURS]
            + [runs[label].megabytes / memory for label in OURS]
        )
        cells = (_costs(run, verdicts[label]) for label, run in runs.items())
        sizes = f"{case.coeffs[0].shape[0]:,}", len(case.expected)
        row(name, *sizes, *cells, *(f"{ratio:.2f}×" for ratio in table[-1]), runs["Ours"].work)
    means = (f"**{runner.geometric_mean(column):.2f}×**" for column in np.transpose(table))
    row("Geometric mean", *[""] * 6, *means, "")


def _costs(run, outcome):
    remark = "" if outcome == "right" else f", {outcome}"
    return run.failure or f"{run.seconds:.2f} s, {run.megabytes:.0f} MB{remark}"


def alone(cases, options):
    header("Case", "n", "Values", "Verdict", "Seconds", "LUs + solves")
    for name, build in cases.items():
        with runner.stored(name, build, options) as path:
            case, run = runner.load(path), runner.launch(Job(refusing, (path,)), options)
        count = "singular" if case.expected is None else len(case.expected)
        order = f"{case.coeffs[0].shape[0]:,}"
        row(name, order, count, verdict(run, case), f"{run.seconds:.2f}", run.work)


def main():
    from benchmarks import field_cases  # scikit-fem stays out of the processes that are measured

    groups = {name: getattr(field_cases, name) for name in ("LARGE", "AWKWARD", "SINGULAR")}
    parser = runner.parser(__doc__, rounds=2, limit=30)
    parser.add_argument("names", nargs="*", default=list(groups))
    options = parser.parse_args()
    if unknown := set(options.names).difference(groups, *groups.values()):
        parser.error(f"no such group or case: {', '.join(unknown)}")
    for group, cases in groups.items():
        if chosen := {name: cases[name] for name in cases if {name, group} & set(options.names)}:
            (beside_peers if group == "LARGE" else alone)(chosen, options)


if __name__ == "__main__":
    main()

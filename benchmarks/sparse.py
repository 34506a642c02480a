"""The region solver on four large quartics, with its check on, beside tuned TOAR and CISS.

The default method stands beside TOAR, which is told the count, and "feast" beside CISS. Needs a
complex build of SLEPc. The time includes set-up; the memory is the whole process's peak.
"""

import numpy as np

from benchmarks import runner
from benchmarks.cases import CASES, found
from benchmarks.runner import Job, header, row

# For each case, the fastest settings found at which SLEPc returns every value.
TUNING = {
    "ts-200k": {"lu": "natural", "ncv": 8, "ciss": (16, 2, 4)},
    "branch-20k": {"lu": "natural", "ncv": None, "ciss": (16, 8, 6)},
    "duct-26k": {"lu": "natural", "ncv": None, "ciss": (16, 16, 8)},
    "butterfly-40k": {"lu": "nd", "ncv": None, "ciss": (24, 16, 8)},
}
PEERS = {"auto": "TOAR", "feast": "CISS"}


def peer(path, kind, tuning):
    from benchmarks import peers_slepc

    coeffs, disc, expected = runner.load(path)
    mats, ksp = peers_slepc.as_mats(coeffs), peers_slepc.factored_by(tuning["lu"])
    if kind == "TOAR":
        sizes = {"nev": len(expected), "ncv": tuning["ncv"]}
        return lambda: peers_slepc.krylov(mats, disc.center, ksp=ksp, **sizes)
    sizes = dict(zip(("integration_points", "blocksize", "moments"), tuning["ciss"], strict=True))
    return lambda: peers_slepc.ciss(mats, disc, ksp=ksp, **sizes)


def compare(name, path, method, options):
    """Print both rows; return how many times as fast we are, and our share of the peer's memory."""
    _, disc, expected = runner.load(path)
    jobs = {
        method: Job(runner.ours, (path, {"method": method})),
        PEERS[method]: Job(peer, (path, PEERS[method], TUNING[name]), build="complex"),
    }
    runs = runner.best_of(jobs, options)
    ours, theirs = runs.values()
    speed = theirs.seconds / ours.seconds if ours.complete else np.nan
    ratios = speed, ours.megabytes / theirs.megabytes
    for label, run in runs.items():
        shown = [f"{ratio:.2f}×" if run is ours else "" for ratio in ratios]
        costs = f"{run.seconds:.2f}", shown[0], f"{run.megabytes:.0f}", shown[1]
        row(name, label, *costs, *found(run, disc, expected), run.work)
    return ratios


def main():
    parser = runner.parser(__doc__, rounds=2)
    parser.add_argument("--cases", nargs="+", choices=TUNING, default=list(TUNING))
    parser.add_argument("--methods", nargs="+", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    ratios = {method: [] for method in options.methods}
    costs = "Seconds", "Our speed", "Peak MB", "Our memory"
    header("Case", "Solver", *costs, "Found", "Error", "LUs + solves")
    for name in options.cases:
        with runner.stored(name, CASES[name], options) as path:
            for method in ratios:
                ratios[method].append(compare(name, path, method, options))
    for method, table in ratios.items():
        speed, memory = (f"**{runner.geometric_mean(c):.2f}×**" for c in np.transpose(table))
        row("Geometric mean", f"{method} / {PEERS[method]}", "", speed, "", memory, "", "", "")


if __name__ == "__main__":
    main()

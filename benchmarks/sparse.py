"""The region solver beside SLEPc's TOAR and CISS, each run in a process of its own.

python -m benchmarks.sparse [--threads N] [--repeats N] [--only SOLVER,...] [CASE...]

Needs a complex build of SLEPc. The time is that of the solve, set-up included. The peak memory
is that of the whole process, with one copy of the coefficients.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.cases import CASES

# For each case, the fastest settings found at which SLEPc returns every value.
TUNING = {
    "ts-200k": {"lu": "natural", "ncv": 8, "ciss": (16, 2, 4)},
    "branch-20k": {"lu": "natural", "ncv": None, "ciss": (16, 8, 6)},
    "duct-26k": {"lu": "natural", "ncv": None, "ciss": (16, 16, 8)},
    "butterfly-40k": {"lu": "nd", "ncv": None, "ciss": (24, 16, 8)},
}
SOLVERS = ["ours", "ours-unchecked", "toar-doubling", "toar-told", "ciss-tuned", "ciss-default"]


def prepare(solver, name, coeffs):
    """The call to time."""
    case, tuning = CASES[name], TUNING[name]
    if solver.startswith("ours"):
        return lambda: kv.solve(coeffs, case.disc, check=solver == "ours").values
    from benchmarks import peers_slepc as peers

    mats, lu = peers.as_mats(coeffs), tuning["lu"]
    sizes = dict(zip(("integration_points", "blocksize", "moments"), tuning["ciss"], strict=True))
    return {
        "toar-doubling": lambda: peers.toar(mats, case.disc, lu=lu),
        "toar-told": lambda: peers.toar(mats, case.disc, lu=lu, nev=case.count, ncv=tuning["ncv"]),
        "ciss-tuned": lambda: peers.ciss(mats, case.disc, lu=lu, **sizes),
        "ciss-default": lambda: peers.ciss(mats, case.disc),
    }[solver]


def peak_megabytes():
    """Linux's high-water mark, which unlike getrusage does not inherit the parent's."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def child(solver, name, folder):
    call = prepare(solver, name, [sp.load_npz(path) for path in sorted(Path(folder).iterdir())])
    start = time.perf_counter()
    values = call()
    print(json.dumps([time.perf_counter() - start, peak_megabytes(), values.view(float).tolist()]))


def measure(solver, name, folder, threads):
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    code = f"from benchmarks.sparse import child; child{solver, name, folder}"
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | limits)
    seconds, megabytes, values = json.loads(output)
    return seconds, megabytes, np.array(values).view(complex)


def run_case(name, solvers, threads, repeats):
    """Each solver's best time. The rounds interleave, so a slow spell of the machine hits all."""
    case, runs = CASES[name], {solver: [] for solver in solvers}
    with tempfile.TemporaryDirectory() as folder:
        for k, coeff in enumerate(case.build()):
            sp.save_npz(f"{folder}/{k}.npz", coeff, compressed=False)
        for turn in range(repeats):
            for solver in solvers:
                if turn == 0 or solver != "ciss-default":  # too slow to repeat
                    runs[solver].append(measure(solver, name, folder, threads))
    best = {solver: min(runs[solver], key=lambda run: run[0]) for solver in solvers}
    for solver, (seconds, megabytes, values) in best.items():
        ours = best.get("ours-unchecked" if solver == "toar-told" else "ours")
        ratio = f"{seconds / ours[0]:.1f}×" if ours and not solver.startswith("ours") else ""
        found = f"{len(values)} of {case.count} | {case.errors(values).max(initial=0):.0e}"
        print(
            f"| {name} | {solver} | {seconds:.2f} | {ratio} | {megabytes:.0f} | {found} |",
            flush=True,
        )
    return {solver: run[0] for solver, run in best.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", type=lambda text: text.split(","), default=SOLVERS)
    options = parser.parse_args()
    print(
        "| Case | Solver | Seconds | We are faster | Peak MB | Found | Error |\n" + "|---" * 7 + "|"
    )
    times = [
        run_case(name, options.only, options.threads, options.repeats) for name in options.cases
    ]
    for peer, ours in (("toar-doubling", "ours"), ("toar-told", "ours-unchecked")):
        if {peer, ours} <= set(options.only):
            mean = np.exp(np.mean([np.log(row[peer] / row[ours]) for row in times]))
            print(f"\nGeometric mean of {peer} over {ours}: {mean:.2f}")


if __name__ == "__main__":
    main()

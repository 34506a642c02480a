"""Does a loop around the backend ever end `done` with a true value purged, or a false one locked?

python -m benchmarks.backend_trust [COUNT [FIRST_SEED]] [--workers N]

The seeds take the loops and the families in turn, and draw the backend's options.
"""

import multiprocessing
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks import trust
from benchmarks.loops import LOOPS, Caller
from benchmarks.runner import header, row, seeds_parser

FAMILIES = (
    *("generic", "unstructured", "empty", "semisimple", "defective", "on_the_edge", "clustered"),
    *("shared_vectors", "badly_scaled", "small_values", "channel", "hermitian", "si_units"),
    *("rigid_modes", "boundary_rows", "saddle_point"),
)
VERDICTS = ("right", "not done", "warned", "never seen", "true purged", "false locked", "raised")
MOST = 25  # values within the contour; a trial with more is drawn again
ACCURACY = 1e-6  # relative, at the least: a loop stops at `tol`, and projects on one side
SEEN = 0.02  # radii from a true value, within which a Ritz value has seen it


def draw(seed):
    """The loop's name, the family's, the trial, the count within its contour, and a generator."""
    loop = list(LOOPS)[seed % len(LOOPS)]
    family = FAMILIES[seed // len(LOOPS) % len(FAMILIES)]
    rng = np.random.default_rng(seed)
    while True:
        trial = trust.FAMILIES[family](rng)
        count = int(trial.region.hull.contains(trial.spectrum).sum())
        if count <= MOST:
            return loop, family, trial, count, rng


def run(seed):
    """The loop, the family, the verdict and its reason."""
    loop, family, trial, count, rng = draw(seed)
    width = count + int(rng.integers(4, 12))
    backend = kv.RayleighRitz(trial.region, outside=width if rng.random() < 0.5 else None)
    caller = Caller(trial.coeffs, trial.region, backend, give_norms=rng.random() < 0.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            LOOPS[loop](caller, width, rng, tell=rng.random() < 0.5)
        except Exception as error:
            return loop, family, "raised", repr(error)
    verdict, reason = judge(trial, caller.looks)
    remarks = [w for w in caught if w.category in (kv.AccuracyWarning, kv.BoundaryWarning)]
    if remarks and verdict not in ("right", "not done"):
        return loop, family, "warned", f"{reason}; {remarks[-1].message}"
    return loop, family, verdict, reason


def judge(trial, looks):
    last, region, spectrum = looks[-1], trial.region, trial.spectrum
    if not last.split.done:
        return "not done", f"errors {last.errors[last.split.active]}"
    allowed = np.maximum(trial.tol, ACCURACY) * np.maximum(abs(spectrum), region.hull.radius)
    locked = last.values[last.split.locked]
    fits = abs(locked[:, None] - spectrum) <= allowed
    inside = -region.distance(spectrum) > trust.ORACLE * region.hull.radius
    found, true = linear_sum_assignment(fits * (1 + inside), maximize=True)
    matched = fits[found, true]
    if len(false := np.delete(locked, found[matched])):
        return "false locked", f"{false}"
    missing = np.setdiff1d(np.flatnonzero(inside), true[matched])
    purged = np.concatenate([look.values[look.split.purged] for look in looks])
    for index in missing:
        seen = purged[abs(purged - spectrum[index]) <= SEEN * region.hull.radius]
        gaps = abs(seen[:, None] - spectrum)
        if (gaps[:, index] == gaps.min(axis=1)).any():
            return "true purged", f"{spectrum[index]}"
    return ("never seen", f"{spectrum[missing]}") if len(missing) else ("right", "")


def main():
    options = seeds_parser(__doc__, 1200).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    tally = Counter()
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for seed, (loop, family, verdict, reason) in zip(seeds, pool.map(run, seeds), strict=True):
            tally.update([(loop, verdict), ("all", verdict)])
            if verdict != "right":
                print(f"seed {seed} ({loop}, {family}): {verdict}: {reason}", file=sys.stderr)
    header("Loop", *map(str.capitalize, VERDICTS))
    for loop in *LOOPS, "all":
        row(loop, *(tally[loop, verdict] for verdict in VERDICTS))
    return int(any(tally["all", verdict] for verdict in VERDICTS[-3:]))


if __name__ == "__main__":
    sys.exit(main())

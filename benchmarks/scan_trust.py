"""Scans of seeded families with planted branches, judged at every point.

"Wrong" is a value that is false or off by more than ten times its estimate, an estimate above rtol
without a warning, or a missed value whose branch some anchor held. "Unseen" is a missed branch that
no anchor held. "Mislinked" is a column that changes its branch between neighbouring points, or a
derivative that is off by more than a hundredth of the largest.
"""

import multiprocessing
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks.runner import header, row, seeds_parser
from benchmarks.scan_ends import END_FAMILIES
from benchmarks.scan_families import FAMILIES
from kvarteig_rr.core.regions import ranks

ALL_FAMILIES = FAMILIES + END_FAMILIES
VERDICTS = "right", "flagged", "unseen", "mislinked", "wrong", "raised"
ALLOWED = 10  # times its estimate
APART = 1e-5  # branches that are nearer than this have no identities
STEP = 1e-7  # of the exact values' difference quotient


def run(seed, build=None):
    """The family's name, a verdict, its reason, the largest error in estimates, and the anchors."""
    rng = np.random.default_rng(seed)
    build = build or ALL_FAMILIES[seed % len(ALL_FAMILIES)]
    trial = build(rng)
    rtol = rng.choice([1e-4, 1e-6, 1e-8, 1e-8, 1e-10])
    name = build.__name__.replace("_", " ")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            scan = kv.scan(trial.family, trial.points, trial.query, rtol=rtol, progress=False)
        except Exception as error:
            return name, "raised", repr(error), 0, 1
    rough = any(remark.category is kv.AccuracyWarning for remark in remarks)
    return name, *judge(trial, scan, np.inf if rough else rtol), scan.checked.mean()


def judge(trial, scan, rtol):
    owners = np.full(scan.values.shape, -1)
    worst, missed = 0, []
    for j, p in enumerate(trial.points):
        held = np.flatnonzero(np.isfinite(scan.values[j]))
        values, estimates, exact = (
            scan.values[j, held],
            scan.error_estimate[j, held],
            trial.exact(p),
        )
        query = trial.query(p) if callable(trial.query) else trial.query
        distances, radius = placed(query, exact)
        gaps = abs(values[:, None] - exact)
        found, true = linear_sum_assignment(gaps + 1e-3 * gaps**2)
        ratios = gaps[found, true] / estimates[found]
        worst = max(worst, ratios.max(initial=0))
        slack = ALLOWED * estimates.max(initial=0) + 1e-9 * radius
        if len(found) < len(values) or worst > ALLOWED or (distances[true] > 2 * slack).any():
            return "wrong", f"at p = {p}: {values}, with estimates {estimates}", worst
        if (estimates > rtol * np.maximum(abs(values), radius)).any():
            return "wrong", f"at p = {p}: estimates {estimates} above {rtol}", worst
        owners[j, held[found]] = true
        missed += [(j, k) for k in np.setdiff1d(np.flatnonzero(distances < -slack), true)]
    if not scan.complete:
        return "flagged", scan.message, worst
    for j, branch in missed:
        if branch in owners[scan.checked]:
            return "wrong", f"branch {branch} is missing at p = {trial.points[j]}", worst
    if missed:
        return "unseen", f"branch {missed[0][1]} at p = {trial.points[missed[0][0]]}", worst
    reason = trial.smooth and (mislink(trial, scan, owners) or wrong_slope(trial, scan, owners))
    return ("mislinked", reason, worst) if reason else ("right", "", worst)


def placed(query, exact):
    """Each value's signed distance from the query's boundary, and the query's radius."""
    if isinstance(query, kv.Interval):
        return np.maximum(query.low - exact.real, exact.real - query.high), query.hull.radius
    if isinstance(query, kv.Extreme):
        order = ranks(query, exact)
        if query.within:
            order = np.where(query.within.contains(exact), order, np.inf)
        last, beyond = np.sort(order)[query.count - 1 :][:2]
        return order - np.where(order <= last, beyond, last), abs(exact[order <= last]).max()
    if not isinstance(query, kv.Nearest):
        return query.distance(exact), query.hull.radius
    distances = abs(exact - query.target)
    last, beyond = np.sort(np.r_[distances, np.inf])[query.count - 1 :][:2]
    return np.where(distances <= last, distances - min(beyond, 2 * last), distances - last), last


def mislink(trial, scan, owners):
    steps = np.linalg.norm(np.diff(trial.points.reshape(len(owners), -1), axis=0), axis=1)
    for j in np.flatnonzero((steps <= 2 * np.median(steps)) | (trial.points.ndim == 1)):
        ends = [trial.exact(p) for p in trial.points[j : j + 2]]
        for a, b in owners[j : j + 2].T:
            if min(a, b) >= 0 and all(abs(exact[a] - exact[b]) > APART for exact in ends):
                return f"branch {a} goes on as {b} after p = {trial.points[j]}"
    return ""


def wrong_slope(trial, scan, owners):
    rows = trial.points.reshape(len(owners), -1)
    slopes = scan.derivative.reshape(*owners.shape, rows.shape[1])
    for axis, step in enumerate(STEP * np.eye(rows.shape[1])):
        shape = trial.points.shape
        after, before = ([trial.exact(p) for p in (rows + s).reshape(shape)] for s in (step, -step))
        exact = np.take_along_axis(np.subtract(after, before), owners, axis=1) / (2 * STEP)
        errors = np.where(owners >= 0, abs(slopes[..., axis] - exact), 0)
        if not errors.max(initial=0) <= 1e-2 * abs(exact[owners >= 0]).max(initial=1):
            return f"a derivative is off by {errors.max():.0e}"
    return ""


def main():
    options = seeds_parser(__doc__, 630).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    runs = {}
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for seed, (name, verdict, reason, *rest) in zip(seeds, pool.map(run, seeds), strict=True):
            runs.setdefault(name, []).append((verdict, *rest))
            if verdict != "right":
                print(f"seed {seed} ({name}): {verdict}: {reason}", file=sys.stderr, flush=True)
    runs["all"] = [one for some in runs.values() for one in some]
    header("Family", *map(str.capitalize, VERDICTS), "Worst error / estimate", "Anchors")
    for name, some in runs.items():
        verdicts, ratios, shares = zip(*some, strict=True)
        tally = Counter(verdicts)
        row(name, *(tally[v] for v in VERDICTS), f"{max(ratios):.1f}", f"{np.mean(shares):.0%}")
    return int(any(tally[verdict] for verdict in VERDICTS[-3:]))


if __name__ == "__main__":
    sys.exit(main())

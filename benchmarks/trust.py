"""How often is the region solver right, flagged, or wrong yet called complete?

python -m benchmarks.trust [COUNT [FIRST_SEED]] [--families NAME ...] [--workers N]

The seeds take the families in turn. A family and a seed fix the problem and the way it is asked.
With a COUNT of 1, the trial is shown in full.
"""

import multiprocessing
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spl
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks import trust_families, trust_hard
from benchmarks.runner import header, row, seeds_parser
from benchmarks.trust_families import Trial
from kvarteig_rr.api import Workspace
from kvarteig_rr.region import whole

FAMILIES = {family.__name__: family for family in trust_families.FAMILIES + trust_hard.FAMILIES}
VERDICTS = ("right", "flagged", "wrong", "raised")
# The share of the trials that is asked in each way. They combine freely.
WAYS = {"feast": 0.25, "nearest": 0.2, "left": 0.25, "warm start": 0.1, "inexact solver": 0.1}
ORACLE = 1e-10  # a reference value's own error; relative, as Trial.tol is
RESIDUAL = 1e-9  # beyond which a vector is no eigenvector, whatever the result says
TIE = 1e-6  # relative; Nearest may take distances that differ by less for equal
OFF_AXIS = 10  # tolerances; an Interval must leave out a value with a larger imaginary part


class Question(NamedTuple):
    family: str
    trial: Trial
    query: object
    ways: tuple[str, ...]
    seed: int


def in_turn(seed, families=FAMILIES):
    return list(families)[seed % len(families)]


def draw(seed, family=None):
    """The question of this seed, from the named family or from the one whose turn it is."""
    family = family or in_turn(seed)
    rng = np.random.default_rng(seed)
    trial = FAMILIES[family](rng)
    ways = tuple(way for way, share in WAYS.items() if rng.random() < share)
    query = trial.query or trial.region
    if "nearest" in ways and not trial.query:
        query = nearest(trial, rng)
    return Question(family, trial, query, ways, seed)


def nearest(trial, rng):
    """The target is the center or an eigenvalue, and the count may exceed what there is."""
    target, spectrum = trial.region.hull.center, trial.spectrum
    if len(spectrum) and rng.random() < 0.3:
        target = spectrum[np.argmin(np.abs(spectrum - target))]
    count = int(rng.integers(1, 16))
    if not trial.exhaustive:
        reach = 2 * trial.region.hull.radius
        if not (count := min(count, int(np.sum(np.abs(spectrum - target) < reach)))):
            return trial.region
    return kv.Nearest(target, count)


def matrix_at(coeffs, z):
    return sp.csc_array(sum(z**k * c for k, c in enumerate(coeffs) if c is not None))


class InexactSolver:
    """Leaves a random residual of a given relative size, as an iterative solver does."""

    def __init__(self, matrix, error, rng):
        self.lu, self.error, self.rng = spl.splu(matrix.astype(complex)), error, rng

    def solve(self, b, trans="N"):
        noise = self.rng.standard_normal(b.shape) * np.linalg.norm(b, axis=0) / np.sqrt(len(b))
        return self.lu.solve((b + self.error * noise).astype(complex), trans)


def search_only():
    """Problems this small could go to the dense solver whole, which would hide a failed search."""
    return mock.patch.multiple(whole, TINY=0, LAST_RESORT=(0, 0))


def solve(question):
    coeffs, ways = question.trial.coeffs, question.ways
    rng = np.random.default_rng([question.seed, 1])
    options = {"method": "feast" if "feast" in ways else "auto", "left": "left" in ways}
    options |= question.trial.options
    with closing(Workspace()) as workspace, search_only():
        if "warm start" in ways:
            # From a nearby problem, with some vectors withheld.
            nearby = [coeffs[0] * (1 + 10 ** rng.uniform(-8, -2)), *coeffs[1:]]
            vectors = workspace.solve(nearby, question.query, **question.trial.options).right
            options["start"] = vectors[:, rng.random(vectors.shape[1]) < 0.7]
        if "inexact solver" in ways:
            error = 10 ** rng.uniform(-15, -8)
            options["linear_solver"] = lambda z: InexactSolver(matrix_at(coeffs, z), error, rng)
        return workspace.solve(coeffs, question.query, seed=question.seed, **options)


def judge(question, result):
    """The verdict and its reason. An incomplete result must not vouch for a false value either."""
    trial = question.trial
    scale = np.maximum(np.abs(trial.spectrum), trial.region.hull.radius)
    faults = [*value_faults(trial, scale, result)]
    if result.complete:
        faults += [*count_faults(question, scale, result), *vector_faults(trial, result)]
    if faults:
        return "wrong", "; ".join(faults)
    if not result.complete:
        return "flagged", result.message
    return ("flagged", "near the boundary") if result.near_boundary.any() else ("right", "")


def value_faults(trial, scale, result):
    """A value outside must be marked as near the boundary. No mark excuses a missing one."""
    depth = -result.region.distance(trial.spectrum)
    inside, outside = depth > ORACLE * scale, depth < -ORACLE * scale
    if isinstance(result.region, kv.Interval):
        height = np.abs(trial.spectrum.imag) / (trial.tol * scale)
        inside &= height <= 1
        outside |= height > OFF_AXIS
    fits = np.abs(result.values[:, None] - trial.spectrum) <= trial.tol * scale
    fits &= result.near_boundary[:, None] | ~outside
    found, true = linear_sum_assignment(fits * (1 + inside), maximize=True)
    matched = fits[found, true]
    vouched = np.flatnonzero(bool(result.complete) | (result.backward_error < 1e-14))
    if len(false := result.values[np.setdiff1d(vouched, found[matched])]):
        yield f"{len(false)} false, as {false[0]:.10g}"
    if not result.complete:
        return
    if len(missing := trial.spectrum[np.setdiff1d(np.flatnonzero(inside), true[matched])]):
        yield f"{len(missing)} missing, as {missing[0]:.10g}"
    blocks = result.deflation.zero_blocks
    if (blocks or 0 in trial.spectrum[inside]) and blocks != trial.zero_blocks:
        yield f"Jordan blocks {blocks} at zero, not {trial.zero_blocks}"


def count_faults(question, scale, result):
    query, trial = question.query, question.trial
    if not isinstance(query, kv.Nearest):
        if result.region != query:
            yield f"another region, {result.region}"
        return
    distances, errors = np.abs(trial.spectrum - query.target), trial.tol * scale
    least = min(query.count, len(distances))
    cut = np.sort(distances + errors)[least - 1] * (1 + TIE)
    most = np.sum(distances - errors <= cut)
    if result.region.center != query.target or not least <= len(result.values) <= most:
        yield f"{len(result.values)} values in {result.region}, not {least} to {most}"


def vector_faults(trial, result):
    values, coeffs = result.values, trial.coeffs
    terms = [(k, sp.csr_array(c)) for k, c in enumerate(coeffs) if c is not None]
    norms = sum(np.abs(values) ** k * spl.norm(c) for k, c in terms)
    residuals = {"right": sum((c @ result.right) * values**k for k, c in terms)}
    if result.left is not None:
        residuals["left"] = sum((c.T @ result.left.conj()) * values**k for k, c in terms)
    for side, residual in residuals.items():
        errors = np.linalg.norm(residual, axis=0) / np.linalg.norm(getattr(result, side), axis=0)
        if not (errors <= RESIDUAL * norms).all():
            yield f"a {side} vector has the backward error {np.max(errors / norms):.1e}"
    if trial.definite:
        gram = np.abs(result.right.conj().T @ (coeffs[1] @ result.right))
        overlap = gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal())) - np.eye(len(gram))
        if values.imag.any():
            yield "a definite pencil has complex values"
        if overlap.max(initial=0) > TIE:
            yield f"a definite pencil's vectors overlap by {overlap.max():.1e}"


def run(seed, family=None):
    """The question, the verdict and its reason."""
    question = draw(seed, family)
    try:
        result = solve(question)
    except Exception as error:
        return question, "raised", repr(error)
    return question, *judge(question, result)


def show(seed, family):
    question = draw(seed, family)
    coeffs = question.trial.coeffs
    print(f"{question.family}: n = {coeffs[0].shape[0]}, degree {len(coeffs) - 1}")
    print(question.query, *question.ways, question.trial.options, sep=", ")
    result = solve(question)
    spectrum = question.trial.spectrum
    print(*result.history, result, result.message, result.work, sep="\n")
    print("found", np.sort_complex(result.values), sep="\n")
    print("expected", np.sort_complex(spectrum[result.region.contains(spectrum)]), sep="\n")
    verdict, reason = judge(question, result)
    print(verdict, reason)
    return int(verdict == "wrong")


def timed(seed, family):
    """What the tables need of a run: the ways it was asked, the verdict, its reason, CPU time."""
    start = time.process_time()
    question, verdict, reason = run(seed, family)
    ways = {*question.ways} - {"nearest"} | {type(question.query).__name__}
    return sorted(ways), verdict, reason, time.process_time() - start


def timed_runs(seeds, families, workers):
    if workers == 1:
        yield from map(timed, seeds, families)
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(timed, seeds, families)


def report(seeds, families, workers):
    """Print the tables, and each trial that is not right. Returns the exit status."""
    tally, seconds = Counter(), Counter()
    outcomes = timed_runs(seeds, families, workers)
    for seed, family, (ways, verdict, reason, spent) in zip(seeds, families, outcomes, strict=True):
        for name in (family, *ways, "all"):
            tally[name, verdict] += 1
            seconds[name] += spent
        if verdict != "right":
            asked = ", ".join([family, *ways])
            print(f"seed {seed} ({asked}): {verdict}: {reason}", file=sys.stderr)
    queries = ["Disc", "Ellipse", "Rectangle", "Interval", "Nearest"]
    for title, names in (("Family", [*FAMILIES, "all"]), ("Asked with", [*queries, *WAYS])):
        header(title, *map(str.capitalize, VERDICTS), "Seconds")
        for name in filter(seconds.__contains__, names):
            counts = (tally[name, verdict] for verdict in VERDICTS)
            row(name.replace("_", " "), *counts, f"{seconds[name]:.0f}")
    return int(tally["all", "wrong"] + tally["all", "raised"] > 0)


def main():
    parser = seeds_parser(__doc__, 500)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="NAME")
    options = parser.parse_args()
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    seeds = range(options.first_seed, options.first_seed + options.count)
    families = [in_turn(seed, options.families) for seed in seeds]
    if options.count == 1:
        return show(seeds[0], families[0])
    return report(seeds, families, options.workers)


if __name__ == "__main__":
    sys.exit(main())

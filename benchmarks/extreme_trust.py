"""How often is `Extreme` right, flagged, refused, or wrong yet called complete?

python -m benchmarks.extreme_trust [COUNT [FIRST_SEED]] [--workers N]

The problems are those of `benchmarks.trust` whose whole spectrum is known. A refusal is right only
if some values are infinite, or if all tie.
"""

import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks import trust
from benchmarks.runner import header, row, seeds_parser

VERDICTS = ("right", "refused", "flagged", "wrong", "raised")
PARTS = {"real": np.real, "imag": np.imag, "magnitude": np.abs}
MOST_TIES = 40  # a question that more values answer tests only patience
TIE = 1e-6  # relative, as in `benchmarks.trust`
REAL = 1e-15  # relative; a larger imaginary part may be resolved, and then is no real value


def ranks(query, values):
    end, part = query.which.split("_")
    return PARTS[part](values) * (-1 if end == "largest" else 1)


def depths(within, trial, slack):
    """How far inside each value lies. One off the axis is outside an Interval, or undecided."""
    values = trial.spectrum
    if not isinstance(within, kv.Interval):
        return -within.distance(values) if within else np.full(len(values), np.inf)
    depth = np.minimum(values.real - within.low, within.high - values.real)
    heights = np.abs(values.imag)
    off_axis = np.where(heights > trust.OFF_AXIS * slack, -np.inf, np.minimum(depth, 0))
    return np.where(heights > REAL * np.abs(values), off_axis, depth)


def slack_of(trial):
    scale = np.maximum(np.abs(trial.spectrum), trial.region.hull.radius)
    return trial.tol * scale


def draw(seed):
    for attempt in count():
        question = trust.draw(seed * 101 + attempt)
        trial, rng = question.trial, np.random.default_rng([seed, attempt])
        if not (trial.exhaustive and len(trial.spectrum)):
            continue
        which = f"{rng.choice(['largest', 'smallest'])}_{rng.choice([*PARTS, 'real'])}"
        end = trial.region.hull.center.real + rng.normal() * trial.region.hull.radius
        halves = kv.Interval(end, np.inf), kv.Interval(-np.inf, end)
        within = [None, None, None, trial.region, trial.region, *halves][rng.integers(7)]
        if isinstance(within, kv.Interval) and not which.endswith("real"):
            continue
        query = kv.Extreme(int(rng.integers(1, 13)), which, within)
        slack = slack_of(trial)
        inside = depths(within, trial, slack) > -slack
        own = np.sort(ranks(query, trial.spectrum[inside]))
        if np.sum(own <= own[: query.count].max(initial=-np.inf) + np.max(slack)) <= MOST_TIES:
            ways = tuple(way for way in question.ways if way in ("left", "feast"))
            return question._replace(query=query, ways=ways)


def judge(question, result):
    trial, query = question.trial, question.query
    slack = slack_of(trial)
    rank, depth = ranks(query, trial.spectrum), depths(query.within, trial, slack)
    doubt = 2 * slack + TIE * np.abs(trial.spectrum)

    def last(own):
        return np.append(np.sort(own), np.inf)[min(query.count - 1, len(own))]

    # A value must come if fewer than count others can be better, and may if fewer surely are.
    must = (depth > slack) & (rank + slack < last((rank - slack)[depth >= -slack]))
    may = (depth >= -trust.OFF_AXIS * slack) & (rank - doubt <= last((rank + doubt)[depth > slack]))
    fits = np.abs(result.values[:, None] - trial.spectrum) <= slack
    found, true = linear_sum_assignment(fits * (1 + may + 2 * must), maximize=True)
    if fits[found, true].sum() < len(result.values):
        return "wrong", f"not all of {result.values} are eigenvalues"
    if not result.complete:
        return "flagged", result.message
    if len(missing := np.setdiff1d(np.flatnonzero(must), true)):
        return "wrong", f"{trial.spectrum[missing]} are missing"
    if len(result.values) < min(query.count, np.sum(depth > slack)):
        return "wrong", f"there are only {len(result.values)} values"
    if len(extra := result.values[found][~may[true] & ~result.near_boundary[found]]):
        return "wrong", f"{extra} were not asked for"
    return "right", ""


def run(seed):
    """The family, the verdict and its reason."""
    question = draw(seed)
    coeffs, spectrum = question.trial.coeffs, question.trial.spectrum
    order = (len(coeffs) - 1) * next(c for c in coeffs if c is not None).shape[0]
    try:
        verdict, reason = judge(question, trust.solve(question))
    except ValueError as error:
        unbounded = "cannot be bounded" in str(error) and len(spectrum) < order
        verdict, reason = (
            "refused" if unbounded or "all tie" in str(error) else "raised",
            str(error),
        )
    return question.family, verdict, f"{question.query}: {reason}"


def main():
    options = seeds_parser(__doc__, 400).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    tally = Counter()
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for seed, (family, verdict, reason) in zip(seeds, pool.map(run, seeds), strict=True):
            tally[verdict] += 1
            if verdict not in VERDICTS[:2]:
                print(f"seed {seed} ({family}): {verdict}: {reason}", file=sys.stderr, flush=True)
    header(*map(str.capitalize, VERDICTS))
    row(*(tally[verdict] for verdict in VERDICTS))
    return int(any(tally[verdict] for verdict in VERDICTS[-2:]))


if __name__ == "__main__":
    sys.exit(main())

"""How often is the region solver right, flagged, or wrong yet called complete?

python -m benchmarks.trust [COUNT [FIRST_SEED]]
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks.planted import graded, planted, scattered, with_values
from kvarteig_rr.problems import orr_sommerfeld


@dataclass
class Trial:
    coeffs: list
    region: object
    spectrum: np.ndarray  # at least every eigenvalue in and near the region
    tol: float = 1e-8  # on the values, in radii of the region


def any_region(rng, center, radius):
    """A disc, an ellipse or a rectangle that lies in the given disc."""
    aspect = 10 ** rng.uniform(-1.3, 0) if rng.random() < 0.3 else rng.uniform(0.5, 1)
    a, b = radius * rng.permutation([1, aspect])
    corner = complex(a, b) / np.hypot(1, aspect)
    shapes = [kv.Disc(center, radius)] * 2 + [
        kv.Ellipse(center, a, b),
        kv.Rectangle(center - corner, center + corner),
    ]
    return shapes[rng.integers(len(shapes))]


def in_disc(rng, count, radius=0.95):
    return radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))


def size(rng):
    return int(rng.choice([60, 200, 500, 1500]))


def generic(rng):
    degree, real = int(rng.integers(1, 7)), rng.random() < 0.5
    roots = scattered(size(rng), degree, rng, low=0, high=10, real=real)
    center = rng.uniform(-3, 3) + (0 if rng.random() < 0.5 else 3j * rng.random())
    radius = 10 * np.sqrt(rng.uniform(0.2, 30) / np.size(roots))
    coeffs = planted(roots, degree, rng, real=real)
    return Trial(coeffs, any_region(rng, center, radius), np.ravel(roots))


def unstructured(rng):
    """Random sparse coefficients, some of them zero or singular; judged by the dense solver."""
    n, degree, real = int(rng.integers(1, 70)), int(rng.integers(1, 6)), rng.random() < 0.5
    entries = rng.standard_normal((degree + 1, n, n, 2)) @ ([1, 0] if real else [1, 1j])
    entries *= (rng.random((n, n)) < 4 / n) | np.eye(n, dtype=bool)
    entries[1:-1][rng.random(degree - 1) < 0.25] = 0
    entries[1:, : rng.integers(0, min(n, 4))] = 0  # boundary-condition rows
    spectrum = kv.kvarteig(entries, left=False, right=False).values
    region = any_region(rng, in_disc(rng, 1, 1.5)[0], rng.uniform(0.1, 1))
    return Trial([sp.csr_array(c) for c in entries], region, spectrum[np.isfinite(spectrum)])


def empty(rng):
    return Trial(with_values([], size(rng), rng), any_region(rng, 0, rng.uniform(0.01, 1.4)), [])


def semisimple(rng):
    values = np.repeat(in_disc(rng, 5), rng.choice([1, 2, 2, 3, 4, 9], 5))
    return Trial(with_values(values, size(rng), rng), any_region(rng, 0, 1), values)


def defective(rng):
    """Jordan blocks, at zero, at the center or anywhere; they scatter by eps^(1/size)."""
    blocks = rng.integers(1, 5, rng.integers(1, 4))
    center = rng.choice([0, 0.2 - 0.1j])
    place = rng.choice([0, center, 0.1 + 0.3j])
    values = np.r_[np.full(blocks.sum(), place), in_disc(rng, 4)]
    chained = np.setdiff1d(np.arange(blocks.sum()), np.cumsum(blocks) - 1)
    coeffs = with_values(values, size(rng), rng, chained=chained)
    return Trial(coeffs, kv.Disc(center, 1), values, max(1e-8, 1e-10 ** (1 / blocks.max())))


def on_the_edge(rng):
    """Values at the center, and 1e-7 radii to either side of the boundary."""
    region = any_region(rng, 0.1j, 1)
    edge = rng.choice(region.boundary(16)[:-1], 6, replace=False) - 0.1j
    values = 0.1j + np.r_[0, edge * (1 + 1e-7 * rng.choice([-1, 1], 6))]
    return Trial(with_values(values, size(rng), rng), region, values, 1e-9)


def clustered(rng):
    values = np.ravel([z + 10 ** rng.uniform(-12, -3) * in_disc(rng, 4) for z in in_disc(rng, 3)])
    return Trial(with_values(values, size(rng), rng), any_region(rng, 0, 1), values)


def walled_in(rng):
    """A few values inside, and a ring of many just outside."""
    ring = np.exp(2j * np.pi * rng.random(150)) * (1 + rng.uniform(0.02, 0.3, 150))
    values = np.r_[in_disc(rng, rng.integers(0, 4), 0.999), ring]
    return Trial(with_values(values, 500, rng), kv.Disc(0, 1), values)


def shared_vectors(rng):
    """Whole rows of roots inside, so that they share a vector; and rows of lower degree."""
    roots = scattered(size(rng), 4, rng)
    for i in range(rng.integers(1, 8)):
        roots[i] = list(in_disc(rng, 4))
    roots = [row[: rng.integers(0, 5)] if rng.random() < 0.3 else row for row in roots]
    return Trial(planted(roots, 4, rng), any_region(rng, 0, 1), np.concatenate(roots))


def badly_scaled(rng):
    """Erratic rows and columns, and other units of λ and of P."""
    trial = FAMILIES[rng.integers(2)](rng)
    unit, factor = 10 ** rng.uniform(-8, 8), 10 ** rng.uniform(-30, 30)
    coeffs = [c * factor / unit**k for k, c in enumerate(graded(trial.coeffs, rng))]
    disc = trial.region.hull
    return Trial(coeffs, kv.Disc(disc.center * unit, disc.radius * unit), trial.spectrum * unit)


def crowded(rng):
    count = int(rng.integers(110, 350))
    values = in_disc(rng, count, 1.2) if rng.random() < 0.7 else rng.uniform(-1.2, 1.2, count)
    return Trial(with_values(values, 600, rng, degree=2), any_region(rng, 0, 1), values)


def channel(rng):
    """Orr–Sommerfeld modes, which are ill conditioned; judged by the dense solver."""
    flow = {"reynolds": rng.uniform(500, 6000), "omega": rng.uniform(0.1, 0.5)}
    coarse = [c.toarray() for c in orr_sommerfeld(n=90, **flow)]
    region = any_region(rng, rng.uniform(0.4, 1.2) + 0.3j * rng.random(), rng.uniform(0.05, 0.3))
    spectrum = kv.kvarteig(coarse).values
    return Trial(orr_sommerfeld(n=1000, **flow), region, spectrum[np.isfinite(spectrum)], 1e-6)


FAMILIES = [
    generic,
    unstructured,
    empty,
    semisimple,
    defective,
    on_the_edge,
    clustered,
    walled_in,
    shared_vectors,
    badly_scaled,
    crowded,
    channel,
]


def draw(seed):
    """The family, problem and method of one trial; every fourth round uses "feast"."""
    turn, index = divmod(seed, len(FAMILIES))
    family = FAMILIES[index]
    return (
        family.__name__,
        family(np.random.default_rng(seed)),
        "feast" if turn % 4 == 3 else "auto",
    )


def judge(trial, result):
    """ "right", "flagged" or "wrong". A flagged result must not hold a false value either."""
    spectrum, region = np.asarray(trial.spectrum, complex), trial.region
    flagged = not result.complete or result.near_boundary.any()
    expected = spectrum if flagged else spectrum[region.contains(spectrum)]
    gaps = np.abs(result.values[:, None] - expected)
    matched = np.sum(gaps[linear_sum_assignment(gaps)] <= trial.tol * region.hull.radius)
    surely_inside = np.sum(region.distance(spectrum) < -trial.tol * region.hull.radius)
    needed = len(expected) if not flagged else surely_inside if result.complete else 0
    if matched < max(len(result.values), needed):
        return "wrong"
    return "flagged" if flagged else "right"


def run(seed):
    name, trial, method = draw(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kv.IncompleteWarning)
        warnings.simplefilter("ignore", kv.BoundaryWarning)
        result = kv.solve(trial.coeffs, trial.region, method=method)
    return name, judge(trial, result)


def main(count=600, first=0):
    tally = Counter()
    for seed in range(first, first + count):
        name, verdict = run(seed)
        tally.update([(name, verdict), ("all", verdict)])
        if verdict != "right":
            print(f"seed {seed} ({name}): {verdict}", file=sys.stderr)
    print("| Family | Right | Flagged | Wrong |\n|---|---|---|---|")
    for name in [*(family.__name__ for family in FAMILIES), "all"]:
        counts = " | ".join(str(tally[name, v]) for v in ("right", "flagged", "wrong"))
        print(f"| {name.replace('_', ' ')} | {counts} |")
    return int(tally["all", "wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

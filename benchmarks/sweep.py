"""Sweeps against cold solves at the same points: python -m benchmarks.sweep [CASE...]

Every side gets coefficients assembled beforehand, so the times are the solver's alone. Points
that a sweep adds in between count in its time. Cold solves run three ways: in one disc that holds
the modes at every point, in a small disc around each point's known answer, and there unchecked.
"""

import sys
from functools import cache, partial

import numpy as np

import kvarteig_rr as kv
from benchmarks.runner import best_time
from kvarteig_rr.problems import duct, orr_sommerfeld
from kvarteig_rr.study import sweep

MARGIN = 0.001  # relative; of the cold solves' discs, beyond the modes

CASES = {
    "channel, n = 20,000": (
        lambda omega: orr_sommerfeld(reynolds=5772.22, omega=omega, n=20_000),
        (0.24, 0.30, 41),
        kv.Disc(0.95, 0.1),
    ),
    "Blasius, n = 2,000": (
        lambda omega: orr_sommerfeld("blasius", reynolds=998, omega=omega, n=2_000),
        (0.08, 0.14, 41),
        kv.Disc(0.23, 0.04),
    ),
    "duct, n = 25,600": (
        lambda omega: duct(reynolds=5772.22, omega=omega),
        (0.268, 0.271, 16),
        kv.Disc(1.01675, 0.0003),
    ),
    "branch, n = 2,000": (
        lambda omega: orr_sommerfeld(reynolds=5772.22, omega=omega, n=2_000),
        (0.26, 0.28, 21),
        kv.Disc(0.65 + 0.15j, 0.44),
    ),
}


def around(values):
    center = complex(*((part.min() + part.max()) / 2 for part in (values.real, values.imag)))
    return kv.Disc(center, np.abs(values - center).max() + MARGIN * np.abs(values).min())


def measure(family, interval, region):
    family, omegas = cache(family), np.linspace(*interval)
    values = sweep(family, omegas, region, progress=False).values  # this also fills the cache

    fixed, moving = [around(values)] * len(values), [around(row) for row in values]

    def cold(discs, check):
        pairs = zip(omegas.tolist(), discs, strict=True)
        return [kv.solve(family(omega), disc, check=check).values for omega, disc in pairs]

    gap = max(
        np.abs(row[:, None] - found).min(axis=1).max()
        for row, found in zip(values, cold(moving, False), strict=True)
    )
    warm = best_time(lambda: sweep(family, omegas, region, progress=False))[0]
    ways = (fixed, True), (moving, True), (moving, False)
    return values.shape[1], warm, *(best_time(partial(cold, *way))[0] for way in ways), gap


def main():
    print("| Case | Modes | Sweep | Cold, one disc | Small discs | Same, unchecked | Difference |")
    print("|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if not name.startswith(tuple(sys.argv[1:]) or ""):
            continue
        modes, warm, *colds, gap = measure(*case)
        ratios = " | ".join(f"{cold:.2f} s ({cold / warm:.1f}×)" for cold in colds)
        print(f"| {name} | {modes} | {warm:.2f} s | {ratios} | {gap:.0e} |", flush=True)


if __name__ == "__main__":
    main()

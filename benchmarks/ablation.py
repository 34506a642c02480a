"""What the inner solver, locking and purging each buy: python -m benchmarks.ablation"""

import time
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import scipy.linalg as sla
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks.cases import FLOW
from benchmarks.planted import graded, planted, scattered
from kvarteig_rr import api
from kvarteig_rr.contour import filter as filtering
from kvarteig_rr.problems import orr_sommerfeld


def plain_qz(coeffs):
    """QZ on the companion pencil, as polyeig does it."""
    n, order = len(coeffs[0]), len(coeffs[0]) * (len(coeffs) - 1)
    a, b = np.eye(order, k=n, dtype=coeffs[0].dtype), np.eye(order, dtype=coeffs[0].dtype)
    a[-n:], b[-n:, -n:] = -np.hstack(coeffs[:-1]), coeffs[-1]
    values, vectors = sla.eig(a, b)
    return values, np.where(np.abs(values) <= 1, vectors[:n], vectors[-n:])


def scaled_qz(coeffs):
    """The same, after evening out the first and last norms (Fan, Lin and Van Dooren)."""
    norms = np.array([np.linalg.norm(c) for c in coeffs])
    gamma = (norms[0] / norms[-1]) ** (1 / (len(coeffs) - 1))
    factors = gamma ** np.arange(len(coeffs))
    factors /= (factors * norms).max()
    values, vectors = plain_qz([f * c for f, c in zip(factors, coeffs, strict=True)])
    with np.errstate(invalid="ignore"):
        return gamma * values, vectors


def problems():
    """Name, coefficients, disc, spectrum."""
    rng = np.random.default_rng(0)
    channel, branch = orr_sommerfeld(n=2000, **FLOW), kv.Disc(0.65 + 0.15j, 0.44)
    modes = kv.kvarteig([c.toarray() for c in orr_sommerfeld(n=160, **FLOW)]).values
    yield "one channel mode", channel, kv.Disc(1, 0.2), modes
    yield "27 branch modes", channel, branch, modes
    yield "the same, graded", graded(channel, rng), branch, modes
    small = kv.Disc(1e-4 * branch.center, 1e-4 * branch.radius)
    yield "the same, λ × 1e-4", [c * 1e4**k for k, c in enumerate(channel)], small, 1e-4 * modes
    roots = [[0] * 4, [0] * 2, [0], [0.5, -0.6j], *scattered(2000, 3, rng)]
    yield "rigid modes", planted(roots, 4, rng), kv.Disc(0, 1), np.concatenate(roots)


def run(coeffs, disc, spectrum, *, locking=True, purging=True, **options):
    """Values found, their error in radii, extractions, filtered vectors and seconds."""
    filtered = []

    def counted(*arguments, choose=filtering._to_filter):
        filtered.append(choose(*arguments))
        return filtered[-1]

    def switched(problem, region, settings, start, solve=api.solve_region):
        return solve(problem, region, replace(settings, locking=locking, purging=purging), start)

    with (
        patch.multiple(api, solve_region=switched, _warn=lambda solution: None),
        patch.object(filtering, "_to_filter", counted),
    ):
        start = time.perf_counter()
        result = kv.solve(coeffs, disc, max_iterations=20, **options)
        seconds = time.perf_counter() - start
    expected = spectrum[disc.contains(spectrum)]
    gaps = np.abs(result.values[:, None] - expected) / disc.radius
    error = f"{gaps[linear_sum_assignment(gaps)].max():.0e}" if gaps.size else "–"
    extractions = sum(step.stage != "arnoldi" for step in result.history)
    found = f"{len(result.values)}/{len(expected)}"
    return found, error, extractions, sum(map(len, filtered)), seconds


def main():
    cases = list(problems())
    print("| Problem | Method | Plain QZ | Scaled QZ | kvarteig |\n" + "|---" * 5 + "|")
    for name, *case in cases:
        for method in ("auto", "feast"):
            runs = [run(*case, method=method, solver=s) for s in (plain_qz, scaled_qz, kv.kvarteig)]
            cells = [f"{found}, {error}, {steps}, {t:.2f} s" for found, error, steps, _, t in runs]
            print(f"| {name} | {method} | {' | '.join(cells)} |", flush=True)
    print(
        "\n| Problem | Method | Both on | No locking | No purging | Neither |\n" + "|---" * 6 + "|"
    )
    for name, *case in (cases[0], cases[1], cases[-1]):
        for method in ("auto", "feast"):
            solve = partial(run, *case, method=method)
            runs = [solve(locking=a, purging=b) for b in (True, False) for a in (True, False)]
            cells = [f"{found}, {count}, {t:.2f} s" for found, _, _, count, t in runs]
            print(f"| {name} | {method} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

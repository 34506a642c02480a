"""What the inner solver, locking and purging each buy: python -m benchmarks.ablation"""

import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import scipy.linalg as sla
from scipy.optimize import linear_sum_assignment

import kvarteig_rr as kv
from benchmarks import field_cases, runner
from benchmarks.cases import FLOW
from benchmarks.planted import graded, planted, scattered
from benchmarks.runner import Job, header, row
from benchmarks.trust_families import bar
from kvarteig_rr.core.errors import quiet
from kvarteig_rr.krylov.ritz import SchurForm
from kvarteig_rr.problems import orr_sommerfeld
from kvarteig_rr.region.search import Search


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


def with_solver(coeffs, disc, spectrum, solver):
    """The values found, their error in radii, the factorizations and the time."""
    with quiet():
        start = time.perf_counter()
        result = kv.solve(coeffs, disc, solver=solver)
        seconds = time.perf_counter() - start
    expected = spectrum[disc.contains(spectrum)]
    gaps = np.abs(result.values[:, None] - expected) / disc.radius
    error = f"{gaps[linear_sum_assignment(gaps)].max():.0e}" if gaps.size else "–"
    found = f"{len(result.values)}/{len(expected)}"
    return f"{found}, {error}, {result.work.factorizations}, {seconds:.2f} s"


def line_of_values(n, count):
    stiffness, mass, values = bar(n)
    ends = (values[k : k + 2].mean() for k in (n // 3, n // 3 + count))
    return [stiffness, -mass], kv.Interval(*ends)


# Each builds the coefficients and the region; then comes max_basis.
SEARCHES = {
    "1,600 values, n = 10,000": (lambda: line_of_values(10_000, 1600), 600),
    "100 values, n = 50,000": (lambda: line_of_values(50_000, 100), 600),
    "20 values, n = 50,000, `max_basis=50`": (lambda: line_of_values(50_000, 20), 50),
    "Maxwell, 29 values, `max_basis=70`": (lambda: field_cases.maxwell_band(80)[:2], 70),
}
VARIANTS = ("Both on", "No locking", "No purging")


def lock_all_or_none(form, wanted, residuals=SchurForm.subspace_residuals):
    """Converged pairs stay active until the last one has converged."""
    errors = residuals(form, wanted)
    errors[form.locked :] += np.nanmax(errors[form.locked :], initial=0)
    return errors


def room_without_restart(search):
    return max(search.krylov.most - search.krylov.size - search._starts.width, 0)


def searching(name, variant):
    build, most = SEARCHES[name]
    coeffs, region = build()

    def call():
        with ExitStack() as stack:
            if variant == "No locking":
                stack.enter_context(patch.object(SchurForm, "subspace_residuals", lock_all_or_none))
            if variant == "No purging":
                stack.enter_context(patch.object(Search, "_purge", lambda search, guards: None))
                stack.enter_context(patch.object(Search, "_make_room", room_without_restart))
            return kv.solve(coeffs, region, max_basis=most)

    return call


def main():
    options = runner.parser(__doc__, rounds=1, limit=40).parse_args()
    header("Problem", "Plain QZ", "Scaled QZ", "kvarteig")
    for name, *case in problems():
        row(name, *(with_solver(*case, solver) for solver in (plain_qz, scaled_qz, kv.kvarteig)))
    header("Problem", *VARIANTS)
    for name in SEARCHES:
        runs = runner.best_of({v: Job(searching, (name, v)) for v in VARIANTS}, options)
        row(name, *map(cell, runs.values()))


def cell(run):
    if run.failure:
        return run.failure
    found = f"{len(run.values)}{'' if run.complete else ' (incomplete)'}"
    return f"{found}, {run.work}, {run.seconds:.2f} s, {run.megabytes:.0f} MB"


if __name__ == "__main__":
    main()

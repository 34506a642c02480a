"""The backend's speed, beside what a user would write instead: shift, invert, and call LAPACK.

OMP_NUM_THREADS=1 python -m benchmarks.backend
"""

from functools import partial
from math import comb

import numpy as np
import scipy.linalg as sla

import kvarteig_rr as kv
from benchmarks import cases
from benchmarks.loops import Caller, feast, orthonormal
from benchmarks.runner import best_time, header, row
from kvarteig_rr.extraction import Ritz, Split

SAME = 1e-6  # radii between two solvers' values


class ShiftAndInvert:
    """The peer, with the backend's interface. It purges only what is outside."""

    def __init__(self, disc):
        self.disc = disc

    def extract(self, coeffs, norms=None):
        m, d, unit = len(coeffs[0]), len(coeffs) - 1, self.disc.radius
        z = self.disc.center + 0.02 * unit * np.exp(0.7j)
        head, *tail = (
            unit**k * sum(comb(j, k) * z ** (j - k) * coeffs[j] for j in range(k, d + 1))
            for k in range(d + 1)
        )
        companion = np.eye(d * m, k=-m, dtype=complex)
        companion[:m] = -np.linalg.solve(head, np.hstack(tail))
        thetas, blocks = sla.eig(companion)
        return Ritz(z + unit / thetas, blocks[:m] / np.linalg.norm(blocks[:m], axis=0), None)

    def classify(self, ritz, errors, improved=None):
        inside = self.disc.contains(ritz.values)
        active = inside & (errors > 1e-12)
        reasons = tuple(np.where(inside, "inside", "outside"))
        groups = map(np.flatnonzero, (inside & ~active, active, ~inside))
        return Split(*groups, reasons, not active.any())


def projection(coeffs, disc, m):
    """On a contour's subspace of m vectors."""
    caller = Caller(coeffs, disc, None)
    probes = caller.probes(m, np.random.default_rng(0))
    basis = orthonormal(sum(turn * lu.solve(probes) for _, turn, lu in caller.contour(16)))
    return [basis.conj().T @ (a @ basis) for a in caller.terms.values()]


def first_call(disc, projected, outside):
    return kv.RayleighRitz(disc, outside=outside).extract(projected)


def extractions(coeffs, disc):
    header("m", "Shift and invert", "All values", "`outside=10`", "The same, called again")
    for m in 10, 30, 50, 150, 300:
        projected = projection(coeffs, disc, m)
        peer, theirs = best_time(partial(ShiftAndInvert(disc).extract, projected))
        expected = theirs.values[disc.contains(theirs.values)]
        calls = [partial(first_call, disc, projected, outside) for outside in (None, 10)]
        calls.append(partial(kv.RayleighRitz(disc, outside=10).extract, projected))
        cells = []
        for seconds, ritz in map(best_time, calls):
            values = ritz.values[disc.contains(ritz.values)]
            worst = cases.errors(values, expected).max(initial=0) / disc.radius
            same = len(values) == len(expected) and worst <= SAME
            cells.append(f"{seconds:.3g} s, {peer / seconds:.2f}×" + ("" if same else ", differs"))
        row(m, f"{peer:.3g} s", *cells)


def whole_run(coeffs, disc, backend, width):
    caller = Caller(coeffs, disc, backend())
    return feast(caller, width, np.random.default_rng(0)), len(caller.looks)


def runs(coeffs, disc, expected):
    header("Start vectors", "Extraction", "Seconds", "Speed", "Rounds", "Locked")
    for width in 60, 150, 300:
        peer = None
        for label, backend in (
            ("Shift and invert", partial(ShiftAndInvert, disc)),
            ("Backend", partial(kv.RayleighRitz, disc)),
            ("Backend, `outside=10`", partial(kv.RayleighRitz, disc, outside=10)),
        ):
            seconds, (look, rounds) = best_time(partial(whole_run, coeffs, disc, backend, width))
            peer = peer or seconds
            right = np.sum(cases.errors(look.values[look.split.locked], expected) <= SAME)
            locked = f"{right} of {len(expected)}" + ("" if look.split.done else ", not done")
            row(width, label, f"{seconds:.2f}", f"{peer / seconds:.1f}×", rounds, locked)


if __name__ == "__main__":
    channel = cases.channel(2000)
    extractions(channel.coeffs, channel.region)
    runs(*channel)

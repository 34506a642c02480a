"""Seeded families for `scan_trust` in which modes come to an end of the spectrum and go again."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal

import kvarteig_rr as kv
from benchmarks.scan_families import Trial, diagonal, hidden, line

# Where a value lies that is so far behind the front, and so far along it.
PLACES = {
    "largest_real": lambda depth, side: -0.5 - depth + 1j * side,
    "smallest_real": lambda depth, side: 2 + depth + 1j * side,
    "largest_imag": lambda depth, side: side + 1j * (1 - depth),
    "smallest_imag": lambda depth, side: side + 1j * (depth - 6),
    "largest_magnitude": lambda depth, side: (9 - depth) * np.exp(0.2j * side),
    "smallest_magnitude": lambda depth, side: (2 + depth) * np.exp(0.2j * side),
}


def crowd_at_an_end(rng):
    """A query, its `PLACES`, and a few hundred values whose best is at the front."""
    which = str(rng.choice(list(PLACES)))
    within = kv.Rectangle(-40 - 40j, 40 + 40j) if rng.random() < 0.25 else None
    count = rng.integers(100, 300)
    depths = np.append(0, rng.uniform(0, 4, count))
    crowd = PLACES[which](depths, rng.choice([0, 0.3, 2]) * rng.random(count + 1))
    return kv.Extreme(int(rng.integers(1, 4)), which, within), PLACES[which], crowd


def brief_lead(rng):
    """A mode comes from within or beside a crowd, and goes back: in a bump, an arc or a jump."""
    query, place, crowd = crowd_at_an_end(rng)
    where, width = rng.uniform(0.15, 0.85), rng.uniform(0.04, 0.2)
    depth, lead = rng.uniform(0.5, 4), rng.uniform(0.05, 0.5)
    side = rng.choice([rng.random(), rng.uniform(4, 12)])
    shape = rng.choice(
        [
            lambda offset: np.exp(-((offset / width) ** 2)),
            lambda offset: 1 - (offset / max(where, 1 - where)) ** 2,
            lambda offset: float(abs(offset) < width / 2),
        ]
    )

    def mode(p):
        return np.array([place(depth - (depth + lead) * shape(p - where), side)])

    rest = [crowd, -np.ones(len(crowd))]
    family = hidden(rng, diagonal(mode), rest, turn=rng.choice([0.01, 0.1, 0.3]))
    return Trial(family, line(rng), query, lambda p: np.append(mode(p), crowd), smooth=False)


def bubble(rng):
    """Two modes collide beside a crowd and one of them shoots ahead, though all changes evenly."""
    query, place, crowd = crowd_at_an_end(rng)
    where, width = rng.uniform(0.2, 0.8), rng.uniform(0.05, 0.15)
    depth, side = rng.uniform(0.1, 0.5), rng.uniform(8, 16)
    center = place(depth, side)
    forward = (place(0, side) - center) * rng.uniform(1.1, 1.5)

    def values(p):
        root = forward * np.sqrt(1 - ((p - where) / width) ** 2 + 0j)
        return np.r_[center + root, center - root, crowd]

    n = len(crowd) + 2
    left, right = (
        sp.eye_array(n) + sp.diags_array(rng.uniform(-0.4, 0.4, n - 1), offsets=k) for k in (1, -1)
    )
    coupled = sp.block_diag(
        [np.array([[center, forward], [forward, center]]), sp.diags_array(crowd)]
    )
    detuned = sp.diags_array(np.r_[1j * forward, -1j * forward, 0 * crowd])
    matrices = (left @ core @ right for core in (coupled, detuned, sp.eye_array(n)))
    family = kv.Family(lambda p, A, B, M: [A + (p - where) / width * B, -M], *matrices)
    return Trial(family, line(rng), query, values, smooth=False)


def passing_well(rng):
    """A well that is too shallow to bind a state travels over a fixed one, and then they bind one.

    The values come from LAPACK's bisection.
    """
    n, width, where = int(rng.integers(300, 900)), rng.uniform(0.01, 0.03), rng.uniform(0.3, 0.8)
    nodes, depth = np.arange(1, n + 1) / (n + 1), rng.uniform(3, 8) / width**2
    beside = np.full(n - 1, -((n + 1) ** 2.0))

    def main(p):
        wells = (np.exp(-(((nodes - at) / width) ** 2)) for at in (where, 0.2 + 0.7 * p))
        return 2 * (n + 1) ** 2 + depth * (1.2 * (nodes > 0.15) - sum(wells))

    def family(p):
        return [sp.diags_array([beside, main(p), beside], offsets=[-1, 0, 1]), -sp.eye_array(n)]

    def values(p):
        return eigvalsh_tridiagonal(main(p), beside, select="i", select_range=(0, 9), tol=1e-13)

    query = kv.Extreme(int(rng.integers(1, 4)), "smallest_real")
    return Trial(family, line(rng), query, values, smooth=False)


def next_above(rng):
    """The lowest values above a bound, which dozens pass on their way up or down."""
    n, length = int(rng.integers(500, 2000)), rng.choice([-1, 1]) * rng.uniform(3, 30)
    levels, speeds = np.arange(n) + rng.uniform(0, 0.7, n), length * rng.uniform(0.8, 1.2, n)
    mix = sp.eye_array(n) + sp.diags_array(rng.uniform(-0.4, 0.4, n - 1), offsets=1)
    matrices = (mix.T @ sp.diags_array(entries) @ mix for entries in (levels, speeds, np.ones(n)))
    family = kv.Family(lambda p, K, S, M: [K + p * S, -M], *matrices)
    query = kv.Extreme(int(rng.integers(1, 4)), "smallest_real", kv.Interval(50, np.inf))
    return Trial(family, line(rng), query, lambda p: levels + p * speeds, smooth=False)


def relay(rng):
    """Hundreds of modes each peak at a point of their own, some of them sharply."""
    query = kv.Extreme(int(rng.choice([1, 1, 2])), "largest_real")
    n = int(rng.integers(100, 500))
    tops = -rng.uniform(0, 5, n) + 1j * rng.uniform(-1, 1, n) * rng.integers(2)
    where, bends = rng.random(n), rng.choice([5, 50, 200], n)
    parts = tops - bends * where**2, 2 * bends * where, -1.0 * bends

    def arcs(p, A, B, C):
        return A + p * B + p**2 * C

    matrices = map(sp.diags_array, (*parts, np.ones(n)))
    family = kv.Family(lambda p, A, B, C, M: [arcs(p, A, B, C), -M], *matrices)
    return Trial(family, line(rng), query, lambda p: arcs(p, *parts), smooth=False)


END_FAMILIES = [brief_lead, bubble, passing_well, next_above, relay]

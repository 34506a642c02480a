"""Seeded families with planted branches, for `scan_trust`.

Most hide a small block, whose values are known in closed form, among many others. Sparse changes of
basis on both sides turn with the parameter, so that no few vectors span the branches' own.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal

import kvarteig_rr as kv


class Trial(NamedTuple):
    """``exact(p)`` gives a superset of the wanted values, each in the place of its branch.

    ``smooth`` is false if branches meet in a way that leaves their continuation open.
    """

    family: Any
    points: np.ndarray
    query: Any
    exact: Callable
    smooth: bool = True


def hidden(rng, block, rest, *, hermitian=False, real=False, turn=0.4, plain=None, units=False):
    """The family of S(p)·diag(block(p), rest)·T(p), where the parameters lie in [0, 1].

    ``block(p)`` gives small coefficients, and ``rest`` has the diagonals of the others.
    """
    small = np.array(block(0.0))
    width, n = small.shape[1], small.shape[1] + len(rest[0])
    order = rng.permutation(n)
    place = sp.eye_array(n, format="csr")[order]
    scales = [sp.diags_array(2.0 ** (units * rng.integers(-20, 20, n))) for _ in range(2)]

    def mixing():
        entries = rng.uniform(0.5, 1, n) * (1 if real else np.exp(2j * np.pi * rng.random(n)))
        near = np.arange(n) + rng.choice([-3, -2, -1, 1, 2, 3], n)
        return sp.csr_array((turn * entries, (np.arange(n), near % n)), (n, n))

    fixed = sp.eye_array(n) + 0.5 * mixing(), mixing()
    rights = [place.T @ part @ scales[0] for part in fixed]
    lefts = [scales[1] @ part @ place for part in (sp.eye_array(n) + 0.5 * mixing(), mixing())]
    if hermitian:
        lefts = [part.conj().T for part in rights]
    speeds = rng.uniform(0.5, 2, 2)

    def turns(p):
        first, last = np.ravel(p)[[0, -1]]
        right = np.sin(speeds[0] * first - last / 2)
        return [1, right if hermitian else np.cos(speeds[1] * last)], [1, right]

    def function(p):
        on_left, on_right = turns(p)
        left = lefts[0] + on_left[1] * lefts[1]
        right = rights[0] + on_right[1] * rights[1]
        cores = [
            sp.block_diag([sp.csr_array(a), sp.diags_array(d)])
            for a, d in zip(block(p), rest, strict=True)
        ]
        return [left @ core @ right for core in cores]

    if rng.random() < 0.4 if plain is None else plain:
        return function
    spots = np.argwhere(sum(abs(np.array(block(p))).sum(axis=0) for p in (0.0, 0.37, 0.81)))
    cores = [sp.diags_array(np.r_[np.zeros(width), diagonal]) for diagonal in rest]
    cores += [sp.csr_array(([1.0], ([i], [j])), (n, n)) for i, j in spots]
    matrices = [a @ core @ b for core in cores for a, b in product(lefts, rights)]

    def formula(p, *terms):
        outer = np.outer(*turns(p)).ravel()
        entries = np.array(block(p))[:, *spots.T]
        weights = np.hstack([np.eye(len(rest)), entries])
        return [
            sum(w * term for w, term in zip(np.kron(line, outer), terms, strict=True) if w)
            for line in weights
        ]

    return kv.Family(formula, *matrices)


def others(rng, start=3.0, *, real=False):
    """The diagonals of a pencil whose values begin at this modulus."""
    moduli = start + np.arange(rng.integers(300, 1200)) * rng.choice([0.05, 0.3, 3])
    values = moduli * (1 if real else np.exp(1j * rng.uniform(-1, 1, len(moduli))))
    return [values, -np.ones(len(moduli))]


def waves(rng, count, *, real=False, size=0.6):
    """So many smooth curves of one or two parameters, which wander about the unit disc."""
    parts = rng.uniform(-1, 1, (2, 3, count))
    offset, slope, swing = size * (parts[0] + (0 if real else 1j * parts[1]))
    speed = rng.uniform(1, 6, count)
    return lambda p: offset + slope * np.ravel(p)[0] + swing * np.sin(speed * np.ravel(p)[-1])


def pencil(matrix):
    return lambda p: [matrix(p), -np.eye(len(matrix(p)))]


def diagonal(values):
    return pencil(lambda p: np.diag(values(p)))


def line(rng):
    count = rng.integers(20, 120)
    points = np.linspace(0, 1, count) if rng.random() < 0.7 else np.sort(rng.random(count))
    return points[:: rng.choice([1, -1])]


def wandering(rng):
    values = waves(rng, rng.integers(1, 7))
    family = hidden(rng, diagonal(values), others(rng), units=rng.random() < 0.3)
    region = rng.choice(
        [kv.Disc(0, 0.9), kv.Ellipse(0.1, 1, 0.6), kv.Rectangle(-0.7 - 1j, 1 + 0.8j)]
    )
    return Trial(family, line(rng), region, values)


def crossing(rng):
    values = waves(rng, rng.integers(2, 6), real=True)
    real = rng.random() < 0.5
    family = hidden(rng, diagonal(values), others(rng, real=True), hermitian=True, real=real)
    return Trial(family, line(rng), kv.Interval(-1, 0.9), values)


def doubles(rng):
    single = waves(rng, rng.integers(1, 4), real=True)

    def values(p):
        return np.tile(single(p), 2)

    rest = others(rng, real=True)
    family = hidden(rng, diagonal(values), rest, hermitian=rng.random() < 0.5, real=True)
    return Trial(family, line(rng), kv.Disc(0, 1), values)


def veering(rng):
    where, gap, level = rng.uniform(0.2, 0.8), 10 ** rng.uniform(-3.5, -1), rng.uniform(-0.3, 0.3)

    def block(p):
        return np.array([[p - where + 0.1, gap, 0], [gap, where - p + 0.1, 0], [0, 0, level]])

    def values(p):
        return np.r_[0.1 + np.array([1, -1]) * np.hypot(p - where, gap), level]

    rest = others(rng, real=True)
    family = hidden(rng, pencil(block), rest, hermitian=rng.random() < 0.5, real=True)
    return Trial(family, line(rng), kv.Disc(0, 1.2), values)


def exceptional(rng):
    points = line(rng)
    where = rng.choice(points) if rng.random() < 0.3 else rng.uniform(0.2, 0.8)

    def values(p):
        return 0.3 + np.array([1, -1]) * np.sqrt(0.3 * (where - p) + 0j)

    block = pencil(lambda p: np.array([[0.3, 1], [0.3 * (where - p), 0.3]]))
    family = hidden(rng, block, others(rng, real=True), real=rng.random() < 0.5)
    return Trial(family, points, kv.Disc(0, 1), values, smooth=False)


def cutting_on(rng):
    """A waveguide: k² = ω − cⱼ, of which the propagating modes are wanted."""
    cuts = np.sort(rng.uniform(-0.3, 1.3, rng.integers(2, 7)))
    far = 2 + np.arange(rng.integers(300, 900)) / 2

    def block(p):
        return [np.diag(cuts - p), np.zeros((len(cuts),) * 2), np.eye(len(cuts))]

    family = hidden(rng, block, [far, 0 * far, 1 + 0 * far], hermitian=True, real=True)
    region = kv.Rectangle(0.02 - 0.01j, 1.5 + 0.01j)
    return Trial(family, line(rng), region, lambda p: np.sqrt(p - cuts + 0j))


def quartic(rng):
    """Each row of the block has four roots, which share its vector."""
    rows = rng.integers(1, 4)
    values = waves(rng, 4 * rows, size=0.9)

    def block(p):
        polynomials = [np.poly(roots)[::-1] for roots in values(p).reshape(rows, 4)]
        return [np.diag(entries) for entries in np.transpose(polynomials)]

    far = (3 + np.arange(rng.integers(200, 500)) / 5) ** 4
    family = hidden(rng, block, [far, 0 * far, 0.1 * far, 0 * far, 1 + 0 * far])
    return Trial(family, line(rng), kv.Disc(0, 0.8), values)


def visitor(rng):
    """The nearest value outside crosses the region, on a few of the points."""
    where, width = rng.uniform(0.1, 0.9), rng.uniform(0.04, 0.15)
    stayers = waves(rng, rng.integers(0, 3), size=0.15)

    def values(p):
        return np.r_[stayers(p), 2.5 + 0.1j - 2.5 * np.exp(-(((p - where) / width) ** 2))]

    return Trial(hidden(rng, diagonal(values), others(rng, 4)), line(rng), kv.Disc(0, 0.6), values)


def nearest(rng):
    values, target = waves(rng, 7), waves(rng, 1, size=0.2)
    count = rng.integers(1, 5)
    family = hidden(rng, diagonal(values), others(rng, 4))
    return Trial(family, line(rng), lambda p: kv.Nearest(target(p)[0], count), values)


def grid(rng):
    values = waves(rng, rng.integers(1, 5))
    axes = (np.linspace(0, 1, count) for count in rng.integers(5, 14, 2))
    family = hidden(rng, diagonal(values), others(rng), turn=0.2)
    return Trial(family, np.array(list(product(*axes))), kv.Disc(0, 1), values)


def path(rng):
    values = waves(rng, rng.integers(2, 5), real=True)
    corners = rng.random((3, 2))[[0, 1, 2, 0]]
    steps = np.linspace(0, 3, 3 * rng.integers(8, 25) + 1)
    points = np.transpose([np.interp(steps, range(4), axis) for axis in corners.T])
    family = hidden(rng, diagonal(values), others(rng, real=True), hermitian=True)
    return Trial(family, points, kv.Nearest(-2.5, 2), values)


def switching(rng):
    """On a stretch, the values jump and the pattern is another."""
    start = rng.uniform(0.1, 0.7)
    stop = start + rng.uniform(0.03, 0.2)
    curves, rest = [waves(rng, 3, size=0.3) for _ in range(2)], others(rng)
    same_basis = rng.random() < 0.5
    seeds = rng.integers(2**30) + np.array([0, not same_basis])
    functions = [
        hidden(np.random.default_rng(seed), diagonal(values), rest, plain=True)
        for seed, values in zip(seeds, curves, strict=True)
    ]

    def choose(choices):
        return lambda p: choices[int(start < p < stop)](p)

    return Trial(choose(functions), line(rng), kv.Disc(0, 1.5), choose(curves), smooth=False)


def constrained(rng):
    """A third of the other values are infinite."""
    values, rest = waves(rng, rng.integers(1, 5)), others(rng)
    rest[1][::3] = 0
    return Trial(hidden(rng, diagonal(values), rest), line(rng), kv.Disc(0, 1), values)


def skewed(rng):
    """A triangular block, whose vectors are nearly parallel."""
    count = rng.integers(2, 5)
    curves = waves(rng, count, size=0.08)
    upper = np.triu(rng.standard_normal((count, count)), 1) * 10 ** rng.uniform(0, 1.3)

    def values(p):
        return curves(p) + 0.6 * np.exp(2j * np.pi * np.arange(count) / count)

    block = pencil(lambda p: np.diag(values(p)) + upper)
    return Trial(hidden(rng, block, others(rng)), line(rng), kv.Disc(0, 1), values)


def windy(rng):
    """Convection and diffusion on a fine grid: stiff, and far from normal."""
    n, wind = int(rng.integers(1000, 8000)), rng.uniform(2, 16)
    h, eye = 1 / (n + 1), sp.eye_array(n)
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) / h**2
    first = sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(n, n)) / (2 * h)

    def values(p):
        square = (wind * p * h / 2) ** 2
        root = np.sqrt(1 - square)
        sines = np.sin(np.pi * h * np.arange(1, 30) / 2)
        return 2 / h**2 * (square / (1 + root) + 2 * root * sines**2)

    family = kv.Family(lambda p, K, C, M: [K + wind * p * C, -M], second, first, eye)
    query = rng.choice([kv.Nearest(0, rng.integers(1, 6)), kv.Interval(20, rng.uniform(100, 400))])
    return Trial(family, line(rng), query, values)


def procession(rng):
    """A long range, on which dozens of values pass through the region, some ever faster."""
    n, length = int(rng.integers(500, 2000)), rng.uniform(20, 120)
    power = rng.choice([0.5, 1, 2, 3])
    levels = np.arange(n) + rng.uniform(0, 0.7, n)
    mix = sp.eye_array(n) + sp.diags_array(rng.uniform(-0.4, 0.4, n - 1), offsets=1)
    matrices = mix.T @ sp.diags_array(levels) @ mix, mix.T @ mix
    family = kv.Family(lambda p, K, M: [K - length * p**power * M, -M], *matrices)
    points = np.linspace(1e-3, 1, int(rng.uniform(1, 3) * length))
    query = rng.choice([kv.Interval(1, 4), kv.Disc(2, 0.4), kv.Nearest(2, rng.integers(1, 4))])
    return Trial(family, points, query, lambda p: levels - length * p**power)


def null_space(rng):
    """A third of the other values are zero, just outside, as the gradients of Maxwell's are."""
    curves, rest = waves(rng, rng.integers(2, 6), real=True, size=0.3), others(rng, real=True)
    rest[0][::3] = 0

    def values(p):
        return 1.2 + curves(p)

    family = hidden(rng, diagonal(values), rest, hermitian=True, real=True)
    return Trial(family, line(rng), kv.Interval(rng.uniform(0.05, 0.25), 2.2), values)


def crowded(rng):
    """The region lies within the spectrum, and its neighbours come and go."""
    count = rng.integers(8, 16)
    curves = waves(rng, count, real=True, size=0.25)

    def values(p):
        return np.linspace(-2, 2, count) + curves(p)

    real = rng.random() < 0.5
    family = hidden(rng, diagonal(values), others(rng, real=True), hermitian=real, real=real)
    return Trial(family, line(rng), kv.Disc(0, rng.uniform(0.3, 1)), values)


def string(rng):
    """Its stiffness, and the values of that."""
    n = int(rng.integers(300, 900))
    second = (n + 1) ** 2 * sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    return second, (2 * (n + 1) * np.sin(np.arange(1, 200) * np.pi / 2 / (n + 1))) ** 2


def narrow_window(rng):
    """A duct's modes cut on, and race through a window that is far narrower than their gaps."""
    second, cuts = string(rng)
    eye, low = sp.eye_array(second.shape[0]), rng.uniform(1, 20)
    family = kv.Family(lambda p, K, M: [K - p**2 * M, None, M], second, eye)
    points = np.linspace(1, rng.uniform(25, 60), rng.integers(60, 160))
    window = kv.Disc(low + 1, rng.uniform(0.4, 1))
    return Trial(family, points, window, lambda p: np.sqrt(p**2 - cuts + 0j), smooth=False)


def stretching(rng):
    """All values grow in proportion, so those above the region are faster than those below."""
    second, levels = string(rng)
    family = kv.Family(lambda p, K, M: [p * K, -M], second, sp.eye_array(second.shape[0]))
    points = rng.uniform(0.05, 2) * np.linspace(0.01, 1, rng.integers(20, 100))
    return Trial(family, points, kv.Interval(8, rng.uniform(9, 16)), lambda p: p * levels)


def travelling(rng):
    """A mass, a spring or a crack travels along a string, and changes the vectors altogether.

    The region is narrow against one mode's range. The values come from LAPACK's bisection.
    """
    n, width, strength = int(rng.integers(200, 800)), rng.uniform(0.01, 0.05), rng.uniform(1, 30)
    mass, spring, crack = strength * rng.permutation(np.eye(3)[0])
    nodes, cells = np.arange(1, n + 1) / (n + 1), (np.arange(n + 1) + 0.5) / (n + 1)

    def diagonals(p):
        at_nodes, in_cells = (np.exp(-(((x - 0.1 - 0.8 * p) / width) ** 2)) for x in (nodes, cells))
        links = (n + 1) ** 2 / (1 + 3 * crack * in_cells)
        return links[1:] + links[:-1] + 3000 * spring * at_nodes, -links[1:-1], 1 + mass * at_nodes

    def family(p):
        main, beside, masses = diagonals(p)
        return [sp.diags_array([beside, main, beside], offsets=[-1, 0, 1]), -sp.diags_array(masses)]

    def values(p):
        main, beside, masses = diagonals(p)
        scaled = main / masses, beside / np.sqrt(masses[1:] * masses[:-1])
        return eigvalsh_tridiagonal(*scaled, select="i", select_range=(0, 20), tol=1e-13)

    points, mode = line(rng), rng.integers(9)
    passed = np.array([values(p)[mode] for p in points])
    radius = np.ptp(passed) * 10 ** rng.uniform(-2, -0.7)
    center = rng.choice(passed) + 0.3 * radius
    region = rng.choice([kv.Interval(center - radius, center + radius), kv.Disc(center, radius)])
    return Trial(family, points, region, values, smooth=False)


FAMILIES = [
    wandering,
    crossing,
    doubles,
    veering,
    exceptional,
    cutting_on,
    quartic,
    visitor,
    nearest,
    grid,
    path,
    switching,
    constrained,
    skewed,
    windy,
    procession,
    null_space,
    crowded,
    narrow_window,
    stretching,
    travelling,
]

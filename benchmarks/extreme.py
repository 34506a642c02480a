"""The ends of a spectrum, beside solves that are told where they are.

python -m benchmarks.extreme [CASE ...]
"""

import sys
from functools import partial

import numpy as np
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.field_models import constrain, steel_block, tridiagonal
from benchmarks.peers import arpack
from benchmarks.runner import best_time, header, row
from kvarteig_rr.core.regions import ranks

BESIDE = 0.01  # of the values' extent: how far from the first of them a told target lies


def second(m):
    return tridiagonal(m, -1, 2) * (m + 1) ** 2


def standard(matrix):
    return [sp.csr_array(matrix), -sp.eye_array(matrix.shape[0])]


def membrane(m=200):
    mass = tridiagonal(m, 1, 4) / 6
    return [sp.kron(second(m), mass) + 1.3 * sp.kron(mass, second(m)), -sp.kron(mass, mass)]


def block():
    *matrices, fixed = steel_block(20, 4, 3)
    stiffness, mass = constrain(matrices, fixed)
    return [stiffness, -mass]


def well(m=150):
    x = np.linspace(-1, 1, m)
    depth = 2000 * np.exp(-8 * np.add.outer(x**2, 1.3 * x**2))
    return standard(sp.kronsum(second(m), second(m)) - sp.diags_array(depth.ravel()))


def lattice(m=150):
    hopping = tridiagonal(m, -1, 0)
    disorder = np.random.default_rng(0).uniform(-2, 2, m**2)
    return standard(sp.kronsum(hopping, hopping) + sp.diags_array(disorder))


def softened(build, shift):
    stiffness, mass = build()
    return [stiffness + shift * mass, mass]


def convection(m=200):
    wind = sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(m, m)) * (m + 1) * 5
    return standard(-sp.kronsum(second(m) + wind, second(m) + wind / 2))


def with_mass(m=100):
    return [convection(m)[0], membrane(m)[1]]


def brusselator(m=1600):
    diffusion, eye = second(m) * 0.004 / 0.263, sp.eye_array(m)
    blocks = [[4.45 * eye - 2 * diffusion, 4 * eye], [-5.45 * eye, -4 * eye - diffusion]]
    return standard(sp.block_array(blocks))


def damped(m=40):
    stiffness, mass = membrane(m)
    return [stiffness, 0.01 * stiffness - mass, -mass]


LOWEST, RIGHTMOST = kv.Extreme(10, "smallest_real"), kv.Extreme(6, "largest_real")
CASES = {
    "membrane": (membrane, LOWEST),
    "steel-block": (block, LOWEST),
    "well": (well, LOWEST),
    "lattice": (lattice, LOWEST),
    "soft-membrane": (partial(softened, membrane, 60), LOWEST),
    "soft-block": (partial(softened, block, 1.2e7), LOWEST),
    "next-above": (membrane, kv.Extreme(5, "smallest_real", kv.Interval(500, np.inf))),
    "convection": (convection, RIGHTMOST),
    "brusselator": (brusselator, RIGHTMOST),
    "with-mass": (with_mass, RIGHTMOST),
    "damped": (damped, RIGHTMOST),
    "moduli": (partial(convection, 54), kv.Extreme(5, "largest_magnitude")),
}


def told_target(query, values):
    """0 for positive lowest values, as people choose it; otherwise just beyond the first value."""
    if query == LOWEST and values.real.min() > 0:
        return 0.0
    first = values[ranks(query, values).argmin()].real
    return first + BESIDE * np.ptp(abs(values)) * np.sign(first - values.real.mean())


def compare(name):
    build, query = CASES[name]
    coeffs = [sp.csc_array(c) for c in build()]
    seconds, result = best_time(partial(kv.solve, coeffs, query))
    assert result.complete
    count, target = len(result.values), told_target(query, result.values)
    others = [
        partial(kv.solve, coeffs, result.region),
        partial(kv.solve, coeffs, kv.Nearest(target, count)),
        partial(arpack, coeffs, target, count),
    ]
    if query.which == "largest_magnitude":  # no region holds only those
        others[0] = None
    speeds = [f"{best_time(other)[0] / seconds:.2f}×" if other else "" for other in others]
    work = f"{result.work.factorizations} + {result.work.solves}"
    row(name, f"{coeffs[0].shape[0]:,}", query.which, f"{seconds:.2f} s", work, *speeds)


if __name__ == "__main__":
    speeds = "Speed over its region", "Over `Nearest`", "Over ARPACK"
    header("Case", "n", "End", "Time", "LUs + solves", *speeds)
    for case in sys.argv[1:] or CASES:
        compare(case)

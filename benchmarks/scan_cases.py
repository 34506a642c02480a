"""Large problems that depend on parameters, as users scan them. Needs scikit-fem."""

from collections.abc import Callable
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem as fem
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters

import kvarteig_rr as kv
from benchmarks.field_models import constrain, staggered_duct, steel_block, tridiagonal


class Case(NamedTuple):
    """Without matrices, ``formula`` is a plain function of p."""

    formula: Callable
    matrices: tuple
    points: np.ndarray
    query: Any

    def query_at(self, p):
        return self.query(p) if callable(self.query) else self.query


def bar_dispersion(count=201):
    """Elastic waves along a square steel bar: double modes, cut-ons and backward waves."""
    mesh = fem.MeshTri.init_symmetric().refined(5).scaled(0.04)
    basis = fem.Basis(mesh, fem.ElementTriP2())
    lame, shear = lame_parameters(210e9, 0.3)

    def assembled(form):
        return fem.BilinearForm(form).assemble(basis)

    second = [
        [assembled(lambda u, v, w, i=i, j=j: v.grad[i] * u.grad[j]) for j in (0, 1)] for i in (0, 1)
    ]
    first = [assembled(lambda u, v, w, i=i: v.grad[i] * u) for i in (0, 1)]
    mass, laplacian = assembled(lambda u, v, w: u * v), second[0][0] + second[1][1]
    plane = [
        [lame * second[i][j] + shear * (second[j][i] + (i == j) * laplacian) for j in (0, 1)]
        for i in (0, 1)
    ]
    coupling = sp.vstack([lame * d - shear * d.T for d in first])
    matrices = (
        sp.block_diag([sp.block_array(plane), shear * laplacian]),
        sp.block_array([[None, coupling], [coupling.T, None]]),
        sp.block_diag([shear * mass, shear * mass, (lame + 2 * shear) * mass]),
        7850 * sp.block_diag([mass] * 3),
    )
    return Case(
        lambda f, K0, K1, K2, M: [K0 - (2 * np.pi * f) ** 2 * M, K1, K2],
        tuple(map(sp.csr_array, matrices)),
        np.linspace(2e3, 90e3, count),
        kv.Rectangle(1 - 1j, 300 + 1j),
    )


def campbell(count=101):
    """A clamped, lightly damped steel shaft that spins about its axis."""
    stiffness, mass, fixed = steel_block(20, 4, 3, size=(1.0, 0.12, 0.1))
    scalar = sp.csr_array(mass)[::3][:, ::3]
    turn, across = np.array([[0, 0, 0], [0, 0, -1.0], [0, 1, 0]]), np.diag([0, 1.0, 1])
    matrices = constrain([stiffness, mass, sp.kron(scalar, turn), sp.kron(scalar, across)], fixed)
    return Case(
        lambda s, K, M, G, N: [K - s**2 * N, 20 * M + 1e-7 * K + 2 * s * G, M],
        tuple(matrices),
        np.linspace(0, 2500, count),
        kv.Rectangle(-400 + 1000j, 400 + 14000j),
    )


def duct_map(count=400):
    """Spatial stability of a duct in (u, v, w, p), over a grid of Re and ω."""
    samples = (staggered_duct(36, 54, *p, 1.5) for p in ((1, 0), (0.5, 0), (1, 1)))
    (c0, c1, c2), (d0, _, _), (e0, _, _) = samples
    side = round(count**0.5)
    return Case(
        lambda p, A, L, M, U, N: [A + L / p[0] + p[1] * M, U, N / p[0]],
        (2 * c0 - d0, d0 - c0, e0 - c0, c1, c2),
        np.array(list(product(np.linspace(300, 600, side), np.linspace(0.6, 0.9, side)))),
        lambda p: kv.Nearest(1.1 * p[1] + 0.1j, 2),
    )


def band_structure(count=151, cells=70):
    """The lowest eight bands of a square lattice of round rods, around the Brillouin zone."""
    ticks = np.linspace(-0.5, 0.5, cells + 1)
    basis = fem.Basis(fem.MeshQuad.init_tensor(ticks, ticks), fem.ElementQuad2())
    rods = np.where((basis.global_coordinates().value ** 2).sum(axis=0) < 0.04, 8.9, 1.0)
    forms = [
        lambda u, v, w: dot(grad(u), grad(v)),
        lambda u, v, w: u * v,
        lambda u, v, w: rods * u * v,
        *(lambda u, v, w, k=k: u * v.grad[k] - u.grad[k] * v for k in (0, 1)),
    ]
    x, y = np.rint((basis.doflocs + 0.5) * 2 * cells).astype(int) % (2 * cells)
    fold = sp.csr_array((np.ones(basis.N), (np.arange(basis.N), 2 * cells * x + y)))
    corners = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 0]])
    legs = [np.linspace(*ends, count // 3, endpoint=False) for ends in pairwise(corners)]
    return Case(
        lambda k, K, M0, M, X, Y: [K + 1j * k[0] * X + 1j * k[1] * Y + (k @ k) * M0, -M],
        tuple(sp.csr_array(fold.T @ fem.BilinearForm(f).assemble(basis) @ fold) for f in forms),
        np.vstack([*legs, corners[:1]]),
        kv.Nearest(-1.0, 8),
    )


def hot_spot(count=101, m=170):
    """A plain function, and no short sum of fixed matrices: a source of growth moves and widens."""
    h = 1 / (m + 1)
    x, y = np.repeat(h * np.arange(1, m + 1), m), np.tile(h * np.arange(1, m + 1), m)
    second = tridiagonal(m, -1, 2) / h**2
    drift = sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(m, m)) / (2 * h)
    base = sp.csr_array((1 + 0.3j) * sp.kronsum(second, second + 6 * drift))
    identity = sp.eye_array(m * m, format="csr")

    def function(p):
        spot = np.exp(-((x - 0.3 - 0.4 * p) ** 2 + (y - 0.45) ** 2) / (0.02 + 0.03 * p))
        return [base - sp.diags_array(150 * spot), identity]

    return Case(function, (), np.linspace(0, 1, count), kv.Nearest(60.0, 3))


CASES = {
    build.__name__.replace("_", "-"): build
    for build in (bar_dispersion, campbell, duct_map, band_structure, hot_spot)
}

"""Large sparse quartics, with a disc and a way to judge values that needs no sparse solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.polynomial import polyval

import kvarteig_rr as kv
from kvarteig_rr.problems import duct, orr_sommerfeld

FLOW = {"reynolds": 5772.22, "omega": 0.26943}
# Each coefficient of the butterfly is a·I⊗T + b·T⊗I with T tridiagonal Toeplitz (Mehrmann and
# Watkins, 2002): the rows give T's three diagonals, then a and b.
BUTTERFLY = np.array(
    [
        [1 / 6, 4 / 6, 1 / 6, 0.6, 1.3],
        [1, 0, -1, 1.3, 0.1],
        [1, -2, 1, 0.1, 1.2],
        [1, 0, -1, 1.0, 1.0],
        [-1, 2, -1, 1.2, 1.0],
    ]
)


@dataclass(frozen=True)
class Case:
    build: Callable[[], list]
    disc: kv.Disc
    count: int  # eigenvalues in the disc
    errors: Callable[[np.ndarray], np.ndarray]  # relative distance to the nearest eigenvalue


def butterfly(m=200):
    eye, coeffs = sp.eye_array(m), []
    for *diagonals, a, b in BUTTERFLY:
        t = sp.diags_array(diagonals, offsets=[-1, 0, 1], shape=(m, m))
        coeffs.append(sp.csr_array(a * sp.kron(eye, t) + b * sp.kron(t, eye)))
    return coeffs


def butterfly_errors(values, m=200):
    """A Newton step on the closed form of P(z)'s eigenvalue that is nearest to zero."""
    cosines = 2 * np.cos(np.arange(1, m + 1) * np.pi / (m + 1))

    def eigenvalues(z, near):
        sides = []
        for weights in BUTTERFLY[:, 3:].T:
            below, middle, above = polyval([z, near], BUTTERFLY[:, :3] * weights[:, None])
            product = below * above
            root = np.sqrt(product[1]) * np.sqrt(product[0] / product[1])  # stays on one branch
            sides.append(middle[0] + root * cosines)
        return np.add.outer(*sides).ravel()

    errors = []
    for z in values:
        here, step = eigenvalues(z, z), 1e-6
        nearest = np.abs(here).argmin()
        errors.append(step * abs(here[nearest] / (eigenvalues(z + step * z, z) - here)[nearest]))
    return np.array(errors)


def channel_errors(values, n=160, betas=(0.0,)):
    """Against the dense solver, on problems that are small but have the same modes."""
    small = (orr_sommerfeld(n=n, beta=beta, **FLOW) for beta in betas)
    spectrum = np.concatenate([kv.kvarteig([c.toarray() for c in s]).values for s in small])
    return np.abs(values[:, None] - spectrum).min(axis=1) / np.abs(values)


def channel(n, disc, count):
    return Case(partial(orr_sommerfeld, n=n, **FLOW), disc, count, channel_errors)


DUCT_BETAS = 401 / 100 * np.sin(np.arange(1, 65) * np.pi / 802)  # the waves with β < 1

CASES = {
    "ts-200k": channel(200_000, kv.Disc(1.0, 0.2), 1),
    "branch-20k": channel(20_000, kv.Disc(0.65 + 0.15j, 0.44), 27),
    "duct-26k": Case(
        partial(duct, **FLOW),
        kv.Disc(1.0, 0.0612),
        41,
        partial(channel_errors, n=64, betas=DUCT_BETAS),
    ),
    "butterfly-40k": Case(butterfly, kv.Disc(10j, 2.0), 39, butterfly_errors),
}

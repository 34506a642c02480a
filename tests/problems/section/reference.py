"""Right answers for flows U(y, z), from methods that share nothing with the package."""

import numpy as np
import scipy.linalg as sla

from tests.problems import collocation

# By Legendre–Galerkin on the whole section. The square duct's value is double; in the wide duct,
# v is even in y and z.
SQUARE = {"reynolds": 100, "omega": 1.5}
SQUARE_ALPHA = 2.20374315615 + 0.63770619837j
WIDE = {"reynolds": 10_400, "omega": 0.21167}
WIDE_ALPHA = 0.9105842 + 6.15e-5j

SLOW = {"reynolds": 200, "omega": 0.5}  # coarse grids resolve a channel at these


def poiseuille(y, z):
    return 1 - y**2


def streaky(y, z):
    """Of period 2π, with no symmetry in y or z."""
    return (1 - y**2) * (1 + 0.2 * y * np.cos(z) + 0.1 * np.sin(z))


def oblique(beta, guess=1.1 + 0.2j, **parameters):
    """Poiseuille flow's α for this β."""
    y, d = collocation.grid(40, -1, 1)
    return collocation.mode(y, d, 1 - y**2, guess, beta=beta, **(SLOW | parameters))[0]


def periodic_mode(flow, guess, *, reynolds, omega, beta=0.0, ny=27, nz=11):
    """The α nearest ``guess`` in a channel of period 2π; the grid; and u, v, w as [y, z].

    Chebyshev and Fourier collocation of the equations for u, v, w and p, and Newton's method.
    """
    (y, d), z = collocation.grid(ny, -1, 1), np.arange(nz) * 2 * np.pi / nz
    fourier = np.fft.fft(np.eye(nz))
    ring = np.linalg.solve(fourier, 1j * np.fft.fftfreq(nz, 1 / nz)[:, None] * fourier)
    eye, speed = np.eye(ny * nz), flow(y[:, None], z).ravel()
    dy, ring = np.kron(d, np.eye(nz)), np.kron(np.eye(ny), ring)
    dz, zero = ring + 1j * beta * eye, 0 * eye
    common = -1j * omega * eye - (dy @ dy + dz @ dz) / reynolds
    steady = [
        [common, np.diag(dy @ speed), np.diag(ring @ speed), zero],
        [zero, common, zero, dy],
        [zero, zero, common, dz],
        [zero, dy, dz, zero],
    ]
    momentum, ends = np.diag([1, 1, 1, 0]), np.eye(4, k=3) + np.eye(4, k=-3)
    first = 1j * (np.kron(momentum, np.diag(speed)) + np.kron(ends, eye))
    terms = np.array([np.block(steady), first, np.kron(momentum, eye) / reynolds])
    walls = np.arange(3 * ny * nz).reshape(3, ny, nz)[:, [0, -1]].ravel()
    terms[:, walls] = 0
    terms[0, walls, walls] = 1

    factor = sla.lu_factor(terms[0] + guess * terms[1] + guess**2 * terms[2])
    x = np.cos(np.arange(4.0 * ny * nz) ** 2)
    for _ in range(4):
        before = x / np.linalg.norm(x)
        x = sla.lu_solve(factor, (terms[1] + 2 * guess * terms[2]) @ before)
    shapes = x.reshape(4, ny, nz)[:3] * np.exp(1j * beta * z)
    return guess - 1 / np.vdot(before, x), y, z, shapes

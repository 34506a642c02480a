"""The lowest modes of a cube with a varying potential, without ever forming a matrix.

The linear solver is GMRES, preconditioned by sine transforms that invert the Laplacian.
"""

import numpy as np
from scipy.fft import dstn
from scipy.ndimage import laplace
from scipy.sparse.linalg import LinearOperator, gmres

import kvarteig_rr as kv

m = 16
shape, n, h = (m, m, m), m**3, 1 / (m + 1)
x, y, z = np.meshgrid(*[h * np.arange(1, m + 1)] * 3, indexing="ij")
potential = 20 * x * y * z
waves = sum((2 / h * np.sin(np.pi * t / 2)) ** 2 for t in (x, y, z))  # the Laplacian's eigenvalues


def operator(apply, dtype=float):
    return LinearOperator((n, n), lambda u: apply(u.reshape(shape)).ravel(), dtype=dtype)


def sines(u):
    return dstn(u, type=1, norm="ortho")


stiffness = operator(lambda u: potential * u - laplace(u, mode="constant") / h**2)
minus_mass = operator(np.negative)


class Iterative:
    """Solves P(shift) u = b. The shift is a float if it is real, and then b is real too."""

    def __init__(self, shift):
        self.matrix = stiffness + shift * minus_mass
        divisors = waves + potential.mean() - shift
        self.guess = operator(lambda u: sines(sines(u) / divisors), divisors.dtype)

    def solve(self, b):
        return gmres(self.matrix, b, M=self.guess, rtol=1e-13, restart=40, maxiter=3)[0]


result = kv.solve([stiffness, minus_mass], kv.Interval(0, 70), linear_solver=Iterative)
print(result, result.values.real, result.work, sep="\n")
assert result.complete
assert len(result.values) == 4  # near 3π², and three near 6π²

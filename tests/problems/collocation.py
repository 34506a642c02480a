"""An independent reference: Chebyshev collocation of the linearized Navier–Stokes equations.

The unknowns are u, v, w and p, so it shares neither the equation's form nor its basis with the
package.
"""

import numpy as np
import scipy.linalg as sla
from scipy.integrate import solve_bvp


def grid(size, low, high, half_below=None):
    """Heights and d/dy; ``half_below`` is the height below which half the points lie."""
    x = -np.cos(np.pi * np.arange(size) / (size - 1))
    weights = (-1.0) ** np.arange(size) * np.r_[0.5, np.ones(size - 2), 0.5]
    d = weights / weights[:, None] / (x[:, None] - x + np.eye(size))
    d -= np.diag(d.sum(axis=1))
    if half_below is None:
        return low + (high - low) * (x + 1) / 2, d * 2 / (high - low)
    b = (high - low) / (high + low - 2 * half_below)
    a = b * (half_below - low)
    return low + a * (1 + x) / (b - x), d * ((b - x) ** 2 / (a * (b + 1)))[:, None]


def mode(y, d, velocity, guess, *, reynolds, omega, beta=0.0, crossflow=None, pressure=False):
    """The α nearest ``guess`` by Newton's method, and u, v, w (and p) at the heights y."""
    size = len(y)
    eye, zero = np.eye(size), np.zeros((size, size))
    speed = np.diag(velocity)
    crossflow = 0 * y if crossflow is None else crossflow
    common = 1j * np.diag(beta * crossflow - omega) - (d @ d - beta**2 * eye) / reynolds
    terms = [
        np.block(
            [
                [common, np.diag(d @ velocity), zero, zero],
                [zero, common, zero, d],
                [zero, np.diag(d @ crossflow), common, 1j * beta * eye],
                [zero, d, 1j * beta * eye, zero],
            ]
        ),
        1j * np.kron(np.diag([1, 1, 1, 0]), speed)
        + 1j * np.kron(np.eye(4, k=3) + np.eye(4, k=-3), eye),
        np.kron(np.diag([1, 1, 1, 0]), eye) / reynolds,
    ]
    walls = (size * np.arange(3)[:, None] + [0, size - 1]).ravel()
    for term in terms:
        term[walls] = 0
    terms[0][walls, walls] = 1

    alpha, x = guess, np.cos(np.arange(4.0 * size) ** 2)
    for step in range(4):
        factor = sla.lu_factor(terms[0] + alpha * terms[1] + alpha**2 * terms[2])
        for _ in range(1 if step else 4):
            before = x / np.linalg.norm(x)
            x = sla.lu_solve(factor, (terms[1] + 2 * alpha * terms[2]) @ before)
        alpha -= 1 / np.vdot(before, x)
    return alpha, x.reshape(4, size)[: 3 + pressure]


def blasius(y):
    """U in displacement thicknesses, as a boundary value problem."""
    eta = np.linspace(0, 16, 400)
    solution = solve_bvp(
        lambda _, f: np.array([f[1], f[2], -f[0] * f[2] / 2]),
        lambda wall, far: np.array([wall[0], wall[1], far[1] - 1]),
        eta,
        np.array([eta, 1 - np.exp(-eta), np.exp(-eta)]),
        tol=1e-11,
        max_nodes=50_000,
    )
    thickness = eta[-1] - solution.y[0, -1]
    return solution.sol(np.minimum(y * thickness, eta[-1]))[1]

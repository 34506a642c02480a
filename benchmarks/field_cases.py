"""Problems as users bring them, with values from a formula, LAPACK or ARPACK.

LARGE is for speed beside the peers, AWKWARD for the answer, and SINGULAR must be refused. Each
entry builds a `Case`, and takes its size as an argument.
"""

from functools import partial

import numpy as np
import scipy.linalg as sla
import scipy.sparse as sp
import scipy.sparse.linalg as spl
from scipy.special import lambertw

import kvarteig_rr as kv
from benchmarks import field_models as models
from benchmarks.cases import Case, case
from benchmarks.field_models import constrain, tridiagonal
from benchmarks.peers import arpack


def lowest(coeffs, target, count):
    """A disc about the target through the widest gap just after the count-th value."""
    values = arpack(coeffs, target, count + 4)
    distances = np.sort(abs(values - target))
    j = count - 1 + np.argmax(np.diff(distances[count - 1 :]))
    return case(coeffs, kv.Disc(target, distances[j : j + 2].mean()), values)


def chain_values(n):
    """The eigenvalues of tridiagonal(n, -1, 2)."""
    return 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * (n + 1))) ** 2


def last_entry(n):
    return sp.csr_array(([1.0], ([n - 1], [n - 1])))


def saddle_point(stiffness, constraints):
    """The pencil of a stiffness with unit masses and Lagrange multipliers."""
    mass = sp.diags_array(np.repeat([1.0, 0.0], constraints.shape[::-1]), format="csr")
    return [sp.block_array([[stiffness, constraints.T], [constraints, None]], format="csr"), -mass]


def cantilever(cells=(30, 6, 3), how="eliminate", count=20):
    """The lowest modes of a clamped steel block in SI units."""
    k, m, fixed = models.steel_block(*cells)
    return lowest(constrain([k, -m], fixed, how), 0.0, count)


def cube(m=28, radius=0.15):
    """Triple values inside, and at the default size a sixfold one at 1.09 radii."""
    t, e = tridiagonal(m, -1, 2), chain_values(m)
    coeffs = [sp.csr_array(sp.kronsum(sp.kronsum(t, t), t)), -sp.eye_array(m**3)]
    return case(coeffs, kv.Disc(0, radius), (e[:, None, None] + e[:, None] + e).ravel())


def maxwell_band(m=27, dim=2, low=0.5, high=30, height=0.1):
    """Edge elements: the band leaves out the large null space at 0."""
    *pencil, fixed = models.maxwell(m, dim)
    k, mass = constrain(pencil, fixed)
    values = spl.eigsh(k, 40, mass, sigma=low, which="LA", return_eigenvectors=False)
    if values.max() <= high:
        raise ValueError("the band holds 40 values or more")
    return case([k, -mass], kv.Rectangle(low - height * 1j, high + height * 1j), values)


def enclosed_stokes(cells=96):
    """A zero pressure block, with one pressure pinned."""
    viscous, divergence, stream = models.stokes(cells)
    values = spl.eigsh(stream.T @ viscous @ stream, 16, stream.T @ stream, sigma=0)[0]
    return case(saddle_point(viscous, divergence[1:]), kv.Disc(0, 200), values)


def wake_nearest(r=8):
    """Taylor–Hood elements with the walls eliminated."""
    coeffs, fixed, _ = models.wake(r)
    return lowest(constrain(coeffs, fixed), 0.75j, 10)


def duct(ny=60, nz=120):
    """A quadratic with a pressure block, which leaves both outer coefficients singular."""
    return lowest(models.staggered_duct(ny, nz, 10400.0, 0.21, 5.0), 0.9, 4)


def acoustic_wave_2d(m=200):
    """Sound in a square with one absorbing side, in a variable that makes the data real."""
    end, eye, kron = last_entry(m), sp.eye_array(m - 1), partial(sp.kron, format="csr")
    lumped, step = sp.eye_array(m) - end / 2, 2 * np.pi / m
    k = kron(eye, tridiagonal(m, -1, 2) - end) + kron(tridiagonal(m - 1, -1, 2), lumped)
    return lowest([k, -step * kron(eye, end), step**2 * kron(eye, lumped)], 0.0, 20)


def wake_unstable(r=3):
    """All unstable modes: the box's enclosing disc reaches into the stable spectrum."""
    coeffs, fixed, _ = models.wake(r)
    coeffs = constrain(coeffs, fixed)
    return case(coeffs, kv.Rectangle(0, 0.5 + 1.5j), arpack(coeffs, 0.25 + 0.75j, 60))


def loaded_string(n=810):
    """A string with a sprung load. The value 1, of multiplicity n − 1, lies just outside."""
    end = last_entry(n)
    a, b = n * (tridiagonal(n, -1, 2) - end), (tridiagonal(n, 1, 4) - 2 * end) / (6 * n)
    # The rational problem, with the load's displacement as one more unknown, is a definite pencil.
    k = sla.block_diag((a + end).toarray(), 1.0)
    k[n - 1, n] = k[n, n - 1] = -1
    values = sla.eigvalsh(k, sla.block_diag(b.toarray(), 1.0))
    return case([a, -(a + b + end), b], kv.Rectangle(4 - 9j, 900 + 9j), values)


def spring_narrow_band(n=100_000):
    """Well separated real values in a band that is narrow for its distance from 0."""
    chain, t = tridiagonal(n, -1, 3), 1 + chain_values(n)
    coeffs, values = [5 * chain, 10 * chain, sp.eye_array(n)], -5 * t - np.sqrt(25 * t * t - 5 * t)
    return case(coeffs, kv.Rectangle(-10.003 - 3e-5j, -10 + 3e-5j), values)


def boundary_ones(cells=100):
    """Boundary rows left in with 1 in both matrices: the value 1, 4·cells times, is inside."""
    k, m, edge, exact = models.clamped_square(cells)
    return case(constrain([k, -m], edge, "ones"), kv.Disc(50, 55), np.r_[exact, edge[edge]])


def multiple_outside(copies=20, others=1800):
    """One value inside, and a multiple one at 1.01 radii."""
    values = np.r_[0.3, [1.01] * copies, np.linspace(3, 30, others)]
    mix = tridiagonal(len(values), 0.2, 1)
    coeffs = [sp.csr_array(mix @ sp.diags_array(values) @ mix), -sp.csr_array(mix @ mix)]
    return case(coeffs, kv.Disc(0, 1), values)


def nothing_unstable(n=2000):
    """An empty box, 0.005 to the right of nearly 2n stable values."""
    eye = sp.eye_array(n, format="csr")
    return case([tridiagonal(n, -1, 2), 0.01 * eye, eye], kv.Rectangle(-2j, 1 + 2j), [])


def many_on_a_line(n=2000, radius=0.5):
    """Hundreds of evenly spaced values, which go on beyond the boundary."""
    return case([tridiagonal(n, -1, 2), -sp.eye_array(n)], kv.Disc(2, radius), chain_values(n))


def convection(n=2000, cell_peclet=0.01):
    """Far from normal, but a diagonal similarity makes it symmetric."""
    bands = [-1 - cell_peclet, 2, -1 + cell_peclet]
    a = sp.diags_array(bands, offsets=[-1, 0, 1], shape=(n, n), format="csr")
    values = 2 + np.sqrt(1 - cell_peclet**2) * (chain_values(n) - 2)
    return case([a, -sp.eye_array(n)], kv.Disc(2, 0.02), values)


def huge_disc(n=1800, masses=8):
    """All the finite values, asked for with a radius that is surely large enough."""
    k, m = np.linspace(1, 2, n), np.zeros(n)
    m[:: n // masses] = 1
    w = np.sqrt(k[m > 0])
    coeffs = [sp.diags_array(k), sp.csr_array((n, n)), sp.diags_array(m)]
    return case(coeffs, kv.Disc(0, 1e10), np.r_[1j * w, -1j * w])


def black_hole(cells=3000, reach=30.0):
    """The Regge–Wheeler equation with outgoing ends, a quadratic in ω."""
    r = 1 + lambertw(np.exp(np.linspace(-reach, reach, cells + 1) - 1)).real
    ends = np.r_[1.0, np.zeros(cells - 1), 1.0]
    weights = (1 - ends / 2) * 2 * reach / cells
    potential = sp.diags_array(weights * (1 - 1 / r) * (6 / r**2 - 3 / r**3))
    k = (models.line(cells, 2 * reach)[0] + potential).tocsr()
    coeffs = [k, sp.diags_array(-1j * ends), -sp.diags_array(weights)]
    starts = np.add.outer(np.linspace(0.02, 1.3, 80), -1j * np.linspace(0.05, 0.5, 6)).ravel()
    return case(coeffs, kv.Rectangle(0.1 - 0.45j, 1.2 + 0.05j), _tridiagonal_roots(coeffs, starts))


@np.errstate(divide="ignore", invalid="ignore")  # the last pivot vanishes at an exact root
def _tridiagonal_roots(coeffs, starts):
    """Newton's method in long double on the determinant, which is the product of the pivots."""
    diagonals = np.array([a.diagonal() for a in coeffs], np.clongdouble).T
    couplings = np.r_[0, coeffs[0].diagonal(1)].astype(np.longdouble) ** 2
    z, roots = starts.astype(np.clongdouble), []
    for _ in range(25):
        pivot, slope, total = 1, 0, 0
        for (a, b, c), coupling in zip(diagonals, couplings, strict=True):
            ratio = coupling / pivot
            pivot, slope = a + z * (b + z * c) - ratio, b + 2 * z * c + ratio * slope / pivot
            total = total + slope / pivot
        step = np.where(pivot == 0, 0, 1 / total)
        z = z - step
    for value in z[abs(step) < 1e-7].astype(complex):
        if all(abs(value - seen) > 1e-5 for seen in roots):
            roots.append(value)
    return roots


def free_pressure_stokes(cells=24):
    """No pressure is pinned, so a constant one solves the problem for every λ."""
    return Case(saddle_point(*models.stokes(cells)[:2]), kv.Disc(0, 200), None)


def free_pressure_cavity(m=10):
    """The same with finite elements, where only rounding keeps P(z) from being singular."""
    coeffs, fixed, _ = models.cavity(m)
    return Case(constrain(coeffs, fixed), kv.Disc(0, 1), None)


def forgotten_diagonal(cells=60):
    """Boundary rows zeroed in every coefficient."""
    k, m, edge, _ = models.clamped_square(cells)
    keep = sp.diags_array(1.0 * ~edge)
    return Case([sp.csr_array(keep @ k), -sp.csr_array(keep @ m)], kv.Disc(50, 40), None)


def repeated_constraints(m=60, times=5):
    """Lagrange constraints that are listed several times. SuperLU crashes on this pattern."""
    t, held = tridiagonal(m, -1, 2), np.repeat(np.arange(0, m, 2), times)
    rows = sp.eye_array(m * m, format="csr")[held]
    return Case(saddle_point(sp.kronsum(t, t), rows), kv.Disc(0.05, 0.01), None)


LARGE = {
    "cantilever-16k": cantilever,
    "cube-22k": cube,
    "maxwell2d-19k": partial(maxwell_band, m=80),
    "maxwell3d-11k": partial(maxwell_band, m=12, dim=3, low=1, high=12),
    "stokes-27k": enclosed_stokes,
    "wake-34k": wake_nearest,
    "duct-29k": duct,
    "acoustic-40k": acoustic_wave_2d,
}
AWKWARD = {
    "maxwell-near-zero": partial(maxwell_band, low=0.05),
    "maxwell-tall-box": partial(maxwell_band, height=10),
    "loaded-string": loaded_string,
    "multiple-outside": multiple_outside,
    "boundary-ones": boundary_ones,
    "wake-unstable": wake_unstable,
    "nothing-unstable": nothing_unstable,
    "many-on-a-line": many_on_a_line,
    "spring-narrow-band": spring_narrow_band,
    "black-hole": black_hole,
    "convection": convection,
    "huge-disc": huge_disc,
}
SINGULAR = {
    "free-pressure-stokes": free_pressure_stokes,
    "free-pressure-cavity": free_pressure_cavity,
    "forgotten-diagonal": forgotten_diagonal,
    "repeated-constraints": repeated_constraints,
}

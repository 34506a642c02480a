"""From a section's eigenvectors to the velocity, the pressure and the adjoint mode on a grid."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.section.axis import Axis
from kvarteig_rr.problems.section.flow import Section, clustered, spread_of, unfolded
from kvarteig_rr.problems.section.sides import Sides
from kvarteig_rr.problems.section.space import TensorBasis
from kvarteig_rr.study.shapes import COVERAGE, peaks
from kvarteig_rr.study.waves import Wave

GRID = 129  # points along each axis
NUDGE = 1e-6  # of the width, for the gradient of U


def grid(section: Section, y: object, z: object) -> tuple[Array, ...]:
    return tuple(map(_points, "yz", (y, z), *zip(*unfolded(section), strict=True)))


def fields(
    section: Section,
    basis: TensorBasis,
    wave: Wave,
    y: Array,
    z: Array,
    right: Array,
    left: Array | None,
) -> dict[str, Any]:
    """As `Modes` has them, but that ``table_error`` is always that of ω."""
    count = right.shape[1]
    mode = _Field.of_mode(basis, right, wave.alpha)
    velocity = mode.at(y, z)
    scales = peaks(velocity.reshape(3 * len(y) * len(z), count))
    mode = _Field.of_mode(basis, right / scales, wave.alpha)
    result = {"y": y, "z": z, "velocity": section(y[:, None], z)}
    result |= dict(zip("uvw", velocity / scales, strict=True))
    result["pressure"] = _pressure(section, mode, wave, y, z)
    if left is None:
        return result

    gauss = _Gauss(basis)
    adjoint = _Field.of_adjoint(basis, left, wave.alpha)
    products = np.einsum(
        "cyzj,cyzk->jk", adjoint.at(*gauss.points).conj(), gauss.weights * mode.at(*gauss.points)
    )
    adjoint = adjoint.combined(_inverse_among_copies(products, wave).conj().T)
    result |= dict(zip(("adjoint_u", "adjoint_v", "adjoint_w"), adjoint.at(y, z), strict=True))
    spread = spread_of(section, *gauss.points)
    if spread is None:
        return result
    influence = gauss.weights * _influence(mode, adjoint, wave, *gauss.points)
    errors = [COVERAGE * spread(influence[..., k]) for k in range(count)]
    return result | {"table_error": np.array(errors)}


class _Gauss:
    """The quadrature over the whole section, free streams included."""

    def __init__(self, basis: TensorBasis) -> None:
        (y, in_y), (z, in_z) = basis.y.quadrature(), basis.z.quadrature()
        self.points = y, z
        self.weights = np.outer(in_y, in_z)[:, :, None]


class _Field:
    """Velocities whose u is the g of the vectors ``along``, and whose q is that of ``across``."""

    def __init__(self, basis: TensorBasis, along: Array, across: Array) -> None:
        self.basis, self._along, self._across = basis, along, across

    @classmethod
    def of_mode(cls, basis: TensorBasis, vectors: Array, alpha: Any) -> "_Field":
        if not np.any(alpha):  # see `Forms.uniform_pencil`
            return cls(basis, 1j * vectors, vectors * basis.solenoidal[:, None])
        return cls(basis, 1j * vectors / alpha, vectors)

    @classmethod
    def of_adjoint(cls, basis: TensorBasis, left: Array, alpha: Any) -> "_Field":
        """The rows with g = 0 have been multiplied by (k/α)², which the test field takes over."""
        factors = (basis.wavenumber / np.conj(alpha if np.any(alpha) else 1)) ** 2
        tests = np.where(basis.solenoidal[:, None], factors * left, left)
        return cls.of_mode(basis, tests, np.conj(alpha))

    def at(self, y: Array, z: Array, orders: tuple[int, int] = (0, 0)) -> Array:
        """u, v and w, or a derivative of each, as [component, y, z, mode]."""
        parts = zip("gvw", (self._along, self._across, self._across), strict=True)
        return np.array([self.basis.evaluate(name, part, y, z, orders) for name, part in parts])

    def combined(self, matrix: Array) -> "_Field":
        return _Field(self.basis, self._along @ matrix, self._across @ matrix)


def _inverse_among_copies(products: Array, wave: Wave) -> Array:
    """The left and right vectors of a multiple value need not come in matching pairs."""
    values = wave.alpha if np.ndim(wave.alpha) else wave.omega
    copies = np.abs(values[:, None] - values) <= COINCIDENT * np.abs(values)
    inverse = np.zeros_like(products)
    for group in np.unique(copies, axis=0):
        inverse[np.ix_(group, group)] = np.linalg.pinv(products[np.ix_(group, group)])
    return inverse


def _influence(mode: _Field, adjoint: _Field, wave: Wave, y: Array, z: Array) -> Array:
    """A change δU moves ω by the integral of this times δU.

    With the conjugate a of the adjoint mode, that is α·δU·a·u − i·a_x·q·∇δU, here taken by parts.
    """
    own, test = mode.at(y, z), adjoint.at(y, z).conj()
    by_y, by_z = (adjoint.at(y, z, orders)[0].conj() for orders in ((1, 0), (0, 1)))
    carried = wave.alpha * ((test * own).sum(axis=0) + test[0] * own[0])
    return carried + 1j * (own[1] * by_y + own[2] * by_z)


def _pressure(section: Section, mode: _Field, wave: Wave, y: Array, z: Array) -> Array:
    """The continuous p whose gradient best fits the momentum equations; of mean 0 if α = 0.

    That needs no condition at a wall, where the pressure that the basis drops would vanish.
    """
    gauss = _Gauss(mode.basis)
    force = gauss.weights * _pressure_gradient(section, mode, wave, *gauss.points)
    (in_y, by_y, rates_y, on_y), (in_z, by_z, rates_z, on_z) = map(
        _vibrations, (mode.basis.y, mode.basis.z), gauss.points, (y, z)
    )
    alphas = np.broadcast_to(wave.alpha, force.shape[-1])
    pressure = np.empty((len(y), len(z), len(alphas)), complex)
    for k, alpha in enumerate(alphas):
        along, upward, sideways = force[..., k]
        load = (np.conj(1j * alpha) * in_y @ along + by_y @ upward) @ in_z.T
        load += in_y @ sideways @ by_z.T
        stiffness = rates_y[:, None] + rates_z + abs(alpha) ** 2
        stiffness[0, 0] = abs(alpha) ** 2 or np.inf
        pressure[..., k] = on_y.T @ (load / stiffness) @ on_z
    return pressure


def _pressure_gradient(section: Section, mode: _Field, wave: Wave, y: Array, z: Array) -> Array:
    velocity = mode.at(y, z)
    bending = mode.at(y, z, (2, 0)) + mode.at(y, z, (0, 2)) - wave.alpha**2 * velocity
    speed = section(y[:, None], z)[:, :, None]
    gradient = bending / wave.reynolds - 1j * (wave.alpha * speed - wave.omega) * velocity
    dy, dz = (NUDGE * np.ptp(interval) for interval in (section.y_interval, section.z_interval))
    by_y = (section(y[:, None] + dy, z) - section(y[:, None] - dy, z)) / (2 * dy)
    by_z = (section(y[:, None], z + dz) - section(y[:, None], z - dz)) / (2 * dz)
    gradient[0] -= velocity[1] * by_y[:, :, None] + velocity[2] * by_z[:, :, None]
    return gradient


def _vibrations(axis: Axis, gauss: Array, points: Array) -> tuple[Array, Array, Array, Array]:
    """The modes of −d²/dx² with free ends, in rows, of which the first is constant.

    They come as values and slopes at the Gauss points, eigenvalues, and values at ``points``.
    """
    free = replace(axis, sides=("even", "even"), phase=1.0)
    functions, slopes = (free.rough(order).toarray() for order in range(2))
    shift = 1 / np.ptp(axis.edges) ** 2  # inverted, the low ones keep their digits
    mass = functions @ functions.T
    inverses, vectors = sla.eigh(mass, slopes @ slopes.T + shift * mass)
    inverses = np.maximum(inverses[::-1], EPS * inverses[-1])
    modes = (vectors[:, ::-1] / np.sqrt(inverses)).T
    values, table = modes @ functions, axis.table(gauss)
    return values @ table, modes @ slopes @ table, 1 / inverses - shift, values @ axis.table(points)


def _points(name: str, given: object, interval: tuple[float, float], sides: Sides) -> Array:
    if given is None:
        return (np.linspace if "periodic" in sides else clustered)(*interval, GRID)
    points = checks.real_vector(name, given)
    for beyond, side in zip((points < interval[0], points > interval[1]), sides, strict=True):
        if beyond.any() and side != "open":
            low, high = interval
            raise ValueError(f"{name} reaches beyond the section, {low:g} <= {name} <= {high:g}")
    return points

"""A circle, its quadrature nodes, and the factorization at one point inside it."""

from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.contour.blocks import RandomVectors, dots, lengths, unit
from kvarteig_rr.contour.polynomial import moduli
from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import EPS, Array

# Shifts to try, in radii from the center. People center a disc on an eigenvalue, so even the
# first is off it. That is enough for a simple one; a defective one needs the others.
OFFSETS = (0.0031, -0.173, 0.241, -0.307)
TURN = np.exp(0.9j)  # takes a complex shift off both axes
NUDGES = (0.0, 4 * EPS, 1e-13, 1e-10, 1e-7, 1e-4)  # relative steps off an exactly singular point
SINGULAR_CONDITION = 0.01 / EPS  # a singular P gives at least this after rounding


@dataclass(frozen=True)
class Circle:
    """A disc with a shift σ, which a Möbius map takes to the unit disc and its origin.

    ``real`` says that P and σ are real, so all can be done in real arithmetic.
    """

    disc: Disc
    offset: complex
    real: bool

    @classmethod
    def around(cls, disc: Disc, offset: float, real_data: bool) -> "Circle":
        real = real_data and disc.center.imag == 0
        return cls(disc, offset if real else offset * TURN, real)

    @property
    def shift(self) -> complex:
        """σ; a float in the real case, so that it keeps arrays real."""
        sigma = self.disc.center + self.disc.radius * self.offset
        return sigma.real if self.real else sigma

    def to_unit(self, z: Array) -> Array:
        """The map; its modulus is below 1 exactly inside the disc."""
        scaled = (z - self.disc.center) / self.disc.radius
        return (scaled - self.offset) / (1 - np.conj(self.offset) * scaled)

    def nodes(self, count: int) -> Array:
        """The images of the roots of unity. Doubling ``count`` keeps them, bit for bit."""
        roots, a = _roots_of_unity(count), self.offset
        return self.disc.center + self.disc.radius * (roots + a) / (1 + np.conj(a) * roots)

    def weights(self, count: int, power: int = 0) -> Array:
        """The trapezoidal rule for ∮ f(z) to_unit(z)^power dz, up to a constant factor."""
        roots = _roots_of_unity(count)
        return roots ** (power + 1) / (1 + np.conj(self.offset) * roots) ** 2


def _roots_of_unity(count: int) -> Array:
    turns = np.arange(count) / count
    return np.where(turns == 0.5, -1, np.exp(2j * np.pi * np.where(turns > 0.5, turns - 1, turns)))


@dataclass(frozen=True)
class Shift:
    """P(σ) factored, with an estimate of ‖P(σ)⁻¹‖₂ and a start vector rich in nearby modes."""

    circle: Circle
    factor: Factor
    inverse_norm: float
    start: Array


def probe(problem: Problem, factor: Factor, random: RandomVectors) -> tuple[float, Array]:
    """An estimate of the inverse's 2-norm by one power step, and the unit vector behind it."""
    with np.errstate(all="ignore"):
        vector = factor.solve(random.draw(1))
        vector /= lengths(problem.team, vector)
        norm = float(lengths(problem.team, factor.solve(vector, adjoint=True))[0])
    if not 0 < norm < np.inf:
        raise SingularShiftError("the solve overflowed")
    return norm, vector


def condition(problem: Problem, z: complex, inverse_norm: float) -> float:
    return float(inverse_norm * polyval(abs(z), problem.norms))


def rounding_reach(problem: Problem, z: complex, start: Array) -> float:
    """eps·|y|ᵀ|P||x| / σ_min at z: above 1, rounding the entries of P(z) can make it singular."""
    team = problem.team
    with closing(problem.factor(z)) as factor:
        right = unit(team, factor.solve(start))
        left = factor.solve(right, adjoint=True)
    return EPS * float(dots(team, np.abs(left), moduli(problem, np.array(z), right))[0])


def solve_on_value(
    problem: Problem, value: complex, block: Array, radius: float, *, adjoint: bool = False
) -> Array:
    """A step of inverse iteration, as unit columns: P(z)⁻¹ block, z as near ``value`` as can be."""
    for nudge in NUDGES:
        z = complex(value + nudge * (abs(value) or radius) * TURN)
        try:
            with closing(problem.factor(z)) as factor:
                solved = factor.solve(block, adjoint=adjoint)
        except SingularShiftError:
            continue
        sizes = np.nan_to_num(np.abs(solved), nan=np.inf).max(axis=0, initial=0)
        if ((largest := problem.team.max(sizes)) < 1 / np.finfo(float).tiny).all():
            return unit(problem.team, solved / largest)
    return unit(problem.team, block.copy())  # its measured error will say that it is no eigenvector


def is_regular(problem: Problem, disc: Disc, random: RandomVectors) -> bool:
    """Whether P is safely invertible somewhere: near the disc, or where two coefficients balance.

    A fine grid makes P(z) look singular all over a region, but not where its mass term takes over.
    Far from the region the equilibration no longer fits, so the test ignores scaling.
    """
    radii = [abs(disc.center) + disc.radius]
    low, *others = np.flatnonzero(problem.norms).tolist() or [0]
    for norms in (problem.norms, problem.given_norms):
        radii += [2 * (norms[low] / norms[k]) ** (1 / (k - low)) for k in others[::-1]]
    for turns, radius in enumerate(radii, 1):
        with suppress(SingularShiftError), np.errstate(all="ignore"):
            reach = rounding_reach(problem, complex(radius * TURN**turns), random.draw(1))
            if reach < EPS * SINGULAR_CONDITION:
                return True
    return False

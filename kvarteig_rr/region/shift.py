"""P(σ) factored, with what is measured of its solves."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial.polynomial import polyval

from kvarteig_rr.bindings.protocol import Factor, Problem
from kvarteig_rr.core.errors import SingularPolynomialError, SingularShiftError
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.region.blocks import lengths
from kvarteig_rr.region.polynomial import evaluate, moduli
from kvarteig_rr.region.settings import Job

TURN = np.exp(0.9j)  # takes a step off both axes
ACCURATE, SHARE = (100 * EPS, 1e-11), 0.2  # a solve is refined to this share of tol, within these
MOST_REFINEMENTS, NO_SOLVE = 8, 1e-5  # a solver that they leave above this has another matrix
HARMLESS = 1e-11  # a bound on ``blur`` below this is not worth a solve to sharpen
SINGULAR = 1e-2  # ``blur`` of a singular P is about 1


@dataclass(frozen=True)
class Shift:
    """The operator S, whose eigenvalues are θ = unit / (λ − σ).

    With Pᵢ the Taylor coefficients of P at σ in that unit, S takes the d blocks (x₁, …, x_d) to
    (−P(σ)⁻¹ΣPᵢxᵢ, x₁, …, x_{d−1}). If ``transposed``, Pᵀ stands for P.

    Attributes
    ----------
    point
        σ; a float if the arithmetic is real.
    refinements
        The steps of iterative refinement that each solve needs.
    blur
        The relative change in a solve that one rounding of every entry of P(σ) may cause.
    """

    job: Job
    factor: Factor
    point: complex
    unit: float
    refinements: int = 0
    blur: float = 0.0
    transposed: bool = False

    @property
    def problem(self) -> Problem:
        return self.job.problem

    @property
    def real(self) -> bool:
        return self.problem.real and not np.iscomplexobj(self.point)

    def multiply(self, k: int, block: Array) -> Array:
        if self.transposed:
            return self.problem.multiply(k, block.conj(), adjoint=True).conj()
        return self.problem.multiply(k, block)

    def multiply_at(self, z: complex, block: Array) -> Array:
        if self.transposed:
            return evaluate(self.problem, np.array(z), block.conj(), adjoint=True).conj()
        return self.problem.multiply_at(z, block)

    def solve(self, block: Array) -> Array:
        solved = self._solve_once(block)
        for _ in range(self.refinements):
            solved += self._solve_once(block - self.multiply_at(self.point, solved))
        solved[self.job.skipped] = 0
        return solved

    @cached_property
    def taylor(self) -> Array:
        """Pᵢ = Σₖ taylor[k − 1, i − 1]·Aₖ."""
        powers = range(1, self.problem.degree + 1)
        return np.array(
            [
                [comb(k, i) * self.point ** max(k - i, 0) * self.unit**i for i in powers]
                for k in powers
            ]
        )

    def _solve_once(self, block: Array) -> Array:
        if self.transposed:
            return self.factor.solve(block.conj(), adjoint=True).conj()
        return self.factor.solve(block)


@contextmanager
def factored(job: Job, point: complex, unit: float) -> Iterator[Shift | None]:
    """The shift at this point; None if P is singular there."""
    try:
        factor = job.problem.factor(point)
    except SingularShiftError:
        yield None
        return
    with closing(factor):
        shift = None
        with suppress(SingularShiftError), np.errstate(all="ignore"):
            shift = _measured(Shift(job, factor, point, unit))
        yield shift


def _measured(shift: Shift) -> Shift:
    problem, team = shift.problem, shift.problem.team
    size, given = polyval(abs(shift.point), problem.norms), shift.job.random.block(1)
    accurate = np.clip(SHARE * shift.job.settings.tol, *ACCURATE)
    solved, residual, errors = np.zeros(1), given, [np.inf]
    while len(errors) <= MOST_REFINEMENTS + 1 and errors[-1] > accurate:
        solved = solved + shift.factor.solve(residual)
        residual = given - shift.multiply_at(shift.point, solved)
        misfit, length, start = (lengths(team, b)[0] for b in (residual, solved, given))
        if not np.isfinite(misfit + length):
            raise SingularShiftError("the solve overflowed")
        if (error := misfit / (size * length + start)) > errors[-1] / 2:
            break
        errors.append(error)
    if errors[-1] > NO_SOLVE:
        _refuse_solver(shift, errors[-1])
    shift = replace(shift, refinements=len(errors) - 2)
    # The norm of a random vector's image is about the Frobenius norm, at least the 2-norm.
    if (blur := max(EPS, errors[-1]) * size * length) > HARMLESS:
        worst = moduli(problem, np.array(shift.point), solved) * np.sign(solved)
        # If P is singular, solving for the residual gives the same null vector again.
        blur = lengths(team, shift.solve(EPS * worst + residual))[0] / length
    return replace(shift, blur=float(np.nan_to_num(blur, nan=np.inf)))


def _refuse_solver(shift: Shift, error: float) -> None:
    raise ValueError(
        f"the linear solver does not solve P(z)x = b at z = {shift.point:.6g}: even after "
        f"refinement, its backward error is {error:.0e}. It must belong to P(z) = Σ zᵏ·coeffs[k] "
        "as given; if it is iterative, tighten its tolerance"
    )


def require_regular(job: Job, disc: Disc) -> None:
    """P must be safely invertible somewhere: near the disc, or where two coefficients balance.

    A fine grid makes P(z) look singular all over a region, but not where its mass term takes over.
    """
    if job.regular:
        return
    problem = job.problem
    radii = [abs(disc.center) + disc.radius, *balance_points(problem)]
    for turns, radius in enumerate(dict.fromkeys(radii), 1):
        with factored(job, complex(radius * TURN**turns), radius) as shift:
            if shift is not None and shift.blur < SINGULAR:
                job.regular = True
                return
    raise SingularPolynomialError(
        "the polynomial is singular: det P(z) vanishes to working precision at every z tried; "
        + problem.singular_cause()
    )


def balance_points(problem: Problem) -> list[float]:
    """Moduli at which a higher coefficient outweighs the lowest, equilibrated and as given."""
    low, *others = np.flatnonzero(problem.norms).tolist() or [0]
    return [
        float(2 * (norms[low] / norms[k]) ** (1 / (k - low)))
        for norms in (problem.norms, problem.given_norms)
        for k in others[::-1]
    ]

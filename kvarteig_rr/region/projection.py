"""Rayleigh–Ritz on the large problem: project, extract through the backend, measure, polish."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import Disc, Region
from kvarteig_rr.core.spectrum import Deflation, RankDecision
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction import Event, RayleighRitz, Ritz
from kvarteig_rr.extraction.backend import SPURIOUS_ERROR
from kvarteig_rr.extraction.nearby import aimed
from kvarteig_rr.extraction.solver import taking_entries_as_exact
from kvarteig_rr.krylov.blocks import batches, combined, inner, orthonormal, real_span, unit
from kvarteig_rr.krylov.decomposition import Subspace
from kvarteig_rr.krylov.polynomial import evaluate
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.krylov.shift import Shift
from kvarteig_rr.region.definite import definite_pairs, with_deflation
from kvarteig_rr.region.pairs import COARSE, Pairs
from kvarteig_rr.region.settings import Settings

STRAY, LEEWAY = 100, 1e-6  # radii, and disc radii, that a value may lie from the search's estimate
FLOOR = 4 * EPS  # a backward error that no polishing improves
PROGRESS, MOST_POLISHES = 0.5, 4  # polishing goes on while it cuts the largest error by this
CLEARLY_NONZERO = 5 * EPS  # a pivot nearer than this to its noise, which is eps, is in doubt
ROUNDINGS = 4  # of an entry, that a zero may hide behind: the data's own, and the products'


class Dual(NamedTuple):
    """A basis of left vectors, and the product of its error and that of the right ones."""

    basis: Array
    error: float


class Attempt(NamedTuple):
    """The pairs from one projection, with what the backend purged and doubted on the way.

    ``strayed`` says that a value lies farther from the search's than the search can be off.
    """

    pairs: Pairs
    strayed: bool = False
    definite: bool = False
    purges: Sequence[Event] = ()
    doubts: Sequence[RankDecision] = ()

    def shortfall(self, goal: float) -> tuple[int, float, bool]:
        """The pairs that are lost, the largest error of the others, and ``strayed``."""
        lost = np.isinf(self.pairs.errors)
        return int(lost.sum()), self.pairs.errors[~lost].max(initial=goal), self.strayed


class Projection:
    """Extracts pairs in one patch, and collects the ``purges`` and ``doubts`` of doing so.

    ``locked`` are all the values that the search has found there.
    """

    def __init__(self, shift: Shift, settings: Settings, patch: Region, locked: RitzValues) -> None:
        self.purges: list[Event] = []
        self.doubts: list[RankDecision] = []
        self._shift = shift
        self._settings = settings
        self._patch = patch
        self._locked = locked

    def pairs(self, expected: RitzValues, space: Subspace, dual: Dual | None = None) -> Pairs:
        """A pair for each expected value, polished until they reach the tolerance.

        Only with the ``dual`` basis may values be deflated to zero.
        """
        problem = self._shift.problem
        goal = max(self._settings.tol, FLOOR)
        shortfall = partial(Attempt.shortfall, goal=goal)
        basis = space.basis
        best = self._attempt(expected, basis, dual)
        if shortfall(best) > (0, goal, False) and dual is None and not best.definite:
            # On a stiff problem the products amplify the basis's rounding; the solves did not.
            best = min(best, Attempt(_ritz_pairs(problem, expected, space)), key=shortfall)
        last = np.inf
        for _ in range(min(MOST_POLISHES, self._settings.max_iterations - 1)):
            worst = shortfall(best)[1]
            if not goal < worst < PROGRESS * last:
                break
            last = worst
            basis = self._polished(basis, best, goal)
            best = min(self._attempt(expected, basis, dual), best, key=shortfall)
        self.purges += best.purges
        self.doubts += best.doubts
        return self._purified(best.pairs, goal)

    def copies(self, expected: RitzValues, space: Subspace) -> Pairs:
        """As `pairs`, for many copies of one value. If it is semisimple, any basis will do."""
        problem = self._shift.problem
        definite = problem.degree == 1 and problem.hermitian
        if space.basis.shape[1] == len(expected) and not definite:
            vectors = unit(problem.team, space.basis.copy())
            blocks = np.zeros(len(expected), int)
            pairs = Pairs.measured(problem, expected.values, vectors, expected.radii, blocks)
            if pairs.errors.max() <= self._settings.largest_error:  # a retry does the rest
                return pairs
        return self.pairs(expected, space)

    def _polished(self, basis: Array, attempt: Attempt, goal: float) -> Array:
        """By residual inverse iteration: P(σ)⁻¹P(λ)x is about the error of x."""
        shift = self._shift
        problem = shift.problem
        pairs = attempt.pairs[np.isfinite(attempt.pairs.errors)]
        failing = pairs.errors > goal
        steps = shift.solve(evaluate(problem, pairs.values[failing], pairs.right[:, failing]))
        if attempt.definite and len(pairs) == basis.shape[1]:
            # A step by itself may have no mass, which would make the projection singular.
            basis = pairs.right.astype(steps.dtype)
            basis[:, failing] -= steps
            return basis.real if shift.real else basis
        basis = orthonormal(problem.team, basis.copy())
        steps = unit(problem.team, steps)
        steps = orthonormal(problem.team, real_span(steps) if shift.real else steps, basis)
        return np.hstack([basis, steps])

    def _purified(self, pairs: Pairs, goal: float) -> Pairs:
        """The same iteration on each failing vector alone, while it helps.

        A projection leaves rounding in every entry, which is large as given where the scaling is
        steep. A solve does not. A coarse value is left to fail, for it needs a retry.
        """
        shift = self._shift
        problem = shift.problem
        failing = (goal < pairs.errors) & (pairs.errors < np.inf)
        failing &= pairs.radii <= COARSE * np.abs(pairs.values)
        for _ in range(min(MOST_POLISHES, self._settings.max_iterations - 1)):
            if not failing.any():
                break
            old = pairs[failing]
            steps = shift.solve(evaluate(problem, old.values, old.right))
            right = unit(problem.team, old.right - steps)
            new = Pairs.measured(problem, old.values, right, old.radii, old.blocks)
            better = new.errors < PROGRESS * old.errors
            others = pairs[~failing] + old[~better]
            pairs = others + new[better]
            failing = np.append(np.zeros(len(others), bool), new.errors[better] > goal)
        return pairs

    def _attempt(self, expected: RitzValues, basis: Array, dual: Dual | None) -> Attempt:
        """A projection has d times as many values as are expected, and most are spurious."""
        shift, tol = self._shift, self._settings.tol
        problem = shift.problem
        reach = max(shift.unit, *(np.abs(expected.values - shift.point) + 2 * expected.radii))
        if dual is None:
            projected, definite = _one_sided(problem, shift.point, basis)
            norms = None
        else:
            basis, projected, norms, definite = _two_sided(problem, shift.point, basis, dual)
        allowed = _latitude(expected, self._locked) + LEEWAY * reach
        middle = expected.values.mean()
        disc = Disc(middle, (np.abs(expected.values - middle) + allowed).max())
        ritz = extract(problem, self._settings, disc, projected, norms, definite)

        gaps = np.abs(ritz.values[:, None] - expected.values) / allowed
        inside = self._patch.contains(ritz.values)
        measured = np.flatnonzero((gaps <= 1).any(axis=1) | inside)
        candidates = measure(problem, basis, ritz, measured)
        taken, places = _matching(gaps[measured], candidates.errors / tol)
        pairs = candidates[np.isin(np.arange(len(measured)), taken)]
        strays = np.abs(pairs.values - expected.values[places])
        strayed = bool((strays > expected.radii[places]).any())
        radii = np.where(pairs.blocks, pairs.radii, expected.radii[places] + strays)
        pairs = replace(pairs, radii=radii)
        lost = expected[~np.isin(np.arange(len(expected)), places)]
        pairs += Pairs.lost(lost.values, lost.radii, basis[:, :1])

        errors = np.full(len(ritz.values), np.nan)
        errors[measured] = candidates.errors
        left_over = ~np.isin(np.arange(len(errors)), measured[taken])
        doubts = []
        if dual is not None and (pairs.errors <= tol).all():
            doubts = close_calls(ritz.deflation, CLEARLY_NONZERO)
        events = purges(ritz, errors, left_over, inside)
        return Attempt(pairs, strayed, definite is not None, events, doubts)


def project(problem: Problem, basis: Array, tests: Array) -> Array:
    """The coefficients testsᴴ·Aₖ·basis."""
    dtype = np.result_type(tests, basis) if problem.real else complex
    projected = np.zeros((problem.degree + 1, tests.shape[1], basis.shape[1]), dtype)
    for batch in batches(basis.shape[1]):
        columns = np.ascontiguousarray(basis[:, batch])
        for k in np.flatnonzero(problem.norms).tolist():
            projected[k, :, batch] = inner(problem.team, tests, problem.multiply(k, columns))
    return projected


def harmonic(problem: Problem, point: complex, basis: Array) -> Array:
    """The test space P(σ)V, which keeps spurious values away from σ."""
    if basis.shape[1] == problem.size:
        return basis
    tests = orthonormal(problem.team, unit(problem.team, problem.multiply_at(point, basis)))
    return tests if tests.shape == basis.shape else basis


def extract(
    problem: Problem,
    settings: Settings,
    disc: Disc,
    projected: Array,
    norms: Array | None = None,
    definite: tuple[Array, Array] | None = None,
) -> Ritz:
    """The backend's pairs; one rank computes them for all.

    ``norms`` give the projection's noise in units of eps; without them its entries are exact.
    ``definite`` are the pairs of a Hermitian definite pencil, which then keep only the deflation.
    """
    solver = aimed(settings.solver, disc, None)  # a d-th of the values is too many to search for
    if norms is None:
        solver = taking_entries_as_exact(solver)
    backend = RayleighRitz(disc, tol=settings.tol, solver=solver, rank_tol=EPS)
    sizes = None if norms is None else norms.tolist()
    ritz = problem.team.share(partial(backend.extract, list(projected), norms=sizes))
    return ritz if definite is None else with_deflation(definite, ritz)


def measure(problem: Problem, basis: Array, ritz: Ritz, chosen: Array) -> Pairs:
    """The chosen Ritz pairs at full size."""
    coordinates = ritz.coordinates[:, chosen]
    vectors = combined(basis, coordinates if coordinates.imag.any() else coordinates.real)
    sizes = ritz.deflation.zero_blocks
    blocks = np.zeros(len(ritz.values), int)
    if np.sum(ritz.values == 0) == sum(sizes):
        blocks[ritz.values == 0] = np.repeat(sizes, sizes)
    radii = np.where(blocks[chosen] > 0, ritz.deflation.zero_radius, 0.0)
    vectors = unit(problem.team, vectors)
    return Pairs.measured(problem, ritz.values[chosen], vectors, radii, blocks[chosen])


def purges(ritz: Ritz, errors: Array, left_over: Array, inside: Array) -> list[Event]:
    """For the hook. One left over inside is spurious only if its error says so."""
    blocks = ritz.deflation.infinite_blocks
    spurious = left_over & inside & (errors > SPURIOUS_ERROR)
    outside = left_over & ~inside
    return [
        Event(
            "infinite", np.full(sum(blocks), np.inf, complex), np.full(sum(blocks), np.nan), blocks
        ),
        Event("spurious", ritz.values[spurious], errors[spurious]),
        Event("outside", ritz.values[outside], errors[outside]),
    ]


def close_calls(deflation: Deflation, clear: float) -> list[RankDecision]:
    """The rank decisions at zero whose smallest kept pivot is below ``clear``."""
    return [d for d in deflation.decisions if d.at == "zero" and d.kept < clear]


def _ritz_pairs(problem: Problem, expected: RitzValues, space: Subspace) -> Pairs:
    """The search's own."""
    vectors = unit(problem.team, combined(space.basis, space.coordinates))
    blocks = np.zeros(len(expected), int)
    return Pairs.measured(problem, expected.values, vectors, expected.radii, blocks)


def _latitude(expected: RitzValues, locked: RitzValues) -> Array:
    """How far a pair may lie from each value. A copy of another value must not stand in for it."""
    distances = np.abs(expected.values[:, None] - locked.values)
    distances[distances <= expected.radii[:, None] + locked.radii] = np.inf
    return np.clip(distances.min(axis=1) / 2, expected.radii, STRAY * expected.radii)


def _matching(gaps: Array, excess: Array) -> tuple[Array, Array]:
    """Rows and columns, one to one, with gaps of at most 1; accurate rows are preferred."""
    penalties = np.log(np.clip(excess, 1, 1 / EPS))
    costs = np.where(gaps <= 1, gaps + penalties[:, None], len(gaps) / EPS**0.5)
    rows, columns = linear_sum_assignment(costs)
    fits = gaps[rows, columns] <= 1
    return rows[fits], columns[fits]


def _one_sided(
    problem: Problem, point: complex, basis: Array
) -> tuple[Array, tuple[Array, Array] | None]:
    if problem.degree == 1 and problem.hermitian:
        projected = project(problem, basis, basis)
        if (definite := definite_pairs(problem, basis, projected)) is not None:
            return projected, definite
    return project(problem, basis, harmonic(problem, point, basis)), None


def _two_sided(
    problem: Problem, point: complex, basis: Array, dual: Dual
) -> tuple[Array, Array, Array, tuple[Array, Array] | None]:
    """The basis, the projection, sizes that give its noise in units of eps, and definite pairs.

    Between left and right vectors, their errors count only as a product. What remains is
    |Y|ᵀ|Aₖ||X|·eps, which is also all that one rounding of each entry can do.
    """
    team = problem.team
    same = dual.basis is basis or (problem.hermitian and dual.basis.shape != basis.shape)
    basis = orthonormal(team, basis.copy())
    tests = basis if same else orthonormal(team, dual.basis.copy())
    if basis.shape[1] > tests.shape[1]:
        tests = _filled(problem, tests, harmonic(problem, point, basis))
    elif basis.shape[1] < tests.shape[1]:
        basis = _filled(problem, basis, tests)
    projected = project(problem, basis, tests)
    moduli = (problem.multiply_moduli(k, np.abs(basis)) for k in range(problem.degree + 1))
    sizes = np.array([inner(team, np.abs(tests), block) for block in moduli])
    norms = ROUNDINGS * np.linalg.norm(sizes, 2, axis=(1, 2)) + dual.error / EPS * problem.norms
    norms += 10 * basis.shape[1] * np.linalg.norm(projected, axis=(1, 2))
    return basis, projected, norms, definite_pairs(problem, basis, projected) if same else None


def _filled(problem: Problem, basis: Array, model: Array) -> Array:
    """The basis, with as many of the model's directions as make it as wide."""
    overlaps = problem.team.share(partial(np.linalg.svd, inner(problem.team, basis, model)))
    return np.hstack([basis, model @ overlaps.Vh[basis.shape[1] :].conj().T])

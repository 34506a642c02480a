"""Rayleigh–Ritz on the large problem: project, extract through the backend, measure, polish."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg as sla
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.core.errors import quiet
from kvarteig_rr.core.regions import Disc
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction import Event, RayleighRitz, Ritz
from kvarteig_rr.extraction.solver import taking_entries_as_exact
from kvarteig_rr.region.blocks import batches, combined, inner, orthonormal, real_span, unit
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.polynomial import evaluate
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.shift import Shift
from kvarteig_rr.region.survey import Estimates

STRAY, LEEWAY = 100, 1e-6  # radii, and disc radii, that a value may lie from the search's estimate
FLOOR = 4 * EPS  # a backward error that no polishing improves
PROGRESS, MOST_POLISHES = 0.5, 4  # polishing goes on while it cuts the largest error by this
CLEARLY_NONZERO = 5 * EPS  # a pivot nearer than this to its noise, which is eps, is in doubt
ROUNDINGS = 4  # of an entry, that a zero may hide behind: the data's own, and the products'


class Extractor:
    """The backend, which one rank runs for all, and the full-size work around it."""

    def __init__(self, job: Job, disc: Disc, *, noisy: bool = False) -> None:
        """If ``noisy``, ``norms`` gives the noise in units of eps; otherwise entries are exact."""
        self._job, self._team, self._events = job, job.problem.team, list[Event]()
        self._backend = RayleighRitz(
            disc,
            tol=job.settings.tol,
            solver=job.settings.solver if noisy else taking_entries_as_exact(job.settings.solver),
            on_purge=self._events.append,
            rank_tol=EPS,
        )

    def extract(self, projected: Array, norms: Array | None = None) -> Ritz:
        sizes = None if norms is None else norms.tolist()
        ritz = self._team.share(partial(self._backend.extract, list(projected), norms=sizes))
        if _is_hermitian_pencil(self._job):
            return self._team.share(partial(_definite, projected, ritz)) or ritz
        return ritz

    def measure(self, basis: Array, ritz: Ritz, chosen: Array) -> Pairs:
        values, coordinates = ritz.values[chosen], ritz.coordinates[:, chosen]
        vectors = combined(basis, coordinates if coordinates.imag.any() else coordinates.real)
        sizes, blocks = ritz.deflation.zero_blocks, np.zeros(len(ritz.values), int)
        if np.sum(ritz.values == 0) == sum(sizes):
            blocks[ritz.values == 0] = np.repeat(sizes, sizes)
        radii = np.where(blocks[chosen] > 0, ritz.deflation.zero_radius, 0.0)
        vectors = unit(self._team, vectors)
        return Pairs.measured(self._job.problem, values, vectors, radii, blocks[chosen])

    def classify(self, ritz: Ritz, chosen: Array, pairs: Pairs) -> None:
        """The backend purges the other Ritz values, and says so to the user's hook."""
        errors = np.full(len(ritz.values), np.inf)
        errors[chosen] = pairs.errors

        def purges() -> list[Event]:
            with quiet():
                self._backend.classify(ritz, errors)
            return self._events

        for event in self._team.share(purges):
            self._job.call(self._job.settings.on_purge, event)
        self._events.clear()


def extract(
    shift: Shift, expected: Estimates, basis: Array, dual: tuple[Array, float] | None = None
) -> Pairs:
    """The pairs that the search expects in this basis, polished until they reach the tolerance.

    ``dual`` holds a basis of their left vectors and the product of the two bases' errors. Only
    with it may values be deflated to zero.
    """
    job, team, center = shift.job, shift.problem.team, complex(shift.point)
    disc = Disc(center, max(shift.unit, *(abs(expected.values - center) + 2 * expected.radii)))
    extractor = Extractor(job, disc, noisy=dual is not None)
    pairs, last = _matched(extractor, shift, expected, basis, dual, disc.radius), np.inf
    for _ in range(min(MOST_POLISHES, job.settings.max_iterations - 1)):
        failing = pairs[pairs.errors > (goal := max(job.settings.tol, FLOOR))]
        if not len(failing) or not (worst := failing.errors.max()) < PROGRESS * last:
            break
        # Residual inverse iteration: P(σ)⁻¹P(λ)x is about the error of x.
        steps, last = shift.solve(evaluate(job.problem, failing.values, failing.right)), worst
        if (
            _is_hermitian_pencil(job)
            and len(pairs) == basis.shape[1]
            and not pairs.values.imag.any()
        ):
            # A step by itself may have no mass, which would make the projection singular.
            basis = pairs.right.astype(steps.dtype)
            basis[:, pairs.errors > goal] -= steps
            basis = basis.real if shift.real else basis
        else:
            basis, steps = orthonormal(team, basis), unit(team, steps)
            steps = orthonormal(team, real_span(steps) if shift.real else steps, basis)
            basis = np.hstack([basis, steps])
        polished = _matched(extractor, shift, expected, basis, dual, disc.radius)
        pairs = min(polished, pairs, key=lambda p: (-len(p), p.errors.max(initial=0)))
    return pairs


def project(shift: Shift, basis: Array, tests: Array) -> Array:
    """The coefficients testsᴴ·Aₖ·basis."""
    problem = shift.problem
    dtype = np.result_type(tests, basis) if problem.real else complex
    projected = np.zeros((problem.degree + 1, tests.shape[1], basis.shape[1]), dtype)
    for batch in batches(basis.shape[1]):
        columns = np.ascontiguousarray(basis[:, batch])
        for k in np.flatnonzero(problem.norms).tolist():
            projected[k, :, batch] = inner(problem.team, tests, shift.multiply(k, columns))
    return projected


def harmonic(shift: Shift, basis: Array) -> Array:
    """The test space P(σ)V, which keeps spurious values away from σ."""
    team = shift.problem.team
    if basis.shape[1] == shift.problem.size:
        return basis
    tests = orthonormal(team, unit(team, shift.multiply_at(shift.point, basis)))
    return tests if tests.shape == basis.shape else basis


def _matched(
    extractor: Extractor,
    shift: Shift,
    expected: Estimates,
    basis: Array,
    dual: tuple[Array, float] | None,
    radius: float,
) -> Pairs:
    """One Ritz pair for each expected value. A projection has d times as many, most spurious."""
    if dual is None:
        ritz = extractor.extract(_one_sided(shift, basis))
    else:
        basis, projected, norms = _two_sided(shift, basis, *dual)
        ritz = extractor.extract(projected, norms)
    allowed = STRAY * expected.radii + LEEWAY * radius
    gaps = np.abs(ritz.values[:, None] - expected.values) / allowed
    near = np.flatnonzero((gaps <= 1).any(axis=1))
    pairs = extractor.measure(basis, ritz, near)
    excess = np.log(np.clip(pairs.errors / shift.job.settings.tol, 1, 1 / EPS))
    costs = np.where(gaps[near] <= 1, gaps[near] + excess[:, None], len(near) / EPS**0.5)
    rows, columns = linear_sum_assignment(costs)
    fits = gaps[near[rows], columns] <= 1
    pairs = pairs[np.isin(np.arange(len(near)), rows[fits])]
    extractor.classify(ritz, near[rows[fits]], pairs)
    if dual is not None and (pairs.errors <= shift.job.settings.tol).all():
        shift.job.note_doubts(ritz.deflation, CLEARLY_NONZERO)
    return replace(pairs, radii=np.where(pairs.blocks, pairs.radii, expected.radii[columns[fits]]))


def _one_sided(shift: Shift, basis: Array) -> Array:
    if _is_hermitian_pencil(shift.job):
        projected = project(shift, basis, basis)
        if shift.problem.team.share(partial(_definite_pairs, projected)) is not None:
            return projected
    return project(shift, basis, harmonic(shift, basis))


def _two_sided(shift: Shift, basis: Array, dual: Array, error: float) -> tuple[Array, Array, Array]:
    """The basis, the projection, and sizes that give its noise when multiplied by eps.

    Between left and right vectors, their errors count only as a product. What remains is
    |Y|ᵀ|Aₖ||X|·eps, which is also all that one rounding of each entry can do.
    """
    problem, team = shift.problem, shift.problem.team
    same, basis = dual is basis, orthonormal(team, basis.copy())
    dual = basis if same else orthonormal(team, dual.copy())
    if basis.shape[1] > dual.shape[1]:
        dual = _filled(shift, dual, harmonic(shift, basis))
    elif basis.shape[1] < dual.shape[1]:
        basis = _filled(shift, basis, dual)
    projected = project(shift, basis, dual)
    moduli = (problem.multiply_moduli(k, np.abs(basis)) for k in range(problem.degree + 1))
    sizes = np.array([inner(team, np.abs(dual), block) for block in moduli])
    norms = ROUNDINGS * np.linalg.norm(sizes, 2, axis=(1, 2)) + error / EPS * problem.norms
    return basis, projected, norms + 10 * len(sizes[0]) * np.linalg.norm(projected, axis=(1, 2))


def _filled(shift: Shift, basis: Array, model: Array) -> Array:
    """The basis, with as many of the model's directions as make it as wide."""
    team = shift.problem.team
    overlaps = team.share(partial(np.linalg.svd, inner(team, basis, model)))
    extra = model @ overlaps.Vh[basis.shape[1] :].conj().T
    return np.hstack([basis, extra])


def _is_hermitian_pencil(job: Job) -> bool:
    return job.problem.degree == 1 and job.problem.hermitian


def _definite_pairs(projected: Array) -> tuple[Array, Array] | None:
    """Real values, and vectors that are orthogonal in whichever coefficient is definite."""
    low, high = (projected + projected.conj().transpose(0, 2, 1)) / 2
    if np.abs(projected - [low, high]).max() > EPS**0.5 * np.abs(projected).max():
        return None
    for first, second, power in ((low, high, 1), (high, low, -1)):
        sign = np.sign(second[0, 0].real)
        with suppress(np.linalg.LinAlgError), np.errstate(divide="ignore"):
            values, vectors = sla.eigh(-sign * first, sign * second)
            return values**power, vectors
    return None


def _definite(projected: Array, ritz: Ritz) -> Ritz | None:
    """The Ritz pairs of a Hermitian definite pencil, which keep the backend's deflation."""
    if (found := _definite_pairs(projected)) is None:
        return None
    order = np.argsort(np.abs(found[0]))[: len(ritz.values)]
    values, vectors = found[0][order].astype(complex), found[1][:, order]
    values[: sum(ritz.deflation.zero_blocks)] = 0
    return Ritz(values, vectors / np.linalg.norm(vectors, axis=0), ritz.deflation)

"""From a finished search to the outcome of its patch, while its factorization is still open."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from kvarteig_rr.core.errors import NoAdjointError
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction.deflation import MAYBE_ZERO, maybe_zero
from kvarteig_rr.krylov.blocks import DEPENDENT
from kvarteig_rr.krylov.clusters import clusters, with_mates
from kvarteig_rr.krylov.decomposition import Subspace
from kvarteig_rr.krylov.probe import Starts
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.region.adjoint import left_vectors
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Cell, Patch
from kvarteig_rr.region.placement import needs_estimates
from kvarteig_rr.region.projection import Dual, Projection, harmonic
from kvarteig_rr.region.search import Budget, Search, fixed
from kvarteig_rr.region.sensitivity import with_sensitivity
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

NOISE = 0.1 * DEPENDENT  # a direction this faint in the invariant subspace is rounding
ZERO_NOISE = 1e-9  # the same at zero, where one direction too many would hide a tiny value
ROUNDING_FLOOR = 1e-13  # no other shift improves a backward error below this, whatever tol asks
RETRY_RADII = 4  # the margin of a retry around its values; the join asks for three
RETRY_SIZES = 1e-3, 0.25  # of the patch: its least margin, but for values nearer to 0; its largest
MANY_COPIES = 32  # from here the dense solver's refinement of each costs more than the search
PAST_ZERO = 1.5  # times its distance from the shift: how far left vectors are sought for it
ADJOINT_ALLOWANCE = 4  # the values are known to exist, so their left vectors get more steps


class Extraction:
    """Takes what it needs from the search, so that the search's basis can be freed first."""

    def __init__(self, job: Job, task: Task, search: Search, status: Status) -> None:
        seen = search.seen
        self._watch = job.watch
        self._show(search)
        self._settings = job.settings
        self._shift = search.shift
        self._goal = search.goal
        self._needs_left = job.settings.left or job.settings.extended
        found = seen.split.locked
        if multiple := search.copies.too_many:  # all else is searched again
            found = found[np.abs(seen.ritz.values[found] - multiple.value) <= multiple.radius]
        self._expected = seen.ritz[found]
        self._longest_chain = max(seen.deflation.infinite_blocks, default=0)
        self._small, self._small_radius = _small_values(self._expected)
        self._zeros = None
        if self._small.any():
            self._zeros = search.krylov.subspace(seen.mask(found[self._small]), ZERO_NOISE)
        self._groups = [
            (group, search.krylov.subspace(seen.mask(found[group]), NOISE))
            for group in _groups(self._expected, ~self._small, search.shift.real)
        ]
        self._outcome = Outcome(
            task,
            seen.region,
            status,
            Pairs.none(job.problem),
            extent=_scale(task, seen.ritz[seen.split.purged], search.shift.point, seen.extent),
            effort=search.effort,
            ritz=seen.ritz[seen.ritz.finite],
            multiple=search.copies.too_many,
            purges=(*search.purges, *seen.purges(~seen.wanted)),
        )

    def outcome(self) -> Outcome:
        """With one pair for each locked value. One that was not found has an infinite error."""
        outcome, settings = self._outcome, self._settings
        projection = Projection(self._shift, settings, outcome.patch, self._expected)
        pairs = outcome.pairs
        if self._zeros:
            dual = self._dual_of_zeros(self._zeros)
            pairs = projection.pairs(self._expected[self._small], self._zeros, dual)
            pairs.errors[self._repeats_larger(pairs.values)] = np.inf
        for group, space in self._groups:
            expected = self._expected[group]
            extract = projection.copies if _are_copies(expected) else projection.pairs
            others = extract(expected, space)
            others.errors[np.abs(others.values) <= self._small_radius] = np.inf  # a repetition
            pairs += others.judged_by_terms(self._shift.problem)
        pairs.errors[pairs.errors > settings.largest_error] = np.inf  # so it gets no estimate
        if len(pairs) and self._needs_left:
            pairs = self._analysed(pairs)
        elif len(pairs) and self._in_doubt(pairs):
            with suppress(NoAdjointError):
                pairs = self._analysed(pairs)
        # A retry that reaches zero may still have a scaling that is too coarse for its values.
        final = outcome.task.retry and not outcome.patch.hull.contains(0)
        retries = () if outcome.status.fails or final else self._retries(pairs)
        return replace(
            outcome,
            pairs=pairs.as_given(self._shift.problem, left=settings.left),
            retries=retries,
            doubts=tuple(projection.doubts),
            purges=(*outcome.purges, *projection.purges),
        )

    def _show(self, search: Search) -> None:
        if self._watch:
            self._watch(search.krylov, search.seen.region.region, len(search.seen.split.locked))

    def _repeats_larger(self, values: Array) -> Array:
        """Marks those that were to be small, but are a larger locked value that shares a vector."""
        expected = self._expected
        within = np.abs(values[:, None] - expected.values) <= expected.radii
        return within[:, ~self._small].any(axis=1) & ~within[:, self._small].any(axis=1)

    def _in_doubt(self, pairs: Pairs) -> bool:
        """Whether the radii are too coarse to say which values are wanted, and whose they are."""
        task, extent = self._outcome.task, self._outcome.extent
        # Rounding scatters a chain at ∞ this far. A part of it, locked alone, has small radii.
        steps = np.abs(pairs.values - self._shift.point)
        chain = self._longest_chain
        if chain and steps.max() * self._goal ** (1 / chain) > steps.min():
            return True
        if task.bound:
            return task.bound.in_doubt(pairs, extent)
        return needs_estimates(task.patch.region, pairs, extent)

    def _retries(self, pairs: Pairs) -> tuple[Patch, ...]:
        """One for each cluster in which a pair misses the tolerance."""
        patch = self._outcome.patch
        short = pairs.errors > max(self._settings.tol, ROUNDING_FLOOR)
        if not short.any():
            return ()
        least = np.minimum(RETRY_SIZES[0] * patch.reach, np.abs(pairs.values) / 4)
        margins = np.maximum(RETRY_RADII * pairs.radii, least)
        labels = clusters(pairs.values, 1.5 * margins)
        retries = []
        for label in np.unique(labels[short]):
            x, y = pairs.values[labels == label].real, pairs.values[labels == label].imag
            margin = min(margins[labels == label].max(), patch.reach)
            cell = Cell(x.min() - margin, x.max() + margin, y.min() - margin, y.max() + margin)
            retry = replace(patch, cell=patch.cell & cell)
            if not retry.empty and retry.reach < RETRY_SIZES[1] * patch.reach:
                retries.append(retry)
        return tuple(retries)

    def _analysed(self, pairs: Pairs) -> Pairs:
        shift = self._shift
        if self._is_own_adjoint:
            spaces = self._zeros, *(space for _, space in self._groups)
            basis = np.hstack([space.basis for space in spaces if space]).conj()
        elif len(found := self._adjoint.seen.split.locked):
            basis = self._adjoint.krylov.subspace(self._adjoint.seen.mask(found), NOISE).basis
        else:
            basis = pairs.right.conj()
        left = left_vectors(shift.factorizer, pairs, basis, shift.point, shift.unit)
        extended = self._settings.extended
        return with_sensitivity(shift.problem, pairs, left, shift.unit, extended=extended)

    def _dual_of_zeros(self, zeros: Subspace) -> Dual:
        basis = zeros.basis
        error = max(zeros.error, self._goal)
        if self._is_own_adjoint:
            return Dual(basis, error**2)
        with suppress(NoAdjointError):
            search = self._adjoint if self._needs_left else self._adjoint_of_zeros()
            seen = search.seen
            found = seen.split.locked[np.argsort(np.abs(seen.ritz.values[seen.split.locked]))]
            if len(found) >= self._expected.reaching(seen.region).sum():
                dual = search.krylov.subspace(seen.mask(found[: self._small.sum()]), ZERO_NOISE)
                return Dual(dual.basis.conj(), error * max(dual.error, search.goal))
        return Dual(harmonic(self._shift.problem, self._shift.point, basis), error)

    @cached_property
    def _is_own_adjoint(self) -> bool:
        """For Hermitian coefficients, the left vector of λ is the right one of its conjugate."""
        values, radii = self._expected.values, self._expected.radii
        closed = (np.abs(values[:, None] - values.conj()) <= radii[:, None] + radii).any(axis=1)
        return bool(closed.all()) and self._shift.problem.hermitian

    @cached_property
    def _adjoint(self) -> Search:
        search = self._adjoint_in(self._outcome.patch, self._settings.tol)
        self._show(search)
        return search

    def _adjoint_of_zeros(self) -> Search:
        """It goes no farther from the shift than they lie, and to half the digits."""
        point, patch = self._shift.point, self._outcome.patch
        half = PAST_ZERO * (abs(point) + self._small_radius) * (1 + 1j)
        part = patch.within(Cell.around(point, half))
        return self._adjoint_in(patch if part.empty else part, EPS**0.5)

    def _adjoint_in(self, patch: Patch, tol: float) -> Search:
        """The same search on Pᵀ, with the same factorization."""
        shift = self._shift.transposed()
        search = Search(
            shift,
            replace(self._settings, method="auto", check=False, tol=tol),
            fixed(patch, shift),
            partial(Starts, needed=int(self._expected.reaching(patch).sum())),
            Budget.at(shift, ADJOINT_ALLOWANCE, narrowings=0),
        )
        search.run()
        return search


def _small_values(ritz: RitzValues) -> tuple[Array, float]:
    """Marks those that may be zero and all that are as small, and says how small that is.

    Small values often share a vector, so they must be extracted together.
    """
    sizes = np.abs(ritz.values)
    if not (zero := maybe_zero(ritz)).any():
        return zero, -1.0
    radius = (sizes + ritz.radii)[zero].max()
    return with_mates(sizes - MAYBE_ZERO * ritz.radii <= radius, ritz.labels), radius


def _groups(ritz: RitzValues, chosen: Array, real: bool) -> list[Array]:
    """Masks of the values to extract together: many copies by themselves, and all the others."""
    groups = []
    for label in np.flatnonzero(np.bincount(ritz.labels[chosen]) >= MANY_COPIES):
        group = ritz.labels == label
        values = ritz.values[group]
        if _are_copies(ritz[group]) and not (
            real and abs(values.imag.mean()) > ritz.radii[group].max()
        ):
            groups.append(group)
            chosen = chosen & ~group
    return [*groups, chosen] if chosen.any() else groups


def _are_copies(ritz: RitzValues) -> bool:
    return (
        len(ritz) >= MANY_COPIES and np.abs(ritz.values - ritz.values[0]).max() <= ritz.radii.max()
    )


def _scale(task: Task, outside: RitzValues, point: complex, extent: float) -> float:
    """A bound may close in on one cluster, whose own scatter is then no measure of anything."""
    if not task.bound:
        return extent
    distances = np.abs(outside.values[np.isfinite(outside.values)] - point)
    return max(extent, float(distances.min()) if len(distances) else abs(point))

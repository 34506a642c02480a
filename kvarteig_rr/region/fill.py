"""From a finished search to the eigenpairs of its patch."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kvarteig_rr.core.errors import NoAdjointError
from kvarteig_rr.core.regions import Rectangle
from kvarteig_rr.core.types import Array
from kvarteig_rr.region import schur
from kvarteig_rr.region.adjoint import left_vectors
from kvarteig_rr.region.blocks import DEPENDENT
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.projection import extract, harmonic
from kvarteig_rr.region.search import Search
from kvarteig_rr.region.sensitivity import with_sensitivity
from kvarteig_rr.region.shift import Shift
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.survey import fixed

NOISE = 0.1 * DEPENDENT  # a direction this faint in the invariant subspace is rounding
ZERO_NOISE = 1e-9  # the same at zero, where one direction too many would hide a tiny value
MAYBE_ZERO = 3  # radii
STALLED = 1e-13  # a backward error below this is at the rounding floor, whatever tol asks
CLOSE_UP = 1e-3  # of the reach: the least half-width of a close-up, but for values nearer to 0
NO_PAIR = 1e-7  # a backward error above both this and tol belongs to no eigenpair


@dataclass(frozen=True)
class Filled:
    """What one patch gave.

    Attributes
    ----------
    patch
        What it answers for, which may be less than it was asked.
    close_ups
        Small patches around values that need a shift and a scaling of their own.
    effort
        The steps that it took, as a share of those after which it would have narrowed.
    ritz
        All the search's Ritz values, which sketch the spectrum around the patch.
    multiple
        The value that has too many copies, if that is the status.
    """

    pairs: Pairs
    patch: Patch
    status: Status
    close_ups: tuple[Patch, ...] = ()
    effort: float = 0.0
    ritz: Array = field(default_factory=lambda: np.empty(0))
    multiple: complex = 0j


class Harvest:
    """The pairs of a search, while its factorization is still open."""

    def __init__(self, shift: Shift, search: Search) -> None:
        self._shift, self._patch, self._goal = shift, search.seen.patch, search.goal
        self._ritz = ritz = search.seen.ritz[search.seen.found]
        sizes, margins = np.abs(ritz.values), MAYBE_ZERO * ritz.radii
        # Small values often share a vector, so all that are as small must be extracted together.
        zero = schur.with_mates(sizes <= margins, ritz.labels)
        self._small = (sizes + ritz.radii)[zero].max(initial=-1)
        self._zero = schur.with_mates(sizes - margins <= self._small, ritz.labels) & zero.any()
        groups = (
            (search.seen.found[~self._zero], NOISE),
            (search.seen.found[self._zero], ZERO_NOISE),
        )
        self._spaces = [search.seen.subspace(*group) if len(group[0]) else None for group in groups]

    def pairs(
        self, status: Status, in_doubt: Callable[[Pairs], bool]
    ) -> tuple[Pairs, tuple[Patch, ...], Status]:
        """The pairs, close-ups of those that failed, and the patch's status after that.

        The pairs have error estimates if the options call for them, or if ``in_doubt`` says that
        their radii are too coarse to decide which are wanted.
        """
        shift, settings, (others, zeros) = self._shift, self._shift.job.settings, self._spaces
        pairs = Pairs.none(shift.problem)
        if zeros is not None:
            pairs = extract(shift, self._ritz[self._zero], zeros[0], self._dual_of_zeros(*zeros))
        if others is not None:
            rest = extract(shift, self._ritz[~self._zero], others[0])
            pairs += rest[np.abs(rest.values) > self._small]  # or it could repeat one of those
        pairs = pairs[pairs.errors <= max(NO_PAIR, settings.tol)]
        if status is Status.BLURRED:
            pairs = pairs[pairs.radii < self._patch.reach / 4]  # the others could be anywhere
        close_ups = () if status.fails else self._close_ups(pairs)
        expected = self._ritz.values
        for patch in close_ups:
            pairs = pairs[~patch.box.contains(pairs.values)]
            expected = expected[~patch.box.contains(expected)]
        lacking = len(pairs) < len(expected) or len(self._ritz) < (self._patch.owed or 0)
        if lacking and not status.fails:
            status = Status.STALLED
        if len(pairs) and (settings.left or settings.extended):
            pairs = self._analysed(pairs)
        elif len(pairs) and in_doubt(pairs):
            with suppress(NoAdjointError):
                pairs = self._analysed(pairs)
        return pairs, close_ups, status

    def _close_ups(self, pairs: Pairs) -> tuple[Patch, ...]:
        """One for each cluster with a pair that is missing or, at first, above the tolerance."""
        patch, ritz, tol = self._patch, self._ritz, self._shift.job.settings.tol
        good = pairs.values[pairs.errors <= (max(tol, STALLED) if patch.owed is None else np.inf)]
        if len(good) == len(ritz):
            return ()
        least = np.minimum(CLOSE_UP * patch.reach, np.abs(ritz.values) / 4)
        margins, close_ups = np.maximum(MAYBE_ZERO * ritz.radii, least), []
        labels = schur.clusters(ritz.values, 1.5 * margins)
        for label in np.unique(labels):
            values, margin = ritz.values[labels == label], margins[labels == label].max() * (1 + 1j)
            corners = (complex(f(values.real), f(values.imag)) for f in (np.min, np.max))
            box = Rectangle(next(corners) - margin, next(corners) + margin)
            if box.contains(good).sum() < len(values) and box.hull.radius < patch.reach / 4:
                inside = patch.region.distance(values) < -ritz.radii[labels == label]
                close_ups.append(Patch(patch.region, box, patch.mirrored, int(inside.sum())))
        return tuple(close_ups)

    def _analysed(self, pairs: Pairs) -> Pairs:
        shift, extended = self._shift, self._shift.job.settings.extended
        if self._is_own_adjoint:
            basis = np.hstack([space[0] for space in self._spaces if space]).conj()
        elif len(self._adjoint.seen.found):
            basis = self._adjoint.seen.subspace(self._adjoint.seen.found, NOISE)[0]
        else:
            basis = pairs.right.conj()
        left = left_vectors(shift, pairs, basis)
        return with_sensitivity(shift.problem, pairs, left, shift.unit, extended=extended)

    def _dual_of_zeros(self, basis: Array, error: float) -> tuple[Array, float]:
        """A basis of the left vectors at zero, and the product of both bases' errors."""
        error = max(error, self._goal)
        if self._is_own_adjoint:
            return basis, error**2
        with suppress(NoAdjointError):
            search, count = self._adjoint, self._zero.sum()
            if len(search.seen.found) >= len(self._ritz):
                nearest = np.argsort(np.abs(search.seen.ritz.values[search.seen.found]))[:count]
                dual, dual_error = search.seen.subspace(search.seen.found[nearest], ZERO_NOISE)
                return dual.conj(), error * max(dual_error, self._goal)
        return harmonic(self._shift, basis), error

    @property
    def _is_own_adjoint(self) -> bool:
        """For Hermitian coefficients, the left vector of λ is the right one of its conjugate."""
        values, radii = self._ritz.values, self._ritz.radii
        closed = (np.abs(values[:, None] - values.conj()) <= radii[:, None] + radii).any(axis=1)
        return bool(closed.all()) and self._shift.problem.hermitian

    @cached_property
    def _adjoint(self) -> Search:
        """The same search on Pᵀ, with the same factorization."""
        shift = replace(self._shift, transposed=True)
        aim = fixed(self._patch, shift.point)
        search = Search(shift, aim, needed=len(self._ritz), stamina=4)
        search.run()
        return search

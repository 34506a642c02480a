"""The modes outside an anchor's region that it keeps, so that a projection sees them enter."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.core.regions import Nearest, Query, Region
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, real_span, unit
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.ritz import FARTHEST
from kvarteig_rr.krylov.shift import Shift

# Values outside that are kept: so many, plus a share of those inside. A region needs more than
# Nearest does, since it may be far narrower than the gaps between the values that pass through it.
GUARDS, NEAREST_GUARDS, GUARD_SHARE = 4, 2, 0.35
LINING, MOST_LINING = 1.01, 5  # times the distance of the last; and times that count
MOST_COPIES = 2  # of one guard, lest a null space crowd out the others
ROUGHEST = 1e-2  # the largest residual of a Ritz pair that is worth keeping as a guard
GUARD_STEPS = 20  # of a search that is made only for them
GAUGE_COLUMNS = 6  # the chance that they show less than a tenth of a norm is 4e-6


def guard_count(query: Query, wanted: int) -> int:
    return (NEAREST_GUARDS if isinstance(query, Nearest) else GUARDS) + int(GUARD_SHARE * wanted)


def guards_among(distances: Array, count: int) -> int:
    """How many of the ascending ones it takes to look ``count`` steps out.

    Copies and conjugates make one step, and so do values that line the boundary, as along an axis.
    """
    return min(int(np.sum(_steps(distances) <= count)), MOST_LINING * count)


def _steps(distances: Array) -> Array:
    return np.cumsum(distances > LINING * np.append(0, distances[:-1]))


def guard_steps(count: int) -> int:
    return GUARD_STEPS + 8 * count


@dataclass(frozen=True)
class Side:
    """An anchor's right or left vectors: this rank's rows, in the scan's scaling.

    Attributes
    ----------
    vectors
        Those of its values, of length 1.
    guards, guard_errors
        The Ritz vectors of the nearest values outside, and about how far each is off.
    gauge
        P(σ)⁻¹ times a few random vectors, or on the left its adjoint. Their products with a
        residual from the other side tell how long P(σ)⁻¹ makes that residual.
    """

    vectors: Array
    guards: Array
    guard_errors: Array
    gauge: Array

    def with_rows(self, change: Any) -> "Side":
        """With a function applied to each block of rows."""
        names = [part.name for part in fields(self) if part.name != "guard_errors"]
        return replace(self, **{name: change(getattr(self, name)) for name in names})


class Bystander:
    """Takes guards and a gauge from the searches on P, or from those on its transpose."""

    def __init__(self, inner: Array, outer: Array) -> None:
        self._inner = inner  # the scan's scales of that problem's columns
        self._outer = outer  # and those of its rows
        self.no_vectors = self.gauge = self._guards = np.empty((len(inner), 0))
        self._errors = np.empty(0)
        self.distances = np.empty(0)
        self.nearest = np.inf  # the distance of any Ritz value outside, however rough
        self.exposed = 0

    def take_guards(
        self, shift: Shift, region: Region, count: int, krylov: Krylov | None = None
    ) -> None:
        """From a search of their own, if there is none, or it has ended before they converged."""
        if not count:
            return
        found = krylov.team.share(partial(_beside, krylov, region, count)) if krylov else None
        if not (krylov and found and _has_guards(krylov, found[0], count)):
            krylov = short_search(shift, guard_steps(count))
            found = krylov.team.share(partial(_beside, krylov, region, count))
        distances, errors, combinations, nearest = found
        self.nearest = min(self.nearest, nearest)
        if len(distances):
            self.add_guards(
                krylov.team, distances, errors, ritz_vectors(krylov, combinations), count
            )

    def add_guards(
        self, team: Team, distances: Array, errors: Array, vectors: Array, count: int
    ) -> None:
        """With vectors of the problem as given. Only the nearest stay."""
        self.nearest = distances.min(initial=self.nearest)
        vectors = unit(team, vectors / self._inner[:, None])
        distances = np.append(self.distances, distances)
        kept = np.argsort(distances, kind="stable")[: guards_among(np.sort(distances), count)]
        self.distances = distances[kept]
        self._errors = np.append(self._errors, errors)[kept]
        self._guards = np.hstack([self._guards, vectors])[:, kept]

    def add_exposed(self, team: Team, vector: Array, error: float) -> None:
        """A last kind of guard, which vouches for no clearance."""
        self._guards = np.hstack([self._guards, unit(team, (vector / self._inner)[:, None])])
        self._errors = np.append(self._errors, error)
        self.exposed += 1

    def take_gauge(self, shift: Shift) -> None:
        if self.gauge.shape[1]:
            return
        problem = shift.problem
        count = GAUGE_COLUMNS if shift.real else GAUGE_COLUMNS // 2
        stream = RandomVectors(problem, count)
        random = np.array([stream.draw(shift.real) for _ in range(count)]).T
        image = shift.solve(random * (problem.row_scale / self._outer)[:, None])
        image = image * (problem.column_scale / self._inner / count**0.5)[:, None]
        self.gauge = real_span(image) if problem.real else image

    def side(self, problem: Problem | None, given: Array) -> Side:
        vectors = unit(problem.team, given / self._inner[:, None]) if problem else given
        return Side(vectors, self._guards, self._errors, self.gauge)


def ritz_pairs(krylov: Krylov) -> tuple[Array, Array, Array]:
    """The finite values, with their relative residuals and their combinations of the basis."""
    thetas, combinations = np.linalg.eig(krylov.h[: krylov.applied])
    finite = np.abs(thetas) > FARTHEST
    thetas, combinations = thetas[finite], combinations[:, finite]
    errors = np.linalg.norm(krylov.h[krylov.applied :] @ combinations, axis=0) / np.abs(thetas)
    return krylov.shift.point + krylov.shift.unit / thetas, errors, combinations


def ritz_vectors(krylov: Krylov, combinations: Array) -> Array:
    """Those of the problem as given."""
    heads = krylov.coordinates(combinations)[:, :, 0].T
    return krylov.basis.columns(heads) * krylov.shift.problem.column_scale[:, None]


def _beside(krylov: Krylov, region: Region, count: int) -> tuple[Array, Array, Array, float]:
    """The distances, residuals and combinations of the guards, and the least distance outside."""
    values, errors, combinations = ritz_pairs(krylov)
    distances = region.distance(values)
    outside = distances > 0
    useful = np.flatnonzero(outside & (errors <= ROUGHEST))
    useful = useful[np.argsort(distances[useful], kind="stable")]
    same = np.abs(values[useful, None] - values[useful]) <= COINCIDENT * region.hull.radius
    useful = useful[np.tril(same).sum(axis=1) <= MOST_COPIES]
    kept = useful[: guards_among(distances[useful], count)]
    nearest = distances[outside].min(initial=np.inf)
    return distances[kept], errors[kept], combinations[:, kept], nearest


def _has_guards(krylov: Krylov, distances: Array, count: int) -> bool:
    """Whether it has enough of them, or a further search would be no longer."""
    return krylov.steps >= guard_steps(count) or _steps(distances).max(initial=0) >= count


def short_search(shift: Shift, steps: int) -> Krylov:
    krylov = Krylov(shift, steps + 1)
    krylov.start(np.ascontiguousarray(shift.factorizer.random.block(shift.problem.degree).T))
    for _ in range(steps):
        krylov.step()
    return krylov

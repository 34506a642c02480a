"""A scan whose points are not known beforehand, for following modes wherever they lead."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from kvarteig_rr.continuation.family import Family
from kvarteig_rr.continuation.scans.anchor import Order
from kvarteig_rr.continuation.scans.crew import Crew
from kvarteig_rr.continuation.scans.job import Job
from kvarteig_rr.continuation.scans.model import Model
from kvarteig_rr.continuation.scans.points import Points
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.terms import FamilyTerms
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.regions import Disc, Nearest, Query
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import combined, lengths
from kvarteig_rr.krylov.polynomial import relative

RTOL = 1e-8
RANGE = 20  # units on either side of the start, within which anchors are told apart
FARTHEST = 0.1  # relative; a slope tells no more of where a mode will be
MARGIN = 5e-3  # relative; an anchor looks this far beyond a disc, lest it just miss its mode


@dataclass(frozen=True)
class Pairs:
    """As in a `Reading`. ``errors`` measures normwise backward errors, in the scan's scaling.

    That is collective, and takes a product with each term.
    """

    values: Array
    slopes: Array
    shapes: Array
    errors: Callable[[], Array]


class Explorer:
    """Reads the projection where that is accurate, and adds an anchor where it is not.

    It keeps no guards, and does not look for modes that enter. Every method is collective.

    Parameters
    ----------
    start, units
        A row of parameters, and by about how much each will change.
    """

    def __init__(
        self, family: Family, start: Array, units: Array, team: Team, crew: Crew, rtol: float = RTOL
    ) -> None:
        steps = np.array(list(product((-RANGE, 0, RANGE), repeat=len(start))))
        self._terms = FamilyTerms(family, Points(start + units * steps), team)
        self._job = Job(self._terms, lambda _: self._disc, rtol, crew)
        self._model: Model | None = None
        self._last: Array | None = None  # the row of the last anchor

    def read(self, row: Array, disc: Disc, count: int) -> Pairs:
        """The pairs in the disc, and maybe others. At least ``count`` are expected."""
        self._disc = Disc(disc.center, disc.radius + MARGIN * abs(disc.center))
        if self._model is None:
            self._terms.prepare([self._disc] * len(self._job.points))
            self._model = Model(self._job)
        model = self._model
        (guess,) = model.project([row], whole=True)
        accurate = guess.wanted | (guess.estimates <= self._job.rtol * np.abs(guess.values))
        if not guess.excess and guess.coordinates and accurate.sum() >= count:
            vectors = partial(combined, model.bases.right, guess.coordinates[0][:, accurate] + 0j)
            return self._pairs(guess, accurate, vectors)

        orders = self._orders(guess)
        anchors = self._job.crew.solve([order for _, order in orders])
        if anchors[0].singular:
            raise SingularPolynomialError(anchors[0].fault)
        model.judge(guess, anchors[0])
        for anchor, (self._last, _) in zip(anchors, orders, strict=True):
            if not model.add(anchor, self._last):  # the oldest anchors are far behind by now
                model = self._model = Model(self._job)
                model.add(anchor, self._last)
        own = model.own_reading(anchors[0], row)
        return self._pairs(own, own.wanted, lambda: anchors[0].right.vectors)

    def _orders(self, guess: Reading) -> list[tuple[Array, Order]]:
        """One for its row; and for the rest of the crew, some farther along the same way."""
        queries: list[tuple[Array, Query]] = [(guess.row, self._disc)]
        if self._last is not None and guess.wanted.any():
            way, center = guess.row - self._last, self._disc.center
            move = complex(guess.motions(way)[guess.wanted].mean())
            for ahead in range(1, self._job.crew.width):
                if 0 < ahead * abs(move) <= FARTHEST * abs(center):
                    wish = Nearest(center + ahead * move, int(guess.wanted.sum()))
                    queries.append((guess.row + ahead * way, wish))
        return [(r, self._job.order(r)._replace(query=q, guarded=False)) for r, q in queries]

    def _pairs(self, reading: Reading, chosen: Array, vectors: Callable[[], Array]) -> Pairs:
        values, shapes = reading.values[chosen], reading.shapes[:, chosen]
        return Pairs(
            values,
            reading.slopes[chosen],
            shapes / np.linalg.norm(shapes, axis=0),
            lambda: self._backward_errors(reading.row, values, vectors()),
        )

    def _backward_errors(self, row: Array, values: Array, vectors: Array) -> Array:
        terms = self._terms
        weights = terms.weights(row)
        factors = np.vander(values, len(weights), increasing=True) @ weights
        images = (term.multiply(vectors) for term in terms.matrices)
        residuals = np.asarray(sum(w * image for w, image in zip(factors.T, images, strict=True)))
        sizes = lengths(terms.team, residuals) / lengths(terms.team, vectors)
        return relative(sizes, values, np.abs(weights) @ terms.norms)

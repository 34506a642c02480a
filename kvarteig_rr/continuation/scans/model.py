"""The family, projected on both sides onto the vectors of some anchors."""

from dataclasses import replace
from functools import partial

import numpy as np

from kvarteig_rr.continuation.scans.anchor import Anchor
from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.calibration import Calibration, agrees
from kvarteig_rr.continuation.scans.estimates import slopes_of
from kvarteig_rr.continuation.scans.guards import Side, guard_count
from kvarteig_rr.continuation.scans.job import Job
from kvarteig_rr.continuation.scans.points import nearest
from kvarteig_rr.continuation.scans.projection import Landmark, Projection, Request
from kvarteig_rr.continuation.scans.reach import Lookout
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.regions import region_of
from kvarteig_rr.continuation.scans.seeds import Seeds
from kvarteig_rr.continuation.scans.table import Table
from kvarteig_rr.core.regions import Extreme, Query, Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, inner, real_span
from kvarteig_rr.krylov.shift import TURN

SMALL_ORDER = 48  # d·n up to which the bases are the whole space, and d·m that needs no seeds
MOST_VECTORS, MOST_ORDER = 240, 720  # of a basis, and of the projection's linearization
# A linearization costs more than a full solve, if its order exceeds so many times the cube root of
# n, plus so many times d for each value.
WORTHWHILE, PER_VALUE = 20, 4
MOST_ANCHORS = 32  # of one model; a range that needs more is split
SHAPE_COLUMNS, PLAIN_COLUMNS = 48, 8  # random vectors that compare shapes, and measure residuals
NEEDED = 1e-3  # times √rtol: a smaller part of a vector cannot matter, since errors multiply
HELD = 0.95  # the cosine between a basis and a vector whose mode it can show
GUARD_SLACK = 10  # times its residual: a smaller part of a guard may be only its error


class Model:
    """Every method is collective. ``bases`` holds this rank's rows, in the scan's scaling."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._terms = job.terms
        self._team = job.terms.team
        layout = job.terms.layout
        self.bases = Bases.empty(len(layout.rows))
        if job.terms.degree * layout.size <= SMALL_ORDER:
            whole = np.eye(len(layout.rows), layout.size, layout.rows.start)
            self.bases = Bases(whole, whole)
        self.discoveries = 0  # anchors with a wanted mode, or one of the next, that was unknown
        self.seeds = Seeds(job.points, job.rtol)
        self._calibration = Calibration()
        self._table = Table(job.terms, job.crew.threads)
        # The same in every model, so that shapes can be compared among them.
        self._random = RandomVectors(layout, 0).block(SHAPE_COLUMNS)
        self._shapes = np.empty((SHAPE_COLUMNS, 0))
        plain = self._random[:, :PLAIN_COLUMNS] / PLAIN_COLUMNS**0.5
        self._gauges = [plain], [plain]  # right and left; each landmark adds one
        self._landmarks: list[Landmark] = []
        self._lookouts: list[Lookout] = []  # one for each anchor that has been read

    @property
    def size(self) -> int:
        return self.bases.size

    @property
    def holds_everything(self) -> bool:
        """Whether the bases are the whole space, so that no mode can be missed."""
        return self.size == self._terms.layout.size

    def add(self, anchor: Anchor, row: Array) -> bool:
        """Take in an anchor's vectors; or return False, if there is no room for them."""
        most = self._most_vectors(len(anchor.values))
        if not anchor.right.gauge.shape[1]:  # P could not be factored there
            return True
        if len(self._landmarks) == MOST_ANCHORS or 2 * len(anchor.values) > most:
            return False
        needed = NEEDED * self._job.rtol**0.5
        right = self._block(anchor, anchor.right, needed)
        left = self._block(anchor, anchor.left, needed)
        self._terms.make_room()
        factors = _factors(self._terms.weights(row), self._region_of(anchor, row))
        operator = partial(self._terms.multiply, factors)
        if anchor.hermitian and self.bases.shared:
            both = (
                right if anchor.real or not anchor.values.imag.any() else np.hstack([right, left])
            )
            bases = self.bases.extended(self._team, both, None, needed, operator)
        else:
            bases = self.bases.extended(self._team, right, left, needed, operator)
        if bases.size > most:
            return False
        self.discoveries += not self.knows(anchor, anchor.near_guards)
        self.bases = bases
        self._gauges[0].append(anchor.right.gauge)
        self._gauges[1].append(anchor.left.gauge)
        self._landmarks.append(_landmark(anchor, row, self._job.query_at(row)))
        if not bases.shared:
            plain = slice(self.size + PLAIN_COLUMNS)
            table = self._table.of(bases, *self._gauges)[:, plain, plain]
            self.bases = bases.stabilized(self._team, np.tensordot(factors, table, 1), operator)
        return True

    def read(self, rows: list[Array], *, whole: bool = False) -> list[Reading]:
        """Unless ``whole``, the span of the nearest seeds is tried first.

        A point that no near anchor's guards reach has an infinite excess.
        """
        readings = self.project(rows, whole=whole)
        return [r if self._is_reached(r) else replace(r, excess=np.inf) for r in readings]

    def project(self, rows: list[Array], *, whole: bool) -> list[Reading]:
        """As `read`, whether or not a value may be missing."""
        readings: list[Reading] = []
        while len(readings) < len(rows):
            self._terms.make_room()
            requests = []
            for row in rows[len(readings) :]:
                requests.append(self._request(row))
                if self._terms.full:
                    break
            projection = self._projection()
            if not whole and self._terms.degree * self.size > SMALL_ORDER:
                requests = [self._with_span(request, projection) for request in requests]
            readings += self._job.crew.read(projection, requests)
        return readings

    def read_anchors(self, anchors: list[Anchor], rows: list[Array]) -> list[Reading]:
        """Once they are added. Where the projection does less well, their own values stand."""
        readings = []
        for anchor, reading in zip(anchors, self.project(rows, whole=True), strict=True):
            self.seeds.sow(reading)
            self._lookouts.append(Lookout.of(self._as_searched(reading, anchor), anchor.clearance))
            if reading.excess or not agrees(reading, anchor):
                reading = self.own_reading(anchor, reading.row)
            readings.append(replace(reading, coordinates=None))
        return readings

    def judge(self, guess: Reading, anchor: Anchor) -> bool:
        """Learn from how well a reading has predicted a new anchor, and say whether it has."""
        self._calibration.enter(self._as_searched(guess, anchor), anchor)
        return agrees(guess, anchor)

    def knows(self, anchor: Anchor, guards: int | None = None) -> bool:
        """Whether the bases hold its modes at least roughly, and so many of its guards or all."""
        vectors = np.hstack([anchor.right.vectors, anchor.right.guards[:, :guards]])
        held = np.linalg.norm(inner(self._team, self.bases.right, vectors), axis=0)
        return bool((held >= HELD).all())

    def _as_searched(self, reading: Reading, anchor: Anchor) -> Reading:
        """With the anchor's region. A rough reading's disc for ``Nearest`` may be far larger."""
        return replace(reading, region=self._region_of(anchor, reading.row))

    def _region_of(self, anchor: Anchor, row: Array) -> Region:
        return region_of(self._job.query_at(row), anchor.radius, anchor.values)

    def _most_vectors(self, values: int) -> int:
        degree = self._terms.degree
        order = WORTHWHILE * self._terms.layout.size ** (1 / 3) + PER_VALUE * degree * values
        return min(MOST_VECTORS, int(min(order, MOST_ORDER)) // degree)

    def _is_reached(self, reading: Reading) -> bool:
        if self.holds_everything:
            return True
        near = self._nearest([lookout.reading.row for lookout in self._lookouts], reading.row)
        lookouts = [self._lookouts[number] for number in near]
        if not reading.excess and lookouts and lookouts[0].misses_a_guard(reading):
            return False
        return any(lookout.reaches(reading) for lookout in lookouts)

    def _nearest(self, rows: list[Array], row: Array) -> list[int]:
        points = self._job.points
        places = points.place_of(np.array([row, *rows]))
        return nearest(places[1:], places[0], 2 * points.dimension)

    def _block(self, anchor: Anchor, side: Side, needed: float) -> Array:
        """The side's vectors, with guards shortened so that their errors do not count."""
        guards = side.guards * (needed / (GUARD_SLACK * side.guard_errors + needed))
        block = np.hstack([side.vectors, guards])
        if not anchor.real:
            return block
        parts = real_span(block)
        return parts[:, self._team.max(np.abs(parts).max(axis=0, initial=0)) > 0]

    def _request(self, row: Array) -> Request:
        near = self._nearest([landmark.row for landmark in self._landmarks], row)
        return Request(row, self._terms.weights_with_slopes(row), self._job.query_at(row), near)

    def _projection(self) -> Projection:
        if self._shapes.shape[1] < self.size:
            self._shapes = inner(self._team, self._random, self.bases.right)
        widths = [gauge.shape[1] for gauge in self._gauges[0]]
        return Projection(
            self._table.of(self.bases, *self._gauges),
            np.array(self._terms.norms),
            np.cumsum([0, *widths[:-1]]),
            self._shapes,
            self._landmarks,
            self._calibration.factor,
            self._calibration.spurious,
            self._job.rtol,
        )

    def _with_span(self, request: Request, projection: Projection) -> Request:
        if isinstance(request.query, Extreme):  # a span would lack the exposed modes
            return request

        def matrix() -> Array:
            factors = _factors(request.weights[0], projection.region(request))
            return np.tensordot(
                factors, projection.table[: len(factors), : self.size, : self.size], 1
            )

        return self.seeds.serve(request, self.bases, matrix)

    def own_reading(self, anchor: Anchor, row: Array) -> Reading:
        self._terms.make_room()
        weights = self._terms.weights_with_slopes(row)
        right, left = anchor.right.vectors, anchor.left.vectors
        table = [inner(self._team, left, term.multiply(right)) for term in self._terms.matrices]
        shapes = inner(self._team, self._random, right)
        known = anchor.values, anchor.estimates
        with np.errstate(all="ignore"):
            slopes, turn = self._team.share(
                partial(slopes_of, np.tensordot(weights, table, 1), *known, shapes, anchor.radius)
            )
        wanted = np.ones(len(anchor.values), bool)
        region = self._region_of(anchor, row)
        return Reading(row, *known, slopes, shapes @ turn, wanted, anchor.near_boundary, region)


def _landmark(anchor: Anchor, row: Array, query: Query) -> Landmark:
    """Its guards are what a reading takes beyond the query's count, so ties are among them."""
    found = len(anchor.values)
    asked = found if isinstance(query, Region) else query.count
    guards = max(guard_count(query, found), anchor.near_guards) + max(found - asked, 0)
    return Landmark(row, anchor.radius, anchor.values, anchor.estimates, guards, found < asked)


def _factors(weights: Array, region: Region) -> Array:
    """Those of the terms in P(σ), at the edge of the region. Real weights give a real stand-in."""
    point = region.hull.center + region.hull.radius * TURN
    factors = point ** np.arange(len(weights)) @ weights
    return factors if np.iscomplexobj(weights) else factors.real + factors.imag

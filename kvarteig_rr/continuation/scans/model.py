"""The family, projected on both sides onto the vectors of some anchors."""

from functools import partial

import numpy as np

from kvarteig_rr.bindings.scaled import Scaled
from kvarteig_rr.continuation.scans.anchor import Anchor, Side
from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.estimates import Calibration, slopes_of
from kvarteig_rr.continuation.scans.points import nearest
from kvarteig_rr.continuation.scans.reading import Landmark, Projection, Reading, Request, region_of
from kvarteig_rr.continuation.scans.seeds import Seeds
from kvarteig_rr.continuation.scans.terms import Terms, widened
from kvarteig_rr.core.regions import Nearest, Query
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, combined, inner, real_span, unit
from kvarteig_rr.krylov.schur import thin_svd
from kvarteig_rr.krylov.shift import TURN

WHOLE = 64  # up to this order d·n the bases are the whole space
MOST_VECTORS, MOST_ORDER = 240, 720  # of a basis, and of the projection's linearization
MOST_ANCHORS = 32  # of one model; a range that needs more is split
# The images of several terms meet a basis in one pass, in pieces that stay in the cache.
BLOCK_ROWS, BLOCK_COLUMNS = 512, 96
SMALL_ORDER = 32  # of a projection that is read faster than any part of it
SHAPE_COLUMNS, PLAIN_COLUMNS = 16, 8  # random vectors that compare shapes, and measure residuals
NEEDED = 1e-3  # times √rtol: a smaller part of a vector cannot matter, since errors multiply
WEAK = 3e-3  # the cosine between a direction's image and the other basis, below which it is unseen
GUARD_SLACK = 10  # times its residual: a smaller part of a guard may be only its error


class Model:
    """Every method is collective. ``bases`` holds this rank's rows, in the scan's scaling."""

    def __init__(self, terms: Terms, rtol: float) -> None:
        self._terms = terms
        self._team = terms.team
        self._rtol = rtol
        self.bases = Bases.empty(len(terms.layout.rows))
        self.seeds = Seeds(terms.points, rtol)
        self.calibration = Calibration()
        # The same in every model, so that shapes can be compared among them.
        self._random = RandomVectors(terms.layout, 0).block(SHAPE_COLUMNS)
        plain = self._random[:, :PLAIN_COLUMNS] / PLAIN_COLUMNS**0.5
        self._gauges = [plain], [plain]  # right and left; each landmark adds one
        self._landmarks: list[Landmark] = []
        self._shapes = np.empty((SHAPE_COLUMNS, 0))
        self._forget_table()
        if terms.degree * terms.layout.size <= WHOLE:
            whole = np.eye(len(terms.layout.rows), terms.layout.size, terms.layout.rows.start)
            self.bases = Bases(whole, whole)

    def add(self, anchor: Anchor, row: Array, query: Query) -> bool:
        """Take in an anchor's vectors; or return False, if there is no room for them."""
        most = min(MOST_VECTORS, MOST_ORDER // self._terms.degree)
        if not anchor.right.gauge.shape[1]:
            return True
        if len(self._landmarks) == MOST_ANCHORS or 2 * len(anchor.values) > most:
            return False
        needed = NEEDED * self._rtol**0.5
        right, left = (self._block(anchor, side, needed) for side in (anchor.right, anchor.left))
        if anchor.hermitian and self.bases.shared and anchor.values.imag.any() and not anchor.real:
            right = np.hstack([right, left])
        shared = anchor.hermitian and self.bases.shared
        operator = partial(self._operator, row, _beside_center(query, anchor.radius))
        bases = self.bases.extended(self._team, right, None if shared else left, needed, operator)
        if bases.size > most:
            return False
        self.bases = bases
        self._gauges[0].append(anchor.right.gauge)
        self._gauges[1].append(anchor.left.gauge)
        place = self._terms.points.place_of(row[None])[0]
        self._landmarks.append(Landmark(place, anchor.radius, anchor.values, anchor.estimates))
        if not bases.shared:
            self._stabilize(row, _beside_center(query, anchor.radius))
        return True

    def _stabilize(self, row: Array, point: complex) -> None:
        """Give a partner to each direction that the other basis hardly sees.

        Otherwise the projection is nearly singular, and magnifies the errors of all vectors.
        """
        self._terms.make_room()
        factors = point ** np.arange(self._terms.degree + 1) @ self._terms.weights(row)
        self._catch_up()
        bordered = np.tensordot(factors, self._table, 1)
        right, left = self._team.share(partial(_weak_directions, bordered, self.bases.size))
        if not right.shape[1]:
            return
        operator = partial(self._operator, row, point)
        blocks = [
            operator(combined(self.bases.left, left), True),
            operator(combined(self.bases.right, right), False),
        ]
        if not np.iscomplexobj(self._table) and not np.iscomplexobj(self._terms.weights(row)):
            blocks = [block.real + block.imag for block in blocks]
        right, left = (unit(self._team, block) for block in blocks)
        self.bases = self.bases.extended(self._team, right, left, WEAK, operator)

    def request(self, row: Array, query: Query) -> Request:
        points = self._terms.points
        places = np.array([mark.place for mark in self._landmarks]).reshape(-1, len(row))
        near = nearest(places, points.place_of(row[None])[0], 2 * points.dimension)
        return Request(row, self._terms.weights_with_slopes(row), query, near)

    def projection(self) -> Projection:
        """What any process needs to answer the requests that have been made."""
        self._catch_up()
        widths = [gauge.shape[1] for gauge in self._gauges[0]]
        return Projection(
            self._table,
            np.array(self._terms.norms),
            self.bases.size,
            np.cumsum([0, *widths[:-1]]),
            self._shapes,
            self._landmarks,
            self.calibration.factor,
            self._rtol,
        )

    def with_span(self, request: Request) -> Request:
        """With that of the nearest seeds, if it saves work. Call `projection` first."""
        size = self.bases.size
        if self._terms.degree * size <= SMALL_ORDER or not request.near:
            return request

        def matrix() -> Array:
            point = _beside_center(request.query, self._landmarks[request.near[0]].radius)
            factors = point ** np.arange(self._terms.degree + 1) @ request.weights[0]
            real = not (np.iscomplexobj(self._table) or np.iscomplexobj(request.weights))
            terms = self._table[: len(factors), :size, :size]
            return np.tensordot(factors.real + factors.imag if real else factors, terms, 1)

        return request._replace(span=self.seeds.span(request, self.bases, matrix))

    def own_reading(self, anchor: Anchor, row: Array, query: Query) -> Reading:
        """An anchor's values as its solve gave them, for where the projection does less well."""
        self._terms.make_room()
        weights = self._terms.weights_with_slopes(row)
        right, left = anchor.right.vectors, anchor.left.vectors
        table = [inner(self._team, left, term.multiply(right)) for term in self._terms.matrices]
        shapes = inner(self._team, self._random, right)
        projected = np.tensordot(weights, table, 1)
        with np.errstate(all="ignore"):
            slopes, turn = self._team.share(
                partial(
                    slopes_of, projected, anchor.values, anchor.estimates, shapes, anchor.radius
                )
            )
        wanted = np.ones(len(anchor.values), bool)
        parts = anchor.values, anchor.estimates, slopes, shapes @ turn, wanted
        return Reading(row, *parts, anchor.near_boundary, region_of(query, anchor.radius))

    def _block(self, anchor: Anchor, side: Side, needed: float) -> Array:
        guards = side.guards * np.minimum(1, needed / (GUARD_SLACK * side.guard_errors + needed))
        block = np.hstack([side.vectors, guards])
        if not anchor.real:
            return block
        parts = real_span(block)
        return parts[:, self._team.max(np.abs(parts).max(axis=0, initial=0)) > 0]

    def _operator(self, row: Array, point: complex, block: Array, adjoint: bool) -> Array:
        weights = widened(self._terms.weights(row), len(self._terms.matrices))
        factors = point ** np.arange(len(weights)) @ weights
        pairs = zip(factors.conj() if adjoint else factors, self._terms.matrices, strict=True)
        return np.asarray(sum(w * term.multiply(block, adjoint=adjoint) for w, term in pairs if w))

    def _forget_table(self) -> None:
        self._table = np.empty((0, 0, 0))
        self._tabled = 0, 0  # the basis vectors and gauge columns in it
        self._resets = self._terms.resets

    def _catch_up(self) -> None:
        """Extend the table of [W, gauges]ᴴ·Bⱼ·[V, gauges] by new terms and by new columns."""
        if self._resets != self._terms.resets:
            self._forget_table()
        terms, size = self._terms.matrices, self.bases.size
        extent = size, sum(gauge.shape[1] for gauge in self._gauges[0])
        if self._tabled == extent and len(self._table) == len(terms):
            return
        trials = np.hstack([self.bases.right, *self._gauges[0]])
        tests = np.hstack([self.bases.left, *self._gauges[1]])
        known = np.zeros(sum(extent), bool)
        known[: self._tabled[0]] = known[size : size + self._tabled[1]] = True
        old = len(self._table)
        parts = [self._filled(terms[:old], tests, trials, known)] if old else []
        if terms[old:]:
            parts.append(self._filled(terms[old:], tests, trials, np.zeros_like(known)))
        self._table = np.concatenate(parts)
        if self._tabled != extent:
            self._shapes = inner(self._team, self._random, self.bases.right)
        self._tabled = extent

    def _filled(self, terms: list[Scaled], tests: Array, trials: Array, known: Array) -> Array:
        """These terms' tables, given those of the ``known`` columns. No gauge meets another."""
        if known.all():
            return self._table
        basis = np.arange(len(known)) < self.bases.size
        blocks = [
            (np.ones_like(known), basis & ~known),
            (basis, ~basis & ~known),
            (basis & ~known, known),
            (~basis & ~known, basis & known),
        ]
        found = [
            (rows, columns, _products(self._team, terms, tests, trials, rows, columns))
            for rows, columns in blocks
            if rows.any() and columns.any()
        ]
        dtype = np.result_type(self._table, *(part for _, _, part in found))
        table = np.zeros((len(terms), len(known), len(known)), dtype)
        if known.any():
            table[:, *np.ix_(known, known)] = self._table
        for rows, columns, part in found:
            table[:, *np.ix_(rows, columns)] = part
        return table


def _products(
    team: Team, terms: list[Scaled], tests: Array, trials: Array, rows: Array, columns: Array
) -> Array:
    """Each term between the chosen columns. It is applied to the side that has fewer."""
    adjoint = bool(rows.sum() < columns.sum())
    few = tests.compress(rows, axis=1) if adjoint else trials.compress(columns, axis=1)
    many, chosen = (trials, columns) if adjoint else (tests, rows)
    step = max(BLOCK_COLUMNS // few.shape[1], 1)
    parts = []
    for first in range(0, len(terms), step):
        images = [term.multiply(few, adjoint=adjoint) for term in terms[first : first + step]]
        pieces = (slice(start, start + BLOCK_ROWS) for start in range(0, len(few) or 1, BLOCK_ROWS))
        local = sum(
            inner(
                Solo(), many[piece].compress(chosen, axis=1), np.hstack([a[piece] for a in images])
            )
            for piece in pieces
        )
        parts += np.hsplit(team.sum(np.asarray(local)), len(images))
    return np.array(parts).conj().transpose(0, 2, 1) if adjoint else np.array(parts)


def _weak_directions(bordered: Array, size: int) -> tuple[Array, Array]:
    """The right and left singular vectors whose images lie almost wholly outside the bases."""
    left, sizes, right = thin_svd(bordered[:size, :size])
    right = right.conj().T
    plain = slice(size, size + PLAIN_COLUMNS)
    images = np.linalg.norm(bordered[plain, :size] @ right, axis=0)
    coimages = np.linalg.norm(left.conj().T @ bordered[:size, plain], axis=1)
    weak = sizes < WEAK * np.sqrt(images * coimages)
    return right[:, weak], left[:, weak]


def _beside_center(query: Query, radius: float) -> complex:
    return (query.target if isinstance(query, Nearest) else query.hull.center) + radius * TURN

"""One point of a scan, read from the projection by the backend. Nothing here is of order n."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kvarteig_rr.continuation.scans.anchor import guard_count
from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.estimates import Errors, Gauges, errors_of, slopes_of
from kvarteig_rr.core.errors import SingularPolynomialError, quiet
from kvarteig_rr.core.regions import Disc, Nearest, Query, Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction import RayleighRitz, Ritz
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.region.nearest import cut
from kvarteig_rr.region.placement import DOUBT, sides_of

SPURIOUS = 0.3  # a pair whose vectors are both off by this much stands for no eigenvalue
NARROWEST = 1e-12  # times its target: the least radius of a disc for Nearest
SPARE = 2  # further values that are extracted, since some may be spurious
ANCHOR_SLACK = 100  # by which rounding may be worse in the projection than in a full solve


class Landmark(NamedTuple):
    """What a reading needs of an anchor."""

    place: Array
    radius: float
    values: Array
    estimates: Array


class Request(NamedTuple):
    """One point to read.

    Attributes
    ----------
    weights
        Of the terms, and after them their slopes.
    near
        The numbers of the nearest landmarks.
    span
        A part of the projection that is to be tried first.
    """

    row: Array
    weights: Array
    query: Query
    near: list[int]
    span: Bases | None = None


@dataclass(frozen=True)
class Reading:
    """The values that the query wants at one point, and some guards.

    Attributes
    ----------
    slopes
        A row of derivatives for each value.
    shapes
        The vectors' products with fixed random ones, which keep their angles roughly.
    region
        The query's; for ``Nearest``, the disc that holds the wanted values.
    excess
        The largest ratio of an active pair's error to what is allowed; 0 if the point is done.
    coordinates
        The right and left ones in the bases, if the whole projection was solved.
    errors
        What the estimates are made of, if they come from a projection.
    """

    row: Array
    values: Array
    estimates: Array
    slopes: Array
    shapes: Array
    wanted: Array
    near_boundary: Array
    region: Region
    excess: float = 0.0
    coordinates: tuple[Array, Array] | None = None
    errors: Errors | None = None
    deflation: Deflation = field(default_factory=Deflation)


@dataclass(frozen=True, eq=False, repr=False)
class _PlacedRitz(Ritz):
    """Ritz values that have been placed by their errors."""

    inside: Array

    def _inside(self, region: Region) -> Array:
        return self.inside


@dataclass(frozen=True)
class Projection:
    """A model's small part.

    Attributes
    ----------
    table
        [W, gauges]ᴴ·Bⱼ·[V, gauges] for each term, where the bases have ``size`` columns.
    gauge_starts
        Where the plain random columns begin among the gauges, and then each landmark's.
    calibration
        The factor that turns a bound into an estimate.
    """

    table: Array
    norms: Array
    size: int
    gauge_starts: Array
    shapes: Array
    landmarks: list[Landmark]
    calibration: float
    rtol: float

    def read_all(self, requests: list[Request]) -> list[Reading]:
        with quiet(), np.errstate(all="ignore"):
            return [self._read(request) for request in requests]

    def _read(self, request: Request) -> Reading:
        """In the request's span if that settles it, and otherwise in the whole projection."""
        if not request.near:
            return self._nothing(request, np.inf)
        if not self.size:
            return self._nothing(request, np.inf if isinstance(request.query, Nearest) else 0)
        count = request.weights.shape[-1]
        bordered = np.tensordot(request.weights, self.table[:count], 1)
        reading = self._nothing(request, np.inf)
        for span in [request.span, None] if request.span else [None]:
            with suppress(SingularPolynomialError, np.linalg.LinAlgError):
                reading = self._judged(request, bordered, *self._pairs(request, bordered[0], span))
                if not reading.excess:
                    return replace(reading, coordinates=None) if span else reading
        return reading

    def _region(self, request: Request) -> Region:
        radii = (self.landmarks[number].radius for number in request.near)
        return region_of(request.query, max(radii, default=0.0))

    def _pairs(
        self, request: Request, bordered: Array, span: Bases | None
    ) -> tuple[Ritz, Array, Array]:
        """The backend's pairs in and beside the region, with coordinates in the whole bases."""
        coeffs = bordered[:, : self.size, : self.size]
        solver: Solver = kvarteig
        if span:  # whatever falls short there is refined in the whole projection
            solver = partial(kvarteig, refine=False)
            coeffs = span.left.conj().T @ coeffs @ span.right
        query, region = request.query, self._region(request)
        guards = guard_count(len(self.landmarks[request.near[0]].values)) + SPARE
        count = query.count if isinstance(query, Nearest) else 0
        ritz = RayleighRitz(region, outside=guards + count, solver=solver).extract(list(coeffs))
        if count:
            kept = np.sort(np.argsort(region.distance(ritz.values))[: count + guards])
            ritz = replace(ritz, values=ritz.values[kept], coordinates=ritz.coordinates[:, kept])
        if span:
            return ritz, span.right @ ritz.coordinates, span.left @ ritz.left
        return ritz, ritz.coordinates, ritz.left

    def _judged(
        self, request: Request, bordered: Array, ritz: Ritz, right: Array, left: Array
    ) -> Reading:
        """A locked pair is done, a spurious one is purged, and an active one has an excess."""
        region = self._region(request)
        norms = np.abs(request.weights[0]) @ self.norms[: request.weights.shape[-1]]
        gauges = Gauges(self.gauge_starts, np.array(request.near) + 1, self.calibration)
        errors = errors_of(bordered[0], norms, gauges, ritz.values, right, left, region.hull)
        true = errors.vectors < SPURIOUS
        values, errors = ritz.values[true], Errors(*(part[true] for part in errors))
        right, left = right[:, true], left[:, true]
        inside, doubtful, radius = _placed(request.query, region, values, errors)

        ratios = errors.total / self._allowed(request, values, errors)
        placed = _PlacedRitz(values, right, Deflation(), inside)
        backend = RayleighRitz(region, tol=self.rtol)
        split = backend.classify(
            placed, np.where(inside, self.rtol * np.fmin(ratios, 1e99), np.nan)
        )
        excess = 0.0 if split.done else float(ratios[split.active].max())
        if isinstance(request.query, Nearest):
            expected = len(self.landmarks[request.near[0]].values)
            excess = np.inf if inside.sum() < min(request.query.count, expected) else excess

        projected = left.conj().T @ bordered[:, :, : self.size, : self.size] @ right
        slopes, turn = slopes_of(projected, values, errors.total, right, radius)
        return Reading(
            request.row,
            values,
            errors.total,
            slopes,
            self.shapes @ right @ turn,
            inside,
            doubtful,
            region_of(request.query, radius),
            excess,
            (right, left),
            errors,
            ritz.deflation,
        )

    def _allowed(self, request: Request, values: Array, errors: Errors) -> Array:
        """rtol·|λ|; or twice the rounding, if the nearest anchor could do little better."""
        landmark = self.landmarks[request.near[0]]
        achieved = np.zeros(len(values))
        if len(landmark.values):
            achieved = landmark.estimates[np.abs(values[:, None] - landmark.values).argmin(axis=1)]
        floor = np.minimum(2 * errors.rounding, ANCHOR_SLACK * achieved)
        return np.fmax(self.rtol * np.abs(values), floor) + np.finfo(float).tiny

    def _nothing(self, request: Request, excess: float) -> Reading:
        none = np.empty(0)
        slopes = np.empty((0, len(request.row)), complex)
        shapes = self.shapes[:, :0]
        region = self._region(request)
        return Reading(
            request.row, none + 0j, none, slopes, shapes, none > 0, none > 0, region, excess
        )


def region_of(query: Query, radius: float) -> Region:
    """``radius`` counts only for ``Nearest``."""
    if isinstance(query, Nearest):
        return Disc(query.target, max(radius, NARROWEST * abs(query.target)) or 1.0)
    return query


def _placed(
    query: Query, region: Region, values: Array, errors: Errors
) -> tuple[Array, Array, float]:
    """Masks of the values that are wanted or may be, and of those at the boundary; the radius."""
    if not isinstance(query, Nearest):
        return *sides_of(region, values, errors.reach / DOUBT), region.hull.radius
    distances = np.abs(values - query.target)
    radius = region.hull.radius
    if len(values) < query.count:
        return np.ones(len(values), bool), np.zeros(len(values), bool), radius
    edge = cut(distances, errors.reach, query.count, radius)
    return (
        distances <= edge,
        np.zeros(len(values), bool),
        edge or radius,
    )

"""The backend at one point of a scan: extract, measure, classify. Nothing here is of order n."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.estimates import Errors, Gauges, errors_of, slopes_of
from kvarteig_rr.continuation.scans.guards import ROUGHEST
from kvarteig_rr.continuation.scans.reach import fits, is_guarded
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.regions import candidates, placed, region_of
from kvarteig_rr.core.errors import SingularPolynomialError, quiet
from kvarteig_rr.core.regions import Extreme, Interval, Nearest, Query, Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction import RayleighRitz, Ritz
from kvarteig_rr.extraction.nearby import NearbySolver
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.region.placement import DOUBT

HERMITIAN = 1e-11  # relative; less is rounding, and the measured residuals would show more
NEAR_ZERO = 1e-6  # radii: the least modulus to which rtol refers
SOUGHT = 24  # times the values sought: an order below which the Schur form beats a search
SPARE = 2  # further values that are extracted, since some may be spurious
ANCHOR_SLACK = 100  # by which rounding may be worse in the projection than in a full solve


class Landmark(NamedTuple):
    """What a reading needs of an anchor. ``short`` says that it has fewer values than asked for."""

    row: Array
    radius: float
    values: Array
    estimates: Array
    guards: int
    short: bool


class Request(NamedTuple):
    """One point to read.

    Attributes
    ----------
    weights
        Of the terms, and after them their slopes.
    near
        The numbers of the nearest landmarks.
    span, seeds
        A part of the projection that is to be tried first, and the nearest of its seeds.
    """

    row: Array
    weights: Array
    query: Query
    near: list[int]
    span: Bases | None = None
    seeds: tuple[Reading, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class _PlacedRitz(Ritz):
    """Ritz values that have been placed by their errors."""

    inside: Array

    def _inside(self, region: Region) -> Array:
        return self.inside


@dataclass(frozen=True)
class Projection:
    """A model's small part, which can travel to another process.

    Attributes
    ----------
    table, norms
        The bordered projection of each term, and its full-size norm.
    gauge_starts
        Where the plain random columns begin in the border, and then each landmark's gauge.
    shapes
        Those of the right basis.
    calibration, spurious
        The factor that turns a bound into an estimate, and the vectors' error of a false pair.
    """

    table: Array
    norms: Array
    gauge_starts: Array
    shapes: Array
    landmarks: list[Landmark]
    calibration: float
    spurious: float
    rtol: float

    @property
    def size(self) -> int:
        return self.shapes.shape[1]

    def region(self, request: Request) -> Region:
        """Its query's, as the landmarks around it suggest."""
        near = [self.landmarks[number] for number in request.near]
        radius = max((landmark.radius for landmark in near), default=1.0)
        return region_of(request.query, radius, near[0].values if near else np.empty(0))

    def read_all(self, requests: list[Request]) -> list[Reading]:
        with quiet(), np.errstate(all="ignore"):
            return [self._read(request) for request in requests]

    def _read(self, request: Request) -> Reading:
        """In the request's span if that settles it, and otherwise in the whole projection."""
        region = self.region(request)
        if not (request.near and self.size):
            settled = request.near and not self._expected(request)
            return self._nothing(request, region, 0 if settled else np.inf)
        bordered = np.tensordot(request.weights, self.table[: request.weights.shape[-1]], 1)

        def within(span: Bases | None) -> Reading:
            try:
                pairs = self._pairs(request, region, bordered[0], span)
                return self._classify(request, region, bordered, *pairs)
            except (SingularPolynomialError, np.linalg.LinAlgError):
                return self._nothing(request, region, np.inf)

        if request.span:
            reading = within(request.span)
            if reading.guarded and not reading.excess and fits(reading, request.seeds):
                return replace(reading, coordinates=None)
        return within(None)

    def _pairs(
        self, request: Request, region: Region, bordered: Array, span: Bases | None
    ) -> tuple[Ritz, Array, Array, Errors]:
        """With their errors. False pairs, as beside a null space, take no guard's place."""
        coeffs = bordered[:, : self.size, : self.size]
        norms = np.abs(request.weights[0]) @ self.norms[: request.weights.shape[-1]]
        gauges = Gauges(self.gauge_starts, np.array(request.near) + 1, self.calibration)
        guards = self.landmarks[request.near[0]].guards
        outside = guards + SPARE
        while True:
            ritz, right, left = self._extract(request, region, coeffs, span, outside)
            pairs = ritz.values, right, left
            errors = errors_of(bordered, norms, gauges, *pairs, region.hull, in_span=bool(span))
            beside = ~region.contains(ritz.values) | isinstance(request.query, Extreme)
            false = np.sum((errors.vectors >= self.spurious) & beside)
            if 2 * (outside - false) >= guards or outside >= self.size:
                return ritz, right, left, errors
            outside = guards + SPARE + 2 * int(false)

    def _extract(
        self, request: Request, region: Region, coeffs: Array, span: Bases | None, guards: int
    ) -> tuple[Ritz, Array, Array]:
        """The pairs in and beside the region, with right and left coordinates in the bases."""
        solver: Solver = kvarteig
        if span:  # whatever falls short there is refined in the whole projection
            solver = partial(kvarteig, refine=False)
            coeffs = span.left.conj().T @ coeffs @ span.right
        query = request.query
        if isinstance(query, Extreme):  # its values may be anywhere
            backend = RayleighRitz(region.hull, solver=solver)
        else:
            count = query.count if isinstance(query, Nearest) else 0
            sought = len(self.landmarks[request.near[0]].values) + guards
            if not span and SOUGHT * sought > (len(coeffs) - 1) * self.size:
                solver = NearbySolver(region, None)
            backend = RayleighRitz(region, outside=count + guards, solver=solver)
        ritz = backend.extract(list(coeffs))
        if len(kept := candidates(query, region, ritz.values, guards)) < len(ritz.values):
            ritz = replace(ritz, values=ritz.values[kept], coordinates=ritz.coordinates[:, kept])
        right, left = ritz.coordinates, _left_of(ritz, coeffs)
        return (ritz, span.right @ right, span.left @ left) if span else (ritz, right, left)

    def _classify(
        self,
        request: Request,
        region: Region,
        bordered: Array,
        ritz: Ritz,
        right: Array,
        left: Array,
        errors: Errors,
    ) -> Reading:
        """A spurious pair is purged, a locked one is done, and an active one has an excess."""
        true = self._credible(request, region, ritz.values, errors)
        values, right, left = ritz.values[true], right[:, true], left[:, true]
        errors = Errors(*(part[true] for part in errors))

        inside, doubtful, region = placed(request.query, region.hull.radius, values, errors.reach)
        ratios = errors.total / self._allowed(request, values, errors)
        relative = np.where(inside, self.rtol * np.minimum(ratios, 2), np.nan)
        judged = _PlacedRitz(values, right, Deflation(), inside)
        split = RayleighRitz(region, tol=self.rtol).classify(judged, relative)
        excess = float(ratios[split.active].max(initial=0))
        # Deflation in a nearly singular projection makes many false zeros of true values.
        swallowed = ((ritz.values == 0) & ~true).sum() > 1
        if swallowed or inside.sum() < self._expected(request):
            excess = np.inf

        projected = left.conj().T @ bordered[:, :, : self.size, : self.size] @ right
        slopes, turn = slopes_of(projected, values, errors.total, right, region.hull.radius)
        shapes = self.shapes @ right @ turn
        measured = values, errors.total, slopes, shapes, inside, doubtful, region, excess
        # The other queries have their counts instead.
        guarded = not isinstance(request.query, Region) or is_guarded(
            region, ritz.values[~true], values[~inside], errors.reach[~inside]
        )
        return Reading(request.row, *measured, guarded, (right, left), errors, ritz.deflation)

    def _credible(self, request: Request, region: Region, values: Array, errors: Errors) -> Array:
        """Marks all but the spurious, and the rough ones behind an `Extreme`'s guards.

        No anchor would sharpen those, and their errors may reach all the way to the front.
        """
        true = errors.vectors < self.spurious
        if not isinstance(request.query, Extreme):
            return true
        guards = self.landmarks[request.near[0]].guards
        ahead = np.flatnonzero(true)[candidates(request.query, region, values[true], guards)]
        true &= errors.vectors <= ROUGHEST
        true[ahead] = True
        return true

    def _expected(self, request: Request) -> int:
        """The query's count, unless the nearest anchor has shown that there are fewer."""
        if isinstance(request.query, Region):
            return 0
        landmark = self.landmarks[request.near[0]]
        return min(
            request.query.count, len(landmark.values) if landmark.short else request.query.count
        )

    def _allowed(self, request: Request, values: Array, errors: Errors) -> Array:
        """rtol·|λ|; or twice the rounding, if the nearest anchor could do little better."""
        landmark = self.landmarks[request.near[0]]
        achieved = np.zeros(len(values))
        if len(landmark.values):
            achieved = landmark.estimates[np.abs(values[:, None] - landmark.values).argmin(axis=1)]
        floor = np.minimum(2 * errors.rounding, ANCHOR_SLACK * achieved)
        allowed = self.rtol * np.maximum(np.abs(values), NEAR_ZERO * landmark.radius)
        if isinstance(getattr(request.query, "within", request.query), Interval):
            allowed = np.minimum(allowed, _to_be_real(values, errors))
        return np.fmax(allowed, floor)

    def _nothing(self, request: Request, region: Region, excess: float) -> Reading:
        values, flags = np.empty(0, complex), np.empty(0, bool)
        slopes = np.empty((0, len(request.row)), complex)
        shapes = self.shapes[:, :0]
        return Reading(
            request.row, values, values.real, slopes, shapes, flags, flags, region, excess
        )


def _to_be_real(values: Array, errors: Errors) -> Array:
    """The error that tells whether each value is real. Only rounding excuses an imaginary part."""
    heights = np.abs(values.imag) / DOUBT
    undecided = (errors.rounding < heights) & (heights < errors.reach)
    return np.where(undecided, np.maximum(heights / DOUBT, 2 * errors.rounding), np.inf)


def _left_of(ritz: Ritz, coeffs: Array) -> Array:
    """A real value of Hermitian coefficients has its right vector, which saves an LU."""
    skew = np.abs(coeffs - coeffs.conj().transpose(0, 2, 1)).max(axis=(1, 2))
    if (skew > HERMITIAN * np.abs(coeffs).max(axis=(1, 2))).any():
        return ritz.left
    left = ritz.coordinates.copy()
    if (off := np.abs(ritz.values.imag) > HERMITIAN * np.abs(ritz.values)).any():
        left[:, off] = replace(ritz, values=ritz.values[off], coordinates=left[:, off]).left
    return left

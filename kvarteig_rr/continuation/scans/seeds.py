"""Small spans within a projection, each of which serves the points around one seed.

A seed is a reading of the whole projection. The coordinates of a few seeds span those of the points
between them, just as the anchors' vectors do at full size. Errors are still measured at full size,
so a span that falls short costs only time.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kvarteig_rr.continuation.scans.bases import Bases
from kvarteig_rr.continuation.scans.points import Points, nearest
from kvarteig_rr.continuation.scans.projection import Request
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.core.team import Solo
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import real_span

MOST_SEEDS = 256
PER_PARAMETER = 6  # about so many make a span
GUARDED = 3  # the nearest of them, whose guards it holds too
NEEDED = 0.01  # times √rtol: the smallest part of a seed's vector that a span holds
SEEN = 0.03  # the same for a guard that stays outside, which only has to show
SHARE = 0.75  # of the projection: a larger span saves nothing


class Seeds:
    """The same on every rank."""

    def __init__(self, points: Points, rtol: float) -> None:
        self._points = points
        self._needed = NEEDED * rtol**0.5
        self._count = PER_PARAMETER * points.dimension - 1
        self.clear()

    def clear(self) -> None:
        self._readings: list[tuple[Reading, tuple[Array, Array]]] = []
        self._places = np.empty((0, self._points.rows.shape[1]))
        self._spans: dict[tuple[int, ...], Bases] = {}

    def sow(self, reading: Reading) -> None:
        if reading.coordinates and len(self._readings) < MOST_SEEDS:
            self._readings.append((replace(reading, coordinates=None), reading.coordinates))
            self._places = np.vstack([self._places, self._points.place_of(reading.row[None])])

    def serve(self, request: Request, bases: Bases, matrix: Callable[[], Array]) -> Request:
        """With a span of ``bases``, if there is one for it. ``matrix`` gives the projected P(σ)."""
        if len(self._readings) < self._count:
            return request
        own, other = nearest(self._places, self._points.place_of(request.row[None])[0], 2)
        numbers = nearest(self._places, self._places[own], self._count)
        if (key := (bases.size, *numbers)) not in self._spans:
            self._spans = {k: span for k, span in self._spans.items() if k[1] != own}
            self._spans[key] = self._new_span(numbers, bases, matrix())
        span = self._spans[key]
        if not 0 < span.size <= SHARE * bases.size:
            return request
        return request._replace(span=span, seeds=(self._readings[own][0], self._readings[other][0]))

    def _new_span(self, numbers: list[int], bases: Bases, matrix: Array) -> Bases:
        blocks: tuple[list[Array], list[Array]] = [], []
        for number in numbers:
            reading, coordinates = self._readings[number]
            weights = np.where(reading.wanted, 1, self._needed / SEEN)
            kept = reading.wanted | (number in numbers[:GUARDED])
            for block, part in zip(blocks, coordinates, strict=True):
                later = np.zeros((bases.size - len(part), kept.sum()))  # the bases have grown
                block.append(np.vstack([(part * weights)[:, kept], later]))
        right, left = map(np.hstack, blocks)
        if not np.iscomplexobj(matrix):
            right, left = real_span(right), real_span(left)

        def operator(block: Array, adjoint: bool) -> Array:
            return (matrix.conj().T if adjoint else matrix) @ block

        empty = Bases.empty(bases.size)
        if bases.shared:
            both = np.hstack([right, left]) / 2**0.5
            return empty.extended(Solo(), both, None, self._needed, operator)
        span = empty.extended(Solo(), right, left, self._needed, operator)
        tests, trials = (np.hstack([side, np.eye(bases.size)]) for side in (span.left, span.right))
        return span.stabilized(Solo(), tests.conj().T @ matrix @ trials, operator)

"""Functions of y as Legendre series on adjacent pieces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array

Function = Callable[[Array], Array]

MAX_DEGREE = 32  # on one piece; the matrices' half bandwidth is four more
SAMPLES = 128  # per piece: enough beyond MAX_DEGREE to see what the series leaves out
NEGLIGIBLE = 1e-13  # a term this far below max |U| is rounding, and would only widen the band
FAITHFUL = 1e-10  # the series' mean error; α feels far less, since that error oscillates
MAX_HALVINGS = 8  # a piece of length h costs h⁻³ in conditioning
MAX_PIECES = 48  # bounds the work on a function that is rough everywhere
ROUGH = 1e-5  # a series that misses U by more, in the mean, describes some other flow


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A series between each two ``edges``, and constant beyond them. It may have columns."""

    edges: Array
    series: Sequence[Array]

    def __call__(self, y: ArrayLike, order: int = 0) -> Array:
        """The derivative of this order."""
        heights = np.clip(np.asarray(y, float), self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges[1:-1], heights)
        values = np.empty(heights.shape + self.series[0].shape[1:])
        for k in np.unique(piece):
            here, (low, high) = piece == k, self.edges[k : k + 2]
            place = (2 * heights[here] - low - high) / (high - low)
            series = legendre.legder(self.series[k], order, scl=2 / (high - low))
            values[here] = legendre.legval(place, series).T
        if order:
            values[heights != y] = 0
        return values

    def on(self, low: float, high: float) -> Array:
        """The series on one of the pieces, or on an interval beyond them."""
        middle = (low + high) / 2
        if self.edges[0] < middle < self.edges[-1]:
            return self.series[int(np.searchsorted(self.edges[1:-1], middle))]
        return self([middle])


class RoughError(ValueError):
    """No affordable series matches the function."""


def fit(curves: Sequence[tuple[Function, Function]], low: float, high: float) -> list[Piecewise]:
    """Halve the worst piece until each function is matched as well as its doubt allows."""
    _, weights, table, projection = _quadrature()
    scale = max(np.abs(function(_samples(low, high))).max() for function, _ in curves)

    @cache
    def piece(a: float, b: float) -> tuple[list[Array], float]:
        """The series, and their share of the mean error if that is more than doubt explains."""
        y, found, share = _samples(a, b), [], 0.0
        for function, doubt in curves:
            series = projection @ (u := function(y))
            error, allowed = (weights @ np.abs(x) / 2 for x in (u - table @ series, doubt(y)))
            series[np.abs(series) <= NEGLIGIBLE * scale] = 0
            found.append(legendre.legtrim(series))
            if error > 4 * allowed + FAITHFUL * scale:
                share += float(error) * (b - a) / (high - low)
        return found, share

    parts, shortest = [(low, high)], 1.5 * (high - low) / 2**MAX_HALVINGS
    while len(parts) < MAX_PIECES:
        unfinished = [(a, b) for a, b in parts if piece(a, b)[1] and b - a > shortest]
        if not unfinished:
            break
        a, b = max(unfinished, key=lambda part: piece(*part)[1])
        k = parts.index((a, b))
        parts[k : k + 1] = [(a, (a + b) / 2), ((a + b) / 2, b)]
    if (error := sum(piece(*part)[1] for part in parts)) > ROUGH * scale:
        raise RoughError(
            f"the profile is too rough to represent (mean error {error / scale:.0e} of max |U|): "
            "smooth it, or shorten the interval to where U varies"
        )
    edges = np.array([low] + [b for _, b in parts])
    return [Piecewise(edges, s) for s in zip(*(piece(*part)[0] for part in parts), strict=True)]


def project(function: Function, edges: Array) -> Piecewise:
    """What `fit` makes of a function on given pieces."""
    return Piecewise(edges, [_quadrature()[3] @ function(_samples(*p)) for p in pairwise(edges)])


def _samples(low: float, high: float) -> Array:
    return low + (high - low) * (_quadrature()[0] + 1) / 2


@cache
def _quadrature() -> tuple[Array, Array, Array, Array]:
    """Gauss nodes and weights, the polynomials there, and the map from values to a series."""
    nodes, weights = legendre.leggauss(SAMPLES)
    table = legendre.legvander(nodes, MAX_DEGREE)
    projection = np.linalg.pinv(np.sqrt(weights)[:, None] * table) * np.sqrt(weights)
    return nodes, weights, table, projection

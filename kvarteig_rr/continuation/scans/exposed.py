"""The modes that stand apart along the front of an `Extreme`, which an anchor keeps as guards.

The next values in its order may all belong to one slow crowd, while a mode far to the side is about
to overtake them. The searches that have shown the front to be clear have met that mode.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.continuation.scans.guards import (
    guard_steps,
    ritz_pairs,
    ritz_vectors,
    short_search,
)
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.region.pairs import Pairs

EXPOSING = 0.5  # of its distance from the region: a mode's least gap to all nearer values
SHARP = 1e-3  # the largest error of such a mode's vectors; rougher ones beget false Ritz values


@dataclass(frozen=True)
class Mode:
    """Its vectors are those of the problem as given and of its transpose."""

    value: complex
    right: Array
    left: Array


def modes_of(pairs: Pairs) -> list[Mode]:
    """Those of a small problem that was solved whole."""
    if pairs.left is None:  # it has none
        return []
    return list(map(Mode, pairs.values, pairs.right.T, pairs.left.conj().T))


def modes_seen(krylov: Krylov, region: Region) -> list[Mode]:
    """Those that are exposed within one search. A search as long finds their left vectors."""
    team, shift = krylov.team, krylov.shift
    if krylov.steps < guard_steps(1):
        krylov = short_search(shift, guard_steps(1))
    values, on_right = team.share(partial(_exposed_pairs, krylov, region))
    if not len(values):
        return []
    transposed = short_search(shift.transposed(), krylov.applied)
    both, on_left = team.share(partial(_partners, transposed, values))
    if not len(both):
        return []
    right, left = ritz_vectors(krylov, on_right[:, both]), ritz_vectors(transposed, on_left)
    return list(map(Mode, values[both], right.T, left.T))


def exposed_among(values: Array, region: Region, known: Array) -> list[int]:
    """The numbers of those beside which lies no known value, nor a nearer one that is exposed."""
    distances = region.distance(values)
    kept: list[int] = []
    for number in np.argsort(distances, kind="stable").tolist():
        gap = np.abs(np.append(known, values[kept]) - values[number]).min(initial=np.inf)
        if gap > EXPOSING * distances[number]:
            kept.append(number)
    return kept


def _exposed_pairs(krylov: Krylov, region: Region) -> tuple[Array, Array]:
    values, combinations = _sharp_pairs(krylov)
    kept = exposed_among(values, region, np.empty(0))
    return values[kept], combinations[:, kept]


def _partners(krylov: Krylov, values: Array) -> tuple[Array, Array]:
    """The numbers of the values that this search has too, and its combinations for them."""
    own, combinations = _sharp_pairs(krylov)
    steps = np.abs(values - krylov.shift.point)
    numbers, picks = np.nonzero(np.abs(values[:, None] - own) <= SHARP * steps[:, None])
    numbers, firsts = np.unique(numbers, return_index=True)
    return numbers, combinations[:, picks[firsts]]


def _sharp_pairs(krylov: Krylov) -> tuple[Array, Array]:
    """A vector's error is about its residual over the gap to the next Ritz value."""
    values, residuals, combinations = ritz_pairs(krylov)
    thetas = 1 / (values - krylov.shift.point)
    gaps = np.abs(1 - thetas / thetas[:, None])
    gaps[gaps < COINCIDENT] = np.inf  # a mixture of copies is a mode too
    sharp = residuals <= SHARP * gaps.min(axis=1, initial=1)
    return values[sharp], combinations[:, sharp]

"""The one rule by which a value at one point continues as a value at the next.

A step is sure if each value goes where it was heading and keeps its shape, and no two pass each
other. Sweeps and scans both shorten a step until it is, so branches that cross go straight on, and
those that avoid each other turn back.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.core.types import Array

LOST = complex(np.nan, np.nan)  # with a zero imaginary part it would read as neutral
COINCIDENT = 1e-6  # relative; two values this close have no separate identities or vectors
SMALLEST = 1e-2  # of the region's radius: the size of a value at or near zero
MISS = 0.3  # the part of its motion by which a value may miss its prediction,
STILL = 1e-4  # plus this part of its size
OVERLAP = 0.9  # the cosine to which it must keep its shape
PASSING = -0.5  # two values pass each other if their difference turns by more than this cosine
LEAST_STEP = 2.0**-12  # of an interval; branches that meet on a shorter scale count as crossing


class Successors(NamedTuple):
    """For each value at the first point.

    Attributes
    ----------
    picks
        Its successor among those at the second; −1 if they are too few.
    misses, overlaps
        How far that lies from the prediction, and the cosine between their vectors.
    alone
        Whether no other value coincides with it at either point.
    doubtful
        Whether the step is too long to be sure.
    passes
        The share of the step at which it passes another value; NaN if it does not.
    """

    picks: Array
    misses: Array
    overlaps: Array
    alone: Array
    doubtful: Array
    passes: Array


def successors(
    before: Array, after: Array, misses: Array, products: Array, allowed: Array, radii: Array
) -> Successors:
    """``misses`` and the vectors' ``products`` have a row for each value ``before``.

    Values within ``radii`` of each other coincide.
    """
    cosines = np.abs(products)
    picks = cheapest(np.log1p((misses / allowed[:, None]) ** 2) + 1 - cosines)
    values = picked(np.broadcast_to(after, misses.shape), picks, LOST)
    miss = picked(misses, picks, np.nan)
    overlap = picked(cosines, picks, 0.0)
    alone = _neighbours(values, after, radii) == 1
    alone &= _neighbours(before, before, radii) == 1
    rivalled = ((misses <= 2 * miss[:, None]) & (cosines >= OVERLAP)).sum(axis=1) > 1
    doubtful = ~(miss <= allowed) | (alone & (rivalled | (overlap < OVERLAP)))
    passes = passing(before, values, radii)
    return Successors(picks, miss, overlap, alone, doubtful, passes)


def passing(before: Array, after: Array, radii: Array) -> Array:
    """The share of a step at which each value first passes another; NaN if it does not."""
    old = before[:, None] - before
    new = after[:, None] - after
    apart = np.minimum(np.abs(old), np.abs(new)) > radii[:, None]
    turned = apart & is_turned(old, new)
    shares = np.full(old.shape, np.nan)
    shares[turned] = (old[turned] / (old - new)[turned]).real
    return np.fmin.reduce(shares, axis=1, initial=np.nan)


def is_turned(old: Array, new: Array) -> Array:
    """Whether two values with these differences, before and after, have passed each other."""
    return (new * old.conj()).real < PASSING * np.abs(new * old)


def cheapest(costs: Array) -> Array:
    """For each row a column of its own, or −1, at the least total cost."""
    picks = np.full(len(costs), -1)
    rows, columns = linear_sum_assignment(costs)
    picks[rows] = columns
    return picks


def picked(table: Array, picks: Array, missing: complex) -> Array:
    """The entry that each row has picked."""
    padded = np.column_stack([table, np.full(len(table), missing)])
    return padded[np.arange(len(table)), picks]


def sizes_of(values: Array, radius: float) -> Array:
    return np.maximum(np.abs(values), SMALLEST * radius)


def _neighbours(values: Array, among: Array, radii: Array) -> Array:
    return (np.abs(values[:, None] - among) <= radii[:, None]).sum(axis=1)

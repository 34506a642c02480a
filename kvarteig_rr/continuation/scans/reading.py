"""What a scan knows of one point."""

from dataclasses import dataclass, field

import numpy as np

from kvarteig_rr.continuation.scans.estimates import Errors
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array

ALIKE = 0.5  # the least cosine between the vectors of one branch, where no slope vouches for it
CAUTION = 4  # the estimates are calibrated at a few anchors, and one value may fare worse


@dataclass(frozen=True)
class Reading:
    """The values that the query wants at one ``row`` of parameters, and some guards.

    Attributes
    ----------
    slopes
        A row of derivatives for each value.
    shapes
        The vectors' products with fixed random ones, which keep their angles roughly.
    region
        The query's; for a count of values, one that holds just the wanted ones.
    excess
        The largest ratio of an active pair's error to what is allowed; 0 if the point is done.
    guarded
        False if a rough or purged pair lies near the region, so that a better model may differ.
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
    guarded: bool = True
    coordinates: tuple[Array, Array] | None = None
    errors: Errors | None = None
    deflation: Deflation = field(default_factory=Deflation)

    def cautious_estimates(self, rtol: float) -> Array:
        """Those for the caller: larger, where ``rtol`` leaves room for that at no cost."""
        room = rtol * np.abs(self.values)
        return np.maximum(self.estimates, np.minimum(CAUTION * self.estimates, room))

    def motions(self, way: Array) -> Array:
        """How far the slopes would take each value; a defective one stays."""
        motions = self.slopes @ way
        return np.where(np.isnan(motions), 0, motions)


def cosines(first: Array, second: Array) -> Array:
    lengths = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    return np.abs(first.conj().T @ second) / np.where(lengths > 0, lengths, 1)

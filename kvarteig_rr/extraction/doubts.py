"""What a projection cannot decide, and the warnings that `RayleighRitz.classify` gives of it."""

import numpy as np

from kvarteig_rr.core.errors import AccuracyWarning, BoundaryWarning, warn
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.dense.rank import DOUBTFUL
from kvarteig_rr.extraction.ritz import Ritz
from kvarteig_rr.extraction.solver import OWN_ROUNDING, reaches_infinite
from kvarteig_rr.extraction.tracking import Record
from kvarteig_rr.krylov.clusters import scatter

PLACED = 1e-2  # radii: a value with a larger error estimate is no answer to the region
ROUGH = 0.2  # radii: one with a smaller estimate is a true value, however slowly it converges
BESIDE = 0.1  # radii outside the region, within which an unconverged value may belong to it
BLOCK = 2 * np.pi  # first-order errors: the scattered values of a Jordan block are no farther apart


def largest_modulus(region: Region) -> float:
    return abs(region.hull.center) + region.hull.radius


def zeros_astride(deflation: Deflation, region: Region) -> bool:
    """Whether the values behind the zeros could be on either side of the boundary."""
    return bool(deflation.zero_blocks and abs(region.distance(0)) < deflation.zero_radius)


def values_astride(ritz: Ritz, errors: Array, unconverged: Array, region: Region) -> Array:
    """Marks those among the ``unconverged`` values outside whose errors reach into the region."""
    astride = np.zeros(len(errors), bool)
    if ritz._coeffs is None:
        return astride
    distances, radius = region.distance(ritz.values), region.hull.radius
    # To first order no value moves farther than a double one does, so most need no condition.
    farthest = np.minimum(np.sqrt(errors) * largest_modulus(region), BESIDE * radius)
    measured = errors < 1  # any vector reaches that
    if (beside := unconverged & measured & (distances < farthest)).any():
        astride[beside] = distances[beside] < _estimates(ritz, errors[beside], beside)
    return astride


def true_values(ritz: Ritz, stalled: Record, locked: Array, region: Region) -> Array:
    """Marks those of the ``stalled`` pairs that show a value beside them which has not ``locked``.

    A pair's error may have risen since it last improved, so the earlier one counts too. Only
    ``norms`` can turn a backward error into a distance.
    """
    if ritz._norms is None or not len(stalled.indices):
        return np.zeros(len(stalled.indices), bool)
    now = _estimates(ritz, stalled.errors, stalled.indices)
    earlier = _estimates(ritz, stalled.marks, stalled.indices)
    distances = np.minimum(now, earlier + np.abs(stalled.values - stalled.places))
    gaps = np.abs(stalled.values[:, None] - ritz.values[locked]).min(axis=1, initial=np.inf)
    return distances < np.minimum(gaps, ROUGH * region.hull.radius)


def warn_of_ends(ritz: Ritz, region: Region) -> None:
    """Of the values at or near 0 and ∞ that could be on the other side of the boundary."""
    deflation = ritz.deflation
    if zeros_astride(deflation, region):
        text = (
            f"the values behind {sum(deflation.zero_blocks)} deflated zeros could be as large as "
            f"{deflation.zero_radius:.1e}, and so on either side of the region's boundary"
        )
        warn(text, BoundaryWarning, stacklevel=3)
    if reaches_infinite(deflation, largest_modulus(region)):
        text = (
            f"the values behind {sum(deflation.infinite_blocks)} purged infinite ones could be as "
            f"small as {deflation.infinite_radius:.1e}, and so within the region"
        )
        warn(text, BoundaryWarning, stacklevel=3)
    if _barely_finite(ritz):
        moduli, distances = np.abs(ritz.values), region.distance(ritz.values)
        largest = (distances > 0) & (2 * moduli > moduli.max(initial=0))
        if (distances[largest] < _estimates(ritz, np.zeros(1), largest)).any():
            text = f"{ritz.values[largest]} are barely finite, and could be within the region"
            warn(text, BoundaryWarning, stacklevel=3)


def warn_of_scattered(ritz: Ritz, errors: Array, outside: Array, region: Region) -> None:
    """Of values ``outside`` that rounding may have scattered there, as it does a Jordan block."""
    if ritz._coeffs is None:
        return
    distances, near = region.distance(ritz.values), PLACED * region.hull.radius
    if not len(beside := np.flatnonzero(outside & (distances < near))):
        return
    gaps = np.abs(ritz.values[beside, None] - ritz.values)
    gaps[np.arange(len(beside)), beside] = np.inf
    needed = np.maximum(distances[beside], gaps.min(axis=1))
    beside, needed = beside[needed < near], needed[needed < near]
    if (scattered := needed < BLOCK * _estimates(ritz, errors[beside], beside)).any():
        text = (
            f"{ritz.values[beside[scattered]]} are purged as outside, but belong to a cluster "
            "that could be on either side of the region's boundary"
        )
        warn(text, BoundaryWarning, stacklevel=3)


def warn_of_unplaced(ritz: Ritz, errors: Array, fresh: Array, region: Region) -> None:
    """Look at the pairs that have just locked, given ``norms`` or a value that is barely finite."""
    if not fresh.any() or (ritz._norms is None and not _barely_finite(ritz)):
        return
    values, estimates = ritz.values[fresh], _estimates(ritz, errors[fresh], fresh)
    if (unplaced := estimates > PLACED * region.hull.radius).any():
        text = (
            f"{values[unplaced]} have locked, but their errors and conditions let them be off by "
            f"up to {estimates.max():.0e}; equilibrate the coefficients, or lower tol"
        )
        warn(text, AccuracyWarning, stacklevel=3)


def _barely_finite(ritz: Ritz) -> bool:
    """Whether a little more noise would have made a value infinite."""
    pivots = [d.kept for d in ritz.deflation.decisions if d.at == "infinity"]
    return ritz._coeffs is not None and min(pivots, default=1) < DOUBTFUL


def _estimates(ritz: Ritz, errors: Array, chosen: Array) -> Array:
    """How far the chosen values may be off, given their backward errors."""
    values = ritz.values[chosen]
    conditions = np.minimum(ritz._left_pairs(chosen)[1], 1 / EPS) * np.abs(values)
    with np.errstate(all="ignore"):
        return scatter(values, np.maximum(errors, OWN_ROUNDING), conditions)

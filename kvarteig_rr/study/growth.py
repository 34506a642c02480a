"""Boxes that hold every growing mode, from bounds that the flow itself gives."""

from itertools import pairwise

import numpy as np

from kvarteig_rr.core.regions import Rectangle
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.direction import STEEPEST_VORTEX, STEEPEST_WAVE
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.waves import Question, Spatial, Temporal

SLACK = 1.05  # the largest shear is only sampled
# The speed of a growing wave's crests, over max|U|. Waves in time stay within the range of U, but
# those in space can leave it a little, and so every bound on them is widened.
SLOWEST, WIDENED = 0.04, 2
LONGEST = 1e-4  # of the largest wavenumber, for steady waves
RATIO = 4  # of the two ends of a box


def growth_boxes(model: FlowModel, at: Question) -> list[Rectangle]:
    """They do not overlap. A fluid without shear gets one all the same, and it is empty."""
    if complex(at[1]).imag:
        raise ValueError(f'region="growing" needs a real {at._fields[1]}, not {at[1]}')
    if isinstance(at, Temporal):
        return [_temporal(model, at)]
    spans = _wavenumbers(model, at)
    deepest = np.abs(spans).max()
    boxes = []
    for ends in spans:
        depth = min(_steepest(model, at, np.array(ends)), deepest)
        heights = sorted([0, -np.sign(model.speed) * depth])
        boxes.append(Rectangle(*map(complex, ends, heights)))
    return boxes


def hull_of(boxes: list[Rectangle]) -> Rectangle:
    corners = np.array([[box.lower_left, box.upper_right] for box in boxes])
    low, high = (complex(end(corners.real), end(corners.imag)) for end in (np.min, np.max))
    return Rectangle(low, high)


def _temporal(model: FlowModel, at: Temporal) -> Rectangle:
    """By the energy equation, ω lies within max|∇U|/2 of a mean of αU + βW, or below that."""
    low, high = model.carried(at)
    reach = SLACK * model.shear / 2 or abs(high) or 1.0
    return Rectangle(low - reach, complex(high + reach, reach))


def _wavenumbers(model: FlowModel, at: Spatial) -> list[tuple[float, float]]:
    """Ascending intervals of Re α.

    One box would run along the crowd of modes that decay upstream, on the imaginary axis.
    """
    carried = abs(at.omega / model.speed)
    # Beyond this wavenumber, viscosity takes more energy than the shear can give.
    largest = max(WIDENED * np.sqrt(at.reynolds * model.shear / 2), WIDENED * carried) or 1.0
    if model.skewed and at.beta:
        side = _spaced(abs(at.beta) / RATIO, max(largest, abs(at.beta)))
        return list(pairwise(np.append(-side[::-1], side)))
    if carried and not model.has_backflow:
        largest = min(largest, carried / max(model.slowest / WIDENED, SLOWEST))
    side = _spaced(carried / WIDENED or LONGEST * largest, largest)
    signs = (-1, 1) if model.has_backflow else (np.sign(at.omega.real * model.speed) or 1,)
    return [span for sign in signs for span in pairwise(np.sort(sign * side))]


def _spaced(low: float, high: float) -> Array:
    return np.geomspace(low, high, 1 + int(np.ceil(np.log(high / low) / np.log(RATIO))))


def _steepest(model: FlowModel, at: Spatial, ends: Array) -> float:
    """The largest |Im α| of what counts as a wave, between two values of Re α."""
    forward = (np.sign(at.omega.real * model.speed) * ends).max(initial=0)
    vortex = STEEPEST_VORTEX * np.hypot(ends, at.beta * model.skewed).max()
    return float(max(STEEPEST_WAVE * forward, vortex))

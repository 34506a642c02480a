"""What a new anchor tells of the reading that was taken at its point before."""

import numpy as np

from kvarteig_rr.continuation.branches import cheapest, picked
from kvarteig_rr.continuation.scans.anchor import Anchor
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.placement import DOUBT

MARGIN = 2  # over the largest ratio of an error to its bound that an anchor has shown
EVIDENCE, RECENT = 3, 4  # anchors before that ratio may be below 1, and the last ones that count
RATIOS = 5e-3, 1e2  # the least that is believed, and the largest that is no sign of another fault
# A pair whose vectors are both off by this much stands for no eigenvalue: at first, and at least.
SPURIOUS, LEAST_SPURIOUS = 0.3, 3e-3
ASTRAY = 1e-2  # radii: a guess that is farther off tells nothing of how good the bounds are


class Calibration:
    """How a model's bounds and vector errors are to be read, as the anchors have measured it."""

    def __init__(self) -> None:
        self._ratios: list[float] = []
        self._false: list[float] = []  # the least vector error of each guess's false values

    def enter(self, guess: Reading, anchor: Anchor) -> None:
        if guess.errors is None:
            return
        picks, errors = _matched(guess, anchor)
        bounds = np.append(guess.errors.bound, 0)[picks]
        rounding = anchor.estimates + np.append(guess.errors.rounding, 0)[picks]
        clear = (DOUBT * rounding < errors) & (errors < ASTRAY * anchor.radius) & (bounds > 0)
        # A rough value may only have strayed in. False ones are more than the anchor has.
        near = guess.region.distance(guess.values) <= anchor.clearance
        false = guess.wanted & near  # these include values outside that are too rough to place
        false[picks[picks >= 0]] = False
        if false.any() and near.sum() > len(anchor.values) + anchor.near_guards:
            self._false.append(float(guess.errors.vectors[false].min()))
        if (picks < 0).any():  # a true value may have been purged
            self._false = []
        if clear.any():
            self._ratios.append(float((errors[clear] / bounds[clear]).max()))

    @property
    def spurious(self) -> float:
        """It falls if false values keep looking good, as they do beside a large null space."""
        if len(self._false) < 2:
            return SPURIOUS
        return float(np.clip(min(self._false) / 3, LEAST_SPURIOUS, SPURIOUS))

    @property
    def factor(self) -> float:
        """From a bound to an estimate: near 1, but far less where a pressure fills the residual."""
        recent = self._ratios[-RECENT:]
        largest = max(recent, default=0)
        # A small ratio may be luck, so it is believed only as far as the anchors agree on it.
        least = min(largest * (largest / min(recent)) ** 0.5, 1) if len(recent) >= EVIDENCE else 1
        return MARGIN * float(np.clip(max(largest, least), *RATIOS))


def agrees(reading: Reading, anchor: Anchor) -> bool:
    """Whether it has each of the anchor's values, within the estimates, and has locked no other."""
    picks, errors = _matched(reading, anchor)
    slack = DOUBT * anchor.estimates + MARGIN * np.append(reading.estimates, 0)[picks]
    if anchor.fault or not (errors <= slack).all():
        return False
    others = np.setdiff1d(np.flatnonzero(reading.wanted & ~reading.near_boundary), picks)
    return bool(reading.excess) or not len(others)


def _matched(reading: Reading, anchor: Anchor) -> tuple[Array, Array]:
    """For each of the anchor's values, the reading's, or −1; and how far that is off."""
    gaps = np.abs(anchor.values[:, None] - reading.values)
    picks = cheapest(gaps)
    return picks, picked(gaps, picks, np.inf)

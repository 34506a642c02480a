"""Following modes on the projections of a problem that splits into several."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg as sla

from kvarteig_rr.continuation.branches import cheapest
from kvarteig_rr.continuation.correctors import Point, covering
from kvarteig_rr.continuation.scans.explorer import Explorer, Pairs
from kvarteig_rr.core.types import Array


class Follower:
    """The first values that are found decide which parts are kept. Collective.

    ``parts`` make the explorers, so that only those that are needed take memory.

    Attributes
    ----------
    kept
        For the number of each such part, its explorer and how many of the modes it has.
    """

    def __init__(self, parts: Sequence[Callable[[], Explorer]]) -> None:
        self._parts = parts
        self.kept: dict[int, tuple[Explorer, int]] = {}

    def read(self, row: Array, values: Array, reach: Array | float) -> Pairs:
        """The pairs within ``reach`` of ``values``, and maybe others, the same on every rank."""
        disc = covering(values, reach)
        found = [e.read(row, disc, min(count, len(values))) for e, count in self.kept.values()]
        found = found or self._choose(row, values, reach)
        return Pairs(
            np.concatenate([pairs.values for pairs in found]),
            np.concatenate([pairs.slopes for pairs in found]),
            sla.block_diag(*(pairs.shapes for pairs in found)),
            lambda: np.concatenate([pairs.errors() for pairs in found]),
        )

    def _choose(self, row: Array, values: Array, reach: Array | float) -> list[Pairs]:
        explorers, found = {}, {}
        for number, part in enumerate(self._parts):
            explorers[number] = part()
            found[number] = explorers[number].read(row, covering(values, reach), 1)
            if not len(found[number].values):
                del explorers[number]
        owners = np.concatenate([[n] * len(pairs.values) for n, pairs in found.items()]).astype(int)
        everything = np.concatenate([pairs.values for pairs in found.values()])
        picks = cheapest(np.abs(values[:, None] - everything))
        counts = np.bincount(owners[picks[picks >= 0]]).tolist()
        self.kept = {n: (explorers[n], count) for n, count in enumerate(counts) if count}
        return [found[number] for number in self.kept or [0]]


class FollowerCorrector:
    """Along a path of rows. Its vectors are only their shapes, and every rank has them whole."""

    def __init__(self, follower: Follower, path: Callable[[float], Array]) -> None:
        self._follower = follower
        self._path = path

    def near(self, parameter: float, values: Array, reach: Array, start: Array | None) -> Point:
        pairs = self._follower.read(self._path(float(parameter)), values, reach)
        return Point(parameter, pairs.values, pairs.shapes, pairs.errors())

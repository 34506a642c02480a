"""The functions of one coordinate from which a section's basis is multiplied together."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.element import CUBICS, Element

# Whether a side leaves the normal velocity free, and its slope. The slope goes with the other two
# components, by continuity. A free stream is cut off by a distant wall.
FREEDOM = {
    "wall": (False, False),
    "open": (False, False),
    "even": (False, True),
    "odd": (True, False),
    "periodic": (True, True),
}

Series: TypeAlias = sp.csr_array  # a row for each function, in orthonormal Legendre terms


@dataclass(frozen=True, eq=False)
class Axis:
    """Elements between ``edges``, with two sets of functions on them.

    The ``smooth`` set is C¹ and carries the velocity along this axis. The ``rough`` set is C⁰,
    carries the other components, and holds the derivative of every smooth function. A periodic
    function is multiplied by ``phase`` over one period.
    """

    edges: Array
    bubbles: Array
    sides: tuple[str, str]
    phase: complex = 1.0

    @cached_property
    def starts(self) -> Array:
        """Each element's first local function, which is also its first Legendre term."""
        return np.append(0, np.cumsum(CUBICS + self.bubbles))

    @property
    def has_constant(self) -> bool:
        """Whether smooth function 0 is the sum of all that have a value at a joint."""
        return all(FREEDOM[side][0] for side in self.sides)

    def smooth(self, order: int) -> Series:
        return self._smooth_parts @ self._local[order]

    def rough(self, order: int) -> Series:
        return self._rough_parts @ self._local[order + 1]

    def unreached(self, order: int) -> Series:
        """A rough function that is no smooth one's derivative, or none if there is no such."""
        widths = np.diff(self.edges)
        widest = np.flatnonzero(np.isclose(widths, widths.max(), atol=0))
        rises = self.starts[np.unique(widest[[0, -1]])] + 2  # two, so that it has a parity
        total = sp.csr_array(self._single(rises).sum(axis=0)[None])
        return total[: int("odd" not in self.sides)] @ self._local[order + 1]

    def mirrored(self, functions: Series) -> Series:
        """Their images about the middle, if the elements are symmetric."""
        sizes = CUBICS + self.bubbles
        degrees = np.concatenate([np.arange(size) for size in sizes])
        opposite = np.repeat(self.starts[-1] - self.starts[1:], sizes) + degrees
        return functions @ sp.csr_array(((-1.0) ** degrees, (np.arange(len(degrees)), opposite)))

    def positions(self) -> tuple[Array, Array]:
        """Keys that sort the smooth and the rough functions together along the axis."""
        smooth, rough = self._smooth_parts, self._rough_parts
        return smooth.indices[smooth.indptr[:-1]], rough.indices[rough.indptr[:-1]]

    def quadrature(self) -> tuple[Array, Array]:
        """Gauss points and weights, exact for two functions times a U of their degree."""
        rules = [legendre.leggauss(3 * size // 2) for size in CUBICS + self.bubbles]
        spans = list(zip(self.edges, np.diff(self.edges) / 2, rules, strict=False))
        points = [low + half * (nodes + 1) for low, half, (nodes, _) in spans]
        return np.concatenate(points), np.concatenate([half * w for _, half, (_, w) in spans])

    def table(self, points: Array, order: int = 0) -> sp.csr_array:
        """A derivative of the Legendre basis, with a column for each point; 0 beyond the ends."""
        owner = np.searchsorted(self.edges[1:-1], points)
        owner[(points < self.edges[0]) | (points > self.edges[-1])] = -1
        blocks = []
        for k, (low, half) in enumerate(zip(self.edges, np.diff(self.edges) / 2, strict=False)):
            size, here = CUBICS + self.bubbles[k], owner == k
            values = np.zeros((size, len(points)))
            terms = legendre.legder(np.eye(size), order, scl=1 / half)
            values[:, here] = legendre.legval((points[here] - low) / half - 1, terms)
            blocks.append(sp.csr_array(values * np.sqrt((np.arange(size)[:, None] + 0.5) / half)))
        return sp.vstack(blocks, format="csr")

    @cached_property
    def _local(self) -> list[Series]:
        """Derivatives 0 to 2 of each element's own Hermite cubics and bubbles."""
        spans = zip(self.edges[:-1], self.edges[1:], self.bubbles, strict=True)
        elements = [Element(low, high, np.zeros(1), int(count)) for low, high, count in spans]
        return [
            sp.block_diag([e.series(np.arange(e.size), range(e.size), k) for e in elements], "csr")
            for k in range(3)
        ]

    @cached_property
    def _smooth_parts(self) -> sp.csr_array:
        values = self._joined(0)
        if self.has_constant:
            values = sp.vstack([sp.csr_array(values.sum(axis=0)[None]), values[1:]])
        return self._with_bubbles(values, self._joined(1))

    @cached_property
    def _rough_parts(self) -> sp.csr_array:
        """Of local functions that are then differentiated: a rising cubic gives a parabola."""
        return self._with_bubbles(self._single(self.starts[:-1] + 2), self._joined(1))

    def _joined(self, kind: int) -> sp.csr_array:
        """For each joint that is free, the cubics with a value (0) or a slope (1) there."""
        after, before = (self._single(self.starts[:-1] + kind + end) for end in (0, 2))
        inner = before[:-1] + after[1:]
        if "periodic" in self.sides:
            return sp.vstack([after[:1] + self.phase * before[-1:], inner], format="csr")
        first, last = (int(FREEDOM[side][kind]) for side in self.sides)
        return sp.vstack([after[:first], inner, before[-1:][:last]], format="csr")

    def _with_bubbles(self, *others: sp.csr_array) -> sp.csr_array:
        cubics = self.starts[:-1, None] + np.arange(CUBICS)
        bubbles = self._single(np.setdiff1d(np.arange(self.starts[-1]), cubics))
        parts = sp.vstack([*others, bubbles], format="csr")
        parts.sort_indices()
        return parts[np.argsort(parts.indices[parts.indptr[:-1]])]

    def _single(self, local: Array) -> sp.csr_array:
        return sp.eye_array(self.starts[-1], format="csr")[local]


def joint_functions(elements: int, sides: tuple[str, str]) -> int:
    """How many smooth functions are no bubbles."""
    ends = 2 if "periodic" in sides else sum(sum(FREEDOM[side]) for side in sides)
    return 2 * (elements - 1) + ends

"""The C¹ spectral-element basis across a flow, assembled a range of rows at a time.

The unknowns are the value and the slope at each joint, then each element's bubbles in turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from kvarteig_rr.core.types import Array

from . import checks
from .element import CUBICS, Element, Operators

BYTES_PER_ENTRY = 20
CHUNK = 2**15  # rows assembled at once, so that the temporaries stay small beside the result


class Basis:
    """Functions on adjacent elements that vanish at both ends, with their slope if ``clamped``.

    At the ``loose`` ends, lower and upper, both the value and the slope are unknowns.
    """

    def __init__(
        self,
        elements: Sequence[Element],
        *,
        clamped: bool = True,
        loose: tuple[bool, bool] = (False, False),
    ) -> None:
        self.elements, self._clamped, self._loose = tuple(elements), clamped, loose
        free = np.ones((len(elements) + 1, 2), bool)
        free[[0, -1]] = np.array([False, not clamped]) | np.array(loose)[:, None]
        self._joints = int(free.sum())
        self._joint_numbers = np.where(free.ravel(), np.cumsum(free) - 1, -1)
        self.starts = self._joints + np.cumsum([0] + [e.bubbles for e in elements])
        self.n = int(self.starts[-1])

    @property
    def spanwise(self) -> "Basis | None":
        """The same functions with W in the place of U; None if there is no crossflow."""
        elements = [replace(e, velocity=w) for e in self.elements if (w := e.crossflow) is not None]
        return Basis(elements, clamped=self._clamped, loose=self._loose) if elements else None

    def end_unknowns(self, upper: bool) -> Array:
        """The numbers of the value and the slope at a loose end."""
        return self._joint_numbers[-2:] if upper else self._joint_numbers[:2]

    def footprint(self, rows: range) -> float:
        """About the bytes in these rows of five complex CSR coefficients."""
        counts = np.diff(np.clip(self.starts, rows.start, rows.stop).astype(float))
        bands = [np.count_nonzero(element.velocity) for element in self.elements]
        entries = 17 + 4 * np.array(bands)  # in a row, where U has that many terms
        return float(BYTES_PER_ENTRY * np.dot(counts, entries))

    def chunks(self, rows: range) -> Iterator[Operators]:
        """The operators' ``rows`` in consecutive pieces; the first may be empty."""
        checks.memory(f"n = {self.n}", self.footprint(rows))
        yield self._joint_rows(range(rows.start, min(rows.stop, self._joints)))
        for k, start in enumerate(self.starts[:-1]):
            stop = min(rows.stop, self.starts[k + 1])
            for first in range(max(rows.start, start), stop, CHUNK):
                local = np.arange(first, min(first + CHUNK, stop)) - start + CUBICS
                yield self._element_rows(k, local)

    def operators(self) -> Operators:
        """All rows at once, which for small elements is several times quicker than `chunks`."""
        checks.memory(f"n = {self.n}", self.footprint(range(self.n)))
        entries: list[list[tuple[Array, Array, Array]]] = [[] for _ in Operators._fields]
        for k, element in enumerate(self.elements):
            local, numbers = self._numbered(k, np.arange(element.size))
            numbers = numbers.astype(sp.get_index_dtype(maxval=self.n))
            for found, a in zip(entries, element.operators(local, local), strict=True):
                found.append((a.data, numbers.repeat(np.diff(a.indptr)), numbers[a.indices]))
        joined = (map(np.concatenate, zip(*found, strict=True)) for found in entries)
        return Operators(*(sp.csr_array((a, (i, j)), (self.n, self.n)) for a, i, j in joined))

    def synthesis(self, k: int, order: int = 0) -> sp.csr_array:
        """The map from unknowns to the Legendre series of a derivative on element k."""
        element = self.elements[k]
        local, numbers = self._numbered(k, np.arange(element.size))
        part = element.series(local, range(element.size), order).tocoo()
        data = part.data * np.sqrt((part.col + 0.5) / element.half)
        return sp.csr_array((data, (part.col, numbers[part.row])), shape=(element.size, self.n))

    def evaluate(self, vectors: Array, y: Array, order: int = 0) -> Array:
        """A derivative of each column's function, a row for each height; zero beyond the ends."""
        values = np.zeros((len(y), vectors.shape[1]), complex)
        for k, element in enumerate(self.elements):
            here = (element.low <= y) & (y <= element.high)
            series = self.synthesis(k, min(order, 2)) @ vectors
            series = legendre.legder(series, max(order - 2, 0), scl=1 / element.half)
            place = (y[here] - element.low) / element.half - 1
            values[here] = legendre.legvander(place, len(series) - 1) @ series
        return values

    def _numbered(self, k: int, local: Array) -> tuple[Array, Array]:
        """Those of element k's functions that the ends leave free, and their global numbers."""
        numbers = self.starts[k] + local - CUBICS
        numbers[local < CUBICS] = self._joint_numbers[2 * k + local[local < CUBICS]]
        return local[numbers >= 0], numbers[numbers >= 0]

    def _element_rows(self, k: int, local: Array) -> Operators:
        columns, numbers = self._numbered(k, self.elements[k].neighbours(local))
        numbers = numbers.astype(sp.get_index_dtype(maxval=self.n))
        return Operators(
            *(
                sp.csr_array((a.data, numbers[a.indices], a.indptr), shape=(len(local), self.n))
                for a in self.elements[k].operators(local, columns)
            )
        )

    def _joint_rows(self, rows: range) -> Operators:
        """Each is the sum of two elements' rows."""
        entries: list[list[sp.coo_array]] = [[] for _ in Operators._fields]
        for k in range(len(self.elements)):
            local, numbers = self._numbered(k, np.arange(CUBICS))
            wanted = (rows.start <= numbers) & (numbers < rows.stop)
            if wanted.any():
                for found, part in zip(entries, self._element_rows(k, local[wanted]), strict=True):
                    part = part.tocoo()
                    place = part.row + int(numbers[wanted][0] - rows.start), part.col
                    found.append(sp.coo_array((part.data, place), shape=(len(rows), self.n)))
        zero = sp.csr_array((len(rows), self.n))
        return Operators(*(sum(found, zero) for found in entries))

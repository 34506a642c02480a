"""Finding the fixed matrices behind one coefficient of a plain function, from its entries."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.products import layout_of
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import EPS, Array

ROUNDINGS = 8  # of the largest equilibrated entry, by which no entry may differ from its fit


class Changes:
    """A coefficient as the first one that was seen, plus a combination of earlier changes.

    Every entry is compared at every call, and what the earlier changes do not explain becomes a
    further term. Most functions need only a few. Collective.

    Parameters
    ----------
    add
        Takes this rank's rows of a new term, and gives its number.
    """

    def __init__(
        self, first: sp.csr_array, team: Team, scales: Array, add: Callable[[sp.csr_array], int]
    ) -> None:
        self._first = first.copy()  # the caller may fill the same matrix again
        self._team = team
        self._scales = scales
        self._add = add
        self.terms = [add(self._first)]
        largest = np.abs(first.data * self._entry_scales(first)).max(initial=0)
        self._size = float(team.max(np.array([largest]))[0])
        self._use_places(np.empty(0, np.int64))
        self._known = np.empty((0, 0))  # orthonormal rows of equilibrated entries

    @property
    def nbytes(self) -> int:
        """Each term is also held as a sparse matrix."""
        return 3 * self._known.nbytes

    def weights(self, matrix: sp.csr_array) -> Array:
        """Those of ``terms``."""
        change = self._entries(matrix - self._first) * self._weights
        factors, rest = self._fit(change)
        sizes = [np.abs(part).max(initial=0) for part in (change, rest)]
        largest, misfit = self._team.max(np.array(sizes))
        if misfit > (allowed := ROUNDINGS * EPS * (self._size + largest)):
            further, rest = self._fit(rest)
            factors = factors + further
            if self._team.max(np.array([np.abs(rest).max(initial=0)]))[0] > allowed:
                factors = np.append(factors, self._learn(rest))
        return np.append(1, factors)

    def _fit(self, change: Array) -> tuple[Array, Array]:
        factors = self._team.sum((self._known @ change.conj()).conj().astype(complex))
        factors = factors if factors.imag.any() else factors.real
        return factors, change - factors @ self._known

    def _learn(self, rest: Array) -> float:
        length = float(np.sqrt(self._team.sum(np.array([np.vdot(rest, rest).real]))[0]))
        self._known = np.vstack([self._known, rest / length])
        self.terms.append(self._add(self._matrix(self._known[-1] / self._weights)))
        return length

    def _entries(self, change: sp.csr_array) -> Array:
        """At all places that have ever changed, these included."""
        rows = np.repeat(np.arange(change.shape[0]), np.diff(change.indptr))
        places = rows * np.int64(change.shape[1]) + change.indices
        same = np.array_equal(places, self._places)
        where = slice(None) if same else np.searchsorted(self._places, places)
        fits = same or np.array_equal(np.append(self._places, -1)[where], places)
        if self._team.max(np.array([float(not fits)]))[0]:
            earlier = self._places
            self._use_places(np.union1d(earlier, places))
            known = np.zeros((len(self._known), len(self._places)), self._known.dtype)
            known[:, np.searchsorted(self._places, earlier)] = self._known
            self._known = known
            where = np.searchsorted(self._places, places)
        entries = np.zeros(len(self._places), change.dtype)
        entries[where] = change.data
        return entries

    def _use_places(self, places: Array) -> None:
        self._places = places
        self._weights = self._entry_scales(self._matrix(np.ones(len(places))))

    def _matrix(self, entries: Array) -> sp.csr_array:
        height, width = self._first.shape
        starts = np.searchsorted(self._places, np.int64(width) * np.arange(height + 1))
        return sp.csr_array((entries, self._places % width, starts), (height, width))

    def _entry_scales(self, matrix: sp.csr_array) -> Array:
        layout = layout_of(matrix, self._team)
        columns = (matrix if isinstance(self._team, Solo) else layout.renumbered(matrix)).indices
        by_column = layout.gather(self._scales[1, :, None])[columns, 0]
        return np.repeat(self._scales[0], np.diff(matrix.indptr)) * by_column

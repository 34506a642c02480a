"""Following Ritz values from one extraction to the next."""

import numpy as np

from kvarteig_rr.core.types import Array

PATIENCE = 3  # extractions in a row in which a pair may fail to halve its error


def partners(new: Array, old: Array, reach: float = np.inf) -> tuple[Array, Array]:
    """Indices that pair new values with old ones within ``reach``, the nearest pairs first."""
    distances = np.abs(new[:, None] - old)
    pairs = []
    while distances.size and (nearest := distances.min()) <= reach and nearest < np.inf:
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        distances[row] = distances[:, column] = np.inf
        pairs.append((row, column))
    rows, columns = np.array(pairs, int).reshape(-1, 2).T
    return rows, columns


class Stalls:
    """How long each unconverged pair has gone without improving."""

    def __init__(self) -> None:
        self._values, self._marks, self._waits = np.empty(0, complex), np.empty(0), np.empty(0, int)

    def stalled(self, values: Array, errors: Array) -> Array:
        """Record these pairs, and say which have run out of patience.

        A spurious value wanders, so a value inherits the record of the nearest one at any distance.
        """
        marks, waits = errors.copy(), np.zeros(len(values), int)
        new, old = partners(values, self._values)
        waiting = errors[new] > self._marks[old] / 2
        marks[new[waiting]] = self._marks[old[waiting]]
        waits[new[waiting]] = self._waits[old[waiting]] + 1
        self._values, self._marks, self._waits = values, marks, waits
        return waits >= PATIENCE

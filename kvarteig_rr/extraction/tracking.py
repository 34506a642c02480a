"""Following Ritz values from one extraction to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.core.types import Array

PATIENCE = 3  # calls in which a pair that is worked on may fail to halve its error
FALL = 0.98  # an error that falls by this in each of those calls is slow, but on its way
# Spurious values come from a basis's surplus. If more pairs than a few, and than this share of its
# vectors, fail together, it has none: it is too small to tell the true values apart.
FEW, SURPLUS = 3, 0.25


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


@dataclass(frozen=True)
class Effort:
    """What is known of the caller's work since the last call.

    Attributes
    ----------
    improved
        The indices, at that call, of the pairs that were worked on; None if the caller did not say.
    size
        That of the basis.
    growing
        Whether it has grown at this call or the last, so that a restart counts too. Errors are
        erratic in such a loop, most pairs wait their turn, and a spurious value leaves by itself.
    """

    improved: Array | None
    size: int
    growing: bool


class Calls:
    """What the sizes of a run's bases tell of its loop."""

    def __init__(self) -> None:
        self._size = np.inf  # of the last basis
        self._count = np.inf  # of its Ritz values
        self._grown = False

    def enter(self, size: int, count: int, improved: ArrayLike | None) -> Effort:
        """The effort that has led to a basis of this size, with so many Ritz values."""
        indices = None if improved is None else self._checked(improved)
        growing = self._grown or size > self._size
        self._grown = size > self._size
        self._size = size
        self._count = count
        return Effort(indices, size, growing)

    def _checked(self, improved: ArrayLike) -> Array:
        indices = np.ravel(improved)
        if indices.size and indices.dtype.kind not in "iu":
            raise TypeError(f"improved must be integer indices, not {indices.dtype}")
        count = self._count
        if ((indices < 0) | (indices >= count)).any():
            raise ValueError(
                f"improved must index the {count} Ritz values of the last call, not be {indices}"
            )
        return indices


class Record(NamedTuple):
    """Pairs at one call.

    One whose error has been at most its floor is a true pair that something holds back. A mark is
    the error that a pair is to halve, and its place the value that it had then. ``waits`` counts
    the calls in which it was worked on and did not, and ``falls`` the latest calls in a row in
    which its error fell.
    """

    indices: Array
    values: Array
    errors: Array
    floors: Array
    marks: Array
    places: Array
    waits: Array
    falls: Array
    stalled: Array

    @classmethod
    def fresh(cls, values: Array, errors: Array, floors: Array) -> "Record":
        count = len(values)
        counters = np.zeros(count), np.zeros(count, int), np.zeros(count, bool)
        return cls(
            np.arange(count), values, errors, floors, errors.copy(), values.copy(), *counters
        )

    def of(self, chosen: Array) -> "Record":
        return Record(*(field[chosen] for field in self))


class Stalls:
    """Finds the pairs that do not improve although they are worked on.

    A call counts as ``growing_wait`` of one while the basis is growing.
    """

    def __init__(self, growing_wait: float) -> None:
        self._growing_wait = growing_wait
        self._last = Record.fresh(*np.empty((3, 0)))

    def stalled(self, now: Record, effort: Effort, locked: bool, reach: float) -> Record:
        """Take a fresh record, and give that of its stalled pairs.

        ``locked`` says that a pair just has. A value that has moved farther than ``reach`` may be
        another one.
        """
        last, self._last = self._last, now
        new, old = partners(now.values, last.values)
        falling = now.errors[new] < FALL * last.errors[old]
        now.falls[new] = np.where(falling, last.falls[old] + 1, 0)
        halved = ~(now.errors[new] > last.marks[old] / 2)
        improving = halved | (now.falls[new] >= PATIENCE)

        # Unless told, assume that the loop is busy with any pair that improves or is held back.
        busy = locked or improving.any() or (now.errors <= now.floors).any()
        everyone = effort.improved is None and not busy
        worked = np.full(len(old), everyone)
        if effort.improved is not None:
            worked = np.isin(last.indices[old], effort.improved)
        waits = last.waits[old] + worked * (self._growing_wait if effort.growing else 1)
        if busy and effort.improved is None:
            waits[:] = 0

        # A spurious value wanders. A true one does not, and a new vector can bring a newcomer.
        wanders = (last.marks[old] > last.floors[old]) & (not effort.growing)
        same = wanders | (np.abs(now.values[new] - last.values[old]) <= reach)
        heirs = same & ~improving
        new, old = new[heirs], old[heirs]
        now.marks[new] = last.marks[old]
        now.places[new] = last.places[old]
        now.waits[new] = waits[heirs]
        cramped = np.sum(now.waits > 0) > max(FEW, SURPLUS * effort.size)
        now.stalled[new] = last.stalled[old] | ((waits[heirs] >= PATIENCE) & ~cramped)
        now.stalled[np.minimum(now.errors, now.marks) <= now.floors] = False
        return now.of(now.stalled)

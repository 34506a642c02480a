"""How a patch can end, and what the user is told."""

from enum import Enum


class Status(Enum):
    """From best to worst. The value is the message."""

    CHECKED = "the probe check passed"
    WHOLE = "the whole space was searched"
    UNCHECKED = "the count is unchecked: check=False"
    MULTIPLE = (
        "the value {value} has more copies than {limit} can hold, so only some are returned; "
        "if it is a null space, leave it out of the region"
    )
    BLURRED = (
        "rounding hides the count near {center}: P is too ill conditioned there, as on a very "
        "fine finite-difference grid, or its solves are too inexact"
    )
    STALLED = "the search saw values near {center} whose vectors it could not make accurate"
    UNSETTLED = "the search did not settle near {center}, where P(z) is nearly singular all over"
    PATCHES = "the region needs too many shifts: it holds, or lies beside, too many values"
    BASIS = "the search near {center} needs more basis vectors than {limit} allows"
    ITERATIONS = "the iterations ran out: raise max_iterations"
    MEMORY = "memory ran out: use more ranks, or an iterative linear solver"
    SWAMPED = "the search needs another shift"
    OUTGROWN = "the search needs another unit"

    @property
    def rank(self) -> int:
        return list(Status).index(self)

    @property
    def fails(self) -> bool:
        return self.rank > Status.UNCHECKED.rank

    @property
    def curable(self) -> bool:
        """Whether the whole space might do better, within the user's limits."""
        return self.fails and self.rank <= Status.PATCHES.rank

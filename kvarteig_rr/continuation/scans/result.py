"""What a scan returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from kvarteig_rr.api import warn_of
from kvarteig_rr.continuation.results import status
from kvarteig_rr.core.results import Solution, Work
from kvarteig_rr.core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The eigenvalues of a query at many points, linked into branches.

    Attributes
    ----------
    points
        As given.
    values, error_estimate
        A row for each point and a column for each branch, with each value's absolute error. Both
        are NaN where the query does not hold that branch.
    derivative
        dλ/dp, with a last axis for the parameters if the points are rows; NaN if defective.
    near_boundary
        True for a value that may lie on either side of the region's boundary.
    checked
        For each point, whether it was solved in full, with the probe check.
    complete
        Whether all those solves were complete, and every other point was settled.
    message
        Why ``complete`` is what it is.
    work
        The factorizations and solves of this call.
    """

    points: Array
    values: Array
    error_estimate: Array
    derivative: Array
    near_boundary: Array
    checked: Array
    complete: bool
    message: str
    work: Work
    _solution_at: Callable[[ArrayLike], Solution] | None = field(default=None, kw_only=True)

    def at(self, p: ArrayLike) -> Solution:
        """The pairs at any point of the range, with right and left vectors. Collective under MPI.

        Returns
        -------
        Solution
            Its values are within ``rtol``, and its vectors have about half as many digits. Its
            ``complete`` is None, unless the point needed a full solve.

        Raises
        ------
        ValueError
            If p lies outside the range of the points, or the scan was saved or pickled.
        """
        if self._solution_at is None:
            raise ValueError(
                "this scan was saved or pickled, which keeps its tables but not its family; "
                "call solve at this point, or scan again"
            )
        solution = self._solution_at(p)
        warn_of(solution)
        return solution

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solution_at": None}

    def __repr__(self) -> str:
        return (
            f"Scan({self.values.shape[1]} branches at {len(self.points)} points, "
            f"{self.checked.sum()} checked, {status(self.complete)})"
        )

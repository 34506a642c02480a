"""What the region solver returns."""

from dataclasses import dataclass, replace

import numpy as np

from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array

PER_VALUE = (
    "values",
    "right",
    "left",
    "backward_error",
    "left_backward_error",
    "condition",
    "error_estimate",
    "near_boundary",
)


@dataclass(frozen=True, eq=False, repr=False)
class Iteration:
    """One look at the search's Ritz values; the last record has the values as returned.

    Attributes
    ----------
    stage
        What the search is doing: "arnoldi", "contour", "probe", "extraction", or "dense" for the
        whole space. These words are information, and may change.
    basis_size
        The number of basis vectors.
    locked, active, purged
        The finite Ritz values of each kind.
    error
        The largest residual among the locked and active pairs; 0 if there are none. In the last
        record it is the largest backward error, as given or equilibrated.
    count_nodes, count_residual
        At how many points of the outline the probe's residual was taken, and the largest; 0 and
        None if no probe was checked.
    """

    stage: str
    basis_size: int
    locked: Array
    active: Array
    purged: Array
    error: float
    count_nodes: int = 0
    count_residual: float | None = None

    def __repr__(self) -> str:
        check = ""
        if self.count_residual is not None:
            check = f", probe residual {self.count_residual:.1e} at {self.count_nodes} points"
        return (
            f"Iteration({self.stage}, basis {self.basis_size}, {len(self.locked)} locked, "
            f"{len(self.active)} active, {len(self.purged)} purged, error {self.error:.1e}{check})"
        )


@dataclass(frozen=True)
class Work:
    """What a run cost: factorizations of P(z), and solves with them, counted by the column."""

    factorizations: int = 0
    solves: int = 0

    def __add__(self, other: "Work") -> "Work":
        return Work(self.factorizations + other.factorizations, self.solves + other.solves)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The eigenvalues in a region.

    Attributes
    ----------
    values
        With multiplicity, by increasing modulus.
    right, left
        Unit eigenvectors in columns; under MPI, this rank's rows.
    backward_error, left_backward_error
        Normwise, against the coefficients as given.
    condition
        Each value's normwise relative condition number (absolute for a zero).
    error_estimate
        An estimate of each value's absolute error.
    near_boundary
        True for a value that may lie on either side of the boundary.
    complete
        True if no value is missing, False if that could not be shown, None with ``check=False``.
    message
        Why ``complete`` is what it is.
    deflation
        The Jordan structure of the exact zeros among ``values``. Its ``decisions`` are only those
        that were in doubt.
    region
        The region that was asked for; for ``Nearest``, the ``Disc`` that was searched.
    history
        The ``Iteration`` records, in order.
    work
        The factorizations and solves that it took.
    miss_probability
        The probe check's bound on the chance that a value is missing; None where the check did
        not decide, as when the whole space was searched.

    ``left``, ``left_backward_error``, ``condition`` and ``error_estimate`` are None unless
    ``left=True`` was asked for.
    """

    values: Array
    right: Array
    left: Array | None
    backward_error: Array
    left_backward_error: Array | None
    condition: Array | None
    error_estimate: Array | None
    near_boundary: Array
    complete: bool | None
    message: str
    deflation: Deflation
    region: Region
    history: tuple[Iteration, ...]
    work: Work = Work()
    miss_probability: float | None = None

    def __repr__(self) -> str:
        status = {True: "complete", False: "INCOMPLETE", None: "count unchecked"}[self.complete]
        return (
            f"Solution({len(self.values)} values in {self.region}, {status}, "
            f"backward error {self.backward_error.max(initial=0):.1e})"
        )


def by_modulus(values: Array) -> Array:
    """The order of a `Solution`."""
    return np.lexsort((values.imag, np.abs(values)))


def taken(solution: Solution, chosen: Array | slice) -> Solution:
    """With only these values, in this order."""
    parts = {name: getattr(solution, name) for name in PER_VALUE}
    return replace(solution, **{k: a[..., chosen] for k, a in parts.items() if a is not None})

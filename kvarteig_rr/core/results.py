"""What the region solver returns."""

from dataclasses import dataclass

from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Iteration:
    """One Rayleigh–Ritz extraction, or one look at Arnoldi's progress before it.

    Attributes
    ----------
    stage
        What last changed the basis: "krylov", "moments", "filter", "start", "copies" (of a
        multiple eigenvalue) or "dense" (the whole space). In an "arnoldi" record the values
        are Arnoldi's own, none is locked, and the error is its residual estimate.
    basis_size
        The number of basis vectors.
    locked, active, purged
        The finite Ritz values of each kind.
    error
        The largest error among the locked and active pairs; 0 if there are none.
    count_nodes, count_residual
        The nodes of the count check and what it left unexplained; 0 and None if it did not run.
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
            check = f", count residual {self.count_residual:.1e} at {self.count_nodes} nodes"
        return (
            f"Iteration({self.stage}, basis {self.basis_size}, {len(self.locked)} locked, "
            f"{len(self.active)} active, {len(self.purged)} purged, error {self.error:.1e}{check})"
        )


@dataclass(frozen=True)
class Work:
    """What a run cost: factorizations of P(z), and solves with them, counted by the column."""

    factorizations: int = 0
    solves: int = 0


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
        True if the count check passed, False if not, None if it did not run.
    message
        Why ``complete`` is what it is.
    deflation
        The Jordan structure of the exact zeros among ``values``.
    history
        The ``Iteration`` records, in order.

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

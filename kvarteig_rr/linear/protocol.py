"""What a linear solver offers. On several ranks every method is collective."""

from typing import Protocol

from kvarteig_rr.core.types import Array


class Factor(Protocol):
    """A factorization of one matrix A."""

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        """A⁻¹ block or A⁻ᴴ block, as a new array in Fortran order, real if both inputs are.

        It may hold NaN or Inf if A is singular to rounding. ``NoAdjointError`` is raised where
        the caller's own solver has no adjoint.
        """

    def sign(self) -> int | None:
        """For a Hermitian A: 1 or −1 if the pivots show that it is definite, and otherwise 0.

        None if this solver never shows that.
        """

    def close(self) -> None:
        """Free the factors."""


class LinearSolver(Protocol):
    """Made for one CSR pattern, whose ordering and analysis it keeps.

    A factor, and the ``factor_cost`` after it, do not depend on what was factored before.
    """

    uses_symmetry: bool  # whether it is worth finding out that a matrix equals its transpose
    bytes_per_factor: int  # on this rank; an estimate, which each factorization improves
    factor_cost: float  # the single solves that take as long; for the last factor, on all ranks

    def factor(self, entries: Array, *, symmetric: bool = False) -> Factor:
        """Factor the matrix with these entries, or raise ``SingularShiftError``."""

    def close(self) -> None:
        """Free the analysis. A later factorization makes it anew."""

"""What the region solver needs from a large problem.

A block of vectors is a 2-D ndarray of this rank's rows. Every method is collective, and one
that fails raises on every rank.
"""

from collections.abc import Mapping
from typing import Any, Protocol

from kvarteig_rr.core.results import Work
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.protocol import Factor

__all__ = ["Factor", "Problem"]


class Problem(Protocol):
    """The equilibrated polynomial P(z) = Σ zᵏ L Aₖ R, with L and R diagonal."""

    team: Team
    size: int
    rows: range  # the rows of a vector that this rank holds
    degree: int
    real: bool
    norms: Array  # estimates of ‖L Aₖ R‖₂
    given_norms: Array  # estimates of ‖Aₖ‖₂
    row_scale: Array  # this rank's part of L
    column_scale: Array  # this rank's part of R
    partitions: int  # the groups of ranks that can each work on a z of their own
    foreign_solver: bool  # whether the caller has supplied or configured the linear solver
    work: Work  # since the problem was made or updated
    free_memory: int  # the bytes that each rank had left at that time: the least over the ranks

    @property
    def hermitian(self) -> bool:
        """Whether every Aₖ is Hermitian to rounding; then L = R. Collective when first read."""

    @property
    def factor_cost(self) -> float:
        """About how many single solves take as long as a factorization, once one has been made.

        It is an estimate from counts, the same on all ranks and in every run.
        """

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        """Coefficient k, or its adjoint, times a block, in the block's precision.

        ``NoAdjointError`` is raised for an operator that has no adjoint.
        """

    def multiply_each(self, operands: Mapping[int, Array]) -> Array:
        """The sum over k of coefficient k times ``operands[k]``, as a new block.

        There is at least one operand. They have one shape and type, and may be overwritten.
        """

    def multiply_at(self, z: complex, block: Array) -> Array:
        """P(z) times a block; real if the data, z and the block are. The last P(z) is kept."""

    def multiply_moduli(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        """The entrywise modulus of coefficient k, or its transpose, times a nonnegative block.

        An operator has no entries, and gives a block of the size that its norm allows.
        """

    def factor(self, z: complex) -> Factor:
        """Factor P(z), or raise ``SingularShiftError``. The caller closes the result."""

    def set_aside(self, z: complex, factor: Factor) -> None:
        """Take over an open factor of P(z), which serves the next `factor` if that is for z."""

    def solve_each(self, nodes: Array, block: Array) -> Array:
        """P(nodes[j])⁻¹ block[:, j] for each j, with at most ``partitions`` nodes at a time.

        As far as memory allows, the factors are kept for a node that comes at the same j again.
        """

    def release(self) -> None:
        """Free the factors that ``solve_each`` has kept."""

    def diagonals(self) -> Array | None:
        """This rank's part of each equilibrated coefficient's, in rows; None for operators."""

    def lone_rows(self) -> tuple[Array, Array, Array]:
        """This rank's rows that have no nonzero off the diagonal in any coefficient.

        Returns their local numbers, their equilibrated diagonal entries in an array of shape
        (d + 1, count), and for each whether its column is as empty.
        """

    def singular_cause(self) -> str:
        """The likely reason why det P vanishes everywhere, as a clause for a message."""

    def update(self, coeffs: list[Any], modulus: float) -> bool:
        """Check and take new coefficients, keeping the pattern and its analysis.

        The result is False if they do not fit the pattern or are of another kind. No factor may
        be open. The problem reads the caller's matrices, so any change to them needs an update.
        """

    def rescale(self, modulus: float | None) -> None:
        """Equilibrate for |z| near ``modulus``, or for None as at first. No factor may be open.

        L and R do not depend on earlier calls of this method or of `rebalance`.
        """

    def rebalance(self, weights: Array) -> None:
        """Divide L and multiply R by these powers of two. No factor may be open."""

    def close(self) -> None:
        """Free whatever is kept."""

"""What the driver needs from a large problem.

A block of vectors is a 2-D ndarray of this rank's rows. Every method is collective, and one
that fails raises on every rank.
"""

from collections.abc import Iterator
from typing import Protocol

from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array


class Factor(Protocol):
    """A factorization of P(z)."""

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        """P(z)⁻¹ block or P(z)⁻ᴴ block, as a new array that is real if both inputs are."""

    def log_det(self) -> complex | None:
        """log det P(z), up to 2πi and to a constant that does not depend on z.

        The imaginary part is NaN where only the modulus is known, and the result is None where
        the solver gives no determinant.
        """

    def close(self) -> None:
        """Free the factors."""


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

    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array:
        """Coefficient k, or its adjoint, times a block, in the block's precision."""

    def multiply_at(self, z: complex, block: Array) -> Array:
        """P(z) times a block; real if the data, z and the block are."""

    def multiply_moduli(self, k: int, block: Array) -> Array:
        """The entrywise modulus of coefficient k times a real block."""

    def factor(self, z: complex) -> Factor:
        """Factor P(z). The caller closes the result."""

    def log_dets(self, nodes: Array) -> list[complex | None]:
        """``Factor.log_det`` at each node."""

    def solve_at(self, nodes: Array, block: Array) -> Iterator[Array]:
        """P(z)⁻¹ block for each node in turn. Factors may be kept for the same nodes."""

    def close(self) -> None:
        """Free whatever is kept."""

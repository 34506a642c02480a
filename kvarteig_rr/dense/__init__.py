"""The dense solver: every eigenvalue of a matrix polynomial, with left and right vectors.

Read from the top: ``solver`` checks and balances, ``solution`` has the ranks decided
(``structure``), ``routes`` chooses the solves and refinements, and ``linearized`` is one solve:
the paper's decision tree.
"""

from .solver import kvarteig

__all__ = ["kvarteig"]

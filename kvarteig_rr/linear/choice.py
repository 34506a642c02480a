"""Which solver suits a pattern that one process holds whole."""

import scipy.sparse as sp

from kvarteig_rr.linear.banded import BandedSolver
from kvarteig_rr.linear.protocol import LinearSolver
from kvarteig_rr.linear.superlu import SuperLuSolver

NAMES = ("banded", "superlu", "mumps")


def serial_solver(pattern: sp.csr_array, name: str | None) -> LinearSolver:
    """The solver of this name, or for None the one that should be fastest."""
    if name == "superlu":
        return SuperLuSolver(pattern)
    banded = BandedSolver(pattern)
    return banded if name == "banded" or banded.pays else SuperLuSolver(pattern)

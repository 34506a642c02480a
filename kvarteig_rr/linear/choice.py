"""Which solver suits a pattern that one process holds whole.

A region takes one factorization and about a hundred solves, so the solves weigh most. They are
fastest on a band, and SuperLU's are faster than MUMPS's unless the fronts are large.
"""

from collections.abc import Callable
from contextlib import suppress

import scipy.sparse as sp

from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.linear.banded import BandedSolver
from kvarteig_rr.linear.factors import COMPLEX_WORK
from kvarteig_rr.linear.mumps import MumpsSolver
from kvarteig_rr.linear.mumps_library import MumpsUnavailableError
from kvarteig_rr.linear.ordering import Band, narrowest_band
from kvarteig_rr.linear.protocol import LinearSolver
from kvarteig_rr.linear.superlu import SuperLuSolver

NAMES = ("banded", "superlu", "mumps")
# A band holds about as many entries as sparse factors up to this many diagonals for each entry
# of a row; a few more cost less than SuperLU's overhead for the row. A small band always wins.
DIAGONALS_PER_ENTRY, SPARE_DIAGONALS, SMALL_BAND = 5, 16, 250_000
# The cube of the front, which is the work of the last separator, over the time of ordering, which
# is that of the entries and ten more per row. It stays below this on a plane mesh.
SOLID = 60
LONG_ROWS = 25  # entries, from which even a plane mesh has large fronts
# The n·front² from which a problem repays the loading of MUMPS, or else nested dissection: with
# large fronts or constraints, and without.
HEAVY_WORK, LIGHT_WORK = 1.5e9, 1e11


def serial_solver(
    pattern: sp.csr_array,
    name: str | None,
    *,
    constrained: bool = False,
    real: bool = True,
    mumps: Callable[[sp.csr_array], LinearSolver] = MumpsSolver,
) -> LinearSolver:
    """The solver of this name, or for None the one that should be fastest.

    ``constrained`` says that some diagonal entries are always zero, which doubles SuperLU's fill.
    """
    if name == "mumps":
        return mumps(pattern)
    band, n = narrowest_band(pattern), pattern.shape[0]
    if name == "banded" and 8 * n * (band.diagonals + band.below) > free_memory():
        raise MemoryError(f"the narrowest band has {band.diagonals} diagonals: leave out 'banded'")
    if name == "banded" or (name is None and _is_narrow(band, pattern)):
        return BandedSolver(pattern, band)
    solid = band.front**3 > SOLID * (pattern.nnz + 10 * n)
    heavy = solid or constrained or pattern.nnz > LONG_ROWS * n
    work = n * band.front**2 * (1 if real else COMPLEX_WORK)
    large = work > (HEAVY_WORK if heavy else LIGHT_WORK)
    if name is None and large:
        with suppress(MumpsUnavailableError):
            return mumps(pattern)
    return SuperLuSolver(pattern, dissect=solid or large)


def _is_narrow(band: Band, pattern: sp.csr_array) -> bool:
    n = pattern.shape[0]
    affordable = DIAGONALS_PER_ENTRY * pattern.nnz + SPARE_DIAGONALS * n
    return band.diagonals * n <= max(affordable, SMALL_BAND)

"""Matrices that are only multiplied with, held whole or as each rank's rows."""

from collections.abc import Sequence
from typing import Any

import scipy.sparse as sp

from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.scaled import Scaled
from kvarteig_rr.core import validation
from kvarteig_rr.core.team import Solo
from kvarteig_rr.core.types import Array


def own_rows(coeffs: Sequence[Any], team: Any) -> list[sp.csr_array]:
    """This rank's rows of checked coefficients, with global column numbers; to be read only."""
    if not isinstance(team, Solo):
        from kvarteig_rr.bindings.petsc.coefficients import local_rows

        return local_rows(coeffs, team)
    if any(map(validation.is_distributed, coeffs)):
        raise TypeError("the matrices must be SciPy's at every point, or PETSc's at every point")
    matrices = validation.sparse_coefficients(list(coeffs))
    for k, matrix in enumerate(matrices):
        if not sp.issparse(matrix):
            raise TypeError(f"coefficient {k} is a LinearOperator, but its entries are needed")
    return matrices


def as_coefficients(rows: Sequence[sp.csr_array], team: Any) -> list[Any]:
    """The reverse of `own_rows`."""
    if isinstance(team, Solo):
        return list(rows)
    from kvarteig_rr.bindings.petsc import LocalRows

    return [LocalRows(part, team.comm) for part in rows]


def layout_of(rows: sp.csr_array, team: Any) -> Any:
    """Where this matrix's rows are. Collective."""
    if isinstance(team, Solo):
        return Layout(rows.shape[0])
    from kvarteig_rr.bindings.petsc.layout import GhostedLayout

    return GhostedLayout(team, [rows])


def scaled_rows(rows: sp.csr_array, team: Any, scales: Array | None) -> Scaled:
    """L·A·R, for this rank's parts of L and R in the two rows of ``scales``. Collective."""
    layout = layout_of(rows, team)
    part = rows if isinstance(team, Solo) else layout.renumbered(rows)
    sides = None if scales is None else (scales[0], layout.gather(scales[1, :, None])[:, 0])
    return Scaled(
        [part], layout, sides, complex if layout.largest(rows.dtype == complex) else float
    )

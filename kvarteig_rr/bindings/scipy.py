"""A problem of SciPy matrices, held whole in one process."""

from collections.abc import Sequence
from typing import Any

import scipy.sparse as sp

from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.rows import RowProblem
from kvarteig_rr.bindings.sparse import Parts
from kvarteig_rr.core import validation
from kvarteig_rr.linear.choice import serial_solver
from kvarteig_rr.linear.protocol import LinearSolver


class ScipyProblem(RowProblem):
    """A `Problem` of canonical CSR matrices."""

    def __init__(
        self, coeffs: Sequence[sp.csr_array], *, modulus: float, linear_solver: Any = None
    ) -> None:
        layout = Layout(coeffs[0].shape[0])
        whole = [[matrix] for matrix in coeffs]
        super().__init__(whole, layout=layout, modulus=modulus, linear_solver=linear_solver)

    def _new_solver(
        self, pattern: sp.csr_array, name: str | None, *, constrained: bool
    ) -> LinearSolver:
        return serial_solver(pattern, name, constrained=constrained, real=self.real)

    def _read(self, coeffs: list[Any]) -> Sequence[Parts] | None:
        if any(map(validation.is_distributed, coeffs)):
            return None
        matrices = validation.sparse_coefficients(coeffs)
        fits = all(map(sp.issparse, matrices)) and matrices[0].shape == self.pattern.shape
        return [[matrix] for matrix in matrices] if fits else None

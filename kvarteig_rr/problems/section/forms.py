"""The Galerkin matrices of a flow U(y, z), and the quartic in α that they make.

With q = (v, w), g = v_y + w_z and u = ig/α, a test field of the same form (subscript t) drops the
pressure. Times α²·Re, and with ⟨·,·⟩ the integral over the section, the momentum equations are

    α⁰  ⟨∇g_t, ∇g⟩ - iωRe⟨g_t, g⟩
    α¹  iRe⟨g_t, Ug - q·∇U⟩, by parts iRe(2⟨g_t, Ug⟩ + ⟨∇g_t, Uq⟩): U is never differentiated
    α²  ⟨∇q_t, ∇q⟩ + ⟨g_t, g⟩ - iωRe⟨q_t, q⟩
    α³  iRe⟨q_t, Uq⟩
    α⁴  ⟨q_t, q⟩

A test field with g_t = 0 gives the equation of streamwise vorticity times α², and so a Jordan
block at α = 0 that is no mode. Those rows are divided by α², which moves the blocks to infinity
and changes no other eigenvalue or right eigenvector.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems.stacking import stack

from .integrals import Integrals, Plain, Rule, Weighted
from .parity import Parity
from .space import TensorBasis

CHUNK = 2**11  # rows assembled at once, so that the temporaries stay small beside the result

# Whether U is a factor, and the terms, one of them twice: what is taken of the test function,
# and of the trial function.
INTEGRANDS = {
    "g": (False, [("g", "g")]),
    "∇g": (False, [("gy", "gy"), ("gz", "gz")]),
    "q": (False, [("v", "v"), ("w", "w")]),
    "∇q": (False, [("vy", "vy"), ("vz", "vz"), ("wy", "wy"), ("wz", "wz")]),
    "Ug": (True, [("g", "g"), ("g", "g"), ("gy", "v"), ("gz", "w")]),
    "Uq": (True, [("v", "v"), ("w", "w")]),
}

Blocks = dict[tuple[int, int], Integrals]  # by the test function's family and the trial's


class Forms(NamedTuple):
    """Some rows of the matrices that do not depend on Re and ω; the digit is the power of α."""

    viscous0: sp.csr_array
    inertial0: sp.csr_array
    advective1: sp.csr_array
    viscous2: sp.csr_array
    advective3: sp.csr_array
    mass: sp.csr_array  # inertial with α², viscous with α⁴

    def coefficients(self, reynolds: float, omega: complex) -> list[sp.csr_array]:
        return [
            self.viscous0 - 1j * omega * reynolds * self.inertial0,
            1j * reynolds * self.advective1,
            self.viscous2 - 1j * omega * reynolds * self.mass,
            1j * reynolds * self.advective3,
            self.mass.astype(complex),
        ]

    def pencil(self, reynolds: float, alpha: complex) -> list[sp.csr_array]:
        """The coefficients in ω."""
        viscous = self.viscous0 + alpha**2 * (self.viscous2 + alpha**2 * self.mass)
        advective = self.advective1 + alpha**2 * self.advective3
        inertial = self.inertial0 + alpha**2 * self.mass
        return [viscous + 1j * reynolds * alpha * advective, -1j * reynolds * inertial]

    def uniform_pencil(self, reynolds: float, solenoidal: Array, rows: range) -> list[sp.csr_array]:
        """Those at α = 0, where a function stands for u = ig alone, or for a q with g = 0.

        Such a q decays by Stokes's equation, and drives u through q·∇U.
        """
        own, onto_q = solenoidal[rows.start : rows.stop], sp.diags_array(1.0 * solenoidal)
        viscous, inertial = (
            _rows(form, ~own) + _rows(form, own) @ onto_q
            for form in (self.viscous0, self.inertial0)
        )
        lift_up = _rows(self.advective1, ~own) @ onto_q
        return [viscous + 1j * reynolds * lift_up, -1j * reynolds * inertial]


class Assembler:
    """The forms of one flow on one basis, for a range of a class's rows at a time."""

    def __init__(self, basis: TensorBasis, velocity: Callable[[Array, Array], Array]) -> None:
        self.basis, self._rules = basis, (Rule(basis.y), Rule(basis.z))
        self._u = velocity(self._rules[0].points[:, None], self._rules[1].points)

    def coefficients(
        self, parity: Parity, rows: range, reynolds: float, omega: complex
    ) -> list[sp.csr_array]:
        """With nothing else of their size held meanwhile."""
        chunks = self._chunks(parity, rows)
        return stack((chunk.coefficients(reynolds, omega) for chunk in chunks), parity.order)

    def forms(self, parity: Parity, rows: range) -> Forms:
        return Forms(*stack(self._chunks(parity, rows), parity.order))

    @cached_property
    def _blocks(self) -> dict[str, Blocks]:
        return {name: self._integrals(*form) for name, form in INTEGRANDS.items()}

    def _chunks(self, parity: Parity, rows: range) -> Iterator[Forms]:
        for start in range(rows.start, max(rows.stop, rows.start + 1), CHUNK):
            part = parity.rows[start : min(start + CHUNK, rows.stop)]
            form = {name: self._matrix(b, parity, part) for name, b in self._blocks.items()}
            low = self.basis.solenoidal[part]
            lowered_mass = form["g"] + _rows(form["q"], low)
            yield Forms(
                viscous0=form["∇g"] + _rows(form["∇q"], low),
                inertial0=lowered_mass,
                advective1=form["Ug"] + _rows(form["Uq"], low),
                viscous2=lowered_mass + _rows(form["∇q"], ~low),
                advective3=_rows(form["Uq"], ~low),
                mass=_rows(form["q"], ~low),
            )

    def _integrals(self, with_u: bool, terms: list[tuple[str, str]]) -> Blocks:
        blocks: Blocks = {}
        for (k, test), (m, trial) in product(enumerate(self.basis.families), repeat=2):
            if present := [(test[a], trial[b]) for a, b in terms if a in test and b in trial]:
                blocks[k, m] = (
                    Weighted(present, *self._rules, self._u) if with_u else Plain(present)
                )
        return blocks

    def _matrix(self, blocks: Blocks, parity: Parity, rows: Array) -> sp.csr_array:
        """Some ``rows`` of the whole matrix, as those of the class."""
        basis, total = self.basis, sp.csr_array((len(rows), self.basis.n))
        places = np.full(basis.n, -1, basis.starts[0].dtype)
        places[rows] = np.arange(len(rows))
        for (k, m), integrals in blocks.items():
            data, row, column = integrals.entries(places[basis.numbers(k)], basis.starts[m])
            total += sp.csr_array((data, (row, column)), shape=total.shape)
        scale = np.where(basis.solenoidal[rows], basis.wavenumber**2, 1) * basis.scale[rows]
        scale /= parity.lift.data[parity.lift.indptr[rows]]
        total.data *= np.repeat(scale, np.diff(total.indptr)) * basis.scale[total.indices]
        if parity.order < basis.n:
            total = total @ parity.lift
            total.sort_indices()
        return total


def _rows(matrix: sp.csr_array, wanted: Array) -> sp.csr_array:
    """The matrix with its other rows emptied."""
    part = matrix[wanted]
    starts = part.indptr[np.append(0, np.cumsum(wanted))]
    return sp.csr_array((part.data, part.indices, starts), shape=matrix.shape)

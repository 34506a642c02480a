"""The polynomial of a PEP or an EPS, in a form that the region solver takes."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core import validation
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import lengths, unit
from kvarteig_rr.slepc import bases
from kvarteig_rr.slepc.convert import products
from kvarteig_rr.slepc.native import borrowed
from kvarteig_rr.slepc.ranks import team_on
from kvarteig_rr.slepc.source import is_eps

CANCELLATION = 1e3  # the most by which a basis function's monomials may exceed it
FINEST = 1e-14  # a tolerance that rounding still allows


@dataclass(frozen=True)
class Polynomial:
    """``restore`` turns a solution for ``coeffs`` into one for the object's own operators."""

    coeffs: list[Any]
    restore: Callable[[Solution], Solution] = lambda solution: solution
    blocks: int = 1  # of each vector, if it is a linearization

    def tolerance(self, tol: float) -> float:
        """The recurrence can raise an error by the square of the degree."""
        return min(tol, max(tol / self.blocks**2, FINEST))


def polynomial_of(source: Any, mats: list[Any], own_solver: bool, stack: ExitStack) -> Polynomial:
    """``own_solver`` says that the caller solves with P(z). The stack frees what is made."""
    shells = any(map(validation.is_shell, mats))
    if is_eps(source):
        return Polynomial(_shell_pencil(mats, stack) if shells else _pencil(mats))
    if source.getBasis() == source.Basis.MONOMIAL:
        return Polynomial(mats)
    recurrence = bases.recurrence(source.getBasis(), len(mats) - 1)
    monomials = bases.monomial_basis(recurrence)
    measured = partial(_measured, mats, recurrence)
    if (growth := np.abs(monomials).sum(axis=0).max()) <= CANCELLATION:
        return Polynomial(_combined(mats, monomials), measured)
    if not own_solver:
        pencil = _linearized(mats, recurrence)
        return Polynomial(pencil, lambda solution: measured(_blocks(solution, mats)), len(mats) - 1)
    if growth > CANCELLATION**2:
        raise ValueError(
            f"in monomials this basis of degree {len(mats) - 1} would lose "
            f"{np.log10(growth):.0f} digits, and a function as linear_solver cannot serve its "
            "linearization; leave linear_solver out"
        )
    return Polynomial(_combined(mats, monomials), measured)


def _pencil(mats: list[Any]) -> list[Any]:
    """A − λB, where B is the identity unless it is given."""
    a, *given = _rows(mats if len(mats) == 2 else [*mats, None])
    return _distributed([a, -(given[0] if len(mats) == 2 else _identity(mats[0]))], mats[0])


class _Negated:
    """The context of a shell Mat for −B, or for minus the identity."""

    def __init__(self, mat: Any = None) -> None:
        self._mat = mat

    def mult(self, shell: Any, given: Any, image: Any) -> None:
        (self._mat.mult if self._mat else type(given).copy)(given, image)
        image.scale(-1)

    def multTranspose(self, shell: Any, given: Any, image: Any) -> None:
        (self._mat.multTranspose if self._mat else type(given).copy)(given, image)
        image.scale(-1)


def _shell_pencil(mats: list[Any], stack: ExitStack) -> list[Any]:
    a = mats[0]
    negated = type(a)().createPython(a.getSizes(), _Negated(*mats[1:]), comm=a.getComm())
    stack.enter_context(borrowed(negated)).setUp()
    return [a, negated]


def _combined(mats: list[Any], weights: Array) -> list[Any]:
    rows = _rows(mats)
    sums = [sum(w * part for w, part in zip(row, rows, strict=True) if w) for row in weights]
    return _distributed(sums, mats[0])


def _linearized(mats: list[Any], recurrence: Array) -> list[Any]:
    """The pencil for the vectors φ₀(λ)x, …, φ_{d−1}(λ)x, whose entries are interleaved.

    Each block row but the last is one step of the recurrence, so nothing is converted.
    """
    *lower, leading = _rows(mats)
    degree = len(lower)
    a, b, g = np.reshape(recurrence, (3, -1))[:, :degree]
    steps = np.diag(b) + np.diag(a[:-1], 1) + np.diag(g[1:], -1)
    units = np.eye(degree)
    last = units[:, -1:] @ units[-1:]

    def blocks(matrix: sp.csr_array, weights: Array) -> sp.csr_array:
        return sp.kron(matrix, sp.csr_array(weights), "csr")

    identity = _identity(mats[0])
    constant = blocks(identity, (last - units) @ steps) - blocks(leading, last @ steps / a[-1])
    for k, part in enumerate(lower):
        constant += blocks(part, np.outer(units[-1], units[k]))
    linear = blocks(identity, units - last) + blocks(leading, last / a[-1])
    return _distributed([constant, linear], mats[0])


def _blocks(solution: Solution, mats: list[Any]) -> Solution:
    """From the linearization: a right vector's longest block, and a left one's last."""
    team, degree = team_on(mats[0].getComm()), len(mats) - 1
    blocks = np.array([solution.right[k::degree] for k in range(degree)])
    longest = np.argmax([lengths(team, block) for block in blocks], axis=0)
    right = unit(team, blocks[longest, :, np.arange(len(longest))].T.copy())
    left = None if solution.left is None else unit(team, solution.left[degree - 1 :: degree].copy())
    return replace(solution, right=right, left=left)


def _measured(mats: list[Any], recurrence: Array, solution: Solution) -> Solution:
    """With ‖Σ φₖ(λ)Aₖx‖ / Σ |φₖ(λ)|‖Aₖ‖, against the coefficients as the PEP holds them."""
    team, weights = team_on(mats[0].getComm()), bases.basis_values(recurrence, solution.values)
    terms = (w * products(mat, solution.right) for w, mat in zip(weights, mats, strict=True))
    misfits = lengths(team, np.asarray(sum(terms)))
    norms = team.max(np.array([abs(part).sum(axis=1).max(initial=0) for part in _rows(mats)]))
    errors = np.divide(misfits, norms @ abs(weights), out=0 * misfits, where=misfits > 0)
    return replace(solution, backward_error=errors)


def _identity(like: Any) -> sp.csr_array:
    first, last = like.getOwnershipRange()
    return sp.eye_array(last - first, like.getSize()[0], k=first, format="csr")


def _distributed(rows: list[Any], like: Any) -> list[Any]:
    from kvarteig_rr.bindings.petsc import LocalRows

    return [LocalRows(part, like.getComm()) for part in rows]


def _rows(mats: list[Any]) -> list[sp.csr_array]:
    from kvarteig_rr.bindings.petsc.coefficients import local_rows, team_of

    with team_of(mats) as team:
        return local_rows(mats, team)

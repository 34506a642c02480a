"""One projected problem, from SLEPc's DS through the dense solver and back."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import require_callable
from kvarteig_rr.extraction.events import Event, Hook
from kvarteig_rr.extraction.solver import Solver, call_solver, projection_rank_tol
from kvarteig_rr.slepc.native import library
from kvarteig_rr.slepc.packing import INFINITY, Pairs, left_vectors, pack, to_monomial
from kvarteig_rr.slepc.ranks import everywhere


@dataclass(frozen=True, eq=False)
class Choice:
    """The solver and hooks that a caller chose."""

    solver: Solver
    on_lock: Hook | None
    on_purge: Hook | None

    def __post_init__(self) -> None:
        require_callable(optional=False, solver=self.solver)
        require_callable(on_lock=self.on_lock, on_purge=self.on_purge)


def solve_projected(ds: Any, choice: Choice, contour: Any) -> Array:
    """Store the eigenvectors in the DS and return the values. Collective.

    ``contour`` is the RG of a CISS solve, which needs no left vectors, and otherwise None.
    """
    lib, comm = library(), ds.getComm()

    def solve() -> tuple[Pairs, Deflation] | None:
        lib.allocate_workspace(ds)
        return None if comm.getRank() else _eigenpairs(ds, choice.solver, contour)

    pairs, deflation = everywhere(comm, solve)
    with lib.vectors(ds) as (right, left):
        right[:], left[:] = pairs.right, pairs.left
    if choice.on_lock or choice.on_purge:
        everywhere(comm, lambda: _call_hooks(choice, pairs.values, deflation, contour))
    return pairs.values


def _eigenpairs(ds: Any, solver: Solver, contour: Any) -> tuple[Pairs, Deflation]:
    with library().coefficients(ds) as views:
        coeffs = to_monomial(views, ds.getPEPCoefficients())
    n, left = len(coeffs[0]), contour is None
    # JD improves its own pairs over many small projections, and CISS keeps only those inside.
    effort = {"refine": False} if contour is None else {"select": partial(_inside, contour)}
    try:
        values, right, found, deflation = call_solver(
            solver, coeffs, left=left, rank_tol=projection_rank_tol(n), **effort
        )
    except SingularPolynomialError:
        return _by_qz(ds), Deflation()
    if found is None:
        found = left_vectors(coeffs, values) if left else right
    pairs = Pairs(values, right, np.asarray(found))
    return pack(pairs, n * (len(coeffs) - 1), real=np.isrealobj(coeffs[0])), deflation


def _by_qz(ds: Any) -> Pairs:
    """A regular problem can have a singular projection. SLEPc's iterations recover from QZ's."""
    first, second = library().solve_with_qz(ds)
    values = np.where(abs(first) < INFINITY, first + 1j * second, INFINITY)
    with library().vectors(ds) as (right, left):
        return Pairs(values, right.copy(), left.copy())


def _call_hooks(choice: Choice, values: Array, deflation: Deflation, contour: Any) -> None:
    def send(hook: Hook | None, reason: str, chosen: Array, blocks: tuple[int, ...] = ()) -> None:
        if hook and len(chosen):
            hook(Event(reason, chosen, np.full(len(chosen), np.nan), blocks))

    finite = values[values != INFINITY]
    infinite = np.full(len(values) - len(finite), np.inf, complex)
    zeros = np.zeros(sum(deflation.zero_blocks), complex)
    send(choice.on_purge, "infinite", infinite, deflation.infinite_blocks)
    if contour is not None:
        send(choice.on_purge, "outside", finite[~_inside(contour, finite)])
    if contour is None or _inside(contour, zeros).all():
        send(choice.on_lock, "zero", zeros, deflation.zero_blocks)


def _inside(contour: Any, values: Array) -> Array:
    return contour.checkInside(values) >= 0 if len(values) else np.zeros(0, bool)

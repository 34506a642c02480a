"""Selecting kvarteig for a PEP, and carrying its exceptions across SLEPc's C code.

The state lives in attributes of the PETSc objects, so it goes when they are destroyed.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from kvarteig_rr.dense import kvarteig
from kvarteig_rr.extraction.events import Hook
from kvarteig_rr.extraction.solver import Solver
from kvarteig_rr.slepc.native import METHOD, borrowed, library, replace_method
from kvarteig_rr.slepc.projected import Choice, Projections
from kvarteig_rr.slepc.repairs import (
    forget_solution,
    honour_basis,
    preconditioner_restored,
    refusal_survived,
)

CHOICE = "kvarteig_rr.choice"  # on an attached PEP and on its DS
STOCK_METHOD = "kvarteig_rr.stock_method"  # on an attached PEP: what detach restores
LAST_CHOICE = "kvarteig_rr.last_choice"  # on a PEP: what its stored solution was computed with

_registered: Choice | None = None
_running: dict[int, Projections] = {}  # during PEP.solve, by the address of the DS


def attach(
    pep: Any,
    *,
    solver: Solver = kvarteig,
    on_lock: Hook | None = None,
    on_purge: Hook | None = None,
) -> None:
    """Make a PEP of type CISS or JD solve its projected problems with kvarteig.

    Call it on every rank, at any time before ``pep.solve()``. A second call replaces the first.

    Parameters
    ----------
    pep : slepc4py.SLEPc.PEP
    solver : callable
        The dense solver. It runs on rank 0, on monomial coefficients. Values that it leaves out
        or makes infinite are purged.
    on_lock, on_purge : callable, optional
        Called on every rank with an ``Event`` for each projected problem: ``on_lock`` for
        deflated zeros, ``on_purge`` for infinite values and those outside CISS's region.

    Returns
    -------
    None
        The PEP is changed in place: ``pep.solve()`` uses ``solver`` until `detach`.

    Raises
    ------
    TypeError
        If ``pep`` is not a PEP, or the solver or a hook is not callable.
    ValueError
        If the PEP has not been created or was destroyed, or if its type or extraction has no
        projected polynomial problem. ``pep.solve()`` checks type and extraction again, and also
        raises whatever the solver or a hook raised on any rank.
    LayoutError
        If this build of SLEPc is not laid out as expected.
    """
    _require_pep(pep)
    with refusal_survived(pep):
        choice = Choice(solver, on_lock, on_purge)
        if pep.getType():
            _require_projection(pep)
        _hook_into_slepc()
    with borrowed(pep.getDS()) as ds:
        if pep.getAttr(CHOICE) is None:
            pep.setAttr(STOCK_METHOD, 0 if ds.getMethod() == METHOD else ds.getMethod())
        pep.setAttr(CHOICE, choice)
        ds.setAttr(CHOICE, choice)
        _select(ds)


def detach(pep: Any) -> None:
    """Give a PEP back SLEPc's own dense solver. Its results stay until the next solve.

    Returns
    -------
    None
        The PEP is changed in place. It need not have been attached.

    Raises
    ------
    TypeError
        If ``pep`` is not a PEP.
    ValueError
        If it has not been created, or was destroyed.
    """
    _require_pep(pep)
    with borrowed(pep.getDS()) as ds:
        if ds.getMethod() == METHOD:
            ds.setMethod(pep.getAttr(STOCK_METHOD) or 0)
        pep.setAttr(CHOICE, None)
        ds.setAttr(CHOICE, None)


def register(
    *, solver: Solver = kvarteig, on_lock: Hook | None = None, on_purge: Hook | None = None
) -> None:
    """Let the option ``-ds_method 5`` select kvarteig for any PEP in this process.

    The parameters are those of `attach`, which takes precedence. A PEP without the option keeps
    SLEPc's own solver.

    Returns
    -------
    None
        The choice holds for the rest of the process, or until another call replaces it.

    Raises
    ------
    TypeError
        If the solver or a hook is not callable.
    LayoutError
        If this build of SLEPc is not laid out as expected.
    """
    global _registered
    choice = Choice(solver, on_lock, on_purge)
    if _registered is None:
        library().install_everywhere(_hook_into_slepc())
    _registered = choice


@functools.cache
def _hook_into_slepc() -> int:
    """Wrap ``PEP.solve``, since an exception cannot cross C, and return the callback's address."""
    cls = library().slepc.PEP
    stock = cls.solve

    @functools.wraps(stock)
    def solve(pep: Any) -> None:
        choice = _choice_of(pep)
        if pep and choice is not pep.getAttr(LAST_CHOICE):
            pep.setAttr(LAST_CHOICE, choice)
            if pep.getIterationNumber():
                forget_solution(pep)
        if choice is None:
            return stock(pep)
        with _plugged_in(pep, choice):
            return stock(pep)

    replace_method(cls, "solve", solve)
    return library().entry_point(_callback)


def _callback(handle: int, first: int, second: int | None) -> str | None:
    if handle in _running:
        return _running[handle].solve(first, second)
    with borrowed(library().wrap_ds(handle)) as ds:  # called from C, for a solver not known here
        choice = ds.getAttr(CHOICE) or _registered or Choice(kvarteig, None, None)
        return Projections(ds, choice).solve(first, second)


@contextmanager
def _plugged_in(pep: Any, choice: Choice) -> Iterator[None]:
    with refusal_survived(pep):
        _require_projection(pep)
    ciss = pep.getType() == "ciss"
    with borrowed(pep.getDS()) as ds, borrowed(pep.getRG()) as region:
        _select(ds)
        if ciss:
            honour_basis(pep, ds)
            projections = Projections(ds, choice, pep, contour=region)
        else:
            projections = Projections(ds, choice, pep, target=pep.getTarget())
        _running[ds.handle] = projections
        try:
            with nullcontext() if ciss else preconditioner_restored(pep):
                yield
        except (SystemError, library().petsc.Error):  # slepc4py raises either for an error code
            if projections.failure is None:
                raise
        finally:
            del _running[ds.handle]
    if projections.failure is not None:
        raise projections.failure


def _choice_of(pep: Any) -> Choice | None:
    if not pep:
        return None
    if pep.getAttr(CHOICE) or _registered is None:
        return pep.getAttr(CHOICE)
    with borrowed(pep.getDS()) as ds:
        return _registered if ds.getMethod() == METHOD else None


def _select(ds: Any) -> None:
    ds.setType("pep")
    library().install(ds.handle, _hook_into_slepc())
    ds.setMethod(METHOD)


def _require_pep(pep: Any) -> None:
    from slepc4py import SLEPc

    if not isinstance(pep, SLEPc.PEP):
        advice = "; kvarteig_rr.slepc.solve(eps) takes one" if isinstance(pep, SLEPc.EPS) else ""
        raise TypeError(f"pep must be a slepc4py PEP, not {type(pep).__name__}{advice}")
    if not pep:
        raise ValueError("pep has not been created, or was destroyed")


def _require_projection(pep: Any) -> None:
    kind = pep.getType() or "toar"
    if kind not in ("ciss", "jd"):
        raise ValueError(
            f"PEP type {kind!r} works on a linearization and has no projected polynomial problem "
            "for kvarteig to solve; call kvarteig_rr.slepc.solve(pep), which takes any type, "
            "or use 'ciss' or 'jd'"
        )
    extractions = library().slepc.PEP.CISSExtraction
    if kind == "ciss" and pep.getCISSExtraction() != extractions.RITZ:
        name = "Hankel" if pep.getCISSExtraction() == extractions.HANKEL else "CAA"
        raise ValueError(
            f"CISS's {name} extraction has no projected polynomial problem for kvarteig to "
            "solve; use the Ritz extraction, or call kvarteig_rr.slepc.solve(pep)"
        )

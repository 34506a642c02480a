"""``slepc.solve``: the region solver on the problem that a PEP or an EPS describes."""

from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

from kvarteig_rr import api
from kvarteig_rr.bindings.rg import as_query
from kvarteig_rr.core.errors import AccuracyWarning, warn
from kvarteig_rr.core.regions import Query, Region, ranks
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction.backend import require_tol
from kvarteig_rr.slepc import answer, question
from kvarteig_rr.slepc.coefficients import polynomial_of
from kvarteig_rr.slepc.deflation import deflation_of, without
from kvarteig_rr.slepc.ranks import team_on
from kvarteig_rr.slepc.source import (
    converged,
    is_eps,
    is_solved,
    operators,
    own_tolerance,
    tolerance,
)


def solve(pep_or_eps: Any, *, region: Query | None = None, **options: Any) -> Solution:
    """Every eigenvalue that a PEP or an EPS asks for, with the check that none is missing.

    The operators, the basis, the tolerance, a deflation space and the wanted values are read from
    the object, of any solver type, which keeps its settings and results. If it has been solved, its
    pairs are the start, and ``message`` names the values that they lacked. Collective.

    Parameters
    ----------
    pep_or_eps : slepc4py.SLEPc.PEP or slepc4py.SLEPc.EPS
        It asks for all values in its interval or its RG, if it has one, and otherwise for the first
        ``nev`` by its ``Which``. Where that is no part of the plane that can be searched, a region
        around its own values is checked, and ``message`` says so.
    region
        What to ask instead: anything that ``kvarteig_rr.solve`` takes.
    **options
        Passed to ``kvarteig_rr.solve``. They override what is read.

    Returns
    -------
    Solution
        As from ``kvarteig_rr.solve``, with this rank's rows of the vectors.

    Raises
    ------
    ValueError
        If the question is unbounded and the object has found no values, or if a deflation space is
        not invariant.
    TypeError
        If it is no PEP or EPS, or has a shell Mat and no ``linear_solver`` is given.

    Warns
    -----
    IncompleteWarning, BoundaryWarning
        As ``kvarteig_rr.solve`` does. The first also if a solve has left in doubt which values
        a deflation space held.
    AccuracyWarning
        If the backward error in the PEP's own basis misses the tolerance.
    """
    source = _require_source(pep_or_eps)
    team = team_on(source.getComm())
    with ExitStack() as stack:
        mats = operators(source, stack)
        found, vectors = converged(source, mats[0])
        asked = team.together(lambda: _question(source, found, region))
        polynomial = polynomial_of(source, mats, callable(options.get("linear_solver")), stack)
        deflation = deflation_of(source, mats, asked if region is None else None, found)
        start = vectors if len(found) and polynomial.blocks == 1 else None
        left = is_eps(source) and source.getTwoSided()
        read = {"start": start, "left": left, "progress": None, "tol": tolerance(source)}
        options = read | options
        workspace = stack.enter_context(closing(api.Workspace()))

        def search(query: Query) -> Solution:
            own = {**options, "tol": polynomial.tolerance(require_tol(options["tol"]))}
            return workspace.solve(polynomial.coeffs, query, **own)

        spare = deflation.size if deflation else 0
        result = polynomial.restore(answer.searched(asked, found, spare, search))
    if deflation:
        result = without(result, deflation)
    result = answer.chosen(asked, result, found)
    if not is_eps(source) and source.getBasis() != source.Basis.MONOMIAL:
        _warn_of_lost_digits(result, max(options["tol"], own_tolerance(source)))
    api.warn_of(result, options["tol"])
    remarks = [result.message, asked.remark]
    if is_solved(source):
        # Deflation has changed its vectors, unless the problem is Hermitian.
        own = found if deflation else answer.among(result, found, vectors, team)
        verb = "missed" if region is None and _was_asked(source, asked, found) else "lacks"
        remarks.append(_verdict(source, asked, result.values, own, verb))
    return replace(result, message="; ".join(filter(None, remarks)))


def _question(source: Any, found: Array, region: object) -> question.Question:
    if region is None:
        return question.read(source, found)
    query = as_query(region)
    if isinstance(query, Region):
        return question.Question(query)
    return question.Question(query, query.count, partial(ranks, query))


def _verdict(source: Any, asked: question.Question, values: Array, found: Array, verb: str) -> str:
    missed = answer.missed(asked, values, found, own_tolerance(source))
    what = f"{len(missed)} of these: {missed}" if len(missed) else "none of these"
    if not len(missed) and asked.count and len(values) > asked.count:
        what = f"none of the {asked.count} that were asked for"
    return f"the {type(source).__name__}'s own solve {verb} {what}"


def _was_asked(source: Any, asked: question.Question, found: Array) -> bool:
    """Whether its last solve was for all of this. With a threshold, ``nev`` may have ended it."""
    short = source.getConvergedReason() > 0 and len(found) < (asked.count or 0)
    return not (short or asked.threshold) and answer.is_answer_to(asked, found)


def _require_source(source: Any) -> Any:
    from slepc4py import SLEPc

    if not isinstance(source, SLEPc.PEP | SLEPc.EPS):
        raise TypeError(
            f"slepc.solve takes a slepc4py PEP or EPS, not {type(source).__name__}; "
            "kvarteig_rr.solve takes matrices"
        )
    if not source:
        raise ValueError(f"the {type(source).__name__} has not been created, or was destroyed")
    return source


def _warn_of_lost_digits(result: Solution, tol: float) -> None:
    if (worst := result.backward_error.max(initial=0)) > tol:
        text = (
            f"the backward error in the PEP's own basis is {worst:.0e}, above the tolerance "
            f"{tol:.0e}: the problem is solved in another basis"
        )
        warn(text, AccuracyWarning, stacklevel=3)

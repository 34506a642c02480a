"""The whole spectrum under one set of rank decisions, and second thoughts about those."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from kvarteig_rr.core.errors import SingularPolynomialError

from .deflated import deflated_part
from .options import Options
from .pairs import HOPELESS
from .polynomial import Polynomial
from .rank import RankRule
from .regularity import require_regular
from .report import Solution, finite_part
from .routes import Search
from .structure import Structure, find_structure


def solve_polynomial(
    poly: Polynomial, judged: Polynomial, options: Options, rules: list[RankRule]
) -> Solution:
    """Solve under the first rule, and under the next if that one deflates too much.

    ``judged`` is ``poly`` with the norms that errors are relative to. No rule deflates nothing.
    """
    rule, stricter = next(iter(rules), None), rules[1:]
    try:
        solution = _solve(poly, judged, options, rule)
    except SingularPolynomialError:
        if rule is None or not stricter:
            raise
        require_regular(poly, noise=rule.tol)
        return solve_polynomial(poly, judged, options, stricter)
    dropped = max((decision.dropped for decision in solution.deflation.decisions), default=0)
    if len(solution.failures) and any(other.tol < dropped for other in stricter):
        return min(solution, solve_polynomial(poly, judged, options, stricter), key=_worst)
    return solution


def without_balancing(poly: Polynomial, options: Options, solution: Solution) -> Solution:
    """Balancing can harm nearly triangular data: prefer ``poly``, if it is solved better."""
    with suppress(SingularPolynomialError, np.linalg.LinAlgError):
        other = _solve(poly, poly, options, solution.rule)
        blocks = (replace(s.deflation, decisions=()) for s in (solution, other))
        # On graded data a small unbalanced error proves nothing, so the values must agree too.
        if len(set(blocks)) == 1 and not len(other.failures) and _agree(solution, other):
            return other
    return solution


def _solve(
    poly: Polynomial, judged: Polynomial, options: Options, rule: RankRule | None
) -> Solution:
    """The eigenvalues at zero, the finite ones, and those at infinity."""
    structure = find_structure(poly, judged, rule) if rule else Structure.undeflated(poly)
    stages = {
        "balance": poly.balanced,
        "deflate": structure.zero.steps or structure.infinite.steps,
        "reverse": structure.reversed,
    }
    route, parts = [name for name, ran in stages.items() if ran], []
    tol = max(options.tol, rule.tol if rule else 0)  # deflation may spend the rank tolerance
    if structure.zero.steps:
        parts.append(deflated_part(judged, structure, options.sides, tol, at_infinity=False))
    if structure.remaining:
        pairs = Search(poly, structure, options, route).run()
        limits = np.where(options.selected(pairs.values, poly.real), options.tol, np.inf)
        parts.append(finite_part(poly, judged, pairs, limits))
    if structure.infinite.steps:
        parts.append(deflated_part(judged, structure, options.sides, tol, at_infinity=True))
    return Solution(poly, rule, parts, structure.deflation, tuple(route))


def _worst(solution: Solution) -> float:
    return float(solution.failures.max(initial=0))


def _agree(first: Solution, second: Solution) -> bool:
    moduli = [abs(np.concatenate([part.pairs.values for part in s.parts])) for s in (first, second)]
    return np.allclose(moduli[0], moduli[1], rtol=HOPELESS, atol=0)

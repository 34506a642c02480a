"""From a `Question` to its values: where to search, what to keep, and what SLEPc lacked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from kvarteig_rr.core.errors import UnboundedError
from kvarteig_rr.core.regions import Extreme, Interval, Nearest, Query, Rectangle, is_bounded
from kvarteig_rr.core.results import Solution, by_modulus, taken
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import inner, lengths, orthonormal
from kvarteig_rr.region.counting import cut
from kvarteig_rr.region.extreme.ranking import box_around, corners
from kvarteig_rr.slepc.question import Question

SAME_VALUE = 1e-4  # the relative error that SLEPc's default tolerance leaves in a double root
FIRST_COUNT, DOUBLINGS = 4, 8  # of a count that a threshold or an RG leaves open
FILTERED_DOUBLINGS = 4  # an RG may hold no value at all
HELD = 0.7  # the cosine between our vectors' span and one of SLEPc's that is among them
TIE = 1e-9  # relative
# A region around some values reaches beyond them by this share of their extent, and of their size.
BEYOND, LEAST_BEYOND = 0.53, 1.1e-3
ADVICE = (
    "once its solve() has found values, a region around them is checked; or pass a query, as in "
    "slepc.solve(solver, region=Nearest(0, 10))"
)

Solve = Callable[[Query], Solution]


def searched(question: Question, found: Array, spare: int, solve: Solve) -> Solution:
    """With the wanted values, if up to ``spare`` of the first are left out; and maybe others."""
    query = question.query
    try:
        if isinstance(query, Nearest | Extreme):
            if solution := _enough(question, query, spare, solve):
                return solution
            question = replace(question, obstacle="too many values come before the wanted ones")
        elif query:
            return _in_interval(query, solve) if isinstance(query, Interval) else solve(query)
    except UnboundedError:
        if not len(found):
            raise
        question = replace(question, obstacle="the spectrum reaches infinity")
    region = _around(question, found, spare, solve)
    solution = solve(region)
    remark = f"only {region}, around the values found, was checked, since {question.obstacle}"
    return replace(solution, message=f"{solution.message}; {remark}")


def _enough(
    question: Question, query: Nearest | Extreme, spare: int, solve: Solve
) -> Solution | None:
    """The query's values; more and more of them, until they pass the threshold or fill the RG."""
    count = max(query.count + spare, FIRST_COUNT if question.threshold else 0)
    for _ in range(1 + (DOUBLINGS if question.threshold else FILTERED_DOUBLINGS)):
        solution = solve(replace(query, count=count))
        is_last = len(solution.values) < count or solution.complete is False
        solution = _with_conjugates(solution) if question.mirrored else solution
        values = solution.values
        if question.threshold:
            done = not _asked_for(question, values, values).all()
        else:
            held = question.holds(values).sum() if question.holds else np.inf
            done = held >= (question.count or 0) + spare
        if done or is_last:
            return solution
        count *= 2
    return None


def chosen(question: Question, solution: Solution, found: Array) -> Solution:
    """The wanted ones among them. A bounded RG's values all stay."""
    if question.holds:
        solution = taken(solution, question.holds(solution.values))
    if question.query is None or isinstance(question.query, Nearest | Extreme):
        return taken(solution, _asked_for(question, solution.values, found))
    return solution


def is_answer_to(question: Question, found: Array) -> bool:
    """SLEPc sorts its values by what it was asked, so another order shows a later change."""
    order = question.ranks(found[: question.count]) if question.ranks else np.empty(0)
    slack = SAME_VALUE * np.abs(found[: len(order)])
    return bool(question.holds or (np.diff(order) >= -slack[1:]).all())


def were_due(question: Question, values: Array, found: Array) -> Array:
    """Marks those that come no later than the last of SLEPc's own that was asked for."""
    if not question.ranks:
        return np.ones(len(values), bool)
    last = question.ranks(found[: question.count]).max(initial=-np.inf)
    return question.ranks(values) <= last + SAME_VALUE * np.abs(values).max(initial=0)


def has_strangers(question: Question, values: Array, found: Array, tol: float) -> bool:
    """Whether one of SLEPc's values comes before the last of ours, and yet is none of them."""
    if not (question.ranks and len(values)):
        return False
    found = found[: question.count]
    early = found[question.ranks(found) < question.ranks(values).max()]
    gaps = np.abs(values[:, None] - early).min(axis=0)
    return bool((gaps > max(SAME_VALUE, tol**0.5) * np.abs(values).max()).any())


def among(solution: Solution, found: Array, vectors: Array, team: Team) -> Array:
    """Those of SLEPc's values whose vectors are ours too, since close values may be others."""
    span = orthonormal(team, solution.right.copy())
    held = np.linalg.norm(inner(team, span, vectors), axis=0)
    return found[held > HELD * lengths(team, vectors)]


def missed(question: Question, values: Array, found: Array, tol: float = 0) -> Array:
    """The values that SLEPc was asked for, and lacked. Any part of a tie will do."""
    values = values[_asked_for(question, values, found)]
    if question.ranks:
        values = values[np.argsort(question.ranks(values), kind="stable")]
    gaps = np.minimum(_gaps(values, found, max(SAME_VALUE, tol**0.5)), 1)
    ours, theirs = linear_sum_assignment(gaps)
    matched = ours[gaps[ours, theirs] < 1]
    due = min(question.count or len(values), len(values))
    ahead = np.zeros(len(values), bool)
    if question.ranks and due < len(values):
        ahead = question.ranks(values) + _ties(values) < question.ranks(values[due - 1 : due])
    lacking = max(due - len(matched), int(np.delete(ahead, matched).sum()))
    return np.delete(values, matched)[:lacking]


def _asked_for(question: Question, values: Array, found: Array) -> Array:
    """Marks them. Under a rule of the caller's own, only those that SLEPc chose are known to be."""
    if question.threshold and question.ranks and len(values):
        order = question.ranks(values)
        return order <= question.threshold(order.min())
    if question.count is not None and question.ranks is None:
        return _gaps(values, found, SAME_VALUE).min(axis=1, initial=1) < 1
    if question.count is None or question.ranks is None or len(values) <= question.count:
        return np.ones(len(values), bool)
    order = question.ranks(values)
    return order <= cut(order, _ties(values), question.count, 0)


def _ties(values: Array) -> Array:
    return TIE * np.abs(values)


def _gaps(values: Array, found: Array, share: float) -> Array:
    """Between each of ours and each of SLEPc's: below 1 if they differ by less than this share."""
    sizes = np.abs(values)
    reach = share * np.maximum(sizes, sizes.max(initial=0) * share or 1)
    return np.abs(values[:, None] - found) / reach[:, None]


def _around(question: Question, found: Array, spare: int, solve: Solve) -> Rectangle:
    """An object that has found nothing may have a target, near which it would have looked."""
    points = found[np.isfinite(found)][: question.count]
    if not len(points) and question.target is not None and question.count and not question.holds:
        points = solve(Nearest(question.target, question.count + spare)).values
    if not len(points):
        raise ValueError(f"no search could be shown to be complete: {question.obstacle}; {ADVICE}")
    if question.target is not None:
        points = np.append(points, question.target)
    extent = max(np.ptp(points.real), np.ptp(points.imag))
    return box_around(points, max(BEYOND * extent, LEAST_BEYOND * np.abs(points).max()) or 1.0)


def _in_interval(interval: Interval, solve: Solve) -> Solution:
    """An infinite end gives way to one just beyond the last value."""
    if is_bounded(interval):
        return solve(interval)
    ends = np.array([interval.low, interval.high])
    for which, end in zip(("smallest_real", "largest_real"), ends, strict=True):
        if np.isinf(end):
            last = solve(Extreme(1, which, interval))
            if last.complete is False:
                return last
            ends = np.append(ends, last.values.real)
    ends = ends[np.isfinite(ends)]
    margin = LEAST_BEYOND * np.abs(ends).max(initial=0) or 1.0
    low, high = (ends.min() - margin, ends.max() + margin) if len(ends) else (-margin, margin)
    return solve(Interval(max(low, interval.low), min(high, interval.high)))


def _with_conjugates(solution: Solution) -> Solution:
    """For real data, from the values above the axis."""
    values = solution.values
    lone = (values.imag > 0) & ~np.isin(values.conj(), values)
    ends = corners(solution.region.box)
    solution = taken(solution, np.append(np.arange(len(values)), np.flatnonzero(lone)))
    for part in solution.values, solution.right, solution.left:
        if part is not None:
            part[..., len(values) :] = part[..., len(values) :].conj()
    solution = replace(solution, region=box_around(np.append(ends, ends.conj())))
    return taken(solution, by_modulus(solution.values))

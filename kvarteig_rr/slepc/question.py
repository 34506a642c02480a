"""What a PEP or an EPS asks for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kvarteig_rr.bindings.rg import is_whole_plane, region_around, region_from_rg, unbounded
from kvarteig_rr.core.regions import Extreme, Interval, Nearest, Query, is_bounded, ranks
from kvarteig_rr.core.types import Array
from kvarteig_rr.slepc.native import borrowed
from kvarteig_rr.slepc.source import is_eps

ENDS = {
    "LARGEST_MAGNITUDE": "largest_magnitude",
    "LARGEST_REAL": "largest_real",
    "SMALLEST_REAL": "smallest_real",
    "LARGEST_IMAGINARY": "largest_imag",
    "SMALLEST_IMAGINARY": "smallest_imag",
}
SAME_FIT = 1e-6  # relative; found values that lie so much nearer to the target were not the shift's


@dataclass(frozen=True)
class Question:
    """SLEPc's wish for the ``count`` lowest ``ranks`` among the values that its RG ``holds``.

    Attributes
    ----------
    query
        One that finds them all. An `Interval` may have an infinite end. If there is none, the wish
        names no part of the plane that can be searched, and ``obstacle`` says why.
    count
        None for all.
    ranks
        None for a rule of the caller's own.
    threshold
        If there is one, it takes the place of the count: from the lowest rank, it gives the last.
    mirrored
        Whether the conjugates of the query's values are wanted too.
    """

    query: Query | None
    count: int | None = None
    ranks: Callable[[Array], Array] | None = None
    holds: Callable[[Array], Array] | None = None
    threshold: Callable[[float], float] | None = None
    target: complex | None = None
    mirrored: bool = False
    obstacle: str = ""
    remark: str = ""


def read(source: Any, found: Array) -> Question:
    """``found`` are the values of its last solve."""
    which, (low, high) = _which(source), source.getInterval()
    with borrowed(source.getRG()) as rg:
        filtered = not is_whole_plane(rg)
        contour = filtered and source.getType() == "ciss"
        if which == "ALL" and low < high and not contour:
            ends = (np.sign(end) * np.inf if unbounded(end) else end for end in (low, high))
            interval = Interval(*ends)
            return Question(interval, holds=None if is_bounded(interval) else interval.contains)
        everything = contour or which == "ALL"
        question = Question(None) if everything else _by_rank(source, which, found)
        if not filtered:
            return replace(question, obstacle=question.obstacle or "Which.ALL has no interval")
        try:
            return replace(question, query=region_from_rg(rg), mirrored=False)
        except ValueError as error:
            question = replace(question, holds=partial(_in_rg, source), obstacle=str(error))
            if rg.getComplement() or unbounded(*rg.computeBoundingBox()):
                return question
            return replace(question, query=region_around(rg), mirrored=False)


def _by_rank(source: Any, which: str, found: Array) -> Question:
    count = max(source.getDimensions()[0], 1)
    own_rule = Question(None, max(len(found), 1))
    # Older versions of slepc4py cannot be asked for a selection, or for a threshold.
    if which == "USER" or getattr(source, "getArbitrarySelection", bool)():
        return replace(own_rule, obstacle="the selection is an arbitrary rule of your own")
    question = _standard(source, which, count, found)
    level, relative = source.getThreshold() if hasattr(source, "getThreshold") else (np.inf, False)
    if unbounded(level):
        return question
    if which.startswith("TARGET"):
        return replace(own_rule, obstacle="it has a threshold beside a target")
    level *= -1 if which.startswith("LARGEST") else 1
    threshold = (lambda first: -level * first) if relative else (lambda _: level)
    return replace(question, count=None, threshold=threshold)


def _standard(source: Any, which: str, count: int, found: Array) -> Question:
    from petsc4py import PETSc

    strip = f"Which.{which} asks for a strip of the plane, which has no ends"
    if "IMAGINARY" in which and np.dtype(PETSc.ScalarType).kind != "c":  # it ignores the sign
        if which == "LARGEST_IMAGINARY":
            upper = Extreme((count + 1) // 2, ENDS[which])
            return Question(upper, count, lambda z: -np.abs(z.imag), mirrored=True)
        return Question(None, count, lambda z: np.abs(z.imag), target=0, obstacle=strip)
    if which in ENDS:
        end = Extreme(count, ENDS[which])
        return Question(end, count, partial(ranks, end))
    target, remark = (0j, "") if which == "SMALLEST_MAGNITUDE" else _target(source, found)
    if which == "TARGET_REAL" and _has_real_spectrum(source):
        which, target = "TARGET_MAGNITUDE", complex(target.real)
    question = Question(None, count, target=target, obstacle=strip, remark=remark)
    if which == "TARGET_REAL":
        return replace(question, ranks=lambda z: np.abs((z - target).real))
    if which == "TARGET_IMAGINARY":
        return replace(question, ranks=lambda z: np.abs((z - target).imag))
    nearest = Nearest(target, count)
    return replace(question, query=nearest, ranks=partial(ranks, nearest))


def _target(source: Any, found: Array) -> tuple[complex, str]:
    """With a remark. A target of 0 cannot be told from none, but a solve shows which was meant."""
    target = complex(source.getTarget())
    with borrowed(source.getST()) as st:
        shift = complex(st.getShift()) if _inverts(st) else 0j
    if target or not shift:
        return target, ""
    if len(found) and np.abs(found).min() < (1 - SAME_FIT) * np.abs(found - shift).min():
        return target, ""
    return shift, "no target is set, so the ST's shift was taken for it"


def _inverts(st: Any) -> bool:
    return st.getType() in ("sinvert", "cayley")


def _in_rg(source: Any, values: Array) -> Array:
    with borrowed(source.getRG()) as rg:
        return np.array([rg.checkInside([value])[0] >= 0 for value in values], bool)


def _which(source: Any) -> str:
    """The name of the selection. One that is not set is what SLEPc would make it, or the target."""
    if chosen := source.getWhichEigenpairs():
        return next(name for name, value in vars(source.Which).items() if value == chosen)
    with borrowed(source.getST()) as st:
        inverted = _inverts(st)
    targeted = source.getTarget() or (source.getType() == "jd" and not is_eps(source))
    return "TARGET_MAGNITUDE" if inverted or targeted else "LARGEST_MAGNITUDE"


def _has_real_spectrum(source: Any) -> bool:
    kinds = source.ProblemType
    real = (kinds.HEP, kinds.GHEP) if is_eps(source) else (kinds.HYPERBOLIC,)
    return source.getProblemType() in real

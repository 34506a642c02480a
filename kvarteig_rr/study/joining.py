"""One solution from several: of parts of a problem, or of parts of a region."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.core.regions import Disc, Nearest, Region
from kvarteig_rr.core.results import PER_VALUE, Solution, Work, taken
from kvarteig_rr.region.counting import cut

TIE = 1e-10  # relative; twins in two classes of parity agree to this


def side_by_side(solutions: Sequence[Solution], region: Region) -> Solution:
    """All their values, one solution after another. The least complete one gives the status."""
    worst = min(solutions, key=lambda s: ([False, None, True].index(s.complete), -len(s.values)))
    if len(solutions) == 1:
        return replace(worst, region=region)
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(solution, name) for solution in solutions], axis=-1)
        for name in PER_VALUE
        if getattr(worst, name) is not None
    }
    lasts = [solution.history[-1] for solution in solutions if solution.history]
    history = [record for solution in solutions for record in solution.history[:-1]]
    if lasts:
        history.append(replace(max(lasts, key=lambda last: last.error), locked=parts["values"]))
    risks = [s.miss_probability for s in solutions if s.miss_probability is not None]
    return replace(
        worst,
        **parts,
        region=region,
        history=tuple(history),
        work=sum((solution.work for solution in solutions), Work()),
        miss_probability=sum(risks) if risks and worst.complete else None,
    )


def over_boxes(solutions: Sequence[Solution], hull: Region) -> Solution:
    """Of one problem. A value on the edge between two boxes counts once."""
    kept = [solutions[0]]
    for solution in solutions[1:]:
        gaps = np.abs(solution.values[:, None] - kept[-1].values).min(axis=1, initial=np.inf)
        twice = solution.near_boundary & (gaps <= COINCIDENT * np.abs(solution.values))
        kept.append(taken(solution, ~twice))
    return side_by_side(kept, hull)


def nearest_of_all(solutions: Sequence[Solution], query: Nearest) -> Disc:
    """The disc that answers the query, given each part's answer to it."""
    values = np.concatenate([solution.values for solution in solutions])
    radii = [s.region.hull.radius for s in solutions if len(s.values) >= query.count]
    widest = min(radii, default=max(solution.region.hull.radius for solution in solutions))
    if len(values) <= query.count:
        return Disc(query.target, widest)
    edge = cut(np.abs(values - query.target), TIE * np.abs(values), query.count, widest)
    return Disc(query.target, edge)

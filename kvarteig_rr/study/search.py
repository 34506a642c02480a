"""A flow's eigenvalues in a region, part by part."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.correctors import team_for
from kvarteig_rr.core.regions import Nearest, Query, Rectangle
from kvarteig_rr.core.results import Solution, taken
from kvarteig_rr.core.types import Array
from kvarteig_rr.study.direction import growing, is_wave, may_grow
from kvarteig_rr.study.growth import hull_of
from kvarteig_rr.study.joining import nearest_of_all, over_boxes
from kvarteig_rr.study.model import FlowModel
from kvarteig_rr.study.waves import Question, Spatial, Temporal

MOST_REFITTED = 50  # values; a fitted free stream would add to a crowd that is already dear

Wish = Query | list[Rectangle]  # a list stands for the growing modes in those boxes


class Found(NamedTuple):
    """The solution of one part of a model, and which of its values are discrete modes."""

    model: FlowModel
    solution: Solution
    discrete: Array

    def only(self, chosen: Array) -> "Found":
        return Found(self.model, taken(self.solution, chosen), self.discrete[chosen])


def search(
    model: FlowModel, at: Question, wish: Wish, refit: bool, comm: Any = None, **options: Any
) -> list[Found]:
    """``refit`` lets a free stream be fitted to the modes."""
    parts: Iterable[FlowModel] = [model] if needs_whole_matrices(options) else model.parts(at)
    found = [_in_part(part, at, wish, refit, comm, options) for part in parts]
    if isinstance(wish, Nearest) and len(found) > 1:
        disc = nearest_of_all([one.solution for one in found], wish)
        found = [one.only(disc.contains(one.solution.values)) for one in found]
        found = [one._replace(solution=replace(one.solution, region=disc)) for one in found]
    return found


def needs_whole_matrices(options: dict[str, Any]) -> bool:
    """Whether the caller's options refer to the matrices that `orr_sommerfeld` gives."""
    hooked = any(options.get(name) is not None for name in ("on_lock", "on_purge"))
    return hooked or _fixes_the_basis(options)


def _fixes_the_basis(options: dict[str, Any]) -> bool:
    return options.get("start") is not None or callable(options.get("linear_solver"))


def grows(found: Found, at: Question, comm: Any) -> Array:
    values = found.solution.values
    if isinstance(at, Temporal):
        return values.imag > 0
    result = np.zeros(len(values), bool)
    if found.discrete.any():
        result[found.discrete] = team_for(comm).share(
            lambda: growing(found.model.affordable, values[found.discrete], at)
        )
    return result


def _in_doubt(found: Found, at: Question) -> Array:
    """Which values seem to be growing waves, but reach the cut in a free stream."""
    values = found.solution.values
    seeming = may_grow(found.model, at, values)
    if isinstance(at, Spatial):
        seeming &= is_wave(found.model, values, at)
    return seeming & ~found.discrete


def _in_part(
    model: FlowModel, at: Question, wish: Wish, refit: bool, comm: Any, options: dict[str, Any]
) -> Found:
    team = team_for(comm)
    with closing(Workspace()) as workspace:
        if isinstance(wish, list):
            each = [model.solve(workspace, at, box, comm, **options) for box in wish]
            solution = over_boxes(each, hull_of(wish))
        else:
            solution = model.solve(workspace, at, wish, comm, **options)
    values = solution.values
    found = Found(model, solution, team.share(lambda: model.is_discrete(values, at)))
    if refit and not _fixes_the_basis(options) and len(values) <= MOST_REFITTED:
        better = team.share(lambda: model.refitted(values[found.discrete], solution.region, at))
        if better is not None:
            return _in_part(better, at, wish, False, comm, options)
    if isinstance(wish, list):
        found = found.only(grows(found, at, comm) | _in_doubt(found, at))
    if not len(found.solution.values):
        model.release()
    return found

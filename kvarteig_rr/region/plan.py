"""Which patches to search: first the whole region, then what each task leaves of it.

A plan knows nothing of how many tasks can run at once, so the values do not depend on that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Cell, Patch
from kvarteig_rr.region.placement import DOUBT, sides_of
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.task import MOST_TASKS
from kvarteig_rr.region.tasks import Outcome, Task

MOST_FAILURES = 8  # so that a hopeless region ends within minutes
OVERLAP, MOST_OVERLAP = 0.03, 0.4  # of a patch's sides; more than the least where errors need it
EFFORT, MOST_GROWTH = 0.7, 4  # a tile is sized to take this much, judging by its neighbour
BANDS = 4  # a part that is wider than this many tiles is not tiled; its center is tried first
ROW = 8  # a part that is longer than this many tiles has its middle searched first, for a size
FEW = 4  # values; a patch that narrowed with fewer met a crowd, and its size tells nothing
LENIENCE = 0.5  # tiles by which a row may be too high, before it is cut in two
UNTILED = complex(np.inf, np.inf)
HOLE = 1e-4  # of the reach: left out around a value whose copies cannot be listed


class Part(NamedTuple):
    """What remains to be searched, with the width and height of tile that should suit it."""

    patch: Patch
    size: complex = UNTILED
    overlap: complex = 0j
    retry: bool = False


class Plan:
    """Covers a fixed region.

    Attributes
    ----------
    done
        The outcomes so far, with their mirror images. Parts that were given up are among them.
    region
        What the answer is complete in. It does not change if ``is_final``.
    """

    is_final = True

    def __init__(self, problem: Problem, region: Region) -> None:
        self.region = region
        self.done: list[Outcome] = []
        self._problem = problem
        self._issued = 0

    def first(self) -> list[Task]:
        return self._tasks([Part(Patch(self.region))])

    def rest(self, outcomes: Sequence[Outcome]) -> list[Task]:
        """Take in the outcomes of the last tasks, and give the next."""
        return self._tasks(self._take(outcomes))

    def sides(self, values: Array, radii: Array) -> tuple[Array, Array]:
        """Masks of the values that are wanted or may be, and of those that cannot be told."""
        return sides_of(self.region, values, radii)

    def may_want(self, value: complex) -> bool:
        """Whether trouble at this point, in a patch, concerns the answer."""
        return True

    def _take(self, outcomes: Sequence[Outcome]) -> list[Part]:
        parts = []
        for outcome in outcomes:
            if outcome.task.retry and outcome.worst.fails:
                continue  # the first patch's pairs stand, or give a finding of their own
            if outcome.multiple:
                outcome, rest = _around_multiple(outcome, self._problem.real)
                parts += rest
            else:
                parts += _remainder(outcome, self._problem.real)
            parts += [Part(patch, retry=True) for patch in outcome.retries]
            self._enter(outcome)
        return parts

    def _enter(self, outcome: Outcome) -> None:
        self.done.append(outcome)
        if outcome.patch.mirrored:
            self.done.append(outcome.mirror_image())

    def _tasks(self, parts: list[Part]) -> list[Task]:
        tasks = []
        for part in parts:
            for patch, whole in _tiles(part, self._problem.real):
                tasks.append(self._task(self._issued, patch, whole, retry=part.retry))
                self._issued += 1
        statuses = [outcome.worst for outcome in self.done]
        failures = sum(status.fails for status in statuses)
        if (
            self._issued <= MOST_TASKS
            and failures < MOST_FAILURES
            and Status.MEMORY not in statuses
        ):
            return tasks
        # Whatever is left out makes the result incomplete, for the reason that ended the run.
        cause = max(statuses, key=lambda status: status.rank)
        cause = Status.PATCHES if self._issued > MOST_TASKS else cause
        for task in tasks:
            if not task.retry:
                self._enter(Outcome(task, task.part, cause, Pairs.none(self._problem)))
        return []

    def _task(self, number: int, patch: Patch, part: Patch, *, retry: bool) -> Task:
        return Task(number, patch, part, retry=retry)


def _remainder(outcome: Outcome, real: bool) -> list[Part]:
    """What the task has left of its part."""
    done, task = outcome.patch, outcome.task
    whole = replace(task.part, region=done.region) if task.unscaled else task.part
    if done.cell == whole.cell:
        return []
    searched = replace(whole, cell=done.cell)
    sides = searched.sides
    error = float(outcome.pairs.radii.max(initial=0))
    needed = 4 * DOUBT * error * (1 + 1j)  # twice what makes any value safe in one of the two
    left_over = _each(lambda side, most: most - side if side < most else most, sides, whole.sides)
    least = _each(min, OVERLAP * sides, MOST_OVERLAP * left_over)
    overlap = _each(np.clip, needed, least, MOST_OVERLAP * sides)
    narrowed = done.cell != task.patch.cell
    growth = EFFORT if narrowed else EFFORT / max(outcome.effort, EFFORT / MOST_GROWTH)
    size = _each(lambda side, most: growth * side if side < most else np.inf, sides, whole.sides)
    # With no value in the way, it was held back by those along the boundary, as its neighbours are.
    in_the_way = task.bound or task.patch.contains(outcome.ritz.values).any()
    if outcome.status.fails or (narrowed and in_the_way and len(outcome.pairs) < FEW):
        size = UNTILED
    if not narrowed:
        upright = whole.sides.real > whole.sides.imag
        rest = whole.without(done.cell, overlap, upright=upright, real=real)
        return [Part(patch, size, overlap, task.retry) for patch in rest]
    # Cut along the spectrum, so that the parts beside it are long and clear.
    values = outcome.ritz.values
    values = values[np.abs(values - searched.center) < 2 * whole.reach]
    upright = bool(len(values) and values.imag.std() > values.real.std())
    parts = []
    for patch in whole.without(done.cell, overlap, upright=upright, real=real):
        crowded = (patch.distance(values) < searched.reach / 4).any()
        parts.append(Part(patch, size if crowded else UNTILED, overlap, task.retry))
    return parts


def _around_multiple(outcome: Outcome, real: bool) -> tuple[Outcome, list[Part]]:
    """The outcome for a hole around a value with too many copies, and all the rest again."""
    assert outcome.multiple
    task, value = outcome.task, outcome.multiple.value
    whole = replace(task.part, region=outcome.patch.region) if task.unscaled else task.part
    half = max(HOLE * outcome.patch.reach, 8 * outcome.multiple.radius) * (1 + 1j)
    hole = Cell.around(value, half)
    pairs = outcome.pairs[hole.depth(outcome.pairs.values) >= 0]
    rest = whole.without(hole, half / 4, upright=False, real=real)
    patch = replace(whole, cell=hole)
    return replace(outcome, patch=patch, pairs=pairs), [Part(part) for part in rest]


def _tiles(part: Part, real: bool) -> list[tuple[Patch, Patch]]:
    """The patches to search now, each with the part that it answers for."""
    whole = part.patch
    sides, low = whole.sides, whole.box.lower_left
    counts = np.array([sides.real / part.size.real, sides.imag / part.size.imag])
    counts[counts.argmin()] -= LENIENCE * (counts.max() > 1)
    columns, rows = np.ceil(counts - OVERLAP).clip(1)
    if max(columns, rows) == 1 or min(columns, rows) > BANDS:
        return [(whole, whole)]
    step = complex(sides.real / columns, sides.imag / rows)

    def tile(column: float, row: float) -> Patch:
        center = low + complex((column + 0.5) * step.real, (row + 0.5) * step.imag)
        on_axis = real and whole.symmetric
        return whole.within(
            Cell.around(center.real if on_axis else center, (step + part.overlap) / 2)
        )

    mirrors = real and whole.symmetric and rows > 1
    if min(columns, rows) > 1 or max(columns, rows) > ROW or mirrors:
        middle = tile(columns // 2, rows // 2)
        return [(whole if middle.empty else middle, whole)]
    tiles = (tile(column, row) for column in range(int(columns)) for row in range(int(rows)))
    return [(patch, patch) for patch in tiles if not patch.empty]


def _each(function: Callable[..., float], *sizes: complex) -> complex:
    """The function of the widths, and of the heights."""
    return complex(function(*(size.real for size in sizes)), function(*(s.imag for s in sizes)))

"""Covering a region by discs that are not crowded, and joining what they hold."""

from collections import deque
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.contour.driver import Found, Search
from kvarteig_rr.contour.seeds import CrowdedError
from kvarteig_rr.contour.settings import Settings
from kvarteig_rr.core.regions import Disc, Rectangle, Region
from kvarteig_rr.core.results import Iteration
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction import Event

# A disc is searched a little beyond what it must cover, by an odd amount. So a value on the
# region's boundary is well inside the circle, and no round number lies on a node.
MARGIN = 0.00537
FRINGE = 1e-3  # radii beyond its box that a disc answers for, at least
MOST_SEARCHES = 400  # then no disc is split further
SMALLEST = 1e-6  # of the region's radius: a smaller disc is not split


@dataclass(frozen=True)
class _Cell:
    found: Found
    owned: Disc  # its circle passes through a gap between the values


class Cover:
    """Searches the region's enclosing disc, and the parts of its box wherever that is crowded."""

    def __init__(self, problem: Problem, region: Region, settings: Settings) -> None:
        self._problem, self._region, self._settings = problem, region, settings
        self._cells: list[_Cell] = []
        self.history: list[Iteration] = []

    def run(self, start: Array | None) -> Found:
        queue, searches = deque([self._region]), 0
        while queue:
            part, searches = queue.popleft(), searches + 1
            hull = part.hull
            may_split = (
                searches + len(queue) < MOST_SEARCHES
                and hull.radius > SMALLEST * self._region.hull.radius
            )
            disc = Disc(hull.center, (1 + MARGIN) * hull.radius)
            search = Search(
                self._problem, disc, self._settings, self._report, start=start, may_split=may_split
            )
            try:
                found = search.run()
            except CrowdedError:
                queue.extend(box for box in _parts(part.box) if _meets(box, self._region))
            else:
                self._cells.append(_Cell(found, _through_gap(hull, found.values)))
            start = None
        return _join(self._cells)

    def _report(self, iteration: Iteration, events: list[Event]) -> None:
        self.history.append(iteration)
        self._problem.team.together(lambda: self._call_hooks(iteration, events))

    def _call_hooks(self, iteration: Iteration, events: list[Event]) -> None:
        """A value that locks outside the region, or that an earlier disc owns, is not reported."""
        settings = self._settings
        for event in events:
            if event.reason not in ("converged", "zero"):
                if settings.on_purge is not None:
                    settings.on_purge(event)
            elif settings.on_lock is not None:
                new = self._region.contains(event.values) & ~_owned(event.values, self._cells)
                if new.any():
                    settings.on_lock(
                        replace(event, values=event.values[new], errors=event.errors[new])
                    )
        if settings.monitor is not None:
            settings.monitor(iteration)


def _parts(box: Rectangle) -> list[Rectangle]:
    """Halves across the long side, or quarters if the box is nearly square."""
    low, high = box.lower_left, box.upper_right
    width, height = (high - low).real, (high - low).imag
    xs = np.linspace(low.real, high.real, 3 if 1.5 * width > height else 2)
    ys = np.linspace(low.imag, high.imag, 3 if 1.5 * height > width else 2)
    return [
        Rectangle(complex(x0, y0), complex(x1, y1))
        for (x0, x1), (y0, y1) in product(pairwise(xs), pairwise(ys))
    ]


def _meets(box: Rectangle, region: Region) -> bool:
    """By the region's symmetry, the box's point nearest its center decides."""
    center, low, high = region.hull.center, box.lower_left, box.upper_right
    x, y = np.clip(center.real, low.real, high.real), np.clip(center.imag, low.imag, high.imag)
    return bool(region.contains(complex(x, y)))


def _through_gap(hull: Disc, values: Array) -> Disc:
    """A disc a little larger than ``hull`` whose circle stays as far from the values as it can."""
    low, high = hull.radius * (1 + np.array([FRINGE, MARGIN]))
    radii = np.sort(np.clip([low, high, *np.abs(values - hull.center)], low, high))
    widest = np.diff(radii).argmax()
    return Disc(hull.center, radii[widest : widest + 2].mean())


def _owned(values: Array, cells: list[_Cell]) -> Array:
    taken = np.zeros(len(values), bool)
    for cell in cells:
        taken |= cell.owned.contains(values)
    return taken


def _agree(first: _Cell, second: _Cell) -> bool:
    """Whether two discs count the same values in their overlap."""
    counts = [
        np.sum(first.owned.contains(values) & second.owned.contains(values))
        for values in (first.found.values, second.found.values)
    ]
    return bool(counts[0] == counts[1])


def _join(cells: list[_Cell]) -> Found:
    """Each value comes from the first disc that owns its place; complete discs go first."""
    if len(cells) == 1:
        return cells[0].found
    cells = sorted(cells, key=lambda cell: [True, None, False].index(cell.found.complete))
    complete, message = cells[-1].found.complete, cells[-1].found.message
    if complete is not False and not all(_agree(*pair) for pair in combinations(cells, 2)):
        complete = False
        message = "overlapping discs disagree on the count: use a smaller region, with check=True"
    values, vectors, errors, deflation = [], [], [], Deflation()
    for index, cell in enumerate(cells):
        found = cell.found
        mine = cell.owned.contains(found.values) & ~_owned(found.values, cells[:index])
        values.append(found.values[mine])
        vectors.append(found.vectors[:, mine])
        errors.append(found.backward_error[mine])
        if (values[-1] == 0).any():
            deflation = found.deflation
    return Found(
        np.hstack(values), np.hstack(vectors), np.hstack(errors), deflation, complete, message
    )

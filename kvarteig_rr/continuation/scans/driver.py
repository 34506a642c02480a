"""The one loop of a scan: solve anchors until the projection settles every other point."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kvarteig_rr.bindings.products import as_coefficients
from kvarteig_rr.continuation.branches import cheapest, picked
from kvarteig_rr.continuation.scans.anchor import Anchor, Order
from kvarteig_rr.continuation.scans.crew import Crew
from kvarteig_rr.continuation.scans.linking import Step, link, step_between
from kvarteig_rr.continuation.scans.model import Model
from kvarteig_rr.continuation.scans.points import distances
from kvarteig_rr.continuation.scans.reach import Outlines, within_reach
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.record import Record
from kvarteig_rr.continuation.scans.seeds import Seeds
from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.results import Work
from kvarteig_rr.core.types import Array
from kvarteig_rr.region.placement import DOUBT

FIRST_BATCH, LARGEST_BATCH = 4, 256  # of points that are read before the next anchor is chosen
CLEARANCE = 1.05  # times the farthest guard's distance, which the search knew only roughly
ROUGH = 1e-2  # radii: a guess that is farther off tells nothing of how good the bounds are
SAMPLES = 16  # for each parameter: the first points of a window, which read its whole projection


class Driver:
    """Every method is collective. After `run`, ``ledger`` has every point's values and links."""

    model: Model  # that of the window that was last worked on
    window: Array

    def __init__(
        self, terms: Terms, query_at: Callable[[Array], Query], rtol: float, crew: Crew
    ) -> None:
        self.terms = terms
        self.query_at = query_at
        self.rtol = rtol
        self.crew = crew
        self.points = terms.points
        self.edges = self.points.edges()
        self.work = Work()
        self.window = np.empty(0, int)

    def run(self, queries: list[Query], record: Record, line: Progress) -> None:
        """Cover the points window by window. One that needs too many vectors is halved."""
        self.ledger = ledger = record.load()
        self._record = record
        self._line = line
        self._outlines = Outlines.of(self.points.rows, queries)
        for number in self.edges:
            while not ledger.finished[number]:
                window = ledger.window_of(number)
                if self._cover(window):
                    ledger.finished[window] = True
                    for done in window:
                        ledger.anchors.pop(done, None)
                    record.save(ledger)
                else:
                    ledger.windows[self.points.upper_half(window)] = ledger.windows.max() + 1

    def order(self, row: Array) -> Order:
        coeffs = as_coefficients(self.terms.rows_at(row), self.terms.team)
        return Order(coeffs, self.query_at(row), self.terms.scales)

    def read(self, rows: list[Array], *, local: bool = True) -> list[Reading]:
        """By the present model."""
        readings: list[Reading] = []
        while len(readings) < len(rows):
            self.terms.make_room()
            requests = []
            for row in rows[len(readings) :]:
                requests.append(self.model.request(row, self.query_at(row)))
                if self.terms.full:
                    break
            projection = self.model.projection()
            if local:
                requests = list(map(self.model.with_span, requests))
            readings += self.crew.read(projection, requests)
        return readings

    def _cover(self, window: Array) -> bool:
        """False if the model runs out of room first."""
        ledger = self.ledger
        order = self.points.spread(window)
        self.model = Model(self.terms, self.rtol)
        self.window = window
        self._vouched = np.zeros(len(self.points), bool)  # within the reach of some anchor
        self._guesses: dict[int, Reading] = {}  # the last readings that stayed active
        first = min(self.points.dimension, 2) + 2
        todo = [n for j, n in enumerate(order) if j < first or ledger.checked[n]]
        todo += self._unchecked(order[first:])[: -len(self._unchecked(todo)) % self.crew.width]
        while todo:
            predicted = self._solve(self._unchecked(todo), window)
            if not self._take_in(todo) and self._unchecked(order):
                return False
            self._record.save(ledger)
            todo = self._unsettled(order)
            if not (todo or predicted):
                todo = self._unchecked(order)[: self.crew.width]
            todo = todo or self._link(window)
        return True

    def _solve(self, numbers: list[int], window: Array) -> bool:
        """Make these points anchors, and say whether the model had predicted all of them."""
        ledger = self.ledger
        anchors = self.crew.solve([self.order(self.points.rows[number]) for number in numbers])
        if len(anchors) > 1 and all(a.singular for a in anchors) and not ledger.checked.any():
            raise SingularPolynomialError(anchors[0].fault)
        predicted, surprised = bool(numbers), False
        for number, anchor in zip(numbers, anchors, strict=True):
            guess = ledger.readings.pop(number, None) or self._guesses.get(number)
            predicted &= guess is not None and _agrees(guess, anchor)
            surprised |= guess is not None and not _agrees(guess, anchor)
            if guess:
                self.model.calibration.enter(*_evidence(guess, anchor))
            ledger.anchors[number] = anchor
            ledger.checked[number] = True
            if anchor.fault:
                ledger.faults[number] = anchor.fault
            self.work += anchor.work
        if surprised:  # so no reading can be trusted
            self.model.seeds = Seeds(self.points, self.rtol)
            for number in self._unchecked(window.tolist()):
                ledger.readings.pop(number, None)
        self._show()
        return predicted

    def _take_in(self, numbers: list[int]) -> bool:
        """Add these anchors to the model, and read them; False if some found no room."""
        ledger, rows = self.ledger, self.points.rows
        anchors = [ledger.anchors[number] for number in numbers]
        added = [
            self.model.add(anchor, rows[number], self.query_at(rows[number]))
            for number, anchor in zip(numbers, anchors, strict=True)
        ]
        if not all(added) and self._unchecked(self.window.tolist()):
            return False
        readings = self.read([rows[number] for number in numbers], local=False)
        for number, anchor, reading in zip(numbers, anchors, readings, strict=True):
            self.model.seeds.sow(reading)
            clearance = CLEARANCE * anchor.clearance
            self._vouched |= within_reach(reading, clearance, self._outlines)
            if reading.excess or not _agrees(reading, anchor):
                reading = self.model.own_reading(anchor, rows[number], self.query_at(rows[number]))
            ledger.readings[number] = replace(reading, coordinates=None)
        return all(added)

    def _unsettled(self, order: list[int]) -> list[int]:
        """Read points until some stay active, and give those where anchors would help most."""
        ledger = self.ledger
        exposed = [number for number in self._unchecked(order) if not self._vouched[number]]
        if doubtful := exposed or self._beside_faults(order):
            return doubtful[: self.crew.width]
        samples = set(order[: SAMPLES * self.points.dimension + 1])
        todo = [number for number in order if number not in ledger.readings]
        size = max(FIRST_BATCH, 2 * self.crew.width)
        while todo:
            local = todo[0] not in samples
            batch = [number for number in todo[:size] if (number not in samples) == local]
            todo = todo[len(batch) :]
            size = min(2 * size, LARGEST_BATCH)
            self._guesses = {}
            rows = [self.points.rows[number] for number in batch]
            for number, reading in zip(batch, self.read(rows, local=local), strict=True):
                if reading.excess:
                    self._guesses[number] = reading
                else:
                    self.model.seeds.sow(reading)
                    ledger.readings[number] = replace(reading, coordinates=None)
            self._show()
            if self._guesses:
                worst = sorted(self._guesses, key=lambda number: -self._guesses[number].excess)
                return worst[: self.crew.width]
            self._record.save(ledger, urgent=False)
        return []

    def _beside_faults(self, order: list[int]) -> list[int]:
        """The points whose nearest anchor is incomplete, so that nothing vouches for them."""
        ledger, places = self.ledger, self.points.places
        if not ledger.faults:
            return []
        anchors = [number for number in order if ledger.checked[number]]
        return [
            number
            for number in self._unchecked(order)
            if anchors[distances(places[anchors], places[number]).argmin()] in ledger.faults
        ]

    def _link(self, window: Array) -> list[int]:
        """Link the window's points, and give some at which a branch ends within the region."""
        ledger = self.ledger
        inside = set(window.tolist())
        edges = [
            (before, after)
            for after, before in self.edges.items()
            if before >= 0
            and (before in inside or after in inside)
            and all(number in inside or ledger.finished[number] for number in (before, after))
        ]
        ends = [(ledger.readings[before], ledger.readings[after]) for before, after in edges]
        steps: list[Step] = (
            [step_between(*pair) for pair in ends]
            if not self.model.bases.size
            else link(ends, self.read)
        )
        suspects = set()
        for edge, step in zip(edges, steps, strict=True):
            ledger.picks[edge[1]] = step.picks
            if step.broken:
                suspects |= inside & set(edge)
        return self._unchecked(sorted(suspects))

    def _unchecked(self, numbers: list[int]) -> list[int]:
        return [number for number in numbers if not self.ledger.checked[number]]

    def _show(self) -> None:
        anchors = int(self.ledger.checked.sum())
        self._line.note(f"{len(self.ledger.readings)}/{len(self.points)} points, {anchors} anchors")


def _agrees(reading: Reading, anchor: Anchor) -> bool:
    """Whether it has each of the anchor's values, within the estimates, and has locked no other."""
    gaps = np.abs(anchor.values[:, None] - reading.values)
    picks = cheapest(gaps)
    slack = DOUBT * anchor.estimates + np.append(reading.estimates, 0)[picks]
    if anchor.fault or not (picked(gaps, picks, np.inf) <= slack).all():
        return False
    others = np.setdiff1d(np.flatnonzero(reading.wanted & ~reading.near_boundary), picks)
    return bool(reading.excess) or not len(others)


def _evidence(guess: Reading, anchor: Anchor) -> tuple[Array, Array]:
    """The errors of those guesses that are clearly off, and yet clearly of their own values."""
    if guess.errors is None:
        return np.empty(0), np.empty(0)
    gaps = np.abs(anchor.values[:, None] - guess.values)
    picks = cheapest(gaps)
    errors = picked(gaps, picks, np.inf)
    bounds = np.append(guess.errors.bound, 0)[picks]
    rounding = anchor.estimates + np.append(guess.errors.rounding, 0)[picks]
    clear = (DOUBT * rounding < errors) & (errors < ROUGH * anchor.radius) & (bounds > 0)
    return errors[clear], bounds[clear]

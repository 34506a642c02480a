"""The one loop of a scan: solve anchors until their projection settles every other point."""

from dataclasses import replace

from kvarteig_rr.continuation.scans.job import Job
from kvarteig_rr.continuation.scans.ledger import Ledger
from kvarteig_rr.continuation.scans.linking import link
from kvarteig_rr.continuation.scans.model import Model
from kvarteig_rr.continuation.scans.points import distances, nearest
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.record import Record
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.types import Array

FIRST_BATCH, LARGEST_BATCH = 4, 256  # of points that are read before the next anchor is chosen
LEAST_INSIDE = 2  # anchors besides the ends, however well the first is predicted
APART = 0.7  # of its distance from the anchors: how near a new one may be to another
SAMPLES = 14  # for each parameter: the first points of a window, which read its whole projection


def cover(job: Job, ledger: Ledger, record: Record, line: Progress) -> "Window | None":
    """Fill in the ledger window by window, and give the last. One that is too large is halved."""
    window = None
    for number in job.points.edges:
        while not ledger.finished[number]:
            window = Window(job, ledger, ledger.window_of(number))
            if window.settle(record, line):
                ledger.finish(window.numbers)
                record.save(ledger)
                line.note(ledger.summary())
            else:
                ledger.split_off(job.points.upper_half(window.numbers))
    return window


class Window:
    """Some points, and the model that is to serve them all. Every method is collective."""

    def __init__(self, job: Job, ledger: Ledger, numbers: Array) -> None:
        self.numbers = numbers
        self.model = Model(job)
        self._job = job
        self._ledger = ledger
        self._rows = job.points.rows
        self._order = job.points.spread(numbers)
        self._ends = 2 ** min(job.points.dimension, 2)
        self._guesses: dict[int, Reading] = {}  # the last readings that stayed active

    @property
    def anchors(self) -> Array:
        """The numbers of its points that have been solved in full."""
        return self.numbers[self._ledger.checked[self.numbers]]

    def settle(self, record: Record, line: Progress) -> bool:
        """False if the model runs out of room first."""
        todo = self._first_anchors()
        while todo:
            predicted = self._solve(self._unchecked(todo))
            record.save(self._ledger)
            line.note(self._ledger.summary())
            if not self._take_in(todo):
                return False
            enough = len(self.anchors) >= self._ends + LEAST_INSIDE
            todo = self._beside_faults() or (self._outlying() if enough else [])
            if len(todo) < self._job.crew.width:
                todo = self._apart(todo + self._worst_active(record, line))
            if not (todo or (predicted and enough)):
                todo = self._unchecked(self._order)[: self._job.crew.width]
            todo = todo or self._loose_ends()
        return True

    def _first_anchors(self) -> list[int]:
        """The ends or the corners; any others that there are; and enough for the whole crew."""
        todo = [n for j, n in enumerate(self._order) if j < self._ends or self._ledger.checked[n]]
        idle = -len(self._unchecked(todo)) % self._job.crew.width
        return todo + self._unchecked(self._order[self._ends :])[:idle]

    def _solve(self, numbers: list[int]) -> bool:
        """Make these points anchors, and say whether the model had predicted them all."""
        ledger = self._ledger
        anchors = self._job.crew.solve([self._job.order(self._rows[n]) for n in numbers])
        if anchors and all(anchor.singular for anchor in anchors) and not ledger.checked.any():
            raise SingularPolynomialError(anchors[0].fault)
        verdicts = []
        for number, anchor in zip(numbers, anchors, strict=True):
            if guess := ledger.readings.pop(number, None) or self._guesses.get(number):
                verdicts.append(self.model.judge(guess, anchor))
            ledger.enter(number, anchor)
        # After a surprise, any reading so far may lack what has now come to light.
        surprise = self.model.size and not (all(verdicts) and all(map(self.model.knows, anchors)))
        if surprise:
            self.model.seeds.clear()
        for number in self._unchecked([n for n in self._order if n in ledger.readings]):
            if surprise or not ledger.readings[number].guarded:
                del ledger.readings[number]
        return all(verdicts) and 0 < len(verdicts) == len(numbers)

    def _take_in(self, numbers: list[int]) -> bool:
        """Add these anchors to the model; False if one finds no room, and points still need it."""
        for number in numbers:
            anchor, row = self._ledger.anchors[number], self._rows[number]
            if not self.model.add(anchor, row) and self._unchecked(self._order):
                return False
        anchors = [self._ledger.anchors[number] for number in numbers]
        readings = self.model.read_anchors(anchors, list(self._rows[numbers]))
        self._ledger.readings.update(zip(numbers, readings, strict=True))
        return True

    def _beside_faults(self) -> list[int]:
        """Some points whose nearest anchor is incomplete, so that nothing vouches for them."""
        ledger, places, anchors = self._ledger, self._job.points.places, self.anchors
        numbers = [
            number
            for number in self._unchecked(self._order if ledger.faults else [])
            if anchors[nearest(places[anchors], places[number], 1)[0]] in ledger.faults
        ]
        return numbers[: self._job.crew.width]

    def _outlying(self) -> list[int]:
        """Some points whose matrices are unlike any mixture of the anchors'."""
        job, numbers = self._job, self._unchecked(self._order)
        if not numbers or self.model.holds_everything:
            return []
        query, discoveries = job.query_at(self._rows[numbers[0]]), self.model.discoveries
        return job.course.outlying(numbers, self.anchors, query, discoveries, job.crew.width)

    def _worst_active(self, record: Record, line: Progress) -> list[int]:
        """Read ever more points, until some stay active, and give those, the worst first."""
        ledger, width = self._ledger, self._job.crew.width
        samples = set(self._order[: SAMPLES * self._job.points.dimension + 1])
        todo = [number for number in self._order if number not in ledger.readings]
        size = max(FIRST_BATCH, 2 * width)
        self._guesses = {}
        while todo and not self._guesses:
            whole = todo[0] in samples
            batch = [number for number in todo[:size] if (number in samples) == whole]
            todo = todo[len(batch) :]
            size = min(2 * size, LARGEST_BATCH)
            readings = self.model.read(list(self._rows[batch]), whole=whole)
            for number, reading in zip(batch, readings, strict=True):
                if reading.excess:
                    self._guesses[number] = reading
                else:
                    self.model.seeds.sow(reading)
                    ledger.readings[number] = replace(reading, coordinates=None)
            record.save(ledger, urgent=False)
            line.note(ledger.summary())
        return sorted(self._guesses, key=lambda n: -self._guesses[n].excess)

    def _apart(self, numbers: list[int]) -> list[int]:
        """The first of them for each of the crew, but none that another would serve."""
        places = self._job.points.places
        chosen: list[int] = []
        for number in numbers:
            if len(chosen) == self._job.crew.width:
                break
            gap = distances(places[self.anchors], places[number]).min()
            if (distances(places[chosen], places[number]) >= APART * gap).all():
                chosen.append(number)
        return chosen

    def _loose_ends(self) -> list[int]:
        """Link the points, and give those at which a branch ends for no visible reason."""
        ledger = self._ledger
        own = set(self._order)
        edges = [
            (before, after)
            for after, before in self._job.points.edges.items()
            if before >= 0
            and (before in own or after in own)
            and all(number in own or ledger.finished[number] for number in (before, after))
        ]
        ends = [(ledger.readings[before], ledger.readings[after]) for before, after in edges]
        steps = link(ends, self.model.read if self.model.size else None)
        loose = set()
        for edge, step in zip(edges, steps, strict=True):
            ledger.picks[edge[1]] = step.picks
            if step.broken:
                loose |= own & set(edge)
        return self._unchecked(sorted(loose))

    def _unchecked(self, numbers: list[int]) -> list[int]:
        return [number for number in numbers if not self._ledger.checked[number]]

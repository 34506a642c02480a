"""A scan's checkpoint: the ledger, tied to the points, the queries and the family."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.continuation.scans.ledger import Ledger
from kvarteig_rr.continuation.scans.terms import Terms
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors

SAMPLES = 5  # points at which the family is compared with the file's
PATIENCE = 10  # times as long as a write took, before mere readings cause another


class Record:
    """Without a path it does nothing. Every method is collective."""

    def __init__(
        self, path: StrPath | None, terms: Terms, queries: list[Query], rtol: float
    ) -> None:
        self._terms = terms
        self._team: Any = terms.team
        self._queries = queries
        self._wanted = path is not None
        self._due = 0.0
        settings = self._settings(queries, rtol) if self._wanted else {}
        self._file = self._team.together(lambda: Checkpoint(path, settings))

    def load(self) -> Ledger:
        """A new one, if there is no file."""
        points, rows = self._terms.points, self._terms.layout.rows
        arrays = self._team.share(self._file.load_all)
        if arrays is None:
            return Ledger.new(len(points))
        try:
            ledger = Ledger.of(arrays, points.rows, self._queries)
        except KeyError as error:
            raise self._file.refusal(f"is damaged: it lacks {error}") from None
        for number, anchor in ledger.anchors.items():
            ledger.anchors[number] = anchor.with_rows(lambda block: block[rows.start : rows.stop])
        return ledger

    def save(self, ledger: Ledger, *, urgent: bool = True) -> None:
        if not self._wanted or not self._team.share(lambda: urgent or time.monotonic() > self._due):
            return
        start = time.monotonic()
        anchors = {number: a.with_rows(self._whole) for number, a in ledger.anchors.items()}
        self._team.share(lambda: self._file.save(**replace(ledger, anchors=anchors).arrays()))
        self._due = time.monotonic() + PATIENCE * (time.monotonic() - start)

    def _whole(self, block: Array) -> Array:
        """All rows, on the first rank."""
        if self._team.size == 1:
            return block
        return np.vstack(self._team.comm.gather(block) or [block])

    def _settings(self, queries: list[Query], rtol: float) -> dict[str, Any]:
        terms, points = self._terms, self._terms.points
        own, size = terms.layout.rows, terms.layout.size
        probe = np.cos(np.arange(size) ** 2.0)
        weights = RandomVectors(terms.layout, 0).draw()[: len(own)]
        samples = points.spread(np.arange(len(points)))[:SAMPLES]
        forms = [[weights @ (a @ probe) for a in terms.rows_at(points.rows[n])] for n in samples]
        forms = self._team.sum(np.array(forms, complex))
        return {
            "kind": "scan",
            "points": points.given,
            "query": [repr(query) for query in queries],
            "rtol": rtol,
            **{f"coefficient {k}": column for k, column in enumerate(forms.T)},
        }

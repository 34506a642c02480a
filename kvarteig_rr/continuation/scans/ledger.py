"""What a scan has found so far, and its form in a checkpoint."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from kvarteig_rr.continuation.scans.anchor import Anchor
from kvarteig_rr.continuation.scans.guards import Side
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.continuation.scans.regions import region_of
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.results import Work
from kvarteig_rr.core.types import Array

PER_VALUE = "values", "estimates", "slopes", "shapes", "wanted", "near_boundary"
PER_ANCHOR = "values", "estimates", "near_boundary", "radius", "clearance", "real", "hermitian"


@dataclass
class Ledger:
    """The dictionaries go by the number of a point.

    Attributes
    ----------
    windows
        A label for each point. Those of one label share one projection.
    finished, checked
        Whether a point's window is done, and whether it has been solved in full.
    picks
        For each value of its forerunner, which of the point's values continues it.
    anchors
        Those of the windows that are not done.
    faults
        Why a full solve is incomplete.
    work
        That of this call; a checkpoint does not keep it.
    """

    windows: Array
    finished: Array
    checked: Array
    readings: dict[int, Reading] = field(default_factory=dict)
    picks: dict[int, Array] = field(default_factory=dict)
    anchors: dict[int, Anchor] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    work: Work = field(default_factory=Work)

    @classmethod
    def new(cls, count: int) -> "Ledger":
        return cls(np.zeros(count, int), np.zeros(count, bool), np.zeros(count, bool))

    def window_of(self, number: int) -> Array:
        return np.flatnonzero(self.windows == self.windows[number])

    def split_off(self, numbers: Array) -> None:
        self.windows[numbers] = self.windows.max() + 1

    def enter(self, number: int, anchor: Anchor) -> None:
        self.anchors[number] = anchor
        self.checked[number] = True
        self.work += anchor.work
        if anchor.fault:
            self.faults[number] = anchor.fault

    def finish(self, numbers: Array) -> None:
        """A window is done, and its anchors' vectors can go."""
        self.finished[numbers] = True
        self.anchors = {n: anchor for n, anchor in self.anchors.items() if not self.finished[n]}

    def summary(self) -> str:
        return f"{len(self.readings)}/{len(self.checked)} points, {self.checked.sum()} anchors"

    def arrays(self) -> dict[str, Any]:
        """Each anchor must have all its rows."""
        lasting = {n: r for n, r in self.readings.items() if r.guarded or self.finished[n]}
        readings = list(lasting.values())
        arrays: dict[str, Any] = {
            "windows": self.windows,
            "finished": self.finished,
            "checked": self.checked,
            "faults": json.dumps(self.faults),
            "read": np.array(list(lasting), int),
            "counts": np.array([len(reading.values) for reading in readings], int),
            "radii": np.array([reading.region.hull.radius for reading in readings]),
            "linked": np.array([[n, len(picks)] for n, picks in self.picks.items()], int),
            "picks": np.concatenate([np.empty(0, int), *self.picks.values()]),
            "anchors": np.array(list(self.anchors), int),
        }
        for name in PER_VALUE if readings else ():
            parts = [getattr(reading, name) for reading in readings]
            arrays[name] = np.concatenate([a.T if name == "shapes" else a for a in parts])
        for number, anchor in self.anchors.items():
            arrays |= {f"{number}_{name}": getattr(anchor, name) for name in PER_ANCHOR}
            arrays[f"{number}_exposed"] = anchor.exposed
            for hand in "right", "left":
                side = vars(getattr(anchor, hand))
                arrays |= {f"{number}_{hand}_{name}": part for name, part in side.items()}
        return arrays

    @classmethod
    def of(cls, arrays: dict[str, Array], rows: Array, queries: list[Query]) -> "Ledger":
        """The reverse of `arrays`; ``rows`` are the points, each with its query."""
        ledger = cls(arrays["windows"], arrays["finished"], arrays["checked"])
        ledger.faults = {int(n): text for n, text in json.loads(str(arrays["faults"])).items()}
        ends = np.cumsum(arrays["counts"])
        for j, number in enumerate(arrays["read"].tolist()):
            own = slice(ends[j] - arrays["counts"][j], ends[j])
            parts: dict[str, Any] = {name: arrays[name][own] for name in PER_VALUE}
            parts["shapes"] = parts["shapes"].T
            region = region_of(
                queries[number], float(arrays["radii"][j]), parts["values"][parts["wanted"]]
            )
            ledger.readings[number] = Reading(rows[number], region=region, **parts)
        numbers, counts = arrays["linked"].reshape(-1, 2).T
        picks = np.split(arrays["picks"], np.cumsum(counts))
        ledger.picks = dict(zip(numbers.tolist(), picks, strict=False))
        for number in arrays["anchors"].tolist():
            right, left = (
                Side(*(arrays[f"{number}_{hand}_{part.name}"] for part in fields(Side)))
                for hand in ("right", "left")
            )
            named: dict[str, Any] = {name: arrays[f"{number}_{name}"][()] for name in PER_ANCHOR}
            named["exposed"] = int(arrays.get(f"{number}_exposed", 0))
            fault = ledger.faults.get(number, "")
            ledger.anchors[number] = Anchor(right=right, left=left, fault=fault, **named)
        return ledger

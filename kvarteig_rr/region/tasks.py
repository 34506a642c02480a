"""What a plan asks of one patch, and what it gets back. Both can travel between processes."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from kvarteig_rr.core.results import Work
from kvarteig_rr.core.spectrum import RankDecision
from kvarteig_rr.extraction import Event
from kvarteig_rr.krylov.copies import Multiple
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.krylov.shift import Shift
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.placement import unplaced
from kvarteig_rr.region.status import Finding, Status


class Bound(Protocol):
    """The rule of a query that wants a count of values, not a fixed region."""

    @property
    def count(self) -> int:
        """How many are wanted."""

    @property
    def target(self) -> complex:
        """Where the first shift goes."""

    def aim(self, patch: Patch, shift: Shift, ritz: RitzValues) -> tuple[Patch, float]:
        """What these Ritz values leave of the patch, and the distance that matters there."""

    def in_doubt(self, pairs: Pairs, extent: float) -> bool:
        """Whether the pairs' radii are too coarse to say which of them are wanted."""


@dataclass(frozen=True)
class Task:
    """One patch to search.

    Attributes
    ----------
    number
        Its place in the plan, which fixes its random vectors and its share of the risk.
    part
        What the patch was cut from. The plan comes back to what the task leaves of that.
    bound
        Lets the patch shrink as values are found.
    unscaled
        Whether only the bound's target means anything, since no scale is known yet.
    retry
        Whether it repeats, with a shift and a scaling of its own, values that fell short.
    """

    number: int
    patch: Patch
    part: Patch
    bound: Bound | None = None
    unscaled: bool = False
    retry: bool = False


@dataclass(frozen=True)
class Outcome:
    """What one task found.

    Attributes
    ----------
    patch
        What ``status`` is about, which may be less than the task asked for.
    pairs
        Of the problem as given: all in the patch, and those beside it that could be in it.
    extent
        The size of what was searched; a value's error must not rival it.
    effort
        The steps that it took, as a share of those after which it would have narrowed.
    ritz
        All the search's finite Ritz values, which sketch the spectrum around the patch.
    retries
        Small patches around the values that fell short.
    doubts
        The close calls among the rank decisions at zero.
    """

    task: Task
    patch: Patch
    status: Status
    pairs: Pairs
    extent: float = np.inf
    effort: float = 0.0
    ritz: RitzValues = field(default_factory=RitzValues.none)
    retries: tuple[Patch, ...] = ()
    multiple: Multiple | None = None
    doubts: tuple[RankDecision, ...] = ()
    purges: tuple[Event, ...] = ()
    work: Work = field(default_factory=Work)

    @property
    def worst(self) -> Status:
        """Its status, or what a value that is no answer makes of that."""
        if not self.status.fails and unplaced(self.pairs, self.extent).any():
            return Status.UNPLACED
        return self.status

    @property
    def finding(self) -> Finding:
        return Finding(self.status, self.multiple.value if self.multiple else self.patch.center)

    def mirror_image(self) -> "Outcome":
        """For real data, what the same search would find on the other side of the real axis."""
        return replace(
            self,
            patch=Patch(self.patch.region, self.patch.cell.conjugate()),
            pairs=self.pairs.conjugate(),
            doubts=(),
        )

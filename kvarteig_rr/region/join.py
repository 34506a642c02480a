"""Giving each value one owner among the patches that found it.

Neighbouring patches overlap, so both find the values on their seam. Those are gathered into
clusters that both count alike, and each cluster is taken whole from one patch. So the cut runs
through gaps that both patches see, and no value is ever matched to another by its distance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.clusters import clusters
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.placement import DOUBT, sides_of, unplaced
from kvarteig_rr.region.tasks import Outcome

LINK = 0.005  # of a patch: larger radii, which lean high, link values only if the counts differ
NOBODY = -1  # the finder of a pair that does not count, as when a retry has taken its place


@dataclass(frozen=True)
class Ownership:
    """For each outcome, a mask of the pairs that it owns; and where a seam has no gap."""

    masks: list[Array]
    seams: list[complex]


def uncontested(outcome: Outcome, patches: Sequence[Patch]) -> Array:
    """Marks the pairs that none of these patches can find too."""
    pairs = outcome.pairs
    alone = outcome.patch.cell.depth(pairs.values) >= 0
    for patch in patches if len(pairs) else ():
        if patch is not outcome.patch:
            alone &= patch.cell.depth(pairs.values) < -DOUBT * pairs.radii
    return alone


def join(outcomes: Sequence[Outcome], tol: float) -> Ownership:
    """Of several patches that hold a cluster, one whose pairs reach ``tol`` is preferred."""
    sizes = [len(outcome.pairs) for outcome in outcomes]
    owned = np.ones(np.sum(sizes, dtype=int), bool)
    seams: list[complex] = []
    if len(outcomes) > 1 and any(sizes):
        finders, witnesses = _after_retries(outcomes)
        # What a failed patch could not place is no sighting. Its radius would swallow true values.
        lost = [unplaced(o.pairs, o.extent) & o.status.fails for o in outcomes]
        finders[np.concatenate(lost)] = NOBODY
        owned = finders != NOBODY
        places = np.flatnonzero(owned)
        sightings = _Sightings(outcomes, finders, witnesses, tol)
        for cluster in sightings.clusters():
            owner = sightings.owner(cluster)
            owned[places[cluster]] = sightings.finders[cluster] == owner
            if not sightings.is_safe(cluster, owner):
                seams.append(complex(sightings.values[cluster].mean()))
    return Ownership(np.split(owned, np.cumsum(sizes)[:-1]), seams)


def _after_retries(outcomes: Sequence[Outcome]) -> tuple[Array, Array]:
    """The patch that each pair counts for, and a mask of the patches whose counts hold.

    A retry that finds as many values as an earlier patch did in its cell, and finds them better,
    takes their place. Their coarse radii then tie nothing together.
    """
    values = np.concatenate([outcome.pairs.values for outcome in outcomes])
    errors = np.concatenate([outcome.pairs.errors for outcome in outcomes])
    finders = np.repeat(np.arange(len(outcomes)), [len(outcome.pairs) for outcome in outcomes])
    witnesses = np.array([not outcome.status.fails for outcome in outcomes])
    for number, outcome in enumerate(outcomes):
        if not (outcome.task.retry and len(outcome.pairs)):
            continue
        new = finders == number
        old = (finders != NOBODY) & (finders < number) & (outcome.patch.cell.depth(values) >= 0)
        earlier = np.bincount(finders[old], minlength=1).argmax()
        old &= finders == earlier
        if old.sum() == new.sum() and errors[new].max() <= errors[old].max():
            finders[old] = NOBODY
            finders[new] = earlier
            witnesses[number] = False
    return finders, witnesses


class _Sightings:
    """Every value as each patch found it. A cluster is an array of indices into them."""

    def __init__(
        self, outcomes: Sequence[Outcome], finders: Array, witnesses: Array, tol: float
    ) -> None:
        kept = finders != NOBODY
        self.finders = finders[kept]
        self.values = np.concatenate([outcome.pairs.values for outcome in outcomes])[kept]
        self._radii = np.concatenate([outcome.pairs.radii for outcome in outcomes])[kept]
        self._errors = np.concatenate([o.pairs.errors for o in outcomes])[kept].clip(tol)
        extents = np.array([outcome.extent for outcome in outcomes])
        self._links = np.minimum(self._radii, LINK * extents[self.finders])
        self._patches = [outcome.patch for outcome in outcomes]
        self._closed = witnesses
        self._sides = np.array([patch.cell for patch in self._patches]).T

    def clusters(self) -> list[Array]:
        """Those that more than one patch may have found.

        One that some patch counts too low grows by that patch's nearest value.
        """
        contested = np.flatnonzero([self._is_contested(j) for j in range(len(self.values))])
        labels = len(self.values) + np.arange(len(self.values))
        labels[contested] = clusters(self.values[contested], self._links[contested])
        for member in contested:
            while (
                other := self._missing_from(np.flatnonzero(labels == labels[member]))
            ) is not None:
                labels[labels == labels[other]] = labels[member]
        return [np.flatnonzero(labels == label) for label in np.unique(labels[contested])]

    def owner(self, cluster: Array) -> int:
        """The patch to take it from."""
        counts = self._counts(cluster)
        depths = self._depths(cluster, DOUBT).min(axis=0)
        holders = self._closed & (depths >= 0)

        def merit(patch: int) -> tuple[int, float, float]:
            errors = self._errors[cluster][self.finders[cluster] == patch]
            return counts[patch], -errors.max(initial=0), depths[patch]

        return max(np.flatnonzero(holders if holders.any() else counts).tolist(), key=merit)

    def is_safe(self, cluster: Array, owner: int) -> bool:
        """Whether no value of it can be lost or repeated, if it is taken from this patch."""
        counts = self._counts(cluster)
        if any(self._is_inside(cluster, patch) for patch in self._short(cluster, 1)):
            return False
        if self._depths(cluster, DOUBT)[:, owner].min() >= 0:
            return True
        rivals = self._closed & (self._depths(cluster, -1).max(axis=0) >= 0)
        wanted = sides_of(self._patches[owner].region, self.values[cluster], self._radii[cluster])[
            0
        ]
        return bool((counts[rivals] == counts[owner]).all() or not wanted.any())

    def _missing_from(self, cluster: Array) -> int | None:
        """A short patch's nearest sighting, if that must or may belong to the cluster."""
        surely_short = self._short(cluster, 1)
        for patch in self._short(cluster, -1):
            others = np.setdiff1d(np.flatnonzero(self.finders == patch), cluster)
            if not len(others):
                continue
            gaps = np.abs(self.values[others, None] - self.values[cluster]).min(axis=1)
            nearest = int(others[gaps.argmin()])
            if gaps.min() <= self._radii[nearest] + self._radii[cluster].max() or (
                patch in surely_short and self._is_inside(cluster, patch)
            ):
                return nearest
        return None

    def _short(self, cluster: Array, radii: float) -> list[int]:
        """The patches that hold it with so many radii to spare, yet count fewer values in it."""
        counts = self._counts(cluster)
        holding = self._closed & (self._depths(cluster, radii).min(axis=0) >= 0)
        return np.flatnonzero(holding & (counts < counts.max())).tolist()

    def _is_inside(self, cluster: Array, patch: int) -> bool:
        """Whether it lies in the patch's region beyond doubt."""
        region = self._patches[patch].region
        wanted, doubtful = sides_of(region, self.values[cluster], self._radii[cluster])
        return bool((wanted & ~doubtful).all())

    def _counts(self, cluster: Array) -> Array:
        return np.bincount(self.finders[cluster], minlength=len(self._patches))

    def _is_contested(self, sighting: int) -> bool:
        near = self._depths(np.array([sighting]), -DOUBT)[0] >= 0
        finder = self.finders[sighting]
        return bool(near.sum() > 1 or not near[finder])

    def _depths(self, cluster: Array, radii: float) -> Array:
        """Of each value in each patch's cell, less so many of its radii."""
        left, right, bottom, top = self._sides
        x, y = self.values[cluster, None].real, self.values[cluster, None].imag
        depths = np.minimum(np.minimum(x - left, right - x), np.minimum(y - bottom, top - y))
        return depths - radii * np.nan_to_num(self._radii[cluster, None], posinf=1e300)

"""From the pairs of the balanced polynomial to the caller's ``Spectrum``."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kvarteig_rr.core.spectrum import Deflation, Spectrum
from kvarteig_rr.core.types import Array

from .arrays import ratio
from .pairs import BALANCED, COMPONENTWISE, NORMWISE, Pairs, side
from .polynomial import Polynomial
from .rank import RankRule

# Grading can make the caller's error tiny for a wrong pair. The balanced form's error tells,
# once it is this many times the tolerance.
BALANCED_ALLOWANCE = 1e3


@dataclass(frozen=True)
class Part:
    """A run of the spectrum, with its condition numbers and the errors it is allowed."""

    pairs: Pairs
    conditions: Array
    limits: Array

    @property
    def failures(self) -> Array:
        """The backward errors that are above their limit."""
        caller, balanced = self.pairs.errors[:, [NORMWISE, BALANCED]].max(axis=0)
        failed = (caller > self.limits) | (balanced > BALANCED_ALLOWANCE * self.limits)
        return np.maximum(caller, balanced)[failed]


def finite_part(poly: Polynomial, judged: Polynomial, pairs: Pairs, limits: Array) -> Part:
    """Pairs measured on ``poly``, sorted, with their conjugates and relative to ``judged``."""
    conditions = np.zeros(len(pairs))
    if pairs.sides == 2 or judged is not poly:
        weights = poly.weights(pairs.values)[0]
        if pairs.sides == 2:
            conditions = judged.conditions(weights, *pairs.vectors)
        if judged is not poly:
            errors = pairs.errors.copy()
            shares = ratio(poly.norms @ abs(weights), judged.norms @ abs(weights))
            errors[:, [NORMWISE, BALANCED]] *= shares
            pairs = replace(pairs, errors=errors)
    everything, origin = replace(pairs, vectors=pairs.vectors[: pairs.sides]).listed(poly.real)
    return Part(everything, conditions[origin], limits[origin])


@dataclass(frozen=True)
class Solution:
    """The runs of one spectrum, in order. If only left vectors are asked for, ``poly`` is Pᵀ."""

    poly: Polynomial
    rule: RankRule | None
    parts: list[Part]
    deflation: Deflation
    route: tuple[str, ...]

    @cached_property
    def failures(self) -> Array:
        return np.concatenate([part.failures for part in self.parts])

    def spectrum(self, *, left: bool, right: bool) -> Spectrum:
        pairs = Pairs.concatenate(*(part.pairs for part in self.parts))
        last = pairs.sides - 1
        return Spectrum(
            values=pairs.values,
            right=self.poly.restore(pairs.vectors[0]) if right else None,
            left=side(self.poly, last).restore(pairs.vectors[last]).conj() if left else None,
            backward_error=pairs.errors[0, NORMWISE] if right else None,
            left_backward_error=pairs.errors[last, NORMWISE] if left else None,
            componentwise_error=pairs.errors[0, COMPONENTWISE] if right else None,
            left_componentwise_error=pairs.errors[last, COMPONENTWISE] if left else None,
            condition=np.concatenate([part.conditions for part in self.parts]) if last else None,
            deflation=self.deflation,
            route=self.route,
        )

"""The pairs of a projection, and what can be found out about them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array
from kvarteig_rr.dense.arrays import estimated_norms
from kvarteig_rr.dense.left import left_pairs
from kvarteig_rr.dense.polynomial import Polynomial


@dataclass(frozen=True, eq=False, repr=False)
class Ritz:
    """The finite eigenpairs of a projection.

    Attributes
    ----------
    values
        The Ritz values. Deflated zeros are exactly 0.
    coordinates
        Unit columns; the Ritz vectors are ``basis @ coordinates``.
    deflation
        The projection's Jordan structure at 0 and ∞.
    """

    values: Array
    coordinates: Array
    deflation: Deflation
    _coeffs: Array | None = field(default=None, kw_only=True)
    _norms: Array | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"Ritz({len(self.values)} values, basis {len(self.coordinates)}, {self.deflation})"

    @property
    def left(self) -> Array:
        """Unit columns y with yᴴP(λ) = 0 in the projection: coordinates in the test basis.

        They and `condition` are computed when first read, by one small LU for each value.
        """
        return self._sensitivity[0]

    @property
    def condition(self) -> Array:
        """A value's relative error is about this times its backward error; at 0, its absolute one.

        It refers to ``norms`` if they were given, and otherwise to the projection's own.
        """
        return self._sensitivity[1]

    @cached_property
    def _sensitivity(self) -> tuple[Array, Array]:
        return self._left_pairs(np.ones(len(self.values), bool))

    @cached_property
    def _polynomial(self) -> Polynomial:
        if self._coeffs is None:
            raise ValueError("these pairs did not come from extract, so they have no projection")
        with np.errstate(all="ignore"):
            return Polynomial.of(self._coeffs, None, estimated_norms)

    def _left_pairs(self, chosen: Array) -> tuple[Array, Array]:
        values, right = self.values[chosen], self.coordinates[:, chosen]
        return left_pairs(self._polynomial, self._norms, values, right)

    def _inside(self, region: Region) -> Array:
        """Marks the values that the region wants."""
        return region.contains(self.values)

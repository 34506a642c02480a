"""Eigenpairs in the making, each carrying its measured errors."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from kvarteig_rr.core.types import Array

from .polynomial import Polynomial

# The rows of ``Polynomial.errors``.
NORMWISE, COMPONENTWISE, BALANCED, MIXED = range(4)
# The mixed error is far stricter than any promise, so it may be this much above the tolerance.
MIXED_ALLOWANCE = 100.0
# Beyond this error a pair is simply wrong: no start for Newton's method, and in no right place.
HOPELESS = 1e-3


@dataclass(frozen=True)
class Eigenpairs:
    """Eigenpairs of a balanced polynomial; the last axis of every field runs over them.

    Of a real polynomial's conjugate pairs only one member is held, so the other is exact.

    Attributes
    ----------
    values : (m,) ndarray
    vectors : (1 or 2, n, m) ndarray
        Right vectors and, if known, conjugated left vectors: right vectors of Pᵀ.
    residuals : (sides, n, m) ndarray
        In the units of ``Polynomial.weights``. Only the sides that were asked for are measured.
    errors : (sides, 4, m) ndarray
    """

    values: Array
    vectors: Array
    residuals: Array
    errors: Array

    @classmethod
    def measure(cls, poly: Polynomial, values: Array, vectors: Array, sides: int) -> "Eigenpairs":
        weights = poly.weights(values)[0]
        measured = [side(poly, k).errors(weights, vectors[k]) for k in range(sides)]
        residuals, errors = (np.array(part) for part in zip(*measured, strict=True))
        return cls(values, vectors, residuals, errors)

    @classmethod
    def concatenate(cls, *parts: "Eigenpairs") -> "Eigenpairs":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f) for p in parts], axis=-1) for f in _FIELDS))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Array) -> "Eigenpairs":
        return Eigenpairs(*(getattr(self, f)[..., index] for f in _FIELDS))

    @property
    def sides(self) -> int:
        return len(self.errors)

    @property
    def backward_error(self) -> Array:
        """The caller's normwise error, on the worse side."""
        return self.errors[:, NORMWISE].max(axis=0)

    @cached_property
    def defect(self) -> Array:
        """What refinement lowers: the normwise error alone proves little on graded data."""
        return self.errors[:, [NORMWISE, BALANCED, MIXED]].max(axis=(0, 1))

    @cached_property
    def shortfall(self) -> Array:
        """What is held against the tolerance, to decide whether a pair is worth more work."""
        normwise = self.errors[:, [NORMWISE, BALANCED]].max(axis=(0, 1))
        return np.maximum(normwise, self.errors[:, MIXED].max(axis=0) / MIXED_ALLOWANCE)

    def updated(self, index: Array, new: "Eigenpairs") -> "Eigenpairs":
        """A copy with ``new`` at ``index``."""
        out = Eigenpairs(*(getattr(self, f).copy() for f in _FIELDS))
        for f in _FIELDS:
            getattr(out, f)[..., index] = getattr(new, f)
        return out

    def listed(self, real: bool) -> tuple["Eigenpairs", Array]:
        """All pairs by modulus, each conjugate beside its partner, and where each came from."""
        origin = np.lexsort((self.values.imag, self.values.real, abs(self.values)))
        if not real:
            return self[origin], origin
        origin = np.repeat(origin, 1 + (self.values.imag[origin] != 0))
        pairs, first = self[origin], np.flatnonzero(origin[:-1] == origin[1:])
        for part in (pairs.values, pairs.vectors, pairs.residuals):
            part[..., first] = part[..., first].conj()
        return pairs, origin


_FIELDS = [field.name for field in fields(Eigenpairs)]


def side(poly: Polynomial, index: int) -> Polynomial:
    """The polynomial of which ``Eigenpairs.vectors[index]`` are right vectors."""
    return poly.transposed if index else poly


def upper_half(values: Array, vectors: Array) -> tuple[Array, Array]:
    """For a real polynomial: the member of each conjugate pair that ``Eigenpairs`` holds."""
    lower = values.imag < 0
    return np.where(lower, values.conj(), values), np.where(lower, vectors.conj(), vectors)

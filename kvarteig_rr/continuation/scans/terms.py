"""A family as P(λ; p) = Σₖ λᵏ Σⱼ wₖⱼ(p)·Bⱼ, with fixed terms Bⱼ that are projected only once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.equilibrated import equilibrate
from kvarteig_rr.bindings.products import as_coefficients, layout_of, own_rows, scaled_rows
from kvarteig_rr.bindings.scaled import Scaled
from kvarteig_rr.continuation.family import MISFIT, Family, StandIns, not_linear
from kvarteig_rr.continuation.scans.changes import Changes
from kvarteig_rr.continuation.scans.points import Points
from kvarteig_rr.core import validation
from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.regions import Query
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.krylov.blocks import RandomVectors, anywhere, inner

STEP_SHARES = 1, 3e-2, 1e-3, 3e-5  # of a difference quotient's usual step
BEND = 1e-2  # by which its two sides may differ; the quotient's error is about the square
JUMP = 100  # times the difference quotient on the other side
MOST_TERMS = 64  # of a plain function, before they are forgotten and found anew
SKETCH = 24  # numbers that stand for a matrix, and so the most changes that can be told apart
MEMORY_SHARE = 0.1  # of what is free, for those terms


class Terms(ABC):
    """Every method is collective.

    Attributes
    ----------
    scales
        This rank's parts of the row and column scales, which serve the whole scan. Terms and
        vectors are equilibrated by them.
    matrices, norms
        The terms so far. Asking for weights may add further ones.
    resets
        How often they have been forgotten, which voids all earlier weights.
    """

    _step_shares: tuple[float, ...] = STEP_SHARES

    def __init__(self, points: Points, team: Team) -> None:
        self.points = points
        self.team = team
        self.matrices: list[Scaled] = []
        self.norms: list[float] = []
        self.resets = 0
        self._sketches: list[Array] = []  # of the first terms

    def prepare(self, queries: list[Query]) -> None:
        """Take the shape and the scales from the middle, or from an end if P is singular there."""
        points = self.points
        numbers = points.spread(np.arange(len(points)))[: 1 + 2 ** min(points.dimension, 2)]
        while True:
            number = numbers.pop()
            rows = self.rows_at(points.rows[number])
            self.degree = len(rows) - 1
            self.layout = layout_of(rows[0], self.team)
            try:
                _, *scales = equilibrate(as_coefficients(rows, self.team), queries[number])
            except SingularPolynomialError:
                if not numbers:
                    raise
            else:
                self.scales = np.array(scales)
                return

    @abstractmethod
    def rows_at(self, row: Array) -> list[sp.csr_array]:
        """This rank's rows of the coefficients as given. A later call may overwrite them."""

    @abstractmethod
    def weights(self, row: Array) -> Array:
        """wₖⱼ, for the terms that there are by then."""

    @property
    def full(self) -> bool:
        return False

    def make_room(self) -> None:  # noqa: B027
        """Forget the terms if they are `full`."""

    def multiply(self, factors: Array, block: Array, adjoint: bool) -> Array:
        """A combination of the terms, or its adjoint, times a block."""
        pairs = zip(factors.conj() if adjoint else factors, self.matrices, strict=False)
        return np.asarray(sum(w * term.multiply(block, adjoint=adjoint) for w, term in pairs if w))

    def sketch(self, row: Array) -> Array:
        """For each coefficient, its products with some fixed random vectors on either side."""
        self.make_room()
        weights = self.weights(row)
        for term in self.matrices[len(self._sketches) :]:
            image = term.multiply(self._random[:, :1])
            self._sketches.append(inner(self.team, self._random[:, 1:], image)[:, 0])
        return np.asarray(weights @ self._sketches)

    @cached_property
    def _random(self) -> Array:
        return RandomVectors(self.layout, 1).block(1 + SKETCH)

    def weights_with_slopes(self, row: Array) -> Array:
        """The weights, and after them their derivative by each parameter."""
        weights = self.weights(row)
        slopes = [self._slope(row, axis, weights) for axis in range(len(row))]
        return np.array([_widened(part, len(self.matrices)) for part in (weights, *slopes)])

    def _slope(self, row: Array, axis: int, weights: Array) -> Array:
        """By a quotient of second order, whose step shrinks while the weights bend in it."""
        last = None
        for share in self._step_shares:
            rows = self.points.beside(row, axis, share)
            tables = [weights, *map(self.weights, rows)]
            center, *others = (_widened(table, len(self.matrices)) for table in tables)
            a, b = rows[:, axis] - row[axis]
            first, second = (others[0] - center) / a, (others[1] - center) / b
            slope = (b * first - a * second) / (b - a)
            sizes = self._sizes(first), self._sizes(second)
            if (self._sizes(first - second) <= BEND * np.maximum(*sizes)).all():
                return slope
            if (
                last is not None
                and (self._sizes(slope - _widened(last, len(center.T))) <= BEND * sizes[0]).all()
            ):
                return last  # as at the top of a parabola, which any step gets right
            last = slope
        # At a jump, the side that does not cross it counts.
        slope = np.where((sizes[0] > JUMP * sizes[1])[:, None], second, slope)
        return np.where((sizes[1] > JUMP * sizes[0])[:, None], first, slope)

    def _sizes(self, weights: Array) -> Array:
        """About the norm of each coefficient."""
        return np.abs(weights) @ self.norms

    def _add(self, rows: sp.csr_array) -> int:
        self.matrices.append(scaled_rows(rows, self.team, self.scales))
        self.norms.append(self.matrices[-1].norm())
        return len(self.matrices) - 1

    def _require_degree(self, count: int) -> None:
        if count != (first := getattr(self, "degree", count - 1) + 1):
            raise ValueError(f"there are {count} coefficients here, but {first} at other points")

    @contextmanager
    def _naming(self, row: Array) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            error.add_note(f"The scan was at p = {self.points.name(row)}.")
            raise


class FamilyTerms(Terms):
    """The terms are the family's own matrices, so a point costs nothing in n."""

    _step_shares = STEP_SHARES[1:]  # its weights have no rounding but their own

    def __init__(self, family: Family, points: Points, team: Team) -> None:
        super().__init__(points, team)
        try:
            self._rows = own_rows([*family._matrices, None], team)[:-1]
        except (TypeError, ValueError) as error:
            error.add_note("The numbers are those of the Family's matrices, from 0.")
            raise
        real = [not anywhere(team, rows.dtype == complex) for rows in self._rows]
        sizes = team.max(np.array([np.abs(rows.data).max(initial=0) for rows in self._rows]))
        self._family = family
        self._stand_ins = [StandIns(family._formula, real, sizes, block) for block in (2, 3)]

    def prepare(self, queries: list[Query]) -> None:
        for row in self.points.rows[[0, -1]]:  # at one of which no terms cancel
            self._weights(row, self._stand_ins[0])
            self._weights(row, self._stand_ins[1])
        super().prepare(queries)
        for rows in self._rows:
            self._add(rows)

    def rows_at(self, row: Array) -> list[sp.csr_array]:
        weights, again = (self._weights(row, stand_ins) for stand_ins in self._stand_ins)
        if anywhere(
            self.team, (differs := np.abs(again - weights) > MISFIT * np.abs(weights)).any()
        ):
            raise not_linear(
                int(differs.any(axis=1).argmax()), "has factors that depend on the matrices"
            )
        return [self._combination(factors) for factors in weights]

    def weights(self, row: Array) -> Array:
        return self._weights(row, self._stand_ins[0])

    def _weights(self, row: Array, stand_ins: StandIns) -> Array:
        p = self.points.argument(row)
        with self._naming(row):
            try:
                weights = self.team.together(lambda: stand_ins.weights(p))
            except ValueError as error:
                refusal = error
            else:
                self._require_degree(len(weights))
                return weights
            if isinstance(self.team, Solo):  # a plain mistake shows on the true matrices too
                own_rows(validation.coefficient_list(self._family(p)), self.team)
            raise refusal

    def _combination(self, factors: Array) -> sp.csr_array:
        pairs = zip(factors, self._rows, strict=True)
        parts = [(w if w.imag else w.real) * rows for w, rows in pairs if w]
        return sum(parts[1:], parts[0]) if parts else sp.csr_array(self._rows[0].shape)


class FunctionTerms(Terms):
    """The terms are found from the entries, at every point; see `Changes`."""

    def __init__(self, function: Callable[[Any], Any], points: Points, team: Team) -> None:
        super().__init__(points, team)
        self._function = function
        self._changes: list[Changes] = []
        self._shape: tuple[int, int] | None = None

    def prepare(self, queries: list[Query]) -> None:
        super().prepare(queries)
        self._room = MEMORY_SHARE * free_memory(self.layout.sharers)
        # A term that comes from two close points is mostly their rounding, and begets more.
        for number in self.points.spread(np.arange(len(self.points)))[: MOST_TERMS // 2]:
            known = len(self.matrices)
            self.weights(self.points.rows[number])
            if len(self.matrices) == known or self.full:
                break

    def rows_at(self, row: Array) -> list[sp.csr_array]:
        def call() -> list[Any]:
            return validation.coefficient_list(self._function(self.points.argument(row)))

        with self._naming(row):
            rows = own_rows(self.team.together(call), self.team)
            self._require_degree(len(rows))
            self._shape = self._shape or rows[0].shape
            if anywhere(self.team, rows[0].shape != self._shape):
                raise ValueError(
                    f"the matrices have order {rows[0].shape[1]} here and {self._shape[1]} at "
                    "other points, or their rows lie on other ranks; a scan needs one layout, "
                    "while study.sweep lets the order change"
                )
        return rows

    def weights(self, row: Array) -> Array:
        rows = self.rows_at(row)
        if not self._changes:
            self._changes = [Changes(part, self.team, self.scales, self._add) for part in rows]
        found = [changes.weights(part) for changes, part in zip(self._changes, rows, strict=True)]
        weights = np.zeros((len(rows), len(self.matrices)), np.result_type(*found))
        for line, changes, factors in zip(weights, self._changes, found, strict=True):
            line[changes.terms] = factors
        return weights

    @property
    def full(self) -> bool:
        taken = sum(changes.nbytes for changes in self._changes)
        return len(self.matrices) > MOST_TERMS or anywhere(self.team, taken > self._room)

    def make_room(self) -> None:
        if self.full:
            self._changes, self.matrices, self.norms, self._sketches = [], [], [], []
            self.resets += 1


def _widened(weights: Array, count: int) -> Array:
    """With zeros for the terms that came later."""
    if weights.shape[-1] == count:
        return weights
    zeros = np.zeros((*weights.shape[:-1], count - weights.shape[-1]))
    return np.concatenate([weights, zeros], axis=-1)

"""What every problem does alike: counting the work, and keeping the factors of contour nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import closing

import numpy as np

from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.results import Work
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.protocol import Factor

KEPT_SHARE = 0.3  # of the free memory, for factors that are kept between iterations
# Entries that should agree differ by this many roundings at most: those of their assembly, and
# those of the products that compare them.
SYMMETRY_ROUNDINGS = 64


class CountedFactor:
    """A `Factor` that reports the columns that it solves for."""

    def __init__(self, factor: Factor, count: Callable[[int, int], None]) -> None:
        self._factor, self._count = factor, count

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        result = self._factor.solve(block, adjoint=adjoint)
        self._count(0, block.shape[1])
        return result

    def sign(self) -> int | None:
        return self._factor.sign()

    def close(self) -> None:
        self._factor.close()


class BaseProblem(ABC):
    """Part of a `Problem`."""

    partitions = 1

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.team, self.rows, self.size = layout.team, layout.rows, layout.size
        self._kept: dict[complex, Factor] = {}
        self._spare: dict[complex, Factor] = {}
        self._start_counting()

    @abstractmethod
    def _factor(self, z: complex) -> Factor: ...

    @abstractmethod
    def _bytes_per_factor(self) -> float: ...

    @abstractmethod
    def multiply(self, k: int, block: Array, *, adjoint: bool = False) -> Array: ...

    def multiply_each(self, operands: Mapping[int, Array]) -> Array:
        products = (self.multiply(k, block) for k, block in operands.items())
        total = next(products)
        for product in products:
            total += product
        return total

    def factor(self, z: complex) -> Factor:
        if spare := self._spare.pop(z, None):
            return spare
        self._drop_spare()
        self._count(1, 0)
        return CountedFactor(self._factor(z), self._count)

    def set_aside(self, z: complex, factor: Factor) -> None:
        self._spare[z] = factor

    def solve_each(self, nodes: Array, block: Array) -> Array:
        (z,) = nodes
        return self._solve_keeping(z, block)

    def release(self) -> None:
        while self._kept:
            self._kept.popitem()[1].close()

    def close(self) -> None:
        self.release()
        self._drop_spare()

    def _drop_spare(self) -> None:
        while self._spare:
            self._spare.popitem()[1].close()

    def _may_keep(self, count: int) -> bool:
        return (
            count * self.layout.largest(self._bytes_per_factor()) <= KEPT_SHARE * self.free_memory
        )

    def _solve_keeping(self, z: complex, block: Array) -> Array:
        if z not in self._kept and self._may_keep(len(self._kept) + 1):
            self._kept[z] = self.factor(z)
        if z in self._kept:
            return self._kept[z].solve(block)
        with closing(self.factor(z)) as factor:
            return factor.solve(block)

    def _start_counting(self) -> None:
        self.work = Work()
        mine = free_memory(self.layout.sharers)
        self.free_memory = int(-self.team.max(np.array([-float(mine)]))[0])

    def _count(self, factorizations: int, solves: int) -> None:
        self.work = Work(self.work.factorizations + factorizations, self.work.solves + solves)


def powers(z: complex, degree: int) -> Array:
    """1, z, …, zᵈ; real if z is."""
    return (complex(z) if z.imag else float(z.real)) ** np.arange(degree + 1)

"""Where a section's elements lie, from the length scales of the flow and of its waves."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.basis import BYTES_PER_ENTRY
from kvarteig_rr.problems.mesh import DECAY_LENGTHS, LONGEST_WAVE, SLOWEST_WAVE, Scales

from .axis import Axis, joint_functions
from .flow import Section, sample, unfolded
from .parity import Signs, is_reflected
from .sides import Sides
from .space import TensorBasis

# Functions per thickness of the Stokes layer on a wall, per thickness of a critical layer, per
# length over which U bends, and per radian of the wave.
WALL, CRITICAL, BEND, WAVE = 3.0, 1.7, 5.0, 1.5
SPARE = 14  # further functions along an axis, for what does not depend on these
GROWTH = 0.2  # of the spacing from one function to the next, away from where it is finest
# Functions to an element. A high degree gives most digits for each function, but a row holds its
# square in entries. So functions beyond the flow's need go into smaller elements of lower degree.
HIGH_ORDER, LOW_ORDER = 12, 6
ENTRIES = 4  # in a row of all five coefficients, for each product of functions on an element
WHOLE_TURN = 1e-12  # relative; the rounding in a β that is a multiple of 2π/L
MIRRORED = 1e-11  # of the range of U: it counts as symmetric if its image differs by less
OUTER_SAMPLES = 200  # across a free stream
MAX_DEFAULT_N = 200_000  # unknowns; beyond it the parameters are more likely a slip than a request


class Waves(NamedTuple):
    """The scales of the waves that a basis must serve."""

    speed: float
    wavenumber: float  # of the slowest wave
    layers: float  # one over the thickness of the Stokes layer
    reach: float  # into a free stream

    @classmethod
    def of(cls, section: Section, scales: Scales) -> "Waves":
        y, z, u = sample(section)
        speed, widths = float(np.abs(u).max()) or 1.0, np.array([np.ptp(y), np.ptp(z)])
        walled = ["wall" in sides for _, sides in unfolded(section)]
        width = min(widths[walled], default=widths.max())  # a narrow period confines no wave
        wavenumber = np.hypot(scales.high_frequency / (SLOWEST_WAVE * speed), scales.high_beta)
        wavenumber = max(wavenumber, 1 / width)
        layers = np.sqrt(scales.reynolds * wavenumber * SLOWEST_WAVE * speed)
        decay = max(scales.low_frequency / speed, 1 / (LONGEST_WAVE * width))
        return cls(speed, wavenumber, layers, DECAY_LENGTHS / decay)


@dataclass(frozen=True, eq=False)
class Grading:
    """How many functions an axis needs up to each of its points; whether it is symmetric."""

    points: Array
    count: Array
    sides: Sides
    mirrored: bool

    @property
    def need(self) -> int:
        return SPARE + round(self.count[-1])

    def is_lopsided(self, n: int, elements: int) -> bool:
        """Whether it is symmetric, but has an odd function and no middle element to take it."""
        return self.mirrored and n % 2 == 1 and elements % 2 == 0

    def axis(self, n: int, elements: int) -> Axis:
        """With ``n`` smooth functions, on elements that have equal need of them."""
        edges = np.interp(np.linspace(0, self.count[-1], elements + 1), self.count, self.points)
        spare = n - joint_functions(elements, self.sides)
        marks = np.rint(np.linspace(0, spare, elements + 1)).astype(int)
        if self.mirrored and not self.is_lopsided(n, elements):
            edges[1:-1] = (edges + (edges[0] + edges[-1] - edges[::-1]))[1:-1] / 2
            marks = np.where(2 * np.arange(elements + 1) > elements, spare - marks[::-1], marks)
        return Axis(edges, np.diff(marks), self.sides)


@dataclass(frozen=True, eq=False)
class Mesh:
    """The numbers of functions and of elements along y and z, and how they are graded.

    Attributes
    ----------
    others
        The samples of further flows within the same sides, which it is to serve too.
    uniform
        Whether it is for α = 0.
    """

    section: Section
    waves: Waves
    n: tuple[int, int]
    elements: tuple[int, int]
    others: tuple[Array, ...] = ()
    uniform: bool = False

    @classmethod
    def of(
        cls, section: Section, scales: Scales, n: object = None, others: tuple[Section, ...] = ()
    ) -> "Mesh":
        """By default with the functions that weakly damped modes need."""
        heights, places, _ = sample(section)
        tables = tuple(other(heights[:, None], places) for other in others)
        unsized = cls(section, Waves.of(section, scales), (0, 0), (0, 0), tables)
        y, z = unsized.gradings
        if n is None:
            n = y.need, z.need
            if 2 * n[0] * n[1] > MAX_DEFAULT_N:
                raise ValueError(
                    f"reynolds = {scales.reynolds:g} at omega = {scales.high_frequency:g} needs "
                    f"about n = {n} on this section; give n if that much memory is meant"
                )
        if not isinstance(n, tuple | list | np.ndarray) or np.shape(n) != (2,):
            raise TypeError(f"a section's n must be a pair (ny, nz), not {n!r}")
        ny, nz = (
            checks.count(name, size, joint_functions(1, grading.sides) + 1)
            for name, size, grading in zip(("ny", "nz"), n, (y, z), strict=True)
        )
        checks.memory(f"n = {ny, nz}", BYTES_PER_ENTRY * ny * nz)  # each rank numbers them all
        return unsized.sized(ny, nz)

    @cached_property
    def gradings(self) -> tuple[Grading, Grading]:
        y, z, u = sample(self.section)
        tables = [u, *self.others]
        (_, y_sides), (_, z_sides) = unfolded(self.section)
        in_y = _grading(y, tables, y_sides, self.waves)
        return in_y, _grading(z, [table.T for table in tables], z_sides, self.waves)

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        y, z = map(Grading.axis, self.gradings, self.n, self.elements)
        return y, z

    def classes(self, basis: TensorBasis) -> list[Signs]:
        """The parities into which a basis on this mesh splits."""
        lopsided = map(Grading.is_lopsided, self.gradings, self.n, self.elements)
        y, z = (
            (1, -1) if grading.mirrored and not odd and is_reflected(own) else (0,)
            for grading, odd, own in zip(self.gradings, lopsided, (basis.y, basis.z), strict=True)
        )
        return list(product(y, z))

    def basis(self, beta: float) -> TensorBasis:
        """For waves that gain the phase βL over a periodic span L."""
        y, z = self.axes
        if detuning := self.detuning(beta):
            z = replace(z, phase=np.exp(1j * detuning * np.ptp(z.edges)))
        return TensorBasis(y, z, self.waves.wavenumber, self.waves.layers, flux=self.uniform)

    def detuning(self, beta: float) -> float:
        """The least spanwise wavenumber that gives the same phase as β."""
        z = self.axes[1]
        if beta and "periodic" not in z.sides:
            raise ValueError(
                f"beta must be 0 for {self.section}: only a periodic span has a spanwise wavenumber"
            )
        detuning = math.remainder(beta, 2 * np.pi / np.ptp(z.edges))
        return detuning if abs(detuning) > WHOLE_TURN * abs(beta) else 0.0

    def footprint(self, rows: int) -> float:
        """About the bytes in so many rows of five complex CSR coefficients."""
        y, z = (n / elements + 2 for n, elements in zip(self.n, self.elements, strict=True))
        return BYTES_PER_ENTRY * rows * ENTRIES * y * z

    def sized(self, ny: int, nz: int) -> "Mesh":
        y, z = self.gradings
        return replace(self, n=(ny, nz), elements=(_elements(ny, y.need), _elements(nz, z.need)))

    def balanced(self) -> "Mesh":
        """With one more function along an axis that needs it to be symmetric."""
        lopsided = map(Grading.is_lopsided, self.gradings, self.n, self.elements)
        return self.sized(*(n + odd for n, odd in zip(self.n, lopsided, strict=True)))

    def thinned(self, share: float) -> "Mesh":
        """With this share of the default numbers of functions, made even."""
        y, z = self.gradings
        ny, nz = 2 * round(share * y.need / 2), 2 * round(share * z.need / 2)
        return replace(self, n=(ny, nz), elements=(_elements(ny, ny), _elements(nz, nz)))

    def refined(self, stretch: float) -> "Mesh":
        """With one more degree of each parity, and free streams cut ``stretch`` times as far."""
        ny, nz = (n + 2 * e for n, e in zip(self.n, self.elements, strict=True))
        waves = self.waves._replace(reach=stretch * self.waves.reach)
        return replace(self, waves=waves, n=(ny, nz))


def _elements(n: int, need: int) -> int:
    return max(1, int(n / np.clip(HIGH_ORDER * need / n, LOW_ORDER, HIGH_ORDER) + 1 / 3))


def _grading(x: Array, tables: list[Array], sides: Sides, waves: Waves) -> Grading:
    """Each table of U has a row for each x."""
    density = np.max([_density(x, u, sides, waves) for u in tables], axis=0)
    symmetric = all(np.abs(u - u[::-1]).max() <= MIRRORED * np.ptp(u) for u in tables)
    outer = np.geomspace(GROWTH / density.max(), waves.reach, OUTER_SAMPLES)
    below, above = (outer[: None if side == "open" else 0] for side in sides)
    points = np.concatenate([x[0] - below[::-1], x, x[-1] + above])
    distance = np.abs(points[:, None] - x)
    if "periodic" in sides:
        distance = np.minimum(distance, np.ptp(x) - distance)
    spacing = (1 / density + GROWTH * distance).min(axis=1)
    steps = 2 * np.diff(points) / (spacing[1:] + spacing[:-1])
    return Grading(
        points, np.append(0, np.cumsum(steps)), sides, symmetric and sides[0] == sides[1]
    )


def _density(x: Array, u: Array, sides: Sides, waves: Waves) -> Array:
    """Functions per unit length. A wave's critical layer is (Re·ω·U′/U)^(-1/3) thick."""
    slope = np.gradient(u, x, axis=0)
    bend = np.abs(np.gradient(slope, x, axis=0)).max(axis=1) / (np.ptp(u) or 1)
    rate = np.abs(slope) / np.maximum(np.abs(u), SLOWEST_WAVE * waves.speed)
    critical = np.cbrt(waves.layers**2 * rate.max(axis=1))
    density = np.maximum(CRITICAL * critical, BEND * np.sqrt(bend))
    density = np.maximum(density, WAVE * waves.wavenumber)
    density[[0, -1]] += WALL * waves.layers * (np.array(sides) == "wall")
    return density

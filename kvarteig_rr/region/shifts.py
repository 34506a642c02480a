"""Where a patch puts its shift, and what it changes when that one does not serve."""

from dataclasses import dataclass, replace

import numpy as np

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.types import EPS, Array
from kvarteig_rr.extraction.deflation import maybe_zero
from kvarteig_rr.extraction.partition import Partition
from kvarteig_rr.krylov.balancing import balancing_weights, compounded
from kvarteig_rr.krylov.blocks import lengths, unit
from kvarteig_rr.krylov.polynomial import balance_points, usual_scale
from kvarteig_rr.krylov.ritz import PLACED, RitzValues
from kvarteig_rr.krylov.shift import SINGULAR, TURN, Shift
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.search import BLURRED

# Shifts to try, in half-widths from the center. People center a region on an eigenvalue, so even
# the first is off it. That is enough for a block of size two; a longer one needs the others.
OFFSETS = (0.0213, -0.173, 0.241, -0.307)
MOST_STEPS_OFF = 6  # a target, where no patch gives a scale
FARTHER = 8  # each step off a target is at least this many times the last
CLEAR = 1e6  # times what rounding moves a value: how far the shift steps off a target that is one
DOMINANT, NEAR_SHIFT = 1e4, 20  # ‖S‖ and θ from which a value near the shift costs others digits
LOPSIDED = 1e6  # ‖S‖ that calls for another shift or scaling, whatever the cause
HOPELESS = 1e13  # ‖S‖ at which its rounding rivals θ at the edge
ILL_CONDITIONED = 1e-3  # a radius, over the distance from the shift, that calls for a scaling
APART = 0.03  # of the extent: one eigenvalue is hardly to blame for two shifts so far apart
MOST_BALANCINGS = 8  # each sees only as far into the wind as the last one lets the search go
GROWN = 2  # times a patch in which no similarity gained: a size at which one may
IMBALANCE = 300  # between the first and last block of a wanted vector; then the unit is reset
ASTRAY, LEAST_STEPS = 0.5, 16  # reaches off the center, and steps, that are worth a new shift
MOST_UNITS = 3  # at one shift


class Unsuitable(Exception):
    """The search must begin again, with the choice that its `Shifts` have now made."""


@dataclass(frozen=True, eq=False)
class Choice:
    """What one factorization is of: a point, the modulus of the scaling, and a similarity."""

    point: complex
    modulus: float | None
    weights: Array | None = None


class Shifts:
    """The shifts of a patch whose size is known, from near its center outwards.

    Attributes
    ----------
    choice
        What to factor now; None if nothing is left to try.
    patch
        The patch, as last seen.
    """

    choice: Choice | None
    _left: list[tuple[float, Choice]]  # the shifts that were left, with the norm of S at each
    _settled: bool  # whether it has gone back to the best of them
    _most_moves = len(OFFSETS)

    def __init__(self, problem: Problem, patch: Patch) -> None:
        self.patch = patch
        self._problem = problem
        self._balancings = 0
        self._unbalanced = 0.0  # the reach of the last patch in which no similarity gained
        self._begin(None)

    def unit(self, shift: Shift) -> float:
        """That of the next search from this factorization."""
        return self.patch.reach

    def move(self, norm: float = np.inf) -> None:
        """Leave a shift at which S has this norm. After the last, try the best once more."""
        assert self.choice
        self._left.append((norm, self.choice))
        if len(self._left) < self._most_moves:
            self.choice = replace(self._next(len(self._left)), weights=self.choice.weights)
            return
        norm, best = min(self._left, key=lambda tried: tried[0])
        self.choice = replace(best) if norm < HOPELESS and not self._settled else None
        self._settled = True

    def inspect(self, shift: Shift, seen: Partition[Patch]) -> None:
        """Raise `Unsuitable` if another shift or scaling promises more."""
        self._close_in(shift, seen)
        distances = np.abs(seen.ritz.values - shift.point)
        near = NEAR_SHIFT * distances.min(initial=np.inf) < seen.extent
        too_large = seen.norm > (DOMINANT if near else LOPSIDED) or shift.blur > BLURRED
        adrift = seen.ritz[(seen.ritz.radii > ILL_CONDITIONED * distances) & _simple(seen)]
        twice = any(abs(left.point - shift.point) > APART * seen.extent for _, left in self._left)
        if (twice and (too_large or seen.norm > DOMINANT)) or (len(adrift) and not too_large):
            self._try_balancing(shift, seen.region, adrift)
        # Where P is singular all over, as beyond a long chain at ∞, a shift makes false values.
        hopeless = seen.norm > (LOPSIDED if shift.blur > SINGULAR else HOPELESS)
        if hopeless or (too_large and not self._settled):
            self.move(max(seen.norm, shift.blur * LOPSIDED / BLURRED))
            raise Unsuitable

    def _close_in(self, shift: Shift, seen: Partition[Patch]) -> None:
        """Follow a patch that its bound has shrunk away from the shift, if it is slow going."""
        patch = seen.region
        slow = len(seen.values) > LEAST_STEPS + self._problem.factor_cost
        shrunk = patch.cell == self.patch.cell and patch.region != self.patch.region
        astray = abs(shift.point - patch.center) > ASTRAY * patch.reach
        if self.choice and slow and shrunk and astray and not len(seen.split.locked):
            self.patch = patch
            self._begin(self.choice.weights)
            raise Unsuitable

    def _begin(self, weights: Array | None) -> None:
        self.choice = replace(self._next(0), weights=weights)
        self._left = []
        self._settled = False

    def _next(self, moves: int) -> Choice:
        patch, offset = self.patch, OFFSETS[moves]
        modulus = abs(patch.center) + patch.reach
        if self._problem.real and patch.symmetric:
            return Choice(patch.center.real + offset * patch.reach, modulus)
        half = patch.sides / 2
        step = offset * complex(half.real * TURN.real, half.imag * TURN.imag)
        return Choice(patch.center + step, modulus)

    def _try_balancing(self, shift: Shift, patch: Patch, adrift: RitzValues) -> None:
        assert self.choice
        tried = self._balancings >= MOST_BALANCINGS or patch.reach < GROWN * self._unbalanced
        if tried or self._problem.hermitian:
            return
        points = _extreme_points(patch, shift.real)
        if len(adrift):  # the inverse shows most beside the value that is worst off
            worst = adrift.radii.argmax()
            points.append(complex(adrift.values[worst] + adrift.radii[worst] * TURN))
        weights = balancing_weights(shift, points)
        if weights is None:
            self._unbalanced = patch.reach
            return
        self._balancings += 1
        self._begin(compounded(weights, self.choice.weights))
        raise Unsuitable


class TargetShifts(Shifts):
    """The shifts at a target: on it, and beside it if it is too near an eigenvalue."""

    _blur: float | None  # how far rounding moves the nearest value, if P could be factored
    _units: list[float]  # those tried at the present shift
    _most_moves = MOST_STEPS_OFF

    def __init__(self, problem: Problem, patch: Patch, target: complex, count: int) -> None:
        self._target = target
        self._count = count
        super().__init__(problem, patch)

    def unit(self, shift: Shift) -> float:
        if not self._units:
            nearness, self._natural = _scales(replace(shift, unit=1))
            self._blur = shift.blur * nearness * (shift.blur > SINGULAR)
            # On an eigenvalue, the first step would lose all others to rounding.
            if shift.blur > (BLURRED if self._left else SINGULAR) and not self._settled:
                self.move(shift.blur * LOPSIDED / BLURRED)
                raise Unsuitable
            spread = min(2 * self._count**0.5, IMBALANCE ** (1 / self._problem.degree))
            self._units = [max(spread * nearness, self._natural, self._extent)]
        return self._units[-1]

    def move(self, norm: float = np.inf) -> None:
        super().move(norm)
        self._units = []

    def inspect(self, shift: Shift, seen: Partition[Patch]) -> None:
        self.patch = seen.region
        self._extent = seen.extent
        unit = max(seen.extent, self._natural)
        imbalance = (self._problem.degree - 1) * abs(np.log(unit / shift.unit))
        harmful = unit > shift.unit or seen.norm > DOMINANT
        if imbalance > np.log(IMBALANCE) and harmful and len(self._units) < MOST_UNITS:
            self._units.append(unit)
            raise Unsuitable
        super().inspect(shift, seen)

    def _begin(self, weights: Array | None) -> None:
        self._step = self._extent = self._natural = 0.0
        self._blur = None
        self._units = []
        super()._begin(weights)

    def _next(self, moves: int) -> Choice:
        target, modulus = self._target, abs(self._target)
        if moves:
            size = max(abs(target), usual_scale(self._problem))
            blur = max(abs(self._step), EPS * size) if self._blur is None else self._blur
            # Rounding scatters a defective value so far that the shift cannot stand as clear.
            clear = min(CLEAR * blur, (blur * size) ** 0.5, size)
            step = max(OFFSETS[0] * self._extent, FARTHER * abs(self._step), clear)
            self._step = step if moves % 2 else -step
            self._blur = None
            modulus = abs(target) + max(self._extent, step)
        if self._problem.real and not target.imag:
            return Choice(target.real + self._step, modulus)
        return Choice(target + self._step * TURN, modulus)


def _simple(seen: Partition[Patch]) -> Array:
    """Marks the converged values, but for a chain at zero, whose scatter no similarity cures."""
    undecided = maybe_zero(seen.ritz) & ~seen.mask(seen.split.locked)
    return seen.wanted & (seen.ritz.residuals <= PLACED) & ~undecided & (seen.values != 0)


def _extreme_points(patch: Patch, real: bool) -> list[complex]:
    """Where the outline reaches farthest along each axis. P(z)⁻¹ is largest on the outline."""
    low, high, center = patch.box.lower_left, patch.box.upper_right, patch.center
    if real:
        return [low.real, high.real, complex(center.real, high.imag)]
    across = [complex(x, center.imag) for x in (low.real, high.real)]
    return across + [complex(center.real, y) for y in (low.imag, high.imag)]


def _scales(shift: Shift) -> tuple[float, float]:
    """The steps from σ at which a Taylor term first equals P(σ), and a higher one the linear one.

    The first is about the distance to the nearest value. Up to the second, a larger unit does not
    make S any larger, and it keeps the farther values apart from infinity.
    """
    problem = shift.problem
    team = problem.team
    vector = shift.factorizer.random.block(1)
    powers = np.arange(1, problem.degree + 1)
    nearness, natural = abs(shift.point) or 1.0, 0.0
    for _ in range(2):
        images = np.hstack([problem.multiply(k, vector) for k in powers.tolist()])
        solved = shift.solve(images @ shift.taylor)
        sizes = lengths(team, solved)
        roots = (sizes / lengths(team, vector)) ** (1 / powers)
        if not 0 < roots.max() < np.inf:
            break
        higher = ((sizes[1:] / (sizes[0] or np.inf)) ** (1 / powers[:-1])).max(initial=0)
        nearness = 1 / roots.max()
        natural = min(1 / higher, max(balance_points(problem))) if higher else 0
        vector = unit(team, solved[:, [roots.argmax()]])
    return nearness, natural

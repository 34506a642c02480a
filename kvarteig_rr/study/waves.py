"""A wave exp(i(αx + βz - ωt)), and the two ways to ask for one: for its α, or for its ω."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Wave(NamedTuple):
    """One wave, or several if the unknown one of ``alpha`` and ``omega`` is an array."""

    reynolds: float
    alpha: Any
    omega: Any
    beta: float


class Spatial(NamedTuple):
    """The question whose eigenvalue is α."""

    reynolds: float
    omega: complex
    beta: float

    def wave(self, values: Any) -> Wave:
        return Wave(self.reynolds, values, self.omega, self.beta)

    def polynomial(self, quartic: "Quartic") -> list[Any]:
        return quartic(self)


class Temporal(NamedTuple):
    """The question whose eigenvalue is ω."""

    reynolds: float
    alpha: complex
    beta: float

    def wave(self, values: Any) -> Wave:
        return Wave(self.reynolds, self.alpha, values, self.beta)

    def polynomial(self, quartic: "Quartic") -> list[Any]:
        """The quartic is linear in ω. A long leap keeps all digits of the difference."""
        steady, unsteady = (quartic(Spatial(self.reynolds, w, self.beta)) for w in (0, LEAP))
        slopes = [(b - a) / LEAP for a, b in zip(steady, unsteady, strict=True)]
        return [value_at(steady, self.alpha), value_at(slopes, self.alpha)]


Question = Spatial | Temporal
Quartic = Callable[[Spatial], list[Any]]

LEAP = 2.0**100  # an ω beside which the steady terms vanish, in any units


def value_at(coeffs: Iterable[Any], z: complex) -> Any:
    return sum(z**k * c for k, c in enumerate(coeffs))

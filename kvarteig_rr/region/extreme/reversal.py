"""The largest moduli, as the values nearest to 0 of the reversed polynomial μᵈP(1/μ).

Vectors, backward errors and condition numbers are the same for both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kvarteig_rr.core.regions import Disc, Extreme
from kvarteig_rr.core.results import Iteration, Solution, by_modulus, taken
from kvarteig_rr.core.types import Array
from kvarteig_rr.extraction import Event
from kvarteig_rr.krylov.reverse import inverted
from kvarteig_rr.region.counting import MARGIN
from kvarteig_rr.region.extreme.enclosure import unbounded
from kvarteig_rr.region.settings import Hooks


@dataclass(frozen=True)
class ReversedSolver:
    """A caller's ``linear_solver`` for P, as one for the reversed polynomial."""

    make: Callable[[Any], Any]
    degree: int

    def __call__(self, point: complex) -> "_ScaledFactor":
        if not point:
            raise np.linalg.LinAlgError("z = ∞ counts as singular")
        return _ScaledFactor(self.make(1 / point), point**-self.degree)


@dataclass(frozen=True)
class _ScaledFactor:
    factor: Any
    scale: complex

    def solve(self, column: Array, *adjoint: str) -> Array:
        scale = self.scale.conjugate() if adjoint else self.scale
        return np.asarray(self.factor.solve(column, *adjoint)) * scale


def reversed_hooks(hooks: Hooks) -> Hooks:
    """They pass on the values of P."""

    def passing(hook: Callable[[Any], object] | None, convert: Callable[[Any], Any]) -> Any:
        return hook and (lambda argument: hook(convert(argument)))

    def on_lock(event: Event) -> None:
        if hooks.on_lock and event.reason != "zero":  # which ends in an error
            hooks.on_lock(_event(event))

    return Hooks(
        on_lock if hooks.on_lock else None,
        passing(hooks.on_purge, _event),
        passing(hooks.monitor, _step),
    )


def restored(solution: Solution, query: Extreme) -> Solution:
    """That of P, from that of the reversed polynomial."""
    if not solution.values.all():
        raise unbounded(query)
    values = 1 / solution.values
    estimates = solution.error_estimate
    solution = replace(
        solution,
        values=values,
        error_estimate=None if estimates is None else estimates * np.abs(values) ** 2,
        region=Disc(0, (1 + MARGIN) * np.abs(values).max(initial=0) or 1.0),
        history=tuple(map(_step, solution.history)),
    )
    if solution.complete is not False and len(values) < query.count:
        message = "any further values are zero to rounding; ask for them by Nearest(0, count)"
        solution = replace(solution, complete=False, message=message, miss_probability=None)
    return taken(solution, by_modulus(values))


def _event(event: Event) -> Event:
    reason = "outside" if event.reason == "infinite" else event.reason
    return replace(event, reason=reason, values=inverted(event.values))


def _step(step: Iteration) -> Iteration:
    names = "locked", "active", "purged"
    parts: dict[str, Any] = {name: inverted(getattr(step, name)) for name in names}
    return replace(step, **parts)

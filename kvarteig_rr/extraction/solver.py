"""Calling the dense solver, ours or the user's, on a projected problem."""

import functools
import inspect
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from kvarteig_rr.core.errors import quiet
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import EPS, Array

Solver = Callable[..., Any]

# Rounding in QᴴAQ is relative to the large A, and to how well Q holds a null vector, so a
# projection's singular values vanish only to about this many times n·eps.
PROJECTION_NOISE = 1000
# Noise reaches every step of a staircase alike, so a first pivot that exceeds the later ones by
# this factor is no noise.
STANDS_OUT = 100
# What forming QᴴAQ leaves in a null direction, relative to ‖A‖ and, lacking that, to ‖QᴴAQ‖.
PRODUCT_ROUNDING, OWN_ROUNDING = 2 * EPS, 8 * EPS
# A single zero is harmless unless the value behind it, relative to the others, can exceed the
# dropped pivot by this factor.
MAGNIFIED = 1e3


def projection_rank_tol(n: int) -> float:
    """The relative rank threshold for an n×n projection."""
    return PROJECTION_NOISE * n * EPS


def solve_projection(
    solver: Solver, coeffs: Sequence[Array], **options: Any
) -> tuple[Array, Array, Array | None, Deflation]:
    """`call_solver`, deflating through the noise of projection but sparing small eigenvalues.

    A chain of k zeros dropped at a relative size δ hides values up to δ^(1/k). So where the
    projection shows that δ is no noise, it is solved again with a threshold below δ.
    """
    rank_tol, given_norms = projection_rank_tol(len(coeffs[0])), "norms" in options
    # Mixing fills every entry with noise. A mostly empty matrix was selected, and has none.
    unmixed = not given_norms and 0 < 2 * np.count_nonzero(coeffs[0]) <= np.size(coeffs[0])
    while True:
        found = call_solver(solver, coeffs, rank_tol=rank_tol, **options)
        values, _, _, deflation = found
        dropped = [d.dropped for d in deflation.decisions if d.at == "zero" and d.nullity]
        if unmixed and any(dropped):
            return call_solver(solver, coeffs, rank_tol=None, **options)
        lone = _lone_pivot(dropped, deflation.zero_radius, values)
        if not (PRODUCT_ROUNDING if given_norms else OWN_ROUNDING) < lone <= rank_tol:
            return found
        rank_tol = lone / 2


def _lone_pivot(dropped: list[float], radius: float, values: Array) -> float:
    """The first pivot that was dropped, if it stands out and hides large values; otherwise 0."""
    if not any(dropped):
        return 0.0
    others = abs(values[np.isfinite(values) & (values != 0)])
    magnified = len(others) and radius > MAGNIFIED * dropped[0] * np.median(others)
    if len(dropped) == 1 and not magnified:
        return 0.0
    return dropped[0] if dropped[0] > STANDS_OUT * max(dropped[1:], default=0) else 0.0


def call_solver(
    solver: Solver, coeffs: Sequence[Array], **options: Any
) -> tuple[Array, Array, Array | None, Deflation]:
    """The values, right vectors, left vectors and deflation that ``solver`` finds.

    The solver gets those options that it accepts and has not bound itself. It returns a
    ``Spectrum``, anything with ``values`` and ``right``, or the pair ``(values, right)``.
    """
    with quiet():  # the full-size residual is the judge
        result = solver(coeffs, **_accepted(solver, options))
    if hasattr(result, "values") and hasattr(result, "right"):
        values, right = result.values, result.right
    elif isinstance(result, tuple) and len(result) == 2:
        values, right = result
    else:
        raise TypeError(
            "solver must return a Spectrum or the pair (values, right vectors), "
            f"not {type(result).__name__}"
        )
    values = np.asarray(values, complex)
    if values.ndim != 1 or np.shape(right) != (len(coeffs[0]), len(values)):
        raise ValueError(
            f"solver must return one right vector of length {len(coeffs[0])} per value, but gave "
            f"values of shape {values.shape} and vectors of shape {np.shape(right)}"
        )
    deflation = getattr(result, "deflation", None) or Deflation()
    return values, np.asarray(right, complex), getattr(result, "left", None), deflation


def taking_entries_as_exact(solver: Solver) -> Solver:
    """The solver with its own rank rule, in place of the backend's allowance for noise."""

    def exact(coeffs: Sequence[Array], left: bool, select: Callable[[Array], Array]) -> Any:
        found = call_solver(solver, coeffs, left=left, select=select, rank_tol=None)
        return SimpleNamespace(values=found[0], right=found[1], deflation=found[3])

    return exact


def _accepted(solver: Solver, options: dict[str, Any]) -> dict[str, Any]:
    try:
        parameters = inspect.signature(solver).parameters
    except ValueError:  # a built-in with no signature
        return {}
    bound = solver.keywords if isinstance(solver, functools.partial) else {}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {
        name: value
        for name, value in options.items()
        if name not in bound and (takes_any or name in parameters)
    }

"""Calling the dense solver, ours or the user's, on a projected problem."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kvarteig_rr.core.errors import quiet
from kvarteig_rr.core.spectrum import Deflation
from kvarteig_rr.core.types import Array

Solver = Callable[..., Any]

# Rounding in QᴴAQ is relative to the large A, and to how well Q holds a null vector, so a
# projection's singular values vanish only to about this many times n·eps.
PROJECTION_NOISE = 1000


def projection_rank_tol(n: int) -> float:
    """The relative rank threshold for an n×n projection."""
    return PROJECTION_NOISE * n * float(np.finfo(float).eps)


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

"""Newton's method for a simple eigenvalue of a sparse matrix that is analytic in it."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import splu

from kvarteig_rr.core.types import Array

STEPS = 12  # a guess that needs more lies in no root's basin
LAST_STEP = 1e-7  # relative; convergence is quadratic, so a step this short leaves only rounding
WARM_UP = 3  # inverse iterations that turn an arbitrary vector into the nearest eigenvector


class MatrixFunction(Protocol):
    """A square matrix T(z)."""

    @property
    def order(self) -> int:
        """The number of rows."""

    def __call__(self, z: complex) -> tuple[Any, Any]:
        """T(z) and T′(z), in CSC form, with the unknowns in a good order for elimination."""


@dataclass(frozen=True)
class Root:
    """An eigenvalue, with unit vectors and the right one's normwise backward error."""

    value: complex
    right: Array
    left: Array
    backward_error: float


def newton(
    function: MatrixFunction, guess: complex, reach: float, start: Array | None = None
) -> Root | None:
    """Two-sided inverse iteration; None as soon as it leaves ``reach``, or stops contracting."""
    z, last = complex(guess), np.inf
    x = y = np.cos(np.arange(function.order) ** 2.0) + 0j if start is None else start
    for step in range(STEPS):
        matrix, slope = function(z)
        try:
            factor = splu(matrix, "NATURAL", panel_size=4)
        except RuntimeError:  # exactly singular: z is the root, and its neighbour gives the vectors
            z += LAST_STEP * max(abs(z), reach) / 2
            continue
        for _ in range(WARM_UP if start is None and not step else 1):
            x, y = _unit(factor.solve(slope @ x)), _unit(factor.solve(slope.T @ y, "T"))
        product, turn = matrix @ x, slope @ x
        z -= (change := complex(y @ product) / complex(y @ turn))
        if not abs(z - guess) <= reach or (step > 1 and abs(change) > last):
            return None
        last = abs(change)
        if abs(change) <= LAST_STEP * abs(z):
            error = np.linalg.norm(product - change * turn) / np.linalg.norm(matrix.data)
            return Root(z, x, y.conj(), float(error))
    return None


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)

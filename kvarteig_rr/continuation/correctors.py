"""Two ways to find the eigenpairs near predicted ones: the region solver, and Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.branches import COINCIDENT
from kvarteig_rr.continuation.newton import MatrixFunction, Root, newton
from kvarteig_rr.core.regions import Disc, Query
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import is_distributed
from kvarteig_rr.extraction.backend import TOL

PARALLEL = 0.999  # the cosine from which two vectors of one value are the same vector


@dataclass(frozen=True)
class Point:
    """Eigenpairs at one parameter value."""

    parameter: float
    values: Array
    vectors: Array
    errors: Array

    def take(self, modes: Array) -> "Point":
        return Point(self.parameter, self.values[modes], self.vectors[:, modes], self.errors[modes])

    @classmethod
    def of(cls, parameter: float, solution: Solution) -> "Point":
        return cls(parameter, solution.values, solution.right, solution.backward_error)


class Corrector(Protocol):
    """Finds eigenpairs of one family of problems."""

    def near(self, parameter: float, values: Array, reach: Array, start: Array | None) -> Point:
        """The pairs within ``reach`` of ``values``, and maybe others; ``start`` guesses vectors."""


class RegionCorrector:
    """For a polynomial. One workspace keeps the pattern, the ordering and the analysis."""

    def __init__(self, family: Callable[[float], Any], tol: float = TOL) -> None:
        self._family, self._tol, self._workspace = family, tol, Workspace()

    def __enter__(self) -> "RegionCorrector":
        return self

    def __exit__(self, *_: object) -> None:
        self._workspace.close()

    def near(self, parameter: float, values: Array, reach: Array, start: Array | None) -> Point:
        found = self.solve(parameter, covering(values, reach), start=start, check=False)
        return Point.of(parameter, found)

    def solve(self, parameter: float, query: Query, start: Any = None, **options: Any) -> Solution:
        coeffs = self._family(float(parameter))
        if isinstance(start, np.ndarray) and _has_other_order(coeffs, len(start)):
            start = None
        return self._workspace.solve(coeffs, query, start=start, tol=self._tol, **options)


class NewtonCorrector:
    """For a matrix that is any analytic function of the eigenvalue. It sees no other values."""

    def __init__(self, family: Callable[[float], MatrixFunction]) -> None:
        self._family = family

    def near(self, parameter: float, values: Array, reach: Array, start: Array | None) -> Point:
        function = self._family(float(parameter))
        roots: list[Root] = []
        start = start if start is not None and len(start) == function.order else None
        for j, value in enumerate(values):
            root = newton(function, value, reach[j], None if start is None else start[:, j])
            if root is not None and not any(
                abs(root.value - other.value) <= COINCIDENT * abs(root.value)
                and abs(np.vdot(root.right, other.right)) > PARALLEL
                for other in roots
            ):
                roots.append(root)
        return Point(
            parameter,
            np.array([root.value for root in roots], complex),
            np.array([root.right for root in roots]).reshape(len(roots), function.order).T,
            np.array([root.backward_error for root in roots]),
        )


def covering(values: Array, margins: Array | float) -> Disc:
    """A disc that holds each value with its margin."""
    center = complex(*((part.min() + part.max()) / 2 for part in (values.real, values.imag)))
    return Disc(center, float((np.abs(values - center) + margins).max()))


def team_for(comm: Any) -> Team:
    """The ranks of an mpi4py communicator, or this process alone for None."""
    if comm is None:
        return Solo()
    from kvarteig_rr.core.mpi import MpiTeam

    return MpiTeam(comm.tompi4py() if hasattr(comm, "tompi4py") else comm)


def _has_other_order(coeffs: Any, rows: int) -> bool:
    """Whether the family has changed its order. A distributed one may not."""
    given = [c for c in coeffs if c is not None]
    return not any(map(is_distributed, given)) and np.shape(given[0])[:1] != (rows,)

"""The prepared problem: on SciPy matrices, on LinearOperators, and on PETSc."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import scipy.sparse as sp

from kvarteig_rr.bindings.operators import OperatorProblem
from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.bindings.scipy import ScipyProblem
from kvarteig_rr.core import validation
from kvarteig_rr.core.team import Solo, Team
from kvarteig_rr.linear.choice import NAMES

if TYPE_CHECKING:
    from kvarteig_rr.bindings.petsc.partition import Partition


@contextmanager
def team_for(coeffs: list[Any]) -> Iterator[Team]:
    """The ranks that hold these coefficients. It must outlive the problem."""
    if not any(map(validation.is_distributed, coeffs)):
        yield Solo()
        return
    from kvarteig_rr.bindings.petsc import team_of

    with team_of(coeffs) as team:
        yield team


def bind(
    coeffs: list[Any],
    *,
    team: Any,
    modulus: float,
    linear_solver: Any = None,
    options_prefix: str | None = None,
    partitions: int | None = None,
) -> Problem:
    """Check the coefficients and these options, and prepare the problem for |z| near ``modulus``.

    ``team`` is what `team_for` gives. The caller closes the result.
    """
    team.together(lambda: _require_linear_solver(linear_solver))
    if callable(linear_solver) and any(map(validation.is_shell, coeffs)):
        from kvarteig_rr.bindings.petsc.shells import shell_problem

        if partitions not in (None, 1):
            raise ValueError("partitions cannot be used with a function as linear_solver")
        return shell_problem(coeffs, team, linear_solver)
    if not isinstance(team, Solo):
        from kvarteig_rr.bindings.petsc import PetscProblem

        return PetscProblem(
            coeffs,
            team=team,
            modulus=modulus,
            linear_solver=linear_solver,
            options_prefix=options_prefix,
            partitions=partitions,
        )
    if options_prefix is not None or partitions is not None:
        raise ValueError("options_prefix and partitions apply to PETSc matrices only")
    matrices = validation.sparse_coefficients(coeffs)
    operators = [k for k, matrix in enumerate(matrices) if not sp.issparse(matrix)]
    if not operators:
        return ScipyProblem(matrices, modulus=modulus, linear_solver=linear_solver)
    if not callable(linear_solver):
        raise TypeError(
            f"coefficient {operators[0]} is a LinearOperator, which has no entries to factor; "
            "pass linear_solver=f, where f(z).solve(b) solves P(z)x = b"
        )
    return OperatorProblem(matrices, linear_solver)


def partition(coeffs: list[Any], team: Any, count: int, **options: Any) -> "Partition":
    """A copy of a distributed problem on each of so many groups. The caller closes the result."""
    from kvarteig_rr.bindings.petsc.partition import Partition

    return Partition(coeffs, team, count, **options)


def _require_linear_solver(value: object) -> None:
    if isinstance(value, str):
        validation.require_choice("linear_solver", value, NAMES)
    elif not (value is None or callable(value)):
        raise TypeError(
            f"linear_solver must be a name or a function of z, not a {type(value).__name__}"
        )

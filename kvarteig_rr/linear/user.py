"""The caller's own linear solver, which knows P(z) as given and nothing of its equilibration."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kvarteig_rr.core.errors import NoAdjointError, SingularShiftError
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array
from kvarteig_rr.linear.factors import by_parts

USER_COST = 50.0  # solves that a factorization is taken to cost: that of a sparse LU
NO_ADJOINT = (
    'left vectors need the adjoint solve(b, "H"), which the object from linear_solver does not '
    "offer; add it, or leave out left=True and extended=True"
)


class UserFactor:
    """A `Factor` of L·P(z)·R, from the object that ``make(z)`` returns for P(z).

    Parameters
    ----------
    real
        Whether the coefficients are.
    scales
        This rank's part of L and of R.
    """

    def __init__(
        self,
        make: Callable[[Any], Any],
        z: complex,
        *,
        real: bool,
        scales: tuple[Array, Array],
        team: Team,
    ) -> None:
        self._real, self._scales, self._team = real and not z.imag, scales, team
        # As splu does, an object may refuse what does not fit its own type without loss.
        # At a real z it may be real although the coefficients are complex by their type.
        self._types = list("dDfF" if self._real else "DF" if z.imag else "DdFf")
        self._solver = team.together(lambda: _made(make, complex(z) if z.imag else float(z.real)))

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        if self._real and np.iscomplexobj(block):
            return np.asfortranarray(by_parts(partial(self.solve, adjoint=adjoint), block))
        before, after = self._scales[::-1] if adjoint else self._scales
        result = np.empty(block.shape, float if self._real else complex, order="F")

        def fill() -> None:
            for column, solution in zip(block.T, result.T, strict=True):
                found = self._solve_column(column / before, adjoint)
                with np.errstate(all="ignore"):
                    solution[:] = (found.real if self._real else found) / after

        self._team.together(fill)
        return result

    def sign(self) -> None:
        return None

    def close(self) -> None:
        self._solver = None

    def _solve_column(self, column: Array, adjoint: bool) -> Array:
        solve = self._solver.solve
        if adjoint and not _takes_two_arguments(solve):
            raise NoAdjointError(NO_ADJOINT)

        def in_type(code: str, vector: Array) -> Array:
            if code.islower() and np.iscomplexobj(vector):
                return in_type(code, vector.real) + 1j * in_type(code, vector.imag)
            return _as_column(solve(vector.astype(code), *(["H"] if adjoint else [])), len(vector))

        refusals = []
        for code in self._types:
            try:
                found = in_type(code, column)
            except TypeError as error:
                refusals.append(error)
                continue
            except Exception as error:
                if adjoint and isinstance(error, NotImplementedError):
                    raise NoAdjointError(NO_ADJOINT) from error
                _raise_if_singular(error)
                raise
            self._types = [code]
            return found
        raise refusals[0]


def _made(make: Callable[[Any], Any], z: complex) -> Any:
    try:
        solver = make(z)
    except Exception as error:
        _raise_if_singular(error)
        raise
    if not callable(getattr(solver, "solve", None)):
        raise TypeError(
            "linear_solver(z) must return an object with a method solve(b), as splu does, "
            f"not a {type(solver).__name__}"
        )
    return solver


def _raise_if_singular(error: Exception) -> None:
    """Libraries share no exception for a singular matrix, but all use the word."""
    kinds = (RuntimeError, ArithmeticError, np.linalg.LinAlgError)
    if isinstance(error, kinds) and "singular" in str(error).lower():
        raise SingularShiftError(f"linear_solver says: {error}") from error


def _takes_two_arguments(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, "H")
    except TypeError:
        return False
    except ValueError:  # compiled code need not show its signature
        pass
    return True


def _as_column(found: Any, rows: int) -> Array:
    if isinstance(found, tuple) or np.shape(found) not in ((rows,), (rows, 1)):
        what = "a tuple" if isinstance(found, tuple) else f"shape {np.shape(found)}"
        raise ValueError(
            f"linear_solver's solve(b) must return a vector of length {rows}, not {what}"
        )
    return np.asarray(found).reshape(rows)

"""Coefficients that are combinations of fixed matrices, with weights that depend on parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core import validation
from kvarteig_rr.core.types import Array

MISFIT = 1e-12  # relative; a linear formula leaves only rounding on its stand-ins
RULE = "a Family's formula must only add its matrices and multiply them by numbers"
ADVICE = (
    ". Pass each fixed matrix as an argument of its own, also an identity, a transpose or a "
    "product; or give scan a plain function of p"
)


class Family:
    """The coefficients ``formula(p, *matrices)``, for `kvarteig_rr.scan`.

    Parameters
    ----------
    formula
        Gives the ascending coefficients. It may depend on p in any way, but each coefficient must
        be None or a sum of the matrices times numbers. It is also called with small stand-ins.
    matrices
        Square and of one order: SciPy or NumPy matrices, PETSc Mats or ``LocalRows``.

    Raises
    ------
    TypeError
        If the formula is not callable, or a matrix is missing.

    Examples
    --------
    >>> family = Family(lambda w, K, M: [K - w**2 * M, None, M], 4 * np.eye(1), np.eye(1))
    >>> family(3)
    [array([[-5.]]), None, array([[1.]])]
    """

    def __init__(self, formula: Callable[..., Any], *matrices: Any) -> None:
        if not callable(formula):
            raise TypeError(f"formula must be callable, not {type(formula).__name__}")
        if not matrices or any(matrix is None for matrix in matrices):
            raise TypeError("a Family needs its matrices, as in Family(formula, K, M), and no None")
        self._formula = formula
        self._matrices = matrices

    def __call__(self, p: Any) -> Any:
        """The coefficients at p, so that a family also serves `solve` and `study.sweep`."""
        return self._formula(p, *self._matrices)

    def __repr__(self) -> str:
        return f"Family({len(self._matrices)} matrices)"


class StandIns:
    """Small matrices, on which a formula shows its weights and whether it is linear.

    Number j has a power of two at place j of its diagonal, where its weight can be read without
    rounding. They all share a last block of random entries, on which no other operation gives the
    same. Their ``sizes`` are those of the true entries, so that no term looks negligible.
    """

    def __init__(
        self, formula: Callable[..., Any], real: list[bool], sizes: Array, block: int
    ) -> None:
        count = len(real)
        rng = np.random.default_rng(block)
        self._formula = formula
        self._units = np.ldexp(0.5, np.frexp(sizes)[1])
        self._dense = np.zeros((count, count + block, count + block), complex)
        self._dense[(np.arange(count),) * 3] = 1
        parts = block * rng.standard_normal((2, count, block, block))
        self._dense[:, count:, count:] = parts[0] + 1j * parts[1] * ~np.array(real)[:, None, None]
        self._dense *= self._units[:, None, None]
        self._plain = [m.real if flag else m for m, flag in zip(self._dense, real, strict=True)]
        self._largest: dict[int, float] = {}  # of each coefficient so far, since terms may cancel

    def weights(self, p: Any) -> Array:
        """That of matrix j in coefficient k, at [k, j]."""
        coeffs = validation.coefficient_list(self._call(p))
        validation.require_degree(coeffs)
        weights = np.array([self._weights_in(coeff, k) for k, coeff in enumerate(coeffs)])
        return weights if weights.imag.any() else weights.real

    def _call(self, p: Any) -> Any:
        try:
            try:
                return self._formula(p, *(matrix.copy() for matrix in self._plain))
            except AttributeError:  # it calls a method of sparse matrices, which are slower
                return self._formula(p, *map(sp.csr_array, self._plain))
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"{RULE}, so that it is linear in them; on small ones it raised {error!r}{ADVICE}"
            ) from error

    def _weights_in(self, coeff: Any, k: int) -> Array:
        count = len(self._dense)
        if coeff is None:
            return np.zeros(count, complex)
        if np.shape(coeff) != self._dense.shape[1:]:
            raise not_linear(k, "does not have the shape of the matrices that it is given")
        matrix = coeff.toarray() if sp.issparse(coeff) else np.asarray(coeff)
        validation.require_finite(matrix, f"coefficient {k}")
        weights = matrix.diagonal()[:count].astype(complex) / self._units
        misfit = matrix - (weights @ self._dense.reshape(count, -1)).reshape(matrix.shape)
        self._largest[k] = max(self._largest.get(k, 0), np.abs(matrix).max())
        if np.abs(misfit).max() > MISFIT * self._largest[k]:
            raise not_linear(k, "is no such sum")
        return weights


def not_linear(k: int, cause: str) -> ValueError:
    return ValueError(f"{RULE}, so that it is linear in them; coefficient {k} {cause}{ADVICE}")

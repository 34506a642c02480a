"""Checking what ``solve`` is given."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.regions import Region
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.types import Array

METHODS = ("auto", "feast")
LARGEST_EXPONENT = 280  # of |z|ᵈ in the region, leaving room for the entries


def coefficient_list(coeffs: Any) -> list[Any]:
    single = sp.issparse(coeffs) or (isinstance(coeffs, np.ndarray) and coeffs.shape[2:] == ())
    if isinstance(coeffs, np.ndarray) and coeffs.dtype == object:
        return list(coeffs.ravel())
    if single or isinstance(coeffs, str | Mapping) or not isinstance(coeffs, Iterable):
        raise TypeError(
            "coeffs must be a sequence of square matrices in ascending powers, not one "
            f"{type(coeffs).__name__}"
        )
    return list(coeffs)


def comes_from(value: object, *packages: str) -> bool:
    """Whether its class, or a base, belongs to one of these, without importing them to ask."""
    return any(kind.__module__.startswith(packages) for kind in type(value).__mro__)


def is_distributed(coeff: object) -> bool:
    """Whether this is a PETSc Mat or a rank's rows."""
    return comes_from(coeff, "petsc4py.", "kvarteig_rr.bindings.petsc")


def sparse_coefficients(coeffs: list[Any]) -> list[sp.csr_array]:
    """Canonical CSR in double precision. It may share memory with the input, and is only read."""
    if len(coeffs) < 2:
        raise ValueError(f"too few coefficients: a polynomial needs at least 2, got {len(coeffs)}")
    matrices = [_sparse(c, f"coefficient {k}") for k, c in enumerate(coeffs)]
    for k, matrix in enumerate(matrices):
        if matrix.shape != matrices[0].shape:
            raise ValueError(
                f"coefficient {k} has shape {matrix.shape}, but coefficient 0 has shape "
                f"{matrices[0].shape}"
            )
    return matrices


def _sparse(coeff: Any, name: str) -> sp.csr_array:
    array = _in_double(coeff, name)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but has shape {array.shape}")
    if not array.shape[0]:
        raise ValueError(f"{name} is empty")
    matrix = sp.csr_array(array)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    _require_finite(matrix.data, name)
    return matrix


def _in_double(given: Any, name: str) -> Any:
    try:
        array = given if sp.issparse(given) else np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} is not a matrix: its rows differ in length") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype} ({type(given).__name__})")
    with np.errstate(over="ignore"):
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _require_finite(entries: Array, name: str) -> None:
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} contains {'NaN' if np.isnan(entries).any() else 'Inf'}")


def start_vectors(start: Any, rows: int) -> Array | None:
    if start is None:
        return None
    block = _in_double(start.right if isinstance(start, Solution) else start, "start")
    block = block.toarray() if sp.issparse(block) else block
    block = block[:, None] if block.ndim == 1 else block
    if block.ndim != 2 or len(block) != rows:
        raise ValueError(f"start must hold vectors of length {rows}, but has shape {block.shape}")
    _require_finite(block, "start")
    return block if block.shape[1] else None


def typical_modulus(region: Region, degree: int) -> float:
    modulus = abs(region.hull.center) + region.hull.radius
    if abs(np.log10(modulus)) * degree > LARGEST_EXPONENT:
        raise ValueError(
            f"the region's |z|^{degree} is beyond double precision at |z| = {modulus:.1e}: "
            "change the units of λ"
        )
    return modulus


def require_method(method: object) -> str:
    if method not in METHODS:
        raise ValueError(f"method must be 'auto' or 'feast', not {method!r}")
    return str(method)


def require_count(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def require_seed(seed: object) -> int:
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return 0 if seed is None else require_count("seed", seed, 0)

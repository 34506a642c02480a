"""Checks at the door, before LAPACK sees anything."""

import os
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from kvarteig_rr.core.types import Array

# Peak memory of a solve, in complex matrices of order d·n; see benchmarks/dense_large.py.
WORK_MATRICES = 12
# Below this many bytes it is not worth asking the system how much memory there is.
ALWAYS_FITS = 2**27


class TooLargeError(MemoryError, ValueError):
    """The linearization cannot fit in memory."""


def stack(coeffs: Iterable[Any]) -> Array:
    """A new (d + 1, n, n) array in double precision, real unless some entry is not."""
    if issparse(coeffs) or isinstance(coeffs, str | bytes) or not isinstance(coeffs, Iterable):
        raise TypeError(f"coeffs must be a sequence of matrices, got {type(coeffs).__name__}")
    matrices = [_matrix(k, c) for k, c in enumerate(coeffs)]
    if len(matrices) < 2:
        raise ValueError(f"too few coefficients: at least two are needed, got {len(matrices)}")
    shape = matrices[0].shape
    for k, matrix in enumerate(matrices):
        if matrix.shape != shape:
            raise ValueError(
                f"coefficient {k} has shape {matrix.shape}, but coefficient 0 has shape {shape}"
            )
    _require_memory((len(matrices) - 1) * shape[0])
    dtype = complex if any(m.dtype.kind == "c" for m in matrices) else float
    out: Array = np.empty((len(matrices), *shape), dtype)
    for k, matrix in enumerate(matrices):
        out[k] = matrix.toarray() if issparse(matrix) else matrix
    finite = np.isfinite(out).all(axis=(1, 2))
    if not finite.all():
        raise ValueError(f"coefficient {finite.argmin()} has a non-finite entry (NaN or Inf)")
    return out if dtype is float or out.imag.any() else out.real.copy()


def choice(name: str, value: str, allowed: Iterable[str]) -> None:
    """Refuse a value that is not one of ``allowed``."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}")


def tolerance(name: str, value: object, default: float) -> float:
    """A relative tolerance in [0, 1), or ``default`` for ``None``."""
    if value is None:
        return default
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not 0 <= float(value) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, got {value!r}")
    return float(value)


def reference_norms(norms: Iterable[float], count: int) -> Array:
    """One finite, nonnegative norm per coefficient."""
    out = np.array(list(norms), float)
    if out.shape != (count,) or not (np.isfinite(out) & (out >= 0)).all():
        raise ValueError(f"norms must be {count} finite, nonnegative numbers, got {out}")
    return out


def _matrix(k: int, coefficient: Any) -> Any:
    """A square numeric array or sparse matrix, not yet copied."""
    try:
        matrix = coefficient if issparse(coefficient) else np.asarray(coefficient)
    except ValueError as error:
        raise ValueError(f"coefficient {k} is not a matrix: its rows differ in length") from error
    if matrix.dtype == object and matrix.ndim == 2:
        with suppress(TypeError, ValueError, OverflowError):  # fractions, long integers
            matrix = (matrix + 0).astype(complex)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(f"coefficient {k} must be a numeric matrix, got dtype {matrix.dtype}")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"coefficient {k} is not a square matrix: its shape is {matrix.shape}")
    if matrix.shape[0] == 0:
        raise ValueError(f"coefficient {k} is empty")
    return matrix


def _require_memory(order: int) -> None:
    needed = WORK_MATRICES * 16 * int(order) ** 2
    if needed > ALWAYS_FITS and needed > (limit := _memory_limit()):
        raise TooLargeError(
            f"the whole spectrum of this problem ({order} eigenvalues) needs about "
            f"{needed / 1e9:.1f} GB of memory and there are {limit / 1e9:.1f} GB; "
            "use kvarteig_rr.solve for the eigenvalues in a region"
        )


def _memory_limit() -> float:
    """Bytes: the least of the machine's, the container's and the process's limit."""
    limits = [2.0**40]  # where the system does not say
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)

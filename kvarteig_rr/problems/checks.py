"""Validation of arguments."""

import cmath
import operator
import os
from numbers import Complex
from typing import Any

import numpy as np

from kvarteig_rr.core.validation import real_vector as real_vector


def finite(name: str, value: object) -> complex:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Complex):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not cmath.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return complex(value)


def real(name: str, value: object) -> float:
    number = finite(name, value)
    if number.imag:
        raise TypeError(f"{name} must be real, not {value}")
    return number.real


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return operator.index(value)


def memory(what: str, needed: float, available: float | None = None) -> None:
    """Refuse at once what would otherwise be killed after minutes."""
    if available is None and hasattr(os, "sysconf"):
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if available is not None and needed > available:
        raise ValueError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, but there are "
            f"{available / 1e9:.3g} GB: lower it, or spread the rows over more machines"
        )


def row_range(rows: object, n: int) -> range:
    if rows is None:
        return range(n)
    if not isinstance(rows, range):
        raise TypeError(f"rows must be a range, not {type(rows).__name__}")
    if rows.step != 1 or not 0 <= rows.start <= rows.stop <= n:
        raise ValueError(f"rows must be consecutive and within range({n}), not {rows}")
    return rows

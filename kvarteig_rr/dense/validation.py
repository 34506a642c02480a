"""The checks that only the dense solver needs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kvarteig_rr.core.machine import free_memory
from kvarteig_rr.core.types import Array
from kvarteig_rr.core.validation import dense_coefficients

# Peak memory of a solve, in complex matrices of order d·n; see benchmarks/dense_large.py.
WORK_MATRICES = 12
# Below this many bytes it is not worth asking the system how much memory there is.
ALWAYS_FITS = 2**27


class TooLargeError(MemoryError, ValueError):
    """The linearization cannot fit in memory."""


def stack(coeffs: Iterable[Any]) -> Array:
    """The coefficients as a new (d + 1, n, n) array, if their solve fits in memory."""
    return dense_coefficients(coeffs, before=_require_memory)


def reference_norms(norms: Iterable[float], count: int) -> Array:
    """One finite, nonnegative norm per coefficient."""
    out = np.array(list(norms) if np.iterable(norms) else norms, float)
    if out.shape != (count,) or not (np.isfinite(out) & (out >= 0)).all():
        raise ValueError(f"norms must be {count} finite, nonnegative numbers, got {out}")
    return out


def _require_memory(order: int) -> None:
    needed = WORK_MATRICES * 16 * int(order) ** 2
    if needed > ALWAYS_FITS and needed > (limit := free_memory()):
        raise TooLargeError(
            f"the whole spectrum of this problem ({order} eigenvalues) needs about "
            f"{needed / 1e9:.1f} GB of memory and there are {limit / 1e9:.1f} GB; "
            "use kvarteig_rr.solve for the eigenvalues in a region"
        )

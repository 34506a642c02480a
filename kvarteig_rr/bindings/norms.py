"""Lower bounds of the coefficients' 2-norms, so that no backward error is understated."""

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.bindings.layout import Layout
from kvarteig_rr.bindings.terms import Terms, adjoint_product, product, with_data
from kvarteig_rr.core.types import Array

CLOSE_ENOUGH = 6  # the largest row norm serves if √(‖A‖₁‖A‖∞) is at most this many times as large
POWER_STEPS = 3  # otherwise these bring the estimate within a small factor


def estimate_norms(terms: Terms, moduli: Array, layout: Layout) -> Array:
    """``moduli`` are those of ``terms.stack.data``."""
    pairs = zip(terms.matrices, terms.split(moduli), strict=True)
    return np.array([_norm(matrix, entries, layout) for matrix, entries in pairs])


def _norm(matrix: sp.csr_array, moduli: Array, layout: Layout) -> float:
    if (top := layout.largest(moduli)) == 0:
        return 0.0
    unit = with_data(matrix, moduli / top)
    height, width = matrix.shape
    row_sum = layout.largest(unit @ np.ones(width))
    column_sum = layout.largest(layout.scatter(unit.T @ np.ones((height, 1))))
    unit.data *= unit.data
    row_norms = np.sqrt(unit @ np.ones((width, 1)))
    estimate = layout.largest(row_norms)
    if np.sqrt(row_sum * column_sum) > CLOSE_ENOUGH * estimate:
        estimate = max(estimate, _power_estimate(matrix, row_norms * layout.probe, top, layout))
    return top * estimate


def _power_estimate(matrix: sp.csr_array, vector: Array, top: float, layout: Layout) -> float:
    """Of the norm over ``top``."""
    length = np.sqrt(layout.total(abs(vector) ** 2))
    for step in range(2 * POWER_STEPS):
        if length == 0:
            break
        if step % 2:
            vector = product(matrix, layout.gather(vector / length)) / top
        else:
            vector = layout.scatter(adjoint_product(matrix, vector / length)) / top
        length = np.sqrt(layout.total(abs(vector) ** 2))
    return float(length)

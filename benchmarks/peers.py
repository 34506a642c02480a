"""ARPACK, as a SciPy user would set it up. SLEPc's solvers are in `peers_slepc`."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spl

TOLERANCE = 1e-11


def arpack(coeffs, target, count):
    """The values nearest a target, by shift-and-invert on a pencil or a quadratic's companion."""
    n, size = coeffs[0].shape[0], coeffs[0].shape[0] * (len(coeffs) - 1)
    shifted = sp.csc_array(sum(target**k * a for k, a in enumerate(coeffs)))
    lu, unit = spl.splu(shifted), abs(target) or 1.0
    slope = coeffs[1] if size == n else coeffs[1] + 2 * target * coeffs[2]

    def step(x):
        if size == n:
            return -lu.solve(slope @ x)
        return np.r_[-lu.solve(slope @ x[:n] + unit * (coeffs[2] @ x[n:])), x[:n] / unit]

    start = step(np.random.default_rng(0).standard_normal(size).astype(shifted.dtype))
    operator = spl.LinearOperator((size, size), step, dtype=shifted.dtype)
    inverses = spl.eigs(operator, count, v0=start, tol=TOLERANCE, return_eigenvectors=False)
    return target + 1 / inverses

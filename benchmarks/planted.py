"""Sparse polynomials whose spectra are known by construction."""

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.polynomial import polyfromroots


def planted(roots, degree, rng, *, chained=(), real=False):
    """L·T(λ)·R, where row i of the bidiagonal T has the monic polynomial with ``roots[i]``.

    A row with fewer than ``degree`` roots adds infinite eigenvalues. A row in ``chained`` is
    coupled to the next, so that a root they share is defective; otherwise it is semisimple.
    L and R are tridiagonal and well conditioned.
    """
    n = len(roots)
    diagonals = np.zeros((degree + 1, n), complex)
    for i, row in enumerate(roots):
        scalar = polyfromroots(row)
        diagonals[: len(scalar), i] = scalar / np.abs(scalar).max()
    middle = [sp.diags_array(d.real if real else d, format="csr") for d in diagonals]
    rows = np.array(chained, int)
    middle[0] = middle[0] + sp.csr_array((np.full(len(rows), 0.3), (rows, rows + 1)), (n, n))
    left, right = _mixer(n, rng), _mixer(n, rng)
    return [sp.csr_array(left @ m @ right) for m in middle]


def _mixer(n, rng):
    if n == 1:
        return sp.eye_array(1)
    return sp.eye_array(n) + sp.diags_array(rng.uniform(-0.3, 0.3, (2, n - 1)), offsets=[-1, 1])


def scattered(n, degree, rng, *, low=1.5, high=30.0, real=False):
    """Rows of roots with moduli from ``low`` to ``high``, closed under conjugation if ``real``."""
    moduli = np.sqrt(rng.uniform(low**2, high**2, (n, degree)))
    roots = moduli * np.exp(2j * np.pi * rng.random((n, degree)))
    if real:
        roots[:, 1::2] = roots[:, : degree - 1 : 2].conj()
        if degree % 2:
            roots[:, -1] = moduli[:, -1] * rng.choice([-1, 1], n)
    return roots.tolist()


def with_values(values, n, rng, *, degree=4, chained=()):
    """A complex polynomial with these eigenvalues, one to a row, and the rest beyond |λ| = 1.5."""
    roots = scattered(n, degree, rng)
    for row, value in zip(roots, values, strict=False):
        row[0] = value
    return planted(roots, degree, rng, chained=chained)


def graded(coeffs, rng, decades=5):
    """The same eigenvalues behind erratic row and column scales."""
    n = coeffs[0].shape[0]
    left, right = (sp.diags_array(10 ** rng.uniform(-decades, decades, n)) for _ in range(2))
    return [sp.csr_array(left @ c @ right) for c in coeffs]

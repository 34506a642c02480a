"""Polynomials with known spectra, and measures that share no code with the solver."""

import numpy as np
from numpy.polynomial.polynomial import polyfromroots


def normal(rng, real, *shape):
    values = rng.standard_normal(shape)
    return values if real else values + 1j * rng.standard_normal(shape)


def unitary(rng, real, n):
    return np.linalg.qr(normal(rng, real, n, n))[0]


def mixed(rng, real, coeffs):
    """An equivalent polynomial with no zero entries."""
    n = coeffs.shape[1]
    return unitary(rng, real, n) @ coeffs @ unitary(rng, real, n)


def some_roots(rng, real, count):
    """Moduli between 1/2 and 2; for ``real``, conjugate pairs and at most one real value."""
    roots = 2 ** rng.uniform(-1, 1, count) * np.exp(1j * rng.uniform(0.2, 2.9, count))
    if not real:
        return roots ** rng.choice([-1, 1], count)
    pairs = roots[: count // 2]
    return np.r_[pairs, pairs.conj(), abs(roots[count - count % 2 :])]


def diagonal(rows, degree):
    """Entry j has the roots rows[j]; those it lacks to the degree are infinite."""
    coeffs = np.zeros((degree + 1, len(rows), len(rows)), complex)
    for j, roots in enumerate(rows):
        coeffs[: len(roots) + 1, j, j] = polyfromroots(roots)
    return coeffs if abs(coeffs.imag).max() > 1e-13 * abs(coeffs).max() else coeffs.real


def planted(seed, *, zero=(), infinite=(), degree=4, real=False, spare=3):
    """Coefficients with these Jordan blocks, and their finite nonzero eigenvalues.

    A block of size k is k rows that vanish once at that end, linked into one chain.
    """
    rng = np.random.default_rng(seed)
    rows = [np.r_[0, some_roots(rng, real, degree - 1)] for _ in range(sum(zero))]
    rows += [some_roots(rng, real, degree - 1) for _ in range(sum(infinite))]
    rows += [some_roots(rng, real, degree) for _ in range(spare)]
    coeffs, start = diagonal(rows, degree), 0
    for power, size in [(0, k) for k in zero] + [(degree, k) for k in infinite]:
        links = np.arange(start, start + size - 1)
        coeffs[power, links, links + 1] = 1
        start += size
    values = np.concatenate(rows)
    return mixed(rng, real, coeffs), values[values != 0]


def graded(coeffs, seed, orders):
    """Rows and columns scaled exactly, by up to 2**±orders."""
    shape = (2, len(coeffs[0]))
    rows, columns = 2.0 ** np.random.default_rng(seed).integers(-orders, orders + 1, shape)
    return rows[:, None] * np.array(coeffs) * columns


def finite(spectrum):
    return spectrum.values[np.isfinite(spectrum.values) & (spectrum.values != 0)]


def blocks(spectrum):
    return spectrum.deflation.zero_blocks, spectrum.deflation.infinite_blocks


def errors(coeffs, values, vectors, *, norm=2):
    """Normwise and componentwise backward errors of right pairs, from their definitions."""
    coeffs = np.array(coeffs)
    tops = np.maximum(abs(coeffs).max(axis=(1, 2)), 1e-300)
    coeffs = coeffs / tops[:, None, None]
    norms = np.linalg.norm(coeffs, norm, axis=(1, 2))
    powers = np.arange(len(coeffs))[:, None]
    endless = np.isinf(values)
    weights = np.where(endless, 1, values).astype(np.clongdouble) ** powers * tops[:, None]
    weights[:-1, endless] = 0
    weights = (weights / abs(weights).max(axis=0)).astype(complex)[:, None]
    residuals = (coeffs @ vectors * weights).sum(axis=0)
    bounds = (abs(coeffs) @ abs(vectors) * abs(weights)).sum(axis=0)
    normwise = np.linalg.norm(residuals, axis=0) / np.maximum(norms @ abs(weights[:, 0]), 1e-300)
    return normwise, (abs(residuals) / np.maximum(bounds, 1e-300)).max(axis=0)


def worst_error(coeffs, spectrum):
    """The largest normwise backward error on the sides that were returned, of unit vectors."""
    coeffs, worst = np.array(coeffs), 0.0
    left = None if spectrum.left is None else spectrum.left.conj()
    for side, vectors in ((coeffs, spectrum.right), (coeffs.transpose(0, 2, 1), left)):
        if vectors is not None:
            np.testing.assert_allclose(np.linalg.norm(vectors, axis=0), 1, rtol=1e-13)
            worst = max(worst, errors(side, spectrum.values, vectors)[0].max())
    return worst

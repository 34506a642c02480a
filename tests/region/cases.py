"""Problems with closed-form spectra."""

import numpy as np
import scipy.sparse as sp

from benchmarks.stress_cases import rotated

FOURTH_ROOTS = np.array([1, -1, 1j, -1j])


def ladder(n=400):
    """The eigenvalues ±k and ±ik share vector k; three coefficients are zero."""
    mix, zero = sp.eye_array(n) + 0.25 * sp.eye_array(n, k=-1), sp.csr_array((n, n))
    coeffs = [mix @ sp.diags_array(np.arange(1.0, n + 1) ** 4), zero, zero, zero, -mix]
    return [sp.csr_array(c) for c in coeffs], np.outer(np.arange(1, n + 1), FOURTH_ROOTS).ravel()


def second_difference(n):
    """−d²/dx² on (0, 1), and its eigenvalues."""
    matrix = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    sines = np.sin(np.arange(1, n + 1) * np.pi / (2 * (n + 1)))
    return matrix * (n + 1) ** 2, (2 * (n + 1) * sines) ** 2


def beam(n, tension=0.3 + 0.1j):
    """L² + tλ²L − λ⁴ by finite differences: ‖P‖ grows like n⁴, and the low modes do not."""
    laplace, squares = second_difference(n)
    zero = sp.csr_array((n, n))
    coeffs = [laplace @ laplace, zero, tension * laplace, zero, -sp.eye_array(n)]
    return coeffs, np.outer(np.sqrt(squares), np.roots([-1, 0, tension, 0, 1])).ravel()


def plate(m):
    """Δ² − λ⁴ on a square, whose modes are mostly double."""
    line, squares = second_difference(m)
    laplace, zero = sp.csr_array(sp.kronsum(line, line)), sp.csr_array((m * m, m * m))
    values = np.outer(np.sqrt(np.add.outer(squares, squares)), FOURTH_ROOTS).ravel()
    return [laplace @ laplace, zero, zero, zero, -sp.eye_array(m * m)], values


def descriptor(values, length, chains, rng):
    """An exact pencil with these values, and chains at infinity, behind sparse integer shears."""
    links = sp.kron(sp.eye_array(chains), sp.eye_array(length, k=1))
    stiffness = sp.diags_array(np.r_[values, np.ones(length * chains)], format="csr")
    mass = sp.block_diag([sp.eye_array(len(values)), links], format="csr")
    n = mass.shape[0]
    order = rng.permutation(n)
    left, right = (
        sp.eye_array(n) + sp.diags_array(entries * (np.arange(n - 1) % 2.0), offsets=1)
        for entries in rng.integers(-1, 2, (2, n - 1))
    )
    return [sp.csr_array(left @ c[order][:, order] @ right.T) for c in (stiffness, -mass)]


def beside_a_chain(values, seed):
    """These values and a chain of length 5 at infinity, rotated, so that rounding scatters it."""
    mass = sp.block_diag([sp.eye_array(len(values)), sp.eye_array(5, k=1)])
    return rotated([sp.diags_array(np.r_[values, np.ones(5)]), -mass], np.random.default_rng(seed))


def backward_errors(coeffs, values, vectors, *, left=False):
    """With exact 2-norms."""
    dense = [c.toarray() for c in coeffs]
    sizes = np.polynomial.polynomial.polyval(abs(values), [np.linalg.norm(c, 2) for c in dense])
    block = vectors.conj() if left else vectors
    residuals = sum((c.T if left else c) @ block * values**k for k, c in enumerate(dense))
    return np.linalg.norm(residuals, axis=0) / sizes

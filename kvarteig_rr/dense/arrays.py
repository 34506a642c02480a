"""Array helpers that keep real data real and never overflow on the way."""

import numpy as np

from kvarteig_rr.core.types import Array

TINY = float(np.finfo(float).tiny)
POWER_STEPS = 6


def ldexp(a: Array, exponents: Array) -> Array:
    """a·2**exponents, exactly, for real or complex ``a``."""
    exponents = np.asarray(exponents, np.intc)  # twice as fast as with 64 bits
    if a.dtype.kind != "c":
        return np.ldexp(a, exponents)
    out = np.empty(np.broadcast(a, exponents).shape, a.dtype)
    np.ldexp(a.real, exponents, out=out.real)
    np.ldexp(a.imag, exponents, out=out.imag)
    return out


def largest_parts(a: Array) -> Array:
    """The larger of |Re a| and |Im a|, which cannot overflow as the modulus can."""
    sizes = abs(a.real)
    return np.maximum(sizes, abs(a.imag), out=sizes) if a.dtype.kind == "c" else sizes


def multiply(a: Array, b: Array) -> Array:
    """a @ b, in real arithmetic when only ``b`` is complex."""
    if a.dtype.kind == "c" or b.dtype.kind != "c":
        return a @ b
    return (a @ np.ascontiguousarray(b).view(float)).view(complex)


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient of nonnegative arrays, with 0/0 = 0."""
    return np.where(numerator == 0, 0.0, numerator / denominator)


def lengths(magnitudes: Array) -> Array:
    """2-norms of the columns of nonnegative matrices, whose squares may be out of range."""
    top = magnitudes.max(axis=-2, initial=TINY)
    scaled = magnitudes / top[..., None, :]
    return top * np.sqrt(np.einsum("...ij,...ij->...j", scaled, scaled))


def unit(vectors: Array) -> Array:
    """Columns of length one."""
    return vectors * (1 / lengths(abs(vectors)))[..., None, :]


def two_norms(matrices: Array) -> Array:
    """The 2-norm of each matrix in a stack, given entries of order one."""
    gram = matrices.conj().transpose(0, 2, 1) @ matrices
    return np.sqrt(np.linalg.eigvalsh(gram)[:, -1])


def estimated_norms(matrices: Array) -> Array:
    """Lower bounds of the same, within about a tenth, at O(n²): by powers from the longest row."""
    estimates = np.zeros(len(matrices))
    for k, matrix in enumerate(matrices):
        vector = matrix[np.vecdot(matrix, matrix).real.argmax()].conj()
        for _ in range(POWER_STEPS * vector.any()):
            image = matrix @ (vector / np.linalg.norm(vector))
            estimates[k] = np.linalg.norm(image)
            vector = (image.conj() @ matrix).conj()
    return estimates


def equilibration(sizes: Array) -> tuple[Array, Array]:
    """Powers of two that divide each row, and then each column, to a largest entry near one."""
    rows = np.ldexp(1.0, np.frexp(sizes.max(axis=1))[1])
    return rows, np.ldexp(1.0, np.frexp((sizes / rows[:, None]).max(axis=0))[1])

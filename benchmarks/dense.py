"""The whole default call of kvarteig against QZ on the scaled companion pencil.

    python -m benchmarks.dense [NAME ...]

Names select problems by substring. With slepc4py, SLEPc's dense solver runs too: its plain and
its blocked QZ. Set OPENBLAS_NUM_THREADS to choose the threads for all of them.
"""

import ctypes
import sys
import time
from importlib.util import find_spec

import numpy as np
import scipy.linalg as la

from kvarteig_rr import kvarteig
from kvarteig_rr.problems import gallery


def gaussian(n, *, real=False):
    parts = np.random.default_rng(0).standard_normal((2, 5, n, n))
    return parts[0] if real else parts[0] + 1j * parts[1]


def half_deflated(n):
    """Ends of rank n/2, and Jordan blocks of size 2 at both: 2n of the 4n values deflate."""
    coeffs = gaussian(n)
    coeffs[:2, : n // 2] = coeffs[3:, n // 2 :] = 0
    left, right = (la.qr(matrix)[0] for matrix in coeffs[1:3] + coeffs[2:4])
    return left @ coeffs @ right


PROBLEMS = {
    "complex, n = 16": lambda: gaussian(16),
    "complex, n = 100": lambda: gaussian(100),
    "complex, n = 200": lambda: gaussian(200),
    "real, n = 100": lambda: gaussian(100, real=True),
    "half deflated, n = 100": lambda: half_deflated(100),
    "butterfly": gallery.butterfly,
    "orr_sommerfeld": gallery.orr_sommerfeld,
    "planar_waveguide": gallery.planar_waveguide,
}


def scaled(coeffs):
    norms = np.linalg.norm(coeffs, 2, axis=(1, 2))
    weights = (norms[0] / norms[-1]) ** np.linspace(0, 1, len(coeffs))
    return coeffs * (weights / (weights * norms).max())[:, None, None]


def companion(coeffs):
    n = coeffs.shape[1]
    a = np.eye((len(coeffs) - 1) * n, k=-n, dtype=coeffs.dtype)
    a[:n] = -np.hstack(coeffs[-2::-1])
    return a, la.block_diag(coeffs[-1], np.eye(len(a) - n))


def slepc_solve(coeffs, method):
    """DSSolve, with both sets of vectors. Method 0 is LAPACK's ggev, and 1 its blocked ggev3."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    n, first = coeffs.shape[1], SLEPc.DS.MatType.W + 1  # DS_MAT_E0 follows DS_MAT_W
    ds = SLEPc.DS().create(PETSc.COMM_SELF)
    ds.setType("pep")
    ds.setPEPDegree(len(coeffs) - 1)
    ds.setMethod(method)
    ds.allocate(n)
    ds.setDimensions(n, 0, 0)
    for k, coefficient in enumerate(coeffs):
        matrix = ds.getMat(first + k)
        matrix.getDenseArray()[:] = coefficient
        ds.restoreMat(first + k, matrix)
    # slepc4py's DS.solve leaves room for n values only, so the C function is called.
    parts = np.zeros((2, (len(coeffs) - 1) * n), PETSc.ScalarType)
    pointers = map(ctypes.c_void_p, (ds.handle, parts[0].ctypes.data, parts[1].ctypes.data))
    if code := ctypes.CDLL(SLEPc.__file__).DSSolve(*pointers):
        raise PETSc.Error(code)
    ds.destroy()
    return parts[0] + 1j * parts[1]


def slepc_takes(coeffs):
    """Only in the data's own arithmetic: a complex build would be slow on real data."""
    if not find_spec("slepc4py"):
        return False
    from petsc4py import PETSc

    return np.dtype(PETSc.ScalarType).kind == coeffs.dtype.kind


def seconds(function, *arguments, **options):
    """The best of as many runs as fit in a second and a half."""
    times = []
    while sum(times) < 1.5:
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def main(names):
    print("| Problem | kvarteig, s | One side, s | SciPy QZ | SLEPc QZ | SLEPc blocked QZ |")
    for name, build in PROBLEMS.items():
        if names and not any(part in name for part in names):
            continue
        coeffs = np.array(build())
        ours, one_side = seconds(kvarteig, coeffs), seconds(kvarteig, coeffs, left=False)
        peers = [seconds(la.eig, *companion(scaled(coeffs)), left=True)]
        if slepc_takes(coeffs):
            peers += [seconds(slepc_solve, scaled(coeffs), method) for method in (0, 1)]
        ratios = " | ".join(f"{peer / ours:.1f}×" for peer in peers)
        print(f"| {name} | {ours:.3g} | {one_side:.3g} | {ratios} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

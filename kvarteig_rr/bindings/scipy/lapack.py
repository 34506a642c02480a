"""LAPACK's gbtrf without the GIL, which SciPy's wrapper holds, so that threads can share nodes."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack, get_lapack_funcs

from kvarteig_rr.core.types import Array

SIGNATURE_START = b"void (int *, int *, int *, int *, "  # else integers are not 32 bits wide


def gbtrf(band: Array, below: int, above: int) -> tuple[Array, int]:
    """Factor a Fortran-ordered band in place; return the pivots, counted from 0, and info."""
    routine = _routine("zgbtrf" if np.iscomplexobj(band) else "dgbtrf")
    if routine is None:
        return get_lapack_funcs("gbtrf", (band,))(band, below, above, overwrite_ab=True)[1:]
    height, n = band.shape
    pivots, info = np.empty(n, np.intc), ctypes.c_int()
    size, lower, upper, rows = (ctypes.byref(ctypes.c_int(v)) for v in (n, below, above, height))
    routine(size, size, lower, upper, band.ctypes, rows, pivots.ctypes, ctypes.byref(info))
    pivots -= 1
    return pivots, info.value


@cache
def _routine(name: str) -> Any:
    """The function that SciPy exports to Cython, or None if its signature is not the usual one."""
    capsule, text, python = cython_lapack.__pyx_capi__[name], ctypes.c_char_p, ctypes.py_object
    signature = ctypes.PYFUNCTYPE(text, python)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not signature.startswith(SIGNATURE_START):
        return None
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, python, text)
    address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 8)(address)

"""One loader for a polynomial's coefficients, whatever the format."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import warn

from . import arrays, market, matlab, petsc, triangles
from .checks import BadFileError, reading, require_sparse_memory
from .names import Chooser, choose, choose_pencil

Named = tuple[str, Any]


class Coefficients(tuple[Any, ...]):
    """Matrices in ascending order; ``sources[k]`` says where the one of λᵏ was read."""

    sources: tuple[str, ...]

    def __new__(cls, matrices: Iterable[Any], sources: Iterable[str] = ()) -> Self:
        self = super().__new__(cls, matrices)
        self.sources = tuple(sources)
        return self

    def __repr__(self) -> str:
        terms = ", ".join(f"λ^{k}: {source}" for k, source in enumerate(self.sources))
        return f"Coefficients(n = {self[0].shape[0]}; {terms})"


def load_coefficients(
    *paths: StrPath | Iterable[StrPath],
    descending: bool = False,
    variables: Sequence[str] | None = None,
    mirror: str | None = None,
) -> Coefficients:
    """Read the coefficients of a matrix polynomial.

    The format is told from the contents: Matrix Market (also gzipped), ``.npy``, ``.npz``, MATLAB
    or PETSc binary. Nothing is unpickled.

    Parameters
    ----------
    *paths
        One file with all the coefficients, or one file for each, the constant term first; or a
        list of such files. Inside a file they are named ``A0``, ``A1``, ... (ascending) or ``A``
        to ``E`` (λ⁴A + ... + E), or form one cell array or one stack (ascending). Of a file
        from the SuiteSparse collection, ``Problem.A`` is read.
    descending
        Reverse the order in which they would be taken.
    variables
        The names to read from an ``.npz`` or MATLAB file, the constant term first.
    mirror
        "symmetric" or "hermitian" completes each matrix that holds only its upper or its lower
        triangle. "none" takes it as stored. So does None, with a warning.

    Returns
    -------
    tuple of ndarray or csr_array
        In ascending order. Its attribute ``sources`` names the origin of each.

    Raises
    ------
    ValueError
        With the file and the cause, for one that is ambiguous, damaged or too large for memory.
    OSError
        For a file that cannot be opened.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/p.npz", A1=np.eye(2), A0=-np.ones((2, 2)))
    ...     coeffs = load_coefficients(f"{folder}/p.npz")
    >>> [source.rpartition(":")[2] for source in coeffs.sources]
    ['A0', 'A1']
    """
    files = [os.fspath(p) for g in paths for p in ([g] if isinstance(g, str | os.PathLike) else g)]
    terms = read_matrices(files, variables, mirror)
    if len(terms) < 2:
        raise ValueError(
            f"{files[0]}: holds one matrix, but a polynomial needs at least two coefficients; "
            "give one file for each"
        )
    sources, matrices = zip(*(terms[::-1] if descending else terms), strict=True)
    return Coefficients(matrices, sources)


def read_matrices(
    files: Sequence[str], variables: Sequence[str] | None, mirror: str | None, pencil: bool = False
) -> list[Named]:
    """One or more matrices of one size, with their sources. A ``pencil`` may be named K and M."""
    if not files:
        raise ValueError("no file was given")
    if mirror is not None and mirror not in triangles.MIRRORS:
        raise ValueError(f"mirror must be one of {', '.join(triangles.MIRRORS)}, not {mirror!r}")
    wanted = [variables] if isinstance(variables, str) else variables
    chooser: Chooser = partial(choose, wanted=wanted)
    if pencil and wanted is None and len(files) == 1:
        chooser = choose_pencil
    terms: list[Named] = []
    for path in files:
        with reading(path):
            found = _read(path, chooser, named=wanted is not None)
            if len(found) > 1 and len(files) > 1:
                raise BadFileError(
                    f"is ambiguous: it holds {len(found)} matrices, and other files were given "
                    "too; give one file with all the coefficients, or one file for each"
                )
            if not found:
                raise BadFileError("holds no matrix")
            terms += [
                (path + label, triangles.completed(_checked(matrix, label), mirror))
                for label, matrix in found
            ]
    _require_one_size(terms)
    if mirror is None:
        _warn_of_halves(terms)
    return terms


def _warn_of_halves(terms: list[Named]) -> None:
    sides = {source: triangles.stored_triangle(matrix) for source, matrix in terms}
    for side, triangle in ("upper", "an upper triangle"), ("lower", "a lower triangle"):
        if halves := ", ".join(source for source in sides if sides[source] == side):
            text = f"only {triangle} is stored in {halves}. {triangles.ADVICE}"
            warn(text, UserWarning, stacklevel=4)


def _read(path: str, chooser: Chooser, named: bool) -> list[Named]:
    """The file's matrices, each with the label that tells it from the others."""
    start = _signature(path)
    if start.startswith(arrays.ZIP_MAGIC):
        return _read_npz(path, chooser, named)
    if start.startswith(b"MATLAB") or (path.lower().endswith(".mat") and _is_v4(start)):
        found = matlab.read_matlab(path, chooser)
        return [term for name in found for term in _split(f":{name}", found[name], matlab=True)]
    if named:
        raise BadFileError("has no named variables; only .npz and MATLAB files do")
    if start.startswith(arrays.NPY_MAGIC):
        return list(_split("", arrays.read_npy(path)))
    if width := petsc.index_bytes(start):
        stored = petsc.read_petsc(path, width)
        return [(f"[{k}]" if len(stored) > 1 else "", matrix) for k, matrix in enumerate(stored)]
    if encoding := market.market_encoding(path):
        return [("", market.read_market(path, encoding))]
    if start.startswith(b"# Created by Oct"):
        raise BadFileError("is in Octave's text format; save it with -v7")
    raise BadFileError(
        "is truncated or in an unknown format; expected Matrix Market (with its %%MatrixMarket "
        "line), .npy, .npz, MATLAB or PETSc binary"
    )


def _signature(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(16)


def _is_v4(start: bytes) -> bool:
    """MAT v4 has no signature, but begins with a type code below 5000 in either byte order."""
    return b"\0\0" in (start[:2], start[2:4]) and not petsc.index_bytes(start)


def _read_npz(path: str, chooser: Chooser, named: bool) -> list[Named]:
    with arrays.open_zip(path) as file:
        archive = arrays.Archive(file)
        if arrays.is_sparse(archive) and not named:
            return [("", arrays.read_sparse(path, archive))]
        if arrays.RESULT_MARK in archive:
            raise BadFileError("holds a saved result, not coefficients")
        names = chooser({name: archive.describe(name) for name in archive})
        return [term for name in names for term in _split(f":{name}", archive[name])]


def _split(label: str, item: Any, *, matlab: bool = False) -> Iterator[Named]:
    """The matrices of a cell array or a stack, indexed as the file's own language does it."""
    if isinstance(item, list):
        yield from ((f"{label}{{{k}}}", matrix) for k, matrix in enumerate(item, 1))
    elif item.ndim != 3:
        yield label, item
    elif matlab and len(set(item.shape)) == 1:
        raise BadFileError(
            f"is ambiguous: any axis of {label[1:]}, of shape {item.shape}, could count the "
            "coefficients; save them as a cell array"
        )
    else:
        first = item.shape[1] == item.shape[2] or item.shape[0] != item.shape[1]
        for k, matrix in enumerate(item if first else np.moveaxis(item, 2, 0)):
            if matlab:
                yield label + (f"({k + 1},:,:)" if first else f"(:,:,{k + 1})"), matrix
            else:
                yield label + (f"[{k}]" if first else f"[:,:,{k}]"), matrix


def _checked(matrix: Any, label: str) -> Any:
    name = f"matrix {label.lstrip(':')}" if label else "the matrix"
    if matrix.dtype.kind not in "biufc":
        raise BadFileError(f"{name} holds {matrix.dtype}, not numbers")
    if matrix.ndim == 0:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise BadFileError(f"{name} must be square and not empty, but has shape {matrix.shape}")
    dtype = complex if matrix.dtype.kind == "c" else float
    if sp.issparse(matrix):
        require_sparse_memory(matrix.shape[0], matrix.shape[1], 0)
        if hasattr(matrix, "check_format"):  # a stray index would crash the conversion
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise BadFileError(f"the file is damaged: {name} has a row of negative length")
        matrix = sp.csr_array(matrix, dtype=dtype)
    else:
        matrix = np.asarray(matrix, dtype)
    if not np.isfinite(matrix.data if sp.issparse(matrix) else matrix).all():
        raise BadFileError(f"{name} holds NaN or Inf")
    return matrix


def _require_one_size(terms: list[Named]) -> None:
    first, size = terms[0][0], terms[0][1].shape[0]
    for source, matrix in terms:
        if (n := matrix.shape[0]) != size:
            raise ValueError(
                f"the shapes differ: {source} is {n} x {n}, {first} is {size} x {size}"
            )

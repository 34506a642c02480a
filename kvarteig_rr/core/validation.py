"""The checks on input, so that ``solve`` and ``kvarteig`` accept the same inputs."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from kvarteig_rr.core.regions import Extreme, Nearest, Query
from kvarteig_rr.core.results import Solution
from kvarteig_rr.core.team import Team
from kvarteig_rr.core.types import Array

METHODS = ("auto", "feast")
LARGEST_EXPONENT = 280  # of |z|ᵈ in the region, leaving room for the entries


def comes_from(value: object, *packages: str) -> bool:
    """Whether its class, or a base, belongs to one of these, without importing them to ask."""
    return any(kind.__module__.startswith(packages) for kind in type(value).__mro__)


def is_distributed(coeff: object) -> bool:
    """Whether this is a PETSc Mat or a rank's rows."""
    return comes_from(coeff, "petsc4py.", "kvarteig_rr.bindings.petsc")


def is_shell(coeff: Any) -> bool:
    """Whether this is a PETSc Mat that has no entries."""
    is_mat = comes_from(coeff, "petsc4py.") and bool(coeff)
    return is_mat and coeff.getType() in ("shell", "python", "mffd")


def coefficient_list(coeffs: Any) -> list[Any]:
    """The items of any iterable, or of a row or column of cells as MATLAB files give them."""
    if isinstance(coeffs, np.ndarray) and coeffs.dtype == object and coeffs.ndim < 3:
        return list(coeffs.ravel())
    single = sp.issparse(coeffs) or is_distributed(coeffs)
    if single or isinstance(coeffs, str | bytes | Mapping) or not isinstance(coeffs, Iterable):
        raise TypeError(
            "coeffs must be a sequence of matrices in ascending powers, not one "
            f"{type(coeffs).__name__}"
        )
    return list(coeffs)


def require_degree(coeffs: list[Any]) -> None:
    if len(coeffs) < 2:
        raise ValueError(f"too few coefficients: at least two are needed, got {len(coeffs)}")
    if all(coeff is None for coeff in coeffs):
        raise ValueError("every coefficient is None: at least one must be a matrix")


def require_shapes(shapes: Mapping[int, tuple[int, ...]]) -> None:
    """Refuse coefficients, given by power, that are not square and of one order."""
    first = next(iter(shapes))
    for k, shape in shapes.items():
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"coefficient {k} is not a square matrix: its shape is {shape}")
        if not shape[0]:
            raise ValueError(f"coefficient {k} is empty")
        if shape != shapes[first]:
            raise ValueError(
                f"coefficient {k} has shape {shape}, but coefficient {first} has shape "
                f"{shapes[first]}"
            )


def dense_coefficients(coeffs: Any, *, before: Callable[[int], object] | None = None) -> Array:
    """A new (d + 1, n, n) array in double precision, real unless some entry is not.

    ``before`` is called with the order d·n before anything of that size is allocated.
    """
    matrices = _square_matrices(coefficient_list(coeffs))
    n = matrices[0].shape[0]
    if before:
        before((len(matrices) - 1) * n)
    dense = [_densified(matrix) for matrix in matrices]
    dtype = complex if any(matrix.dtype.kind == "c" for matrix in dense) else float
    with np.errstate(over="ignore"):
        stack: Array = np.array(dense, dtype)
    for k, matrix in enumerate(stack):
        require_finite(matrix, f"coefficient {k}")
    return stack if dtype is float or stack.imag.any() else stack.real.copy()


def sparse_coefficients(coeffs: list[Any]) -> list[Any]:
    """Each coefficient as `canonical` gives it, or as it came if it is a LinearOperator."""
    return [
        matrix if isinstance(matrix, LinearOperator) else canonical(matrix, f"coefficient {k}")
        for k, matrix in enumerate(_square_matrices(coeffs))
    ]


def canonical(given: Any, name: str) -> sp.csr_array:
    """Sorted CSR in double precision. It may share memory with the input, and is only read."""
    array = _in_double(given, name)
    if array.ndim != 2:
        raise ValueError(f"{name} is not a matrix: its shape is {array.shape}")
    matrix = sp.csr_array(array)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    require_finite(matrix.data, name)
    return matrix


def rows_of_mat(mat: Any, name: str) -> sp.csr_array:
    """A copy of this rank's rows of an assembled PETSc Mat."""
    copy = type(mat)()
    try:
        plain = mat.getType() in ("seqaij", "mpiaij")
        indptr, indices, data = (mat if plain else mat.convert("aij", copy)).getValuesCSR()
    except RuntimeError as error:  # the base of PETSc.Error
        raise TypeError(
            f"{name} is a Mat of type {mat.getType()!r} that does not convert to AIJ"
        ) from error
    finally:
        copy.destroy()
    return sp.csr_array((data, indices, indptr), shape=(len(indptr) - 1, mat.getSize()[1]))


def require_assembled(mat: Any, name: str) -> None:
    if is_shell(mat):
        raise TypeError(
            f"{name} is a matrix-free Mat of type {mat.getType()!r}; "
            "its entries are needed, so assemble it. solve also takes it with linear_solver=f, "
            "where f(z).solve(b) solves P(z)x = b"
        )
    if not (mat and mat.isAssembled()):
        raise ValueError(f"{name} is not assembled; call its assemble() first")


def start_vectors(start: Any, rows: int) -> Array | None:
    if start is None:
        return None
    block = _in_double(start.right if isinstance(start, Solution) else start, "start")
    block = block.toarray() if sp.issparse(block) else block
    block = block[:, None] if block.ndim == 1 else block
    if block.ndim != 2 or len(block) != rows:
        raise ValueError(f"start must hold vectors of length {rows}, but has shape {block.shape}")
    require_finite(block, "start")
    return block if block.shape[1] else None


def typical_modulus(query: Query, degree: int) -> float:
    if isinstance(query, Extreme):
        return 0.0  # each shift has its own
    if isinstance(query, Nearest):
        modulus = abs(query.target)
    else:
        modulus = abs(query.hull.center) + query.hull.radius
    if modulus and abs(np.log10(modulus)) * degree > LARGEST_EXPONENT:
        raise ValueError(
            f"the region's |z|^{degree} is beyond double precision at |z| = {modulus:.1e}: "
            "change the units of λ"
        )
    return modulus


def require_same(team: Team, name: str, value: object) -> None:
    if team.max(np.array([float(team.share(lambda: value) != value)]))[0]:
        raise ValueError(f"the {name} must be the same on every rank")


def require_choice(name: str, value: object, allowed: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}")
    return value


def require_method(method: object) -> str:
    return require_choice("method", method, METHODS)


def require_count(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def require_fraction(name: str, value: object, default: float) -> float:
    """A relative tolerance in [0, 1), or ``default`` for None."""
    if value is None:
        return default
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not 0 <= float(value) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, got {value!r}")
    return float(value)


def real_vector(name: str, values: object) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or Inf")
    return array.astype(float)


def require_seed(seed: object) -> int:
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return 0 if seed is None else require_count("seed", seed, 0)


def _square_matrices(coeffs: list[Any]) -> list[Any]:
    """Arrays, sparse matrices and LinearOperators of one square shape, not yet copied."""
    require_degree(coeffs)
    given = {k: _whole(c, f"coefficient {k}") for k, c in enumerate(coeffs) if c is not None}
    require_shapes({k: matrix.shape for k, matrix in given.items()})
    shape = next(iter(given.values())).shape
    return [given[k] if k in given else sp.csr_array(shape) for k in range(len(coeffs))]


def _whole(coeff: Any, name: str) -> Any:
    if hasattr(coeff, "matvec") and hasattr(coeff, "shape"):
        return aslinearoperator(coeff)
    if isinstance(coeff, np.ndarray) or not is_distributed(coeff):
        return _numeric(coeff, name)
    is_mat = hasattr(coeff, "getValuesCSR")
    if is_mat:
        require_assembled(coeff, name)
    if coeff.comm.size > 1:
        raise TypeError(f"{name} is spread over ranks; only kvarteig_rr.solve takes that")
    return rows_of_mat(coeff, name) if is_mat else _numeric(coeff.rows, name)


def _densified(matrix: Any) -> Array:
    if isinstance(matrix, LinearOperator):  # its matvec may take nothing but a 1-D array
        return np.column_stack([matrix.matvec(unit) for unit in np.eye(matrix.shape[0])])
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _numeric(given: Any, name: str) -> Any:
    try:
        array = given if sp.issparse(given) else np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} is not a matrix: its rows differ in length") from None
    if array.dtype == object and array.ndim == 2:
        with suppress(TypeError, ValueError, OverflowError):  # fractions, long integers
            array = (array + 0).astype(complex)
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must be a numeric matrix, not a {type(given).__name__} of dtype {array.dtype}"
        )
    return array


def _in_double(given: Any, name: str) -> Any:
    array = _numeric(given, name)
    with np.errstate(over="ignore"):
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def require_finite(entries: Array, name: str) -> None:
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} has a NaN or Inf entry; all must be finite")

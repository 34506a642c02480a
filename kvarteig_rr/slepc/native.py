"""Everything that reaches past slepc4py into SLEPc's C library, through ctypes.

A DS keeps its solvers in a table of function pointers, ``ops->solve``, whose place in the object
differs between versions and builds. `Library` finds it on a throwaway DS and checks it by solving
a problem with known roots, before any object of the caller's is touched.
"""

import ctypes
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_int, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.slepc.packing import Packed

METHOD = 5  # the last entry of the table; SLEPc's own polynomial solvers take the first two
ERROR_IN_LIBRARY = 76  # PETSC_ERR_LIB
SCAN_LIMIT = 4096  # bytes; a whole DS takes about a quarter of this
LANDMARK = 0x5EED1E55  # a block size that marks the end of the part to search
WORD = ctypes.sizeof(c_void_p)

_Solve = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
_Create = ctypes.CFUNCTYPE(c_int, c_void_p)
_SetBasis = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p)


class LayoutError(RuntimeError):
    """This SLEPc is not laid out as the plugin needs. Nothing of the caller's was changed."""

    def __init__(self, finding: str) -> None:
        super().__init__(
            f"kvarteig cannot plug into this SLEPc: {finding}. kvarteig_rr.solve takes the same "
            "matrices and does not depend on SLEPc's layout"
        )


class Storage(NamedTuple):
    """A DS's matrices at their full size. A problem of order n fills their upper left corners."""

    coeffs: list[Array]
    right: Array
    left: Array


class Library:
    """The loaded SLEPc, with its layout probed and verified."""

    def __init__(self) -> None:
        from petsc4py import PETSc
        from slepc4py import SLEPc

        self.petsc, self.slepc = PETSc, SLEPc
        self.scalar = np.dtype(PETSc.ScalarType)
        if self.scalar not in (np.float64, np.complex128):
            raise LayoutError(f"its scalars are {self.scalar}, and kvarteig needs double precision")
        self._callbacks: list[object] = []  # C holds bare pointers to these
        try:
            self._c = ctypes.PyDLL(SLEPc.__file__)  # its symbols include SLEPc's and PETSc's
            self._extra = (c_int * 10).in_dll(self._c, "DSMatExtra")
            self.wrap_ds = exported(SLEPc, "PySlepcDS_New")
            with borrowed(SLEPc.DS().create(PETSc.COMM_SELF)) as ds:
                self._table = self._find_table(ds)
                self._qz = _Solve(self._slot(ds.handle, 0).value or 0)
            with borrowed(SLEPc.DS().create(PETSc.COMM_SELF)) as ds:
                self._verify(ds)
        except (OSError, AttributeError, KeyError, ValueError, SystemError, PETSc.Error) as error:
            raise LayoutError(f"probing it failed with {error!r}") from error

    def entry_point(self, solve: Callable[[int, int, int | None], str | None]) -> int:
        """The address of a C function that calls ``solve`` with the arguments of DSSolve.

        Those are the addresses of the DS and of the values' two arrays. ``solve`` must not raise;
        it returns a message if it failed.
        """

        def enter(handle: int, first: int, second: int | None) -> int:
            message = solve(handle, first, second)
            return 0 if message is None else self._report(message)

        return self._keep(_Solve(enter))

    def install(self, handle: int, entry: int | None) -> None:
        """Put a function into the free entry of a DS of type "pep"."""
        self._slot(handle, METHOD).value = entry

    def install_everywhere(self, entry: int) -> None:
        """Install the function in each DS that takes the type "pep" from now on."""

        def create(handle: int) -> int:
            if not (code := self._c.DSCreate_PEP(c_void_p(handle))):
                self.install(handle, entry)
            return code

        self._call("DSRegister", b"pep", c_void_p(self._keep(_Create(create))))

    def storage(self, ds: Any) -> Storage:
        """Writable views of a DS's matrices, which hold until it is allocated again."""
        stride, degree, kinds = ds.getLeadingDimension(), ds.getPEPDegree(), self.slepc.DS.MatType

        def view(name: int, columns: int) -> Array:
            pointer = c_void_p()
            self._call("DSGetArray", c_void_p(ds.handle), name, byref(pointer))
            entries = _view(pointer.value or 0, stride * columns, self.scalar)
            self._call("DSRestoreArray", c_void_p(ds.handle), name, byref(pointer))
            return entries.reshape(columns, stride).T

        coeffs = [view(name, stride) for name in self._extra[: degree + 1]]
        return Storage(coeffs, view(kinds.X, stride * degree), view(kinds.Y, stride * degree))

    def store(self, pairs: Packed, storage: Storage, first: int, second: int | None) -> None:
        """Write a solution into a DS, and into the two arrays of DSSolve."""
        values, (n, count), real = pairs.values, pairs.right.shape, self.scalar.kind == "f"
        self.scalars(first, count)[:] = values.real if real else values
        if second:
            self.scalars(second, count)[:] = values.imag if real else 0
        storage.right[:n, :count] = pairs.right
        if pairs.left is not None:
            storage.left[:n, :count] = pairs.left

    def solve_with_qz(self, ds: Any) -> Array:
        """Run SLEPc's own solver. The two rows are its real and imaginary parts."""
        parts = np.zeros((2, ds.getDimensions()[0] * ds.getPEPDegree()), self.scalar)
        self.pass_to_qz(ds.handle, parts[0].ctypes.data, parts[1].ctypes.data)
        return parts

    def pass_to_qz(self, handle: int, first: int, second: int | None) -> None:
        """Run SLEPc's own solver on the arguments of DSSolve."""
        if code := self._qz(handle, first, second):
            raise self.petsc.Error(code)

    def scalars(self, address: int, count: int) -> Array:
        """A writable view of one of PETSc's arrays."""
        return _view(address, count, self.scalar)

    def allocate_workspace(self, ds: Any, storage: Storage) -> None:
        """DSSort needs a matrix that only SLEPc's solver allocates: run that on a 1×1 problem."""
        dimensions, saved = ds.getDimensions()[:3], [coeff[0, 0] for coeff in storage.coeffs]
        ds.setDimensions(1, 0, 0)
        for coeff in storage.coeffs:
            coeff[0, 0] = 1
        try:
            self.solve_with_qz(ds)
        finally:
            for coeff, entry in zip(storage.coeffs, saved, strict=True):
                coeff[0, 0] = entry
            ds.setDimensions(*dimensions)

    def set_up_with_recurrence(self, pep: Any, ds: Any, recurrence: Array) -> None:
        """Set up a PEP with its basis recurrence filled in, which CISS leaves monomial.

        CISS hands its own array to DSPEPSetCoefficients, so that call is intercepted.
        """
        target, name, stock = c_void_p(ds.handle), b"DSPEPSetCoefficients_C", c_void_p()
        self._call("PetscObjectQueryFunction_Private", target, name, byref(stock))

        def fill(handle: int, array: int) -> int:
            _view(array, len(recurrence), recurrence.dtype)[:] = recurrence
            return _SetBasis(stock.value or 0)(handle, array)

        callback = _SetBasis(fill)
        self._call("PetscObjectComposeFunction_Private", target, name, callback)
        try:
            pep.setUp()
        finally:
            self._call("PetscObjectComposeFunction_Private", target, name, stock)

    def _find_table(self, ds: Any) -> int:
        """The offset of the pointer that DSSolve follows, among those that DSSetType wrote."""
        ds.setBlockSize(LANDMARK)
        offsets = range(0, SCAN_LIMIT, 4)
        end = next((k for k in offsets if c_int.from_address(ds.handle + k).value == LANDMARK), 0)
        words = {k: c_void_p.from_address(ds.handle + k) for k in range(0, end - WORD + 1, WORD)}
        empty = [k for k, word in words.items() if not word.value]
        _make_quadratic(ds)
        stock = {k: words[k].value for k in empty if _is_code(words[k].value)}
        called: list[int] = []
        stubs = {k: _recorder(called, k) for k in stock}
        try:
            for k, stub in stubs.items():
                words[k].value = _address(stub)
            if stubs:
                self._solve(ds)
        finally:
            for k, address in stock.items():
                words[k].value = address
        if len(called) != 1:
            raise LayoutError("no table of solvers was found in its DS")
        spare = range(called[0] + 2 * WORD, called[0] + (METHOD + 1) * WORD, WORD)
        if not all(k in words and not words[k].value for k in spare):
            raise LayoutError(f"entry {METHOD} of its table of solvers is not free")
        return called[0]

    def _verify(self, ds: Any) -> None:
        """Check that DSSolve calls the free entry, and that the views show SLEPc's data."""
        _make_quadratic(ds)
        called: list[int] = []
        stub = _recorder(called, METHOD)
        self.install(ds.handle, _address(stub))
        ds.setMethod(METHOD)
        self._solve(ds)
        if not called:
            raise LayoutError(f"method {METHOD} does not reach entry {METHOD} of the table")

        coeffs = np.array([[[2, 1], [0, 12]], [[-3, 1], [0, -7]], np.eye(2)])
        storage = self.storage(ds)
        for view, coeff in zip(storage.coeffs, coeffs, strict=True):
            view[:2, :2] = coeff
        values = self.solve_with_qz(ds)[0]
        matrices = np.tensordot(values[:, None] ** np.arange(3), coeffs, 1)
        right, left = storage.right[:2, :4], storage.left[:2, :4]
        sound = (
            np.allclose(np.sort(values), [1, 2, 3, 4])
            and np.allclose(np.linalg.norm([right, left], axis=1), 1)
            and np.allclose(np.einsum("jab,bj->aj", matrices, right), 0)
            and np.allclose(np.einsum("aj,jab->bj", left.conj(), matrices), 0)
        )
        if not sound:
            raise LayoutError("its DS does not store a test problem's solution as expected")

    def _solve(self, ds: Any) -> None:
        parts = np.zeros((2, 4), self.scalar)
        self._call("DSSolve", c_void_p(ds.handle), *(c_void_p(p.ctypes.data) for p in parts))

    def _slot(self, handle: int, method: int) -> c_void_p:
        return c_void_p.from_address(handle + self._table + method * WORD)

    def _keep(self, callback: Any) -> int:
        self._callbacks.append(callback)
        return _address(callback)

    def _call(self, name: str, *arguments: object) -> None:
        if code := getattr(self._c, name)(*arguments):
            raise self.petsc.Error(code)

    def _report(self, message: str) -> int:
        """Start a PETSc traceback, for callers that see only the error code."""
        from mpi4py import MPI

        comm = (c_int if MPI._sizeof(MPI.Comm) == 4 else c_void_p).from_address(
            MPI._addressof(MPI.COMM_SELF)
        )
        text = message.replace("%", "%%").encode(errors="replace")
        return self._c.PetscError(comm, 0, b"kvarteig", b"kvarteig_rr", ERROR_IN_LIBRARY, 0, text)


@cache
def library() -> Library:
    """The one `Library` of this process."""
    return Library()


@contextmanager
def borrowed(wrapper: Any) -> Iterator[Any]:
    """Drop a reference at once. In parallel, petsc4py's collector would hold it until later."""
    try:
        yield wrapper
    finally:
        wrapper.destroy()


def replace_method(cls: type, name: str, method: object) -> None:
    """Set a method on an extension type, which some builds of slepc4py make immutable."""
    try:
        setattr(cls, name, method)
    except TypeError:
        gc.get_referents(vars(cls))[0][name] = method
        ctypes.pythonapi.PyType_Modified(ctypes.py_object(cls))


def _make_quadratic(ds: Any) -> None:
    ds.setType("pep")
    ds.setPEPDegree(2)
    ds.allocate(3)  # more than the order, so that a wrong stride shows
    ds.setDimensions(2, 0, 0)


def _recorder(called: list[int], label: int) -> Any:
    def record(*_: object) -> int:
        called.append(label)
        return 0

    return _Solve(record)


def _address(callback: Any) -> int:
    return ctypes.cast(callback, c_void_p).value or 0


def _is_code(address: int | None) -> bool:
    """Whether an address lies in a loaded library, as opposed to the heap."""
    return bool(address and ctypes.CDLL(None).dladdr(c_void_p(address), (c_void_p * 4)()))


def _view(address: int, count: int, dtype: np.dtype[Any]) -> Array:
    memory = (ctypes.c_char * (count * dtype.itemsize)).from_address(address)
    return np.frombuffer(memoryview(memory), dtype)


def exported(module: Any, name: str) -> Callable[[int], Any]:
    """A function of a Cython module's C API that turns a handle into an object."""
    capsule, api = module.__pyx_capi__[name], ctypes.pythonapi
    get_name = ctypes.PYFUNCTYPE(c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    get = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", api))
    return ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p)(get(capsule, get_name(capsule)))

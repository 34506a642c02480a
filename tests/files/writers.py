"""One small polynomial, written in every format."""

import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp


def polynomial(dtype=complex, n=4):
    rng = np.random.default_rng(0)
    parts = rng.standard_normal((2, 5, n, n)) * (rng.random((5, n, n)) < 0.7)
    return list(parts[0] + 1j * parts[1] if dtype is complex else parts[0])


def cell(items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


def numbered(coeffs):
    return {f"A{k}": c for k, c in reversed(list(enumerate(coeffs)))}


def lettered(coeffs):
    return dict(zip("ABCDE", coeffs[::-1], strict=True))


def sparse(coeffs):
    return [sp.csc_array(c) for c in coeffs]


def write_gzipped(path, matrix):
    with gzip.open(path, "wb") as file:
        scipy.io.mmwrite(file, sp.coo_array(matrix))


def write_v73(path, variables):
    """MATLAB's layout in HDF5: transposed, with cells as references, after a 512-byte block."""
    h5py = pytest.importorskip("h5py")

    def compound(a):
        return np.rec.fromarrays([a.real, a.imag], names="real,imag") if np.iscomplexobj(a) else a

    def put(group, name, item):
        kind = {"O": "cell", "b": "logical", "U": "string"}.get(item.dtype.kind, "double")
        if kind == "string":
            item = np.zeros((6, 1), np.uint32)  # an object is a handle
        if kind == "cell":
            refs = group.require_group("#refs#")
            items = [[put(refs, f"{name}{k}", c).ref] for k, c in enumerate(item.flat)]
            node = group.create_dataset(name, data=np.array(items, h5py.ref_dtype))
        elif sp.issparse(item):
            node = group.create_group(name)
            node.attrs["MATLAB_sparse"] = np.uint64(item.shape[0])
            node["jc"] = item.indptr.astype(np.uint64)
            if item.nnz:
                node["data"], node["ir"] = compound(item.data), item.indices.astype(np.uint64)
        else:
            node = group.create_dataset(name, data=compound(item.T))
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, item in variables.items():
            put(file, name, item)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_petsc(path, matrices, integer=">i4"):
    with open(path, "wb") as file:
        for m in map(sp.csr_array, matrices):
            head = [1211216, *m.shape, m.nnz, *np.diff(m.indptr), *m.indices]
            file.write(np.array(head, integer).tobytes())
            file.write(m.data.astype(m.dtype.newbyteorder(">")).tobytes())


ONE_EACH = {
    "coordinate.mtx": lambda p, c: scipy.io.mmwrite(p, sp.coo_array(c)),
    "array.mtx": scipy.io.mmwrite,
    "gzipped.mtx.gz": write_gzipped,
    "single.npy": np.save,
    "single.mat": lambda p, c: scipy.io.savemat(p, {"K": c, "n": len(c), "note": "text"}),
    "csr.npz": lambda p, c: sp.save_npz(p, sp.csr_array(c)),
    "coo.npz": lambda p, c: sp.save_npz(p, sp.coo_matrix(c)),
    "dia.npz": lambda p, c: sp.save_npz(p, sp.dia_array(c)),
    "bsr.npz": lambda p, c: sp.save_npz(p, sp.bsr_array(c, blocksize=(2, 2))),
}
ALL_IN_ONE = {
    "stack.npy": np.save,
    "pages.npy": lambda p, c: np.save(p, np.dstack(c)),
    "numbered.npz": lambda p, c: np.savez(p, **numbered(c), reynolds=1e3, M=c[0]),
    "lettered.npz": lambda p, c: np.savez_compressed(p, **lettered(c)),
    "positional.npz": lambda p, c: np.savez(p, *c),
    "stack.npz": lambda p, c: np.savez(p, coeffs=c, grid=np.arange(4)),
    "numbered.mat": lambda p, c: scipy.io.savemat(p, numbered(c) | {"names": cell(["a", "b"])}),
    "lettered.mat": lambda p, c: scipy.io.savemat(p, lettered(sparse(c)), do_compression=True),
    "cell.mat": lambda p, c: scipy.io.savemat(p, {"P": cell(sparse(c)), "s": {"field": 1}}),
    "pages.mat": lambda p, c: scipy.io.savemat(p, {"P": np.dstack(c)}),
    "v4.mat": lambda p, c: scipy.io.savemat(p, numbered(c), format="4"),
    "v4sparse.mat": lambda p, c: scipy.io.savemat(p, numbered(sparse(c)), format="4"),
    "v73.mat": lambda p, c: write_v73(p, lettered(c)),
    "v73cell.mat": lambda p, c: write_v73(p, {"P": cell(sparse(c))}),
}
FORMATS = [*ONE_EACH, *ALL_IN_ONE]


def write(folder, name, coeffs):
    """The paths that hold ``coeffs`` in the named format."""
    if name in ALL_IN_ONE:
        ALL_IN_ONE[name](folder / name, coeffs)
        return [folder / name]
    paths = [folder / f"{k}{name}" for k in range(len(coeffs))]
    for path, matrix in zip(paths, coeffs, strict=True):
        ONE_EACH[name](path, matrix)
    return paths


def assert_same(found, expected):
    np.testing.assert_array_equal([c.toarray() if sp.issparse(c) else c for c in found], expected)

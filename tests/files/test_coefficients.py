import io
import os
import struct
import sys
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from kvarteig_rr.files import load_coefficients
from tests.files import writers
from tests.files.writers import FORMATS, assert_same, cell, numbered, polynomial, write
from tests.shared import SHARED, needs_shared

EYE = np.eye(3)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_matrices_in_ascending_order(tmp_path, name, dtype):
    coeffs = polynomial(dtype)
    paths = write(tmp_path, name, coeffs)
    found, backwards = load_coefficients(*paths), load_coefficients(paths, descending=True)
    assert_same(found, coeffs)
    assert_same(backwards, coeffs[::-1])
    assert backwards.sources == found.sources[::-1]
    assert len(set(found.sources)) == 5
    assert all(c.dtype == dtype for c in found)


@pytest.mark.parametrize("name", [name for name in FORMATS if "v4" not in name])
def test_a_file_cut_anywhere_is_refused_or_loses_nothing(tmp_path, name):
    coeffs = polynomial()
    paths = write(tmp_path, name, coeffs)
    whole, refused = paths[0].read_bytes(), 0
    cuts = {*range(0, len(whole), len(whole) // 60 + 1), *range(len(whole) - 9, len(whole))}
    for size in cuts:
        paths[0].write_bytes(whole[:size])
        try:
            assert_same(load_coefficients(paths), coeffs)
        except (ValueError, UserWarning) as error:
            refused += paths[0].name in str(error)
    assert refused >= len(cuts) - 1


def test_the_format_is_told_from_the_contents(tmp_path):
    (path,) = write(tmp_path, "numbered.mat", polynomial())
    assert_same(load_coefficients(path.rename(tmp_path / "data")), polynomial())


def test_numbered_names_sort_by_number(tmp_path):
    coeffs = [k * EYE for k in range(12)]
    np.savez(tmp_path / "p.npz", **numbered(coeffs))
    assert_same(load_coefficients(tmp_path / "p.npz"), coeffs)


def test_a_zero_sparse_matrix_in_v73(tmp_path):
    writers.write_v73(tmp_path / "p.mat", {"A0": EYE, "A1": sp.csc_array((3, 3))})
    assert_same(load_coefficients(tmp_path / "p.mat"), [EYE, 0 * EYE])


@pytest.mark.parametrize("layout", [sp.csc_array, np.array])
@pytest.mark.parametrize("compressed", [False, True])
def test_the_matrix_of_a_suitesparse_problem(tmp_path, layout, compressed):
    path, matrix = tmp_path / "p.mat", polynomial()[0]
    problem = {"title": "A beam", "aux": {"A": EYE}, "Zeros": EYE, "A": layout(matrix), "id": 7}
    scipy.io.savemat(path, {"Problem": problem, "other": {"A": EYE}}, do_compression=compressed)
    found = load_coefficients(path, path)
    assert_same(found, [matrix, matrix])
    assert found.sources[0].endswith("p.mat:Problem.A")
    scipy.io.savemat(path, {"Problem": problem, "K": EYE}, do_compression=compressed)
    assert_same(load_coefficients(path, path), [EYE, EYE])
    assert_same(load_coefficients(path, path, variables=["Problem.A"]), [matrix, matrix])


def test_a_suitesparse_problem_in_v73(tmp_path):
    path, matrix = tmp_path / "p.mat", polynomial()[0]
    writers.write_v73(path, {"Problem/A": sp.csc_array(matrix), "Problem/Zeros": EYE})
    assert_same(load_coefficients(path, path), [matrix, matrix])


def test_variables_choose_among_other_names(tmp_path):
    path = tmp_path / "p.mat"
    scipy.io.savemat(path, {"M": 3 * EYE, "C": 2 * EYE, "K": EYE})
    assert_same(load_coefficients(path, variables=["K", "C", "M"]), [EYE, 2 * EYE, 3 * EYE])
    with pytest.raises(ValueError, match="no variable D; it holds M, C, K"):
        load_coefficients(path, variables=["K", "D", "M"])


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"M": EYE, "C": EYE, "K": EYE}, "ambiguous: it holds M, C, K.*--variables"),
        ({"A": EYE, "B": EYE, "C": EYE}, "ambiguous"),
        (dict.fromkeys(["A0", "A1", *"ABCDE"], EYE), r"ambiguous.*\(A0, A1\) or \(E, D, C"),
        ({"P": cell([EYE, EYE]), "Q": cell([EYE, EYE])}, r"ambiguous.*\(P\) or \(Q\)"),
        ({"P": cell([EYE] * 4).reshape(2, 2)}, "one row or one column"),
        ({"P": np.ones((3, 3, 3))}, "ambiguous: any axis"),
        (dict.fromkeys(["A0", "A1", "A3"], EYE), "has A3 but no A2"),
        (dict.fromkeys(["A0", "A1", "A3"], EYE) | {"P": cell([EYE, EYE])}, "ambiguous"),
        (dict.fromkeys(["A1", "A2", "A3"], EYE), "has A3 but no A0"),
        ({"A0": EYE}, "at least two"),
        ({"note": "text"}, "holds no arrays"),
        ({"A0": EYE, "A1": np.eye(2)}, "A1 is 2 x 2.*A0 is 3 x 3"),
        ({"A0": EYE, "A1": EYE[:2]}, "A1 must be square"),
        ({"A0": EYE, "A1": EYE * np.nan}, "A1 holds NaN"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_name_and_the_cause(tmp_path, variables, cause):
    scipy.io.savemat(tmp_path / "p.mat", variables)
    with pytest.raises(ValueError, match=rf"p\.mat.*{cause}"):
        load_coefficients(tmp_path / "p.mat")


def test_two_whole_polynomials_are_not_joined(tmp_path):
    paths = [write(tmp_path, name, polynomial())[0] for name in ("stack.npy", "cell.mat")]
    with pytest.raises(ValueError, match=r"stack\.npy: is ambiguous"):
        load_coefficients(paths)


def test_what_is_not_a_matrix_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "table").write_text("1 2\n3 4\n")
    (tmp_path / "octave").write_text("# Created by Octave 9.2.0\n")
    for name, cause in {"": "folder", "pipe": "pipe", "table": "unknown", "octave": "-v7"}.items():
        with pytest.raises(ValueError, match=f": .*{cause}"):
            load_coefficients(tmp_path / name)
    with pytest.raises(FileNotFoundError):
        load_coefficients(tmp_path / "missing")


class Trap:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "p.npy", trap)
    np.savez(tmp_path / "p.npz", A0=trap, A1=trap)
    np.savez(tmp_path / "s.npz", format="csr", shape=(1, 1), data=trap)
    for name in ("p.npy", "p.npz", "s.npz"):
        with pytest.raises(ValueError, match=f"{name}.*pickled"):
            load_coefficients(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_sizes_are_checked_before_anything_is_allocated(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(header, fields)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as file:
        file.writestr("A0.npy", header.getvalue())
    sp.save_npz(tmp_path / "c.npz", sp.coo_array(([1.0], ([0], [0])), shape=(10**12, 10**12)))
    scipy.io.savemat(tmp_path / "d.mat", {"P": cell([EYE, EYE])})
    data = (tmp_path / "d.mat").read_bytes()
    huge = struct.pack("<4i", 5, 8, 10**7, 10**7)
    (tmp_path / "d.mat").write_bytes(data.replace(struct.pack("<4i", 5, 8, 3, 3), huge))
    for name in ("a.npy", "b.npz", "c.npz", "d.mat"):
        with pytest.raises(ValueError, match=f"{name}: too large for memory: .* GB"):
            load_coefficients(tmp_path / name)


@pytest.mark.parametrize(("indices", "starts"), [([0, 10**9], [0, 1, 2]), ([0, 1], [0, 10**9, 0])])
def test_stray_sparse_indices_are_refused(tmp_path, indices, starts):
    parts = {"data": [1.0, 2.0], "indices": indices, "indptr": starts}
    np.savez(tmp_path / "p.npz", format="csc", shape=(2, 2), **parts)
    with pytest.raises(ValueError, match=r"p\.npz: .*damaged"):
        load_coefficients(tmp_path / "p.npz", tmp_path / "p.npz")


@pytest.mark.parametrize("compressed", [False, True])
def test_an_unknown_matlab_element_does_not_reach_scipy(tmp_path, compressed):
    path = tmp_path / "p.mat"
    scipy.io.savemat(path, {"P": EYE})
    data = path.read_bytes()
    body = data[128:].replace(struct.pack("<2I", 9, 72), struct.pack("<2I", 200, 72))
    if compressed:
        body = struct.pack("<2I", 15, len(packed := zlib.compress(body))) + packed
    path.write_bytes(data[:128] + body)
    with pytest.raises(ValueError, match="unknown type 200"):
        load_coefficients(path)


def test_a_missing_imaginary_part_does_not_reach_scipy(tmp_path):
    path = tmp_path / "p.mat"
    scipy.io.savemat(path, {"P": cell([EYE, EYE])})
    real, imaginary = (struct.pack("<3I", 6, 8, flags) for flags in (6, 0x806))
    path.write_bytes(path.read_bytes().replace(real, imaginary, 1))
    with pytest.raises(ValueError, match="lacks one of its parts"):
        load_coefficients(path)


def test_v73_without_h5py_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "p.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"kvarteig-rr\[hdf5\]"):
        load_coefficients(tmp_path / "p.mat")


@needs_shared
def test_the_nlevp_files():
    for path in sorted((SHARED / "nlevp").glob("*.mat")):
        stored = scipy.io.loadmat(path, spmatrix=False)
        if len(set(stored["A0"].shape)) > 1:
            with pytest.raises(ValueError, match="must be square"):
                load_coefficients(path)
            continue
        found = load_coefficients(path, mirror="none")
        assert f"A{len(found)}" not in stored
        assert all(abs(c - stored[f"A{k}"]).max() == 0 for k, c in enumerate(found))

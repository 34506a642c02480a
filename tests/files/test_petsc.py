import subprocess
import sys

import numpy as np
import pytest

from kvarteig_rr.files import load_coefficients
from tests.files.writers import assert_same, polynomial, write_petsc

WRITE_WITH_PETSC = """
import numpy as np
from petsc4py import PETSc
matrix = np.array([[1, 2], [5, 3 + 4j]])
matrix = matrix if PETSc.ScalarType is np.complex128 else matrix.real.copy()
np.save("expected.npy", [matrix, matrix])
dense = PETSc.Mat().createDense((2, 2), array=np.asfortranarray(matrix))
viewer = PETSc.Viewer().createBinary("p.dat", "w")
dense.convert("aij", PETSc.Mat()).view(viewer)
dense.createVecRight().view(viewer)
viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
dense.view(viewer)
viewer.destroy()

viewer = PETSc.Viewer().createBinary("sbaij.dat", "w")
for size in (1, 3):
    half = PETSc.Mat().createSBAIJ((6, 6), size, nnz=6 // size)
    half.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    half.setValues(range(6), range(6), 1.0 + np.add.outer(range(6), range(6)))
    half.assemble()
    half.view(viewer)
viewer.destroy()
"""


@pytest.mark.petsc
def test_a_file_written_by_petsc_itself(tmp_path):
    subprocess.run([sys.executable, "-c", WRITE_WITH_PETSC], cwd=tmp_path, check=True, timeout=60)
    assert_same(load_coefficients(tmp_path / "p.dat"), np.load(tmp_path / "expected.npy"))
    with pytest.warns(UserWarning, match=r"sbaij\.dat\[0\], .*sbaij\.dat\[1\].*--mirror"):
        load_coefficients(tmp_path / "sbaij.dat")
    whole = 1.0 + np.add.outer(range(6), range(6))
    assert_same(load_coefficients(tmp_path / "sbaij.dat", mirror="symmetric"), [whole, whole])


@pytest.mark.petsc
@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_either_build_reads_the_files_of_any(tmp_path, dtype, integer):
    coeffs, paths = polynomial(dtype), [tmp_path / f"A{k}.mat" for k in range(5)]
    write_petsc(tmp_path / "p.petsc", coeffs, integer)
    for path, matrix in zip(paths, coeffs, strict=True):
        write_petsc(path, [matrix], integer)
    assert_same(load_coefficients(tmp_path / "p.petsc"), coeffs)
    assert_same(load_coefficients(paths), coeffs)


@pytest.mark.parametrize("lost", [1, 8, 100])
def test_a_truncated_file(tmp_path, lost):
    path = tmp_path / "p.petsc"
    write_petsc(path, polynomial())
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(ValueError, match=r"p\.petsc: the file is truncated"):
        load_coefficients(path)


def test_without_petsc_the_message_says_what_to_install(tmp_path, monkeypatch):
    write_petsc(tmp_path / "p.petsc", polynomial())
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    monkeypatch.delenv("PETSC_DIR", raising=False)
    with pytest.raises(ValueError, match=r"p\.petsc: .*kvarteig-rr\[petsc\]"):
        load_coefficients(tmp_path / "p.petsc")

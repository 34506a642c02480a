import numpy as np
import pytest
import scipy.sparse as sp

from kvarteig_rr.files import load_coefficients
from kvarteig_rr.files.triangles import is_upper_triangle
from tests.files.writers import FORMATS, assert_same, write

STIFFNESS = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
PAIRS = np.kron(np.triu(np.ones((3, 3))), np.ones((2, 2)))  # the upper triangle of 2 × 2 blocks
CONVECTION = STIFFNESS + 0.5 * np.eye(6, k=1)


@pytest.mark.parametrize(
    ("matrix", "half"),
    [
        (np.triu(STIFFNESS), True),
        (PAIRS * STIFFNESS, True),
        (PAIRS * CONVECTION, False),
        (STIFFNESS, False),
        (np.vstack([STIFFNESS[:-1], np.eye(6)[-1]]), False),  # a boundary row
        (np.kron(np.eye(3), np.ones((2, 2))), False),
        (np.eye(6), False),
        (np.zeros((6, 6)), False),
    ],
)
def test_what_looks_like_half_a_symmetric_matrix(matrix, half):
    assert is_upper_triangle(sp.csr_array(matrix)) == half


@pytest.mark.parametrize("name", ["stack.npy", "coordinate.mtx"])
@pytest.mark.parametrize(("mirror", "image"), [("symmetric", 1j), ("hermitian", -1j), ("none", 0)])
def test_only_halves_are_mirrored(tmp_path, name, mirror, image):
    gyroscopic = np.array([[0, 1], [-1, 0j]])
    paths = write(tmp_path, name, [np.array([[2, 1j], [0, 3]]), gyroscopic])
    assert_same(load_coefficients(paths, mirror=mirror), [[[2, 1j], [image, 3]], gyroscopic])
    with pytest.raises(ValueError, match="mirror must be one of"):
        load_coefficients(paths, mirror="upper")


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("half", "side"), [(np.triu, "upper"), (np.tril, "lower")])
def test_either_triangle_is_pointed_out_and_mirrored_in_every_format(tmp_path, name, half, side):
    whole = STIFFNESS + 1j * (np.eye(6, k=2) - np.eye(6, k=-2))
    others = [np.eye(6), CONVECTION, STIFFNESS, np.eye(6)]
    paths = write(tmp_path, name, [half(whole), *others])
    with pytest.warns(
        UserWarning, match=rf"{side} triangle is stored in \S*\. .*--mirror"
    ) as caught:
        load_coefficients(paths)
    assert caught[0].filename == __file__
    assert_same(load_coefficients(paths, mirror="hermitian"), [whole, *others])

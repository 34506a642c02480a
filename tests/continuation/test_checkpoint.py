import zipfile

import numpy as np
import pytest

from kvarteig_rr.continuation.checkpoint import Checkpoint

SHAPES = {"values": ("points", 2), "errors": ("points",)}
ARRAYS = {"values": np.arange(1200.0).reshape(-1, 2), "errors": np.ones(600)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


def test_a_changed_byte_is_refused_or_changes_nothing(path):
    file = Checkpoint(path, {"kind": "test"})
    file.save(**ARRAYS)
    whole, causes = path.read_bytes(), []
    header = whole.index(b"{'descr': '<f8'")
    # The first member's headers, a large array's header, and the directory at the end.
    for place in [*range(60), *range(header - 10, header + 70), *range(-140, 0)]:
        for bit in (1, 64):
            damaged = bytearray(whole)
            damaged[place] ^= bit
            path.write_bytes(damaged)
            try:
                np.testing.assert_equal(file.load(**SHAPES), ARRAYS)
            except ValueError as error:
                causes.append(str(error))
    assert len(causes) > 200
    assert all("run.npz" in cause for cause in causes)


def test_a_header_that_hides_the_last_rows_is_noticed(path):
    file = Checkpoint(path, {})
    file.save(values=np.ones((9000, 2)))
    path.write_bytes(path.read_bytes().replace(b"(9000, 2)", b"(1000, 2)"))
    with pytest.raises(ValueError, match="damaged"):
        file.load(values=("points", 2))


@pytest.mark.parametrize(
    "values", [np.ones(600), np.ones((600, 3)), np.ones((5, 2)), np.full((600, 2), "x"), None]
)
def test_an_array_of_the_wrong_shape_or_type_is_refused(path, values):
    file = Checkpoint(path, {})
    if values is None:
        file.save(errors=ARRAYS["errors"])
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("values.npy", "no array")
    else:
        file.save(**ARRAYS | {"values": values})
    with pytest.raises(ValueError, match="wrong shape or type"):
        file.load(**SHAPES)

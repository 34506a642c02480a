import numpy as np
import pytest
from scipy.io import loadmat

from kvarteig_rr.dense import kvarteig
from kvarteig_rr.problems import gallery
from tests.shared import SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize("name", ["butterfly", "orr_sommerfeld", "planar_waveguide"])
def test_defaults_are_nlevps(name):
    stored = loadmat(SHARED / "nlevp" / f"{name}.mat", spmatrix=False)
    for k, coefficient in enumerate(getattr(gallery, name)()):
        assert abs(coefficient - stored[f"A{k}"]).max() <= 1e-13 * abs(coefficient).max()


def test_butterfly_is_t_even():
    for k, coefficient in enumerate(gallery.butterfly(3)):
        assert coefficient.shape == (9, 9)
        np.testing.assert_array_equal(coefficient.T, (-1) ** k * coefficient)


def test_orr_sommerfeld_has_orszags_neutral_mode():
    s = kvarteig(gallery.orr_sommerfeld(48, reynolds=5772.22)[::-1], left=False)
    assert abs(s.values - 1.02056).min() < 5e-6


def test_waveguide_modes_converge_at_second_order():
    """The fundamental mode has the largest real eigenvalue; halving h quarters its error."""
    modes = []
    for elements in (4, 8, 16):
        values = kvarteig(gallery.planar_waveguide(elements), left=False).values
        modes.append(values[values.imag == 0].real.max())
    assert (modes[1] - modes[0]) / (modes[2] - modes[1]) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_mirror_finds_its_parameter(seed):
    s = kvarteig(gallery.mirror(seed))
    assert (s.values == 0).sum() == np.isinf(s.values).sum() == 9
    assert abs(s.values - 3).min() < 1e-9


@pytest.mark.parametrize(
    "build", [gallery.butterfly, gallery.orr_sommerfeld, gallery.planar_waveguide]
)
@pytest.mark.parametrize("size", [0, 2.5])
def test_bad_sizes(build, size):
    with pytest.raises(ValueError, match="positive integer"):
        build(size)

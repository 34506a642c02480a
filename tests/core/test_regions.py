import numpy as np
import pytest

import kvarteig_rr as kv

REGIONS = [kv.Disc(1 + 2j, 0.5), kv.Ellipse(-1j, 3, 0.1), kv.Rectangle(-1 - 2j, 4 + 0.5j)]


@pytest.mark.parametrize("region", REGIONS, ids=repr)
def test_the_boundary_separates_inside_from_outside(region):
    center = region.hull.center
    rays = region.boundary(64) - center
    assert region.contains(center + rays * (1 - 1e-9)).all()
    assert not region.contains(center + rays * (1 + 1e-9)).any()
    assert region.hull.contains(center + rays * (1 - 1e-9)).all()
    assert region.box.contains(center + rays * (1 - 1e-9)).all()
    assert region.contains(center)
    assert not region.contains([np.nan, np.inf]).any()


def test_distances_are_lengths_in_the_plane():
    assert kv.Disc(1, 2).distance([1, 1 + 5j]).tolist() == [-2, 3]
    assert kv.Rectangle(0, 2 + 1j).distance([1 + 0.25j, 5 + 5j]).tolist() == [-0.25, 5]
    point, normal = 3 * 0.6 + 0.8j, (0.6 / 3 + 0.8j) / abs(0.6 / 3 + 0.8j)
    assert kv.Ellipse(0, 3, 1).distance(point + 1e-6 * normal) == pytest.approx(1e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "arguments", "error", "text"),
    [
        (kv.Disc, (0, 0), ValueError, "empty"),
        (kv.Disc, (0, -1), ValueError, "radius must be positive"),
        (kv.Disc, (1, 1e-20), ValueError, "empty in double precision"),
        (kv.Disc, (np.nan, 1), ValueError, "center must be finite"),
        (kv.Disc, (0, np.inf), ValueError, "radius must be finite"),
        (kv.Disc, (0, 1j), TypeError, "radius must be real"),
        (kv.Disc, ("1", 1), TypeError, "center must be a number"),
        (kv.Ellipse, (0, 1, 0), ValueError, "imag_radius"),
        (kv.Rectangle, (0, 1), ValueError, "empty"),
        (kv.Rectangle, (1 + 1j, 0), ValueError, "above and to the right"),
    ],
)
def test_a_bad_region_is_refused(kind, arguments, error, text):
    with pytest.raises(error, match=text):
        kind(*arguments)

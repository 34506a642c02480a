"""Modes that show at no ordinary anchor, but that the matrices give away."""

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr.continuation.scans import course
from tests.continuation.families import POINTS, Windy, assert_values

CROWD = np.linspace(1, 4, 99)


def bump(p):
    return np.exp(-(((p - 0.7) / 0.04) ** 2))


@pytest.mark.parametrize(
    ("query", "base", "peak"),
    [
        (kv.Extreme(1, "largest_real"), -6 + 10j, 4.5 + 10j),
        (kv.Extreme(1, "largest_magnitude"), 2.51, 5j),
        (kv.Extreme(1, "smallest_magnitude"), 2.51, 0.5j),
        (kv.Nearest(0, 1), 2.51, 0.5j),
    ],
)
def test_a_mode_that_leads_only_on_a_narrow_bump(query, base, peak):
    def values(p):
        return np.append(CROWD, base + (peak - base) * bump(p))

    def family(p):
        return [sp.diags_array(values(p)), -sp.eye_array(100)]

    def leader(p):
        which = getattr(query, "which", "smallest_magnitude")
        sizes = values(p).real if which.endswith("real") else abs(values(p))
        return values(p)[[sizes.argmax() if which.startswith("largest") else sizes.argmin()]]

    scan = kv.scan(family, POINTS, query)
    assert_values(scan, leader)
    assert scan.checked.sum() < 10


def test_a_faint_spike_shows_behind_many_smooth_changes():
    """They move values far from the front, and by far more."""
    points = np.linspace(0, 1, 81)

    def values(p):
        far = 1e4 * (2 + (2 * p - 1) ** np.arange(12))
        return 1e4 + np.r_[CROWD, 2.51 - 1.6 * (p == points[43]), far]

    def family(p):
        return [sp.diags_array(values(p)), -sp.eye_array(112)]

    scan = kv.scan(family, points, kv.Extreme(1, "smallest_real"))
    assert_values(scan, lambda p: values(p).min(keepdims=True))


def test_an_end_gets_the_top_of_a_gentle_arc():
    """The mode comes from within a drifting crowd, and leads by 2% of its way."""

    def values(p):
        return np.append(CROWD + 1e-3 * p, 0.91 + 12 * (p - 0.35) ** 2)

    scan = kv.scan(
        lambda p: [sp.diags_array(values(p)), -sp.eye_array(100)],
        POINTS,
        kv.Extreme(1, "smallest_real"),
    )
    assert_values(scan, lambda p: values(p).min(keepdims=True))


def test_matrices_on_a_straight_line_need_no_further_anchor():
    windy = Windy(300)
    scan = kv.scan(lambda p: windy(p**3), POINTS, kv.Extreme(1, "smallest_real"), rtol=1e-3)
    assert scan.checked.sum() == 4


@pytest.mark.parametrize(("place", "gap"), [((1, 1), 0), ((3, 3), 2**0.5), ((-3, -4), 5)])
def test_the_distance_from_a_hull(place, gap):
    triangle = np.array([[0, 0], [4, 0], [0, 4], [2, 2]])
    assert course._gap(triangle, np.array(place)) == pytest.approx(gap, abs=1e-12)


def test_a_change_counts_down_to_rounding():
    sketches = np.zeros((len(POINTS), 1, 24))
    sketches[:, 0, :3] = [[1 + p, 1e-10 * bump(p), 1e-14 * np.sin(99 * p)] for p in POINTS]
    np.testing.assert_allclose(np.ptp(course._components(sketches), axis=0), [1, 1])


@pytest.mark.parametrize(("noise", "count"), [(1e-9, 2), (1e-6, 24)])
def test_faint_noise_is_no_change(noise, count):
    sketches = noise * np.random.default_rng(0).standard_normal((len(POINTS), 1, 24))
    sketches[:, 0, :2] += [[1 + p, 100 * noise * bump(p)] for p in POINTS]
    assert course._components(sketches).shape[1] == count

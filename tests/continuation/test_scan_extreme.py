"""Scans that ask for an end of the spectrum."""

from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import scan_ends, scan_trust
from kvarteig_rr.api import Workspace
from kvarteig_rr.continuation.scans import anchor, course, exposed, model, reach, regions
from tests.continuation.families import (
    POINTS,
    Interrupted,
    Windy,
    assert_branches,
    assert_values,
    hidden,
)

WINDY = Windy(300)


def test_the_lowest_values_take_few_anchors_and_resume(tmp_path):
    query, path = kv.Extreme(3, "smallest_real"), tmp_path / "scan.npz"
    with pytest.raises(KeyboardInterrupt):
        kv.scan(Interrupted(WINDY, 90), POINTS, query, checkpoint=path)
    scan = kv.scan(WINDY, POINTS, query, checkpoint=path)
    assert_branches(scan, WINDY.values)
    assert scan.checked.sum() < 10
    kv.save(tmp_path / "between.npz", scan.at(0.4321))
    between = kv.load(tmp_path / "between.npz")
    np.testing.assert_allclose(between.values, WINDY.values(0.4321), rtol=1e-8)
    assert between.region.contains(between.values).all()


def test_a_checkpoint_that_counts_no_exposed_modes_resumes(tmp_path):
    query, path = kv.Extreme(3, "smallest_real"), tmp_path / "scan.npz"
    with pytest.raises(KeyboardInterrupt):
        kv.scan(Interrupted(WINDY, 90), POINTS, query, checkpoint=path)
    with np.load(path) as saved:
        kept = {name: saved[name] for name in saved if not name.endswith("_exposed")}
        assert len(kept) < len(saved)
    np.savez(path, **kept)
    assert_branches(kv.scan(WINDY, POINTS, query, checkpoint=path), WINDY.values)


def test_a_value_far_to_the_side_overtakes_the_others():
    def values(p):
        return np.array([0.1 * p, 0.5 + 1j, 1.2 - 1.5 * p + 40j])

    family = hidden(lambda p: np.diag(values(p)), real=False)
    scan = kv.scan(family, POINTS, kv.Extreme(2, "smallest_real"))
    assert_values(scan, lambda p: values(p)[np.argsort(values(p).real)[:2]])
    assert scan.checked.sum() < 12


def test_values_leave_through_the_end_of_an_interval():
    def exact(p):
        values = WINDY.values(p, 6)
        return values[values > 20][:2]

    scan = kv.scan(WINDY, POINTS, kv.Extreme(2, "smallest_real", kv.Interval(20, np.inf)))
    assert_values(scan, exact)
    assert scan.checked.sum() < 12


def test_the_largest_moduli():
    def values(p):
        return np.array([200 + 50 * p, 260j - 100j * p, -180 - 10 * p])

    family = hidden(lambda p: np.diag(values(p)), real=False)
    scan = kv.scan(family, POINTS[1:-1], kv.Extreme(2, "largest_magnitude"))
    assert_values(scan, lambda p: values(p)[abs(values(p)) >= np.sort(abs(values(p)))[1] - 1e-9])
    assert scan.checked.sum() < 12


def test_a_brief_instability_comes_from_behind_a_slow_crowd(monkeypatch):
    monkeypatch.setattr(course.Course, "outlying", lambda *_: [])  # which would show it too
    diffusion = -Windy(120).matrices[0] / 121**2

    def growth(p):
        return 0.02 - (p - 0.3) ** 2

    def coeffs(p):
        return [sp.block_diag([diffusion, [[growth(p), 30], [-30, growth(p)]]]), -sp.eye_array(122)]

    points, slowest = np.linspace(-1, 1, 21), -4 * np.sin(np.pi / 242) ** 2
    scan = kv.scan(coeffs, points, kv.Extreme(1, "largest_real"))
    expected = np.maximum(growth(points), slowest)
    np.testing.assert_allclose(np.nanmax(scan.values.real, axis=1), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("seed", "build"),
    [
        (0, scan_ends.bubble),
        (3, scan_ends.bubble),
        pytest.param(9, scan_ends.bubble, id="solved whole"),
        pytest.param(38, scan_ends.brief_lead, id="exposed modes are read only when near"),
        (0, scan_ends.next_above),
    ],
)
def test_planted_ends(seed, build):
    _, verdict, reason, _, share = scan_trust.run(seed, build)
    assert (verdict, reason) == ("right", "")
    assert share < 0.5


def sheared(core):
    n = core.shape[0]
    left, right = (sp.eye_array(n) + 0.3 * sp.eye_array(n, k=k) for k in (1, -1))
    return left @ core @ right


def shares_of_guards(coeffs, query):
    """Of each mode of a `sheared` diagonal pencil, in each guard of an anchor."""
    n = coeffs[0].shape[0]
    with closing(Workspace()) as workspace:
        found, _ = anchor.solve_anchor(workspace, anchor.Order(coeffs, query, np.ones((2, n))))
    squares = abs((sp.eye_array(n) + 0.3 * sp.eye_array(n, k=-1)) @ found.right.guards) ** 2
    return squares / squares.sum(axis=0)


@pytest.mark.parametrize("which", ["largest_magnitude", "smallest_magnitude"])
def test_an_anchor_keeps_each_mode_that_stands_apart_and_none_that_is_rough(which):
    values = np.r_[0.8j, 0.8j, -0.8, -0.8j, np.linspace(0.2, 1, 596)]
    values = 9 * values if which == "largest_magnitude" else 1 / values
    coeffs = [sheared(sp.diags_array(values)), -sheared(sp.eye_array(600))]
    shares = shares_of_guards(coeffs, kv.Extreme(1, which))
    shares = np.vstack([shares[:2].sum(axis=0), shares[2:]])
    assert (shares[:3].max(axis=1) > 0.99).all()
    assert (shares.max(axis=0) > 1 - 1e-4).all()


def test_an_anchor_keeps_the_next_values_below_its_bound():
    values = np.r_[-0.2, -0.21, -0.22, 0.1 + 0.3 * np.arange(597)]
    coeffs = [sheared(sp.diags_array(values)), -sheared(sp.eye_array(600))]
    query = kv.Extreme(2, "smallest_real", kv.Interval(0, np.inf))
    assert (shares_of_guards(coeffs, query)[:3].max(axis=1) > 0.99).all()


@pytest.mark.parametrize("query", [kv.Extreme(1, "smallest_real"), kv.Nearest(0, 1)])
def test_many_ties_leave_room_for_guards(query):
    copies = np.arange(600) < 14
    cores = np.where(copies, 1.0, np.arange(600) - 10), 1.0 * copies, np.ones(600)
    matrices = (sheared(sp.diags_array(core)) for core in cores)
    scan = kv.scan(kv.Family(lambda p, A, B, M: [A + p * B, -M], *matrices), POINTS, query)
    assert_values(scan, lambda p: np.full(14, 1 + p))
    assert scan.checked.sum() < 8


def test_a_reading_that_lacks_values_is_measured_without_a_warning():
    values = np.ones(1, complex)
    region = regions.region_of(kv.Extreme(2, "largest_real"), 1, values)
    reading = Mock(values=values, region=region, motions=lambda way: way)
    assert reach._approaches(reading, np.ones(1), 0)[0].tolist() == [-np.inf]


def test_a_vector_is_sharp_only_if_its_residual_is_small_beside_its_gap():
    h = np.vstack([np.diag([1, 1.01, 3]), np.full(3, 2e-4)])
    values, _ = exposed._sharp_pairs(Mock(h=h, applied=3, shift=Mock(point=0, unit=1)))
    np.testing.assert_allclose(values, [1 / 3])


def test_anchors_grow_denser_while_they_keep_finding_modes():
    assert scan_trust.run(29, scan_ends.relay)[1:3] == ("right", "")


def test_a_collision_that_shows_at_three_points_of_two_hundred(monkeypatch):
    monkeypatch.setattr(model, "SMALL_ORDER", 4)  # so that a region would be read in spans
    crowd = np.r_[np.linspace(1, 5, 494), 1.1 + 3j * np.arange(1, 7)]

    def values(p):
        root = 0.3 * np.sqrt(1 - ((p - 0.42) / 0.01) ** 2 + 0j)
        return np.r_[1.2 + 30j - root, crowd]

    coupled = sp.block_diag([np.array([[1.2 + 30j, 0.3], [0.3, 1.2 + 30j]]), sp.diags_array(crowd)])
    detuned = sp.diags_array(np.r_[30j, -30j, 0 * crowd])
    matrices = map(sheared, (coupled, detuned, sp.eye_array(502)))
    family = kv.Family(lambda p, A, B, M: [A + (p - 0.42) * B, -M], *matrices)
    scan = kv.scan(family, np.linspace(0, 1, 201), kv.Extreme(1, "smallest_real"))
    assert_values(scan, lambda p: values(p)[[values(p).real.argmin()]])

"""The values, branches and derivatives of scans, and what they cost."""

from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import product
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import eigh, eigvalsh_tridiagonal

import kvarteig_rr as kv
from benchmarks import scan_families, scan_trust
from benchmarks.field_models import maxwell
from kvarteig_rr.api import Workspace
from kvarteig_rr.bindings.scaled import Scaled
from kvarteig_rr.continuation.scans import (
    anchor,
    calibration,
    linking,
    model,
    projection,
    reach,
    terms,
)
from kvarteig_rr.continuation.scans.guards import guards_among
from kvarteig_rr.continuation.scans.reach import Lookout, is_guarded
from kvarteig_rr.continuation.scans.reading import Reading
from kvarteig_rr.extraction import nearby
from tests.compare import assert_same_values
from tests.continuation.families import (
    POINTS,
    Windy,
    assert_branches,
    assert_values,
    hidden,
    within,
)
from tests.mpi import run_checks

pytestmark = pytest.mark.filterwarnings("error")

WINDY = Windy(400)
FAMILY = kv.Family(WINDY.formula, *WINDY.matrices)
LOWEST = kv.Nearest(0, 3)
DISC = kv.Disc(0, 1)


def diagonal(values, **options):
    return hidden(lambda p: np.diag(values(p)), **options)


@pytest.mark.parametrize("family", [FAMILY, WINDY], ids=["Family", "function"])
def test_a_few_anchors_give_every_point(family):
    scan = kv.scan(family, POINTS, LOWEST)
    assert_branches(scan, WINDY.values)
    assert 4 <= scan.checked.sum() == scan.work.factorizations <= 6
    slopes = [(WINDY.values(p + 1e-4) - WINDY.values(p - 1e-4)) / 2e-4 for p in POINTS]
    np.testing.assert_allclose(scan.derivative, slopes, atol=1e-3)


@pytest.mark.parametrize(
    ("seed", "build"),
    [
        *((seed, None) for seed in (*range(15), 16, 17, 18)),
        (679, scan_families.stretching),
        (900278, scan_families.nearest),
        (970401, scan_families.constrained),
        (950165, scan_families.travelling),
    ],
)
def test_planted_branches(seed, build):
    _, verdict, reason, _, share = scan_trust.run(seed, build)
    assert (verdict, reason) == ("right", "")
    assert share < 0.5 or build is scan_families.travelling


def test_a_family_costs_nothing_in_n_away_from_its_anchors(monkeypatch):
    calls = []
    multiply = Scaled.multiply
    monkeypatch.setattr(Scaled, "multiply", lambda *a, **k: calls.append(1) or multiply(*a, **k))
    counts = []
    for size in 30, 300:
        scan = kv.scan(FAMILY, np.linspace(0, 1, size), LOWEST)
        counts.append(len(calls) / scan.checked.sum())
        calls.clear()
    assert counts[1] < 1.2 * counts[0]


def test_most_points_are_read_in_a_span_of_seeds(monkeypatch):
    extract = Mock(side_effect=projection.Projection._extract)
    monkeypatch.setattr(projection.Projection, "_extract", lambda *a: extract(*a))
    monkeypatch.setattr(model, "SMALL_ORDER", 8)
    assert_branches(kv.scan(FAMILY, np.linspace(0, 1, 200), LOWEST), WINDY.values)
    assert sum(call.args[-1] is None for call in extract.call_args_list) < 50


@pytest.mark.parametrize("gap", [0, 1e-4, 2e-3])
@pytest.mark.parametrize("where", [0.5, 0.504])
def test_crossing_branches_go_straight_on_and_veering_ones_turn_back(gap, where):
    def values(p):
        half = np.hypot(p - where, gap) if gap else p - where
        return np.array([0.1 + half, 0.1 - half, 0.3])

    def block(p):
        return np.array([[0.1 + p - where, gap, 0], [gap, 0.1 + where - p, 0], [0, 0, 0.3]])

    scan = kv.scan(hidden(block), POINTS, DISC)
    assert_branches(scan, values)
    if not gap:
        np.testing.assert_allclose(np.sort(scan.derivative[20]), [-1, 0, 1], atol=1e-4)


@pytest.mark.parametrize("where", [0.5, 0.503])
def test_an_exceptional_point_does_no_harm(where):
    with (
        pytest.warns(kv.AccuracyWarning, match="p = 0.5 from") if where in POINTS else nullcontext()
    ):
        scan = kv.scan(hidden(lambda p: np.array([[0, 1], [0.3 * (where - p), 0]])), POINTS, DISC)
    assert scan.complete
    assert scan.checked.sum() < 10
    roots = np.sqrt(0.3 * (where - POINTS[:, None]) + 0j)
    assert (abs(scan.values.sum(axis=1)) < 1e-7).all()
    assert (np.minimum(abs(scan.values - roots), abs(scan.values + roots)) < 1e-7).all()


def test_a_guard_that_visits_the_region_twice_keeps_its_column():
    def values(p):
        return np.array([0.1 * p, 2.5 - 2 * np.exp(-(((abs(p - 0.52) - 0.2) / 0.06) ** 2))])

    scan = kv.scan(diagonal(values, start=4), POINTS, DISC)
    assert_branches(scan, within(DISC, values))


def test_a_value_that_is_read_far_outside_at_one_point_calls_for_an_anchor(monkeypatch):
    """As when an early, poor projection shows only another root of the same vector."""
    read = projection.Projection._read

    def misread(self, request):
        reading = read(self, request)
        if request.row[0] != POINTS[13]:
            return reading
        return replace(reading, values=reading.values + 2, wanted=reading.wanted & False, excess=0)

    monkeypatch.setattr(projection.Projection, "_read", misread)
    scan = kv.scan(diagonal(lambda p: np.array([0.1 * p]), start=4), POINTS, DISC)
    assert_branches(scan, lambda p: np.array([0.1 * p]))


def test_copies_and_conjugates_count_as_one_guard():
    assert guards_among(np.array([1.0, 1, 1, 1, 2, 2, 3, 4]), 2) == 6


LEVELS = 3.0 * np.arange(400)
SHEAR = sp.eye_array(400) + 0.3 * sp.eye_array(400, k=1)


def marching(shift):
    return kv.Family(lambda p, K, M: [K - shift(p) * M, -M], sp.diags_array(LEVELS) @ SHEAR, SHEAR)


@pytest.mark.parametrize("power", [1, 3])
def test_a_region_that_holds_nothing_at_the_first_anchors_sees_values_pass(power):
    region, points = kv.Interval(1.1, 1.9), (np.arange(121) / 120) ** (1 / power)
    scan = kv.scan(marching(lambda p: 60 * p**power), points, region)
    assert_branches(scan, within(region, lambda p: LEVELS[1:21] - 60 * p**power))


@pytest.mark.parametrize(
    ("shift", "query"),
    [
        (lambda p: 90 * p, lambda p: kv.Nearest(0.1, 1)),
        (lambda p: p, lambda p: kv.Nearest(0.1, 12 if 0.3 < p < 0.34 else 2)),
        (lambda p: p, lambda p: kv.Nearest(500.1 if 0.3 < p < 0.34 else 0.1, 2)),
    ],
    ids=["values", "count", "target"],
)
def test_nearest_holds_whatever_moves(shift, query):
    scan = kv.scan(marching(shift), POINTS, query)
    for p, values in zip(POINTS, scan.values, strict=True):
        exact = LEVELS - shift(p)
        nearest = exact[np.argsort(abs(exact - query(p).target))[: query(p).count]]
        np.testing.assert_allclose(
            np.sort(values[np.isfinite(values)]), np.sort(nearest), atol=1e-7
        )


STRING = Windy(500).matrices[::2]
TONES = (1002 * np.sin(np.arange(1, 100) * np.pi / 1002)) ** 2


@pytest.mark.parametrize(("last", "window"), [(39, (7.3, 9)), (60, (2, 5))])
def test_modes_that_cut_on_are_seen_as_they_race_through_a_narrow_window(last, window):
    duct, region = kv.Family(lambda w, K, M: [K - w**2 * M, None, M], *STRING), kv.Interval(*window)
    scan = kv.scan(duct, np.linspace(1, last, 150), region)
    assert_values(scan, within(region, lambda w: np.sqrt(w**2 - TONES + 0j)))
    assert scan.checked.sum() < last / 3


@pytest.mark.parametrize("points", [(0.005, 0.5, 31), (0.002, 0.2, 41), (1e-3, 2, 200)])
def test_modes_that_are_faster_on_one_side_are_seen_and_keep_their_columns(points):
    region = kv.Interval(8, 12)
    scan = kv.scan(kv.Family(lambda p, K, M: [p * K, -M], *STRING), np.linspace(*points), region)
    assert_values(scan, within(region, lambda p: p * TONES))
    tones = scan.values.real / scan.points[:, None]
    np.testing.assert_allclose(np.nanmin(tones, axis=0), np.nanmax(tones, axis=0))


@pytest.mark.parametrize(("count", "window"), [(70, (30, 33)), (200, (60, 64))])
def test_a_point_whose_guards_are_rough_is_read_again(monkeypatch, count, window):
    monkeypatch.setattr(reach, "LEAST_FIRM", 0)
    x, region = np.linspace(0, 1, 240), kv.Interval(*window)
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(240, 240)) * 5760

    def barrier(p):
        return [second + sp.diags_array(900 * np.exp(-(((x - p) / 0.04) ** 2))), -sp.eye_array(240)]

    def exact(p):
        return eigvalsh_tridiagonal(barrier(p)[0].diagonal(), second.diagonal(1))

    scan = kv.scan(barrier, np.linspace(0.1, 0.93, count), region)
    assert_values(scan, within(region, exact))


@pytest.mark.parametrize("window", [(75, 77), (320, 330)])
def test_a_rough_value_beside_a_narrow_region_is_neither_outside_nor_false(window):
    x, stiffness, region = np.arange(1, 201) / 201, Windy(200).matrices[0], kv.Interval(*window)

    def loaded(p):
        return [stiffness, sp.diags_array(-1 - 5 * np.exp(-(((x - p) / 0.03) ** 2)))]

    def exact(p):
        return eigh(stiffness.toarray(), -loaded(p)[1].toarray(), eigvals_only=True)

    assert_values(kv.scan(loaded, np.linspace(0.1, 0.9, 81), region), within(region, exact))


def test_a_guard_that_is_due_and_does_not_show_calls_for_an_anchor():
    """A state is bound in a well that climbs a slope, so each anchor has another vector for it."""
    x, stiffness, region = np.arange(1, 401) / 401, Windy(400).matrices[0], kv.Disc(33800, 150)

    def well(p):
        potential = 3e4 * (1 + x) - 1.5e4 * np.exp(-(((x - p) / 0.02) ** 2))
        return [stiffness + sp.diags_array(potential), -sp.eye_array(400)]

    def exact(p):
        return eigvalsh_tridiagonal(well(p)[0].diagonal(), stiffness.diagonal(1))

    assert_values(kv.scan(well, np.linspace(0.1, 0.9, 81), region), within(region, exact))


@pytest.mark.parametrize("order", [1, -1])
def test_a_branch_veers_off_one_that_enters_or_leaves_in_the_same_step(order):
    x, stiffness = np.arange(1, 889) / 889, Windy(888).matrices[0]

    def barrier(p):
        potential = 887.3 * x + 2336.3 * np.exp(-(((x - p) / 0.04088) ** 2))
        return [stiffness + sp.diags_array(potential), -sp.eye_array(888)]

    def exact(p):  # the values of a tridiagonal matrix never cross
        return eigvalsh_tridiagonal(barrier(p)[0].diagonal(), stiffness.diagonal(1))[:6]

    region, points = kv.Interval(0, 933), np.linspace(0.1, 0.9, 67)[2:4]
    scan = kv.scan(lambda p: barrier(order * p), np.sort(order * points), region)
    assert_branches(scan, within(region, lambda p: exact(order * p)), 1e-7)


@pytest.mark.parametrize(("speed", "divide"), [(3, 0.5), (-3, None)])
def test_a_step_is_divided_where_a_guard_without_a_partner_may_have_passed(speed, divide):
    def reading(p, values, slopes):
        values, slopes = np.array(values, complex), np.array(slopes, complex)[:, None]
        shapes, wanted = np.eye(2, len(values)), DISC.contains(values)
        known = values, 0 * values.real, slopes, shapes, wanted, wanted & False
        return Reading(np.array([p]), *known, DISC)

    step = linking.step_between(reading(0, [0.2, -1.5], [-0.4, speed]), reading(1, [-0.2], [-0.4]))
    assert step.divide == divide


@pytest.mark.parametrize(("guards", "threshold"), [(1, 0.01), (2, calibration.SPURIOUS)])
def test_only_values_that_an_anchor_has_no_guard_for_count_as_false(guards, threshold):
    none, values = np.empty(0), np.array([0.9, 1.5])
    errors = Mock(bound=np.ones(2), rounding=np.zeros(2), vectors=np.full(2, 0.03))
    guess = Mock(values=values, wanted=DISC.contains(values), region=DISC, errors=errors)
    solved = Mock(values=none, estimates=none, radius=1, clearance=1, near_guards=guards)
    learner = calibration.Calibration()
    for _ in range(2):
        learner.enter(guess, solved)
    assert learner.spurious == pytest.approx(threshold)


def test_an_anchor_whose_search_ends_early_searches_on_for_its_guards():
    coeffs = [STRING[0], -STRING[1]]
    order = anchor.Order(coeffs, kv.Disc(TONES[20], 1), np.ones((2, 500)))
    with closing(Workspace()) as workspace:
        found, _ = anchor.solve_anchor(workspace, order)
    np.testing.assert_allclose(found.clearance, TONES[22] - TONES[20] - 1, rtol=1e-3)


def test_a_span_leaves_rough_guards_to_the_whole_projection():
    def guarded(purged, reach):
        return is_guarded(DISC, np.array(purged), np.array([1.2, 4]), np.array(reach))

    assert guarded([3.5], [0.01, 1])
    assert not guarded([3.5], [0.1, 1])
    assert not guarded([1.5], [0.01, 1])
    assert not is_guarded(DISC, np.empty(0), np.array([3, 4]), np.ones(2))


def test_no_anchor_vouches_for_a_point_at_which_the_projection_is_blind():
    def reading(estimate):
        values, flags = np.array([2.0, 3]), np.zeros(2, bool)
        known = values, np.full(2, estimate), np.zeros((2, 1)), np.eye(2), flags, flags
        return Reading(np.zeros(1), *known, DISC, guarded=False)

    assert [Lookout(reading(0), 2).reaches(reading(e)) for e in (0.01, 0.3)] == [True, False]


def test_estimates_get_a_margin_where_rtol_has_room():
    reading = Mock(values=np.ones(3), estimates=np.array([1e-10, 5e-9, 1e-7]))
    np.testing.assert_allclose(Reading.cautious_estimates(reading, 1e-8), [4e-10, 1e-8, 1e-7])


def test_an_anchor_looks_no_farther_than_the_guards_that_its_reading_shows():
    reading = Mock(region=DISC, values=np.array([0.5, 1.25, 9]))
    assert Lookout.of(reading, 3).clearance == 0.25


def test_a_loose_tolerance_does_not_make_a_damped_value_real():
    family = kv.Family(lambda p, K, C, M: [K + 16 * p * C + 1e-5j * M, -M], *WINDY.matrices)
    assert kv.scan(family, POINTS, kv.Interval(1, 200), rtol=1e-3).values.shape == (41, 0)


def test_another_root_of_the_same_vector_gets_a_column_of_its_own():
    def values(p):
        return np.array([0.05, 4.05]) - 4 * p

    def formula(p, K, M, E):
        constant, linear, _ = np.poly(values(p))[::-1]
        return [constant * E + K, linear * E, M]

    guards = np.r_[0, np.linspace(1.2, 2, 11)]  # which hide the first root once it has left
    scan = kv.scan(
        kv.Family(formula, np.diag(guards), np.eye(12), np.diag(1.0 * (guards == 0))), POINTS, DISC
    )
    assert_branches(scan, within(DISC, values))


def test_a_small_problem_keeps_its_projection_small(monkeypatch):
    sizes, add = [], model.Model.add
    monkeypatch.setattr(model.Model, "add", lambda m, *a: sizes.append(m.size) or add(m, *a))
    family = kv.Family(lambda p, K, M: [K - p * M, None, M], *marching(None)._matrices)
    kv.scan(family, np.linspace(1, 300, 40), kv.Nearest(3, 1))
    assert max(sizes) < 20 * 400 ** (1 / 3) / 2 + 6


def filled_cavity(cells, rows, contrast):
    stiffness, mass, fixed = maxwell(cells)
    free = np.setdiff1d(np.arange(mass.shape[0]), fixed)
    stiffness, mass = (sp.csr_array(a)[free][:, free] for a in (stiffness, mass))
    part = sp.diags_array(mass.diagonal() * (np.arange(len(free)) < rows))
    return kv.Family(lambda p, K, M, X: [K, -M - contrast * p * X], stiffness, mass, part)


def test_false_values_from_a_null_space_take_no_guards_place():
    scan = kv.scan(filled_cavity(16, 245, 3), POINTS, kv.Interval(0.1, 3))
    assert scan.complete
    assert scan.checked.sum() < len(POINTS) / 4


@pytest.mark.parametrize("window", [(0.1, 3), (2, 6)])
def test_false_values_from_a_null_space_stop_calling_for_anchors(window):
    family, region = filled_cavity(8, 60, 8), kv.Interval(*window)
    scan = kv.scan(family, POINTS, region)
    assert scan.checked.sum() < 15
    for p, values in zip(POINTS, scan.values, strict=True):
        exact = eigh(family(p)[0].toarray(), -family(p)[1].toarray(), eigvals_only=True)
        assert_same_values(values[np.isfinite(values)], exact[region.contains(exact)], 1e-7)


def test_values_that_line_the_boundary_are_all_guards():
    """Two of the ten real ones below the region meet for a while, and rise into it."""

    def block(p):
        matrix = np.diag([-0.9, -0.7, -0.5, -0.3, -0.1, 0.1, 0.3, 0.5, 0.8, 0.9])
        matrix[8, 9] = 0.3 * np.exp(-(((p - 0.3) / 0.05) ** 2))
        matrix[9, 8] = -matrix[8, 9]
        return matrix

    def values(p):
        return np.array([0.85 + np.sqrt(0.05**2 - block(p)[8, 9] ** 2 + 0j)])

    region = kv.Rectangle(-1 + 0.05j, 1 + 1j)
    assert_branches(kv.scan(hidden(block), POINTS, region), within(region, values))


@pytest.mark.parametrize("plain", [False, True])
def test_the_derivative_of_a_steep_weight(plain):
    family = kv.Family(lambda p, A, B: [A / p, -B], np.diag([10.0, 50]), np.eye(2))
    points = np.linspace(1, 1e4, 21)
    scan = kv.scan(family.__call__ if plain else family, points, kv.Nearest(0, 1))
    np.testing.assert_allclose(scan.derivative[:, 0], -10 / points**2, rtol=1e-4)


def test_a_long_range_is_split_into_windows_of_bounded_size(monkeypatch):
    monkeypatch.setattr(model, "MOST_VECTORS", 16)
    sizes, add = [], model.Model.add
    monkeypatch.setattr(model.Model, "add", lambda m, *a: sizes.append(m.size) or add(m, *a))
    scan = kv.scan(FAMILY, np.linspace(0, 1, 81), LOWEST)
    assert_branches(scan, WINDY.values)
    assert max(sizes) <= 18
    assert 6 < scan.checked.sum() < 81
    for p in 0.01, 0.99:
        np.testing.assert_allclose(scan.at(p).values, WINDY.values(p), rtol=1e-8)


def test_too_many_values_for_any_projection_are_solved_in_full(monkeypatch):
    monkeypatch.setattr(model, "MOST_VECTORS", 4)
    scan = kv.scan(FAMILY, POINTS[::4], LOWEST)
    assert_branches(scan, WINDY.values)
    assert scan.checked.all()


def test_a_grid_has_one_column_for_each_branch_and_a_gradient():
    def values(p):
        a, b = np.ravel(p)[[0, -1]]
        return np.array([0.5 * a * b - 0.2j, 1.55 - a - 0.3 * b, 0.6 * a - 0.1 - 0.2j])

    points = np.array(list(product(np.linspace(0, 1, 7), np.linspace(0, 1, 9))))
    scan = kv.scan(diagonal(values, turn=0.2), points, kv.Disc(0, 0.99))
    assert_branches(scan, within(kv.Disc(0, 0.99), values))
    assert scan.checked.sum() < 20
    column = np.nanargmin(abs(scan.values[0] + 0.2j))
    np.testing.assert_allclose(scan.derivative[:, column], points[:, ::-1] / 2, atol=1e-4)


def test_the_points_may_come_in_any_order_and_twice():
    points = np.random.default_rng(0).permutation(np.r_[POINTS, POINTS[::7]])
    assert_branches(kv.scan(FAMILY, points, LOWEST), WINDY.values)


@pytest.mark.parametrize("points", [[0.5], [0.5, 0.5], [0, 1], [[0.2], [0.7], [0.9]]])
def test_very_few_points(points):
    scan = kv.scan(lambda p: WINDY(np.ravel(p)[0]), points, LOWEST)
    assert_branches(scan, WINDY.values)
    assert scan.derivative.shape == scan.values.shape + np.shape(points)[1:]


def test_a_function_is_not_called_outside_the_range():
    def function(p):
        assert 1e-3 <= p <= 1
        return WINDY(np.sqrt(p))

    assert_branches(
        kv.scan(function, np.geomspace(1e-3, 1, 30), LOWEST), lambda p: WINDY.values(p**0.5)
    )


def test_a_function_that_jumps_at_one_point_and_changes_its_pattern():
    bump = sp.csr_array(([1e-3], ([0], [2])), (400, 400))

    def function(p):
        stiffness, mass = WINDY(p)
        similar = sp.eye_array(400) + bump * (p > 0.7)
        return [similar @ (stiffness - (p == POINTS[13]) * mass), similar @ mass]

    scan = kv.scan(function, POINTS, LOWEST)
    assert_branches(scan, lambda p: WINDY.values(p) + (p == POINTS[13]))


def test_the_derivative_beside_a_jump_is_that_of_its_own_side():
    scan = kv.scan(lambda p: [np.diag([p + (p >= 0.5), 9]), -np.eye(2)], POINTS, kv.Disc(0, 3))
    np.testing.assert_allclose(scan.derivative, 1)


def test_a_function_may_refill_one_matrix_and_have_more_terms_than_are_kept(monkeypatch):
    monkeypatch.setattr(terms, "MOST_TERMS", 6)
    stiffness, mass = WINDY(0.5)
    entries = stiffness.data.copy(), mass.data.copy()

    def function(p):
        rows = 2 + np.sin(40 * p * np.linspace(0, 1, 400))
        for matrix, data in zip((stiffness, mass), entries, strict=True):
            matrix.data[:] = data * np.repeat(rows, np.diff(matrix.indptr))
        return [stiffness, mass]

    assert_branches(kv.scan(function, POINTS[::3], LOWEST, workers=2), lambda p: WINDY.values(0.5))


def test_rows_that_the_search_skips_still_give_guards():
    def values(p):
        return np.full(2, 2.5 - 2 * np.exp(-(((p - 0.3) / 0.06) ** 2)))

    rest = WINDY(0)[0]
    scan = kv.scan(
        lambda p: [sp.block_diag([sp.diags_array(values(p)), rest]), -sp.eye_array(402)],
        POINTS,
        DISC,
    )
    assert_branches(scan, within(DISC, values))


def test_rigid_modes_stay_at_zero_and_have_no_derivative():
    n = 200
    slope = n * sp.diags_array([1.0, -1], offsets=[0, 1], shape=(n - 1, n))
    family = kv.Family(lambda p, K, M: [(1 + p) * K, None, M], slope.T @ slope, sp.eye_array(n))
    with pytest.warns(kv.AccuracyWarning, match="rounding keeps"):
        scan = kv.scan(family, POINTS, kv.Disc(0, 5))
    first = 2j * n * np.sin(np.pi / 2 / n)
    assert_branches(scan, lambda p: np.array([0, 0, 1, -1]) * first * (1 + p) ** 0.5, rtol=1e-4)
    assert scan.checked.sum() < 10


def test_a_value_on_the_boundary_is_returned_and_marked():
    with pytest.warns(kv.BoundaryWarning, match="p = 0.25 may lie"):
        scan = kv.scan(diagonal(lambda p: np.array([4 * p]), start=6), POINTS, DISC)
    assert scan.near_boundary[:, 0].tolist() == (POINTS == 0.25).tolist()
    assert np.isfinite(scan.values[:, 0]).tolist() == (POINTS <= 0.25).tolist()


def test_points_at_which_a_full_solve_fails_are_named():
    def function(p):
        keep = sp.diags_array(np.r_[float(not 0.44 < p < 0.56), np.ones(399)])
        return [keep @ matrix for matrix in WINDY(p)]

    with pytest.warns(kv.IncompleteWarning, match="missing at p = 0.45 to 0.55; .*singular"):
        scan = kv.scan(function, POINTS, LOWEST)
    assert not scan.complete
    good = abs(POINTS - 0.5) > 0.06
    np.testing.assert_allclose(
        np.nanmin(scan.values[good].real, axis=1), [WINDY.values(p)[0] for p in POINTS[good]]
    )
    assert np.isnan(scan.values[~good]).all()


def test_at_gives_vectors_without_a_solve():
    solution = kv.scan(FAMILY, POINTS, LOWEST).at(0.123)
    stiffness, mass = WINDY(0.123)
    assert (abs(solution.values - WINDY.values(0.123)) <= 10 * solution.error_estimate).all()
    assert (solution.complete, solution.work.factorizations) == (None, 0)
    for vectors, errors, matrix in (
        (solution.right, solution.backward_error, stiffness),
        (solution.left, solution.left_backward_error, stiffness.T),
    ):
        np.testing.assert_allclose(np.linalg.norm(vectors, axis=0), 1)
        residuals = np.linalg.norm(matrix @ vectors + mass @ vectors * solution.values, axis=0)
        assert (residuals < 1e-2).all()
        assert (residuals / (4 * 401**2) <= errors).all()


def test_at_learns_from_its_solves_between_coarse_points():
    scan = kv.scan(FAMILY, [0, 2], LOWEST)
    solutions = [scan.at(p) for p in (1.0, 1.001)]
    assert [solution.complete for solution in solutions] == [True, None]
    np.testing.assert_allclose(solutions[1].values, WINDY.values(1.001), rtol=1e-8)
    with pytest.raises(ValueError, match="outside the scan's range, from 0 to 2"):
        scan.at(2.1)


@pytest.mark.parametrize("workers", [2, map])
def test_workers_give_the_same_branches(workers):
    family = kv.Family(lambda p, *matrices: WINDY.formula(p, *matrices), *WINDY.matrices)
    assert_branches(kv.scan(family, POINTS, LOWEST, workers=workers), WINDY.values)


@pytest.mark.petsc
def test_distributed_matrices():
    run_checks("tests.continuation.scan_checks", 2)


@pytest.mark.petsc
def test_groups_of_unequal_size():
    run_checks("tests.continuation.scan_checks", 3, "check_a_plain_function_with_complex_entries")


def test_progress(capsys):
    kv.scan(FAMILY, POINTS, LOWEST, progress=True)
    assert "41/41 points" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"family": WINDY(0)}, TypeError, "a Family or a function"),
        ({"family": lambda p: WINDY(p) + [None] * (p > 0.9)}, ValueError, "3 coefficients here"),
        ({"family": lambda p: Windy(30 + (p > 0.9))(p)}, ValueError, "order 31 here and 30"),
        (
            {
                "family": lambda p: WINDY(np.nan if p == 0.3 * 2 else p),
                "points": np.arange(11) * 0.3,
            },
            ValueError,
            "(?s)NaN.*p = 0.6",
        ),
        ({"family": lambda p: [np.ones((20, 20))] * 2}, kv.SingularPolynomialError, "singular"),
        ({"points": []}, ValueError, "empty"),
        ({"points": [0, np.inf]}, ValueError, "finite"),
        ({"points": [1j]}, TypeError, "real numbers"),
        ({"points": [[0, 1], [0]]}, ValueError, "rows of one length"),
        ({"points": np.zeros((2, 2, 2))}, ValueError, "a grid's points as rows"),
        ({"query": lambda p: p}, TypeError, "region must be"),
        ({"rtol": 0}, ValueError, "rtol must lie"),
        ({"workers": 0}, ValueError, "workers"),
        ({"partitions": 2}, ValueError, "PETSc"),
        ({"checkpoint": 3}, TypeError, "path"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, error, cause):
    with pytest.raises(error, match=cause):
        kv.scan(**{"family": FAMILY, "points": POINTS, "query": LOWEST} | change)


@pytest.mark.parametrize(("values", "searches"), [(2, True), (30, False)])
def test_a_whole_projection_is_searched_only_for_a_few_of_its_values(monkeypatch, values, searches):
    size, calls = 310, []
    monkeypatch.setattr(nearby, "search", lambda *given: calls.append(given) or 1 / 0)
    landmark = projection.Landmark(np.zeros(1), 1.0, np.ones(values), np.ones(values), 4, False)
    small = projection.Projection(*[np.empty((0, size))] * 4, [landmark], 1.0, 0.3, 1e-8)
    request = projection.Request(np.zeros(1), np.ones(1), DISC, [0])
    coeffs = np.array([np.diag(np.arange(size) + 0.5j), -np.eye(size)])
    with pytest.raises(ZeroDivisionError) if searches else nullcontext():
        small._extract(request, DISC, coeffs, None, 4)
    assert bool(calls) == searches

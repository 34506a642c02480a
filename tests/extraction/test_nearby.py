"""Medium projections: the region's values and the guards, without the rest."""

import numpy as np
import pytest
import scipy.linalg as sla

import kvarteig_rr as kv
from benchmarks.planted import planted, scattered
from kvarteig_rr.extraction import nearby, search
from tests.compare import assert_same_values
from tests.extraction.builders import SIMPLE, watched

M = 90
REGIONS = [
    kv.Disc(0.1, 0.9),
    kv.Disc(0.3 + 0.5j, 0.4),
    kv.Ellipse(0.2j, 0.9, 0.3),
    kv.Rectangle(-0.8 - 0.1j, 0.7 + 0.6j),
]


def projection(first_rows, *, real=False, chained=()):
    """Dense, with these rows of roots and others beyond |λ| = 1.5; and all of its roots."""
    rng = np.random.default_rng(0)
    roots = [*first_rows, *scattered(M - len(first_rows), 4, rng, high=4, real=real)]
    left, right = np.linalg.qr(rng.standard_normal((2, M, M)))[0]
    coeffs = planted(roots, 4, rng, chained=chained, real=real)
    return [left @ (c @ right) for c in coeffs], np.concatenate(roots)


def wanted(roots, region, outside):
    distances = region.distance(roots)
    return roots[np.argsort(distances)[: np.sum(distances <= 0) + outside]]


def assert_pairs(coeffs, ritz):
    residuals = sum(a @ ritz.coordinates * ritz.values**k for k, a in enumerate(coeffs))
    assert abs(residuals).max(initial=0) < 1e-11


@pytest.fixture
def searched(monkeypatch):
    """Forbids both ways to all the values, and records the steps of each search."""
    steps = []

    def recorded(*arguments):
        found = search.search(*arguments)
        steps.append(found.steps)
        return found

    monkeypatch.setattr(nearby, "search", recorded)
    monkeypatch.setattr("kvarteig_rr.dense.solver.solve_polynomial", None)
    monkeypatch.setattr(nearby.NearbySolver, "_all", None)
    return steps


@pytest.mark.usefixtures("searched")
@pytest.mark.parametrize("outside", [0, 4])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("region", REGIONS, ids=repr)
def test_the_values_of_the_region_and_the_nearest_guards(region, real, outside):
    rows = [[0.3 + 0.4j, 0.3 - 0.4j, -0.5, 0.6], [0.1 + 0.7j, 0.1 - 0.7j, 1.2, -1.1]]
    coeffs, roots = projection(rows, real=real)
    ritz = kv.RayleighRitz(region, outside=outside).extract(coeffs)
    expected = wanted(roots, region, outside)  # of two conjugates, either may be the last guard
    assert_same_values(region.distance(ritz.values), region.distance(expected), 1e-9)
    assert_same_values(wanted(ritz.values, region, 0), wanted(roots, region, 0), 1e-11)
    assert_pairs(coeffs, ritz)


@pytest.mark.usefixtures("searched")
@pytest.mark.parametrize("copies", [2, 3, 5])
def test_every_copy_is_there_with_a_vector_of_its_own(copies):
    coeffs, _ = projection([[0.5j, 2 + k / 9, -2, 3j] for k in range(copies)])
    ritz = kv.RayleighRitz(kv.Disc(0, 1), outside=0).extract(coeffs)
    assert_same_values(ritz.values, [0.5j] * copies, 1e-11)
    assert sla.svdvals(ritz.coordinates).min() > 1e-2


def test_more_copies_than_a_search_has_room_for_are_all_there():
    coeffs, _ = projection([[0.5j, 2 + k / 9, -2, 3j] for k in range(30)])
    ritz = kv.RayleighRitz(kv.Disc(0, 1), outside=0).extract(coeffs)
    assert_same_values(ritz.values, [0.5j] * 30, 1e-11)
    assert sla.svdvals(ritz.coordinates).min() > 1e-3


@pytest.mark.usefixtures("searched")
def test_a_jordan_block_comes_whole():
    coeffs, _ = projection([[0.5, 2 + k / 9, -2 - k, 3j + k] for k in range(3)], chained=[0, 1])
    ritz = kv.RayleighRitz(kv.Disc(0, 1), outside=0).extract(coeffs)
    assert_same_values(ritz.values, [0.5] * 3, 1e-3)


@pytest.mark.usefixtures("searched")
@pytest.mark.parametrize("real", [False, True])
def test_the_structure_at_zero_and_infinity_is_still_decided(real):
    coeffs, roots = projection([[0, 0, 0, 0.4], [0, -0.6], [0.7], [1.1, -1.2, 1.3]], real=real)
    backend, _, purges = watched(kv.Disc(0, 1), outside=2)
    ritz = backend.extract(coeffs)
    assert ritz.deflation.zero_blocks == (3, 1)
    assert [(event.reason, event.blocks) for event in purges] == [("infinite", (3, 2, 1))]
    assert ritz.values[:4].tolist() == [0] * 4
    assert_same_values(ritz.values, wanted(roots, kv.Disc(0, 1), 2), 1e-10)
    assert_pairs(coeffs, ritz)


def test_a_later_call_looks_first_where_the_last_one_ended(searched, monkeypatch):
    looks, look = [], search._look
    monkeypatch.setattr(search, "_look", lambda *arguments: looks.append(1) or look(*arguments))
    coeffs, _ = projection([np.roll([0.1 * k, 2, 3, 4], k) for k in range(-8, 9) if k])
    backend = kv.RayleighRitz(kv.Disc(0, 1), outside=4)
    backend.extract(coeffs)
    first = len(looks)
    backend.extract(coeffs)
    assert len(looks) - first == 1 < first
    assert searched[1] <= searched[0]


def test_a_full_projection_in_mildly_bad_units_is_balanced_without_the_fit(searched, monkeypatch):
    monkeypatch.setattr("kvarteig_rr.dense.balancing._fit_logarithms", None)
    coeffs, roots = projection([[0.5, 2, 3, 4]])
    units = 2.0 ** np.linspace(0, 10, M)[:, None]
    ritz = kv.RayleighRitz(kv.Disc(0, 1), outside=2).extract([units * c for c in coeffs])
    assert_same_values(ritz.values, wanted(roots, kv.Disc(0, 1), 2), 1e-10)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("outside", [None, 300])
def test_many_values_come_from_one_schur_form(outside, real, monkeypatch):
    monkeypatch.setattr("kvarteig_rr.dense.solver.solve_polynomial", None)
    coeffs, roots = projection([[0.3, -0.5, 0, 0.6], [2, 3]], real=real)
    disc = kv.Disc(0.1j, 1)
    ritz = kv.RayleighRitz(disc, outside=outside).extract(coeffs)
    assert_same_values(ritz.values, wanted(roots, disc, outside or len(roots)), 1e-9)


def test_kvarteig_takes_over_where_the_quick_ways_fall_short(monkeypatch):
    def wrong(*arguments):
        return np.array([0.2j]), np.ones((M, 1))

    monkeypatch.setattr(nearby.NearbySolver, "_searched", wrong)
    monkeypatch.setattr(nearby.NearbySolver, "_all", wrong)
    coeffs, _ = projection([[0.3, 2, 3, 4]])
    assert_same_values(
        kv.RayleighRitz(kv.Disc(0, 1), outside=0).extract(coeffs).values, [0.3], 1e-11
    )


@pytest.mark.parametrize("solver", [kv.kvarteig, lambda coeffs: kv.kvarteig(coeffs)])
def test_a_small_projection_and_any_solver_give_the_same_selection(solver):
    ritz = kv.RayleighRitz(kv.Disc(5.2, 0.5), outside=2, solver=solver).extract(SIMPLE)
    assert_same_values(ritz.values, [4, 5, 6], 1e-10)


def test_a_region_far_from_the_values_does_not_cost_them_their_digits():
    rng = np.random.default_rng(0)
    roots = scattered(42, 5, rng, low=0.3, high=2)
    coeffs = [c.toarray() for c in planted(roots, 5, rng)]
    assert_same_values(
        kv.RayleighRitz(kv.Disc(30, 3)).extract(coeffs).values, np.ravel(roots), 1e-9
    )

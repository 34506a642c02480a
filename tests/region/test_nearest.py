from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from kvarteig_rr.bindings import bind
from kvarteig_rr.core.team import Solo
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.region.nearest import NearestPlan, cut
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import PLANE, Cell, Patch
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome
from tests.compare import assert_same_values

SHIFT = SimpleNamespace(point=0.0, unit=1.0)


def begun(count, known=None):
    """About 0, for a pencil whose terms balance at 1."""
    problem = bind([np.eye(2), np.eye(2)], team=Solo(), modulus=1)
    plan = NearestPlan(problem, kv.Nearest(0, count), known, 1e-12)
    return plan, *plan.first()


def estimates(values, located=np.inf):
    values = np.array(values, complex)
    zeros = np.zeros(len(values))
    return RitzValues(values, zeros, zeros, zeros == 0, abs(values) <= located)


def pairs(values, radius=1e-12):
    values = np.array(values, complex)
    lost = Pairs.lost(values, np.full(len(values), radius), np.ones((2, 1)))
    return replace(lost, errors=np.zeros(len(values)))


def outcome(task, radius, values, ritz, cell=PLANE):
    return Outcome(task, Patch(kv.Disc(0, radius), cell), Status.CHECKED, pairs(values), ritz=ritz)


def found(task, values):
    values = np.array(values)
    return Outcome(task, task.patch, Status.CHECKED, pairs(values[task.patch.contains(values)]))


def test_the_cut_passes_all_values_that_may_tie():
    distances, radii = np.array([1, 2, 2.1, 2.2, 5]), np.full(5, 0.06)
    assert 2.26 < cut(distances, radii, 2, np.inf) < 2.5
    assert 1.06 < cut(distances, radii, 1, np.inf) < 1.5


def test_a_tie_comes_whole_even_from_beyond_the_disc():
    plan, first = begun(1, known=(np.array([-1.002 + 0j]), np.array([1e-3])))
    assert not plan.rest([outcome(first, 1.001, [1], estimates([1]))])
    assert plan.region.contains(-1.002)


def test_a_disc_with_too_few_values_grows_to_where_the_rest_were_seen():
    plan, first = begun(3)
    tasks = plan.rest([outcome(first, 2, [1], estimates([1, 30, 40, 500]))])
    assert 40 < plan.region.radius < 50
    while tasks:
        tasks = plan.rest([found(task, [30, 40]) for task in tasks])
    patches = [done.patch for done in plan.done]
    points = np.outer(np.geomspace(0.1, 40, 50), np.exp(1j * np.linspace(0, np.pi, 50)))
    assert np.any([patch.contains(points) for patch in patches], axis=0).all()


def test_a_search_that_narrowed_sizes_the_disc_by_the_density_of_its_values():
    plan, first = begun(40)
    ritz = estimates([*range(1, 11), *np.geomspace(12, 1e4, 30)], located=10)
    plan.rest([outcome(first, 1e4, range(1, 11), ritz, Cell(right=10.5))])
    assert 30 < plan.region.radius < 60


def test_parts_without_ritz_values_wait_for_the_disc_to_shrink():
    plan, first = begun(1)
    (task,) = plan.rest([outcome(first, 100, [], estimates([3, 90], 0), Cell(-2, 2, -2, 2))])
    assert task.patch.contains(3)
    later = plan.rest([found(task, [3])])
    assert any(task.patch.contains(-2.5) for task in later)
    assert all(task.patch.region.radius < 6 for task in later)


def test_nothing_is_searched_beyond_a_patch_that_failed():
    plan, first = begun(5)
    narrowed = outcome(first, 100, [1], estimates([1]), Cell(-2, 2, -2, 2))
    assert not plan.rest([replace(narrowed, status=Status.BLURRED)])


def test_a_value_that_only_rounding_can_make_is_not_followed():
    plan, first = begun(2)
    ritz = estimates([1, 1e15])
    assert first.bound.aim(first.patch, SHIFT, ritz)[0].region.radius < 10
    assert not plan.rest([outcome(first, 1e6, [1], ritz)])


def test_a_value_at_the_target_does_not_shrink_the_extent_to_rounding():
    _, first = begun(1)
    assert first.bound.aim(first.patch, SHIFT, estimates([1e-15, 1]))[1] > 1e-8


@pytest.mark.parametrize(
    ("gap", "radius", "doubt"), [(1e-5, 1e-4, True), (1e-5, 1e-8, False), (1e-10, 1e-4, False)]
)
def test_a_tie_is_in_doubt_if_only_coarse_radii_make_it_one(gap, radius, doubt):
    _, first = begun(1)
    assert first.bound.in_doubt(pairs([1, -1 - gap], radius), 1.0) is doubt


def test_too_few_values_are_flagged_though_the_failure_lies_outside_the_disc():
    plan, first = begun(5)
    plan.done.append(Outcome(first, Patch(kv.Disc(0, 9), Cell(left=8)), Status.BLURRED, pairs([])))
    assert not plan.rest([outcome(first, 2, [1], estimates([1]))])
    assert any(done.status.fails and done.patch.contains(0) for done in plan.done)


def test_a_penalty_does_not_set_the_step_off_a_target_that_is_a_value():
    """A bar with a held end, beside a loose mass."""
    n = 500
    bar = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    stiffness = sp.block_diag([bar + sp.diags_array(1e30 * (np.arange(n) == 0)), np.ones((2, 2))])
    result = kv.solve([stiffness, -sp.eye_array(n + 2)], kv.Nearest(0, 3))
    assert result.complete
    assert_same_values(result.values, 2 - 2 * np.cos(np.pi * np.arange(3) / n), 1e-8)

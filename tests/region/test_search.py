import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import stress
from benchmarks.planted import with_values
from benchmarks.stress_cases import banded, exactly_mixed, eye, infinite_chains, rotated
from kvarteig_rr.bindings import bind
from kvarteig_rr.core.team import Solo
from kvarteig_rr.krylov.decomposition import Krylov
from kvarteig_rr.krylov.probe import Probes, Risk, Starts, Verdict
from kvarteig_rr.krylov.residuals import Residuals
from kvarteig_rr.region.settings import Job, Settings
from tests.compare import assert_same_values
from tests.region.cases import beam, descriptor

NO_POLES = np.empty(0, complex)


@pytest.fixture
def krylov():
    """At 0, with the values 2, 3, ..."""
    problem = bind([banded(300, 0, np.arange(2.0, 302), 0.25), -eye(300)], team=Solo(), modulus=1)
    with Job(problem, Settings()).factorizer(0).at(0.0, 1.0) as shift:
        yield Krylov(shift, 280)


@pytest.mark.parametrize(
    ("seed", "solves"),
    [
        pytest.param(5, 150, id="what rounding adds to a spent start vector is dropped"),
        pytest.param(2, 72, id="their rounded copies are purged before new probes"),
    ],
)
def test_chains_at_infinity_cost_little(seed, solves):
    case = infinite_chains(seed)
    result = kv.solve(case.coeffs, case.query)
    assert not stress.faults(case, result)
    assert result.work.solves < solves


def test_a_crowd_in_which_nothing_locks_narrows_the_patch_early(rng):
    values = np.r_[0.5, 1 - 0.01 / 3 + 3 * np.linspace(0, 1, 1500) ** 2]
    result = kv.solve(rotated([sp.diags_array(values), -eye(1501)], rng), kv.Disc(0, 1))
    assert_same_values(result.values, values[values < 1], 1e-10)
    assert result.work.factorizations <= 5


def test_a_boundary_through_a_crowd_that_is_far_from_the_shift_narrows_the_patch():
    values = 2 - 2 * np.cos(np.arange(1, 501) * np.pi / 501)
    result = kv.solve([banded(500, -1, 2, -1), -eye(500)], kv.Interval(-1e6, 0.1))
    assert_same_values(result.values, values[values < 0.1], 1e-10)
    assert result.work.solves < 800


def test_probes_that_have_cleared_a_narrowed_patch_vouch_for_it(monkeypatch):
    values = 2 - 2 * np.cos(np.arange(1, 501) * np.pi / 501)
    coeffs, query = [banded(500, -1, 2, -1), -eye(500)], kv.Interval(-1e6, 0.1)
    result = kv.solve(coeffs, query)
    assert_same_values(result.values, values[values < 0.1], 1e-10)
    assert result.complete
    monkeypatch.setattr(Probes, "account_for_choice", Probes.discard)
    assert result.work.solves < 0.95 * kv.solve(coeffs, query).work.solves


def test_a_region_within_the_reach_of_rounding_is_not_called_empty(rng):
    """One rounding of an entry moves the values 5 and 6 by about 1."""
    values = np.column_stack([np.arange(1.0, 101), np.full(100, 2.0**52)]).ravel()
    coeffs = exactly_mixed([sp.diags_array(values), -eye(200)], rng)
    with pytest.warns(kv.IncompleteWarning, match="rounding hides the count"):
        kv.solve(coeffs, kv.Disc(5.5, 0.1))


def test_a_stiff_problem_factors_no_contour():
    (coeffs, values), region = beam(1023), kv.Disc(0, 8)
    result = kv.solve(coeffs, region, method="feast")
    assert_same_values(result.values, values[region.contains(values)], 1e-4)
    assert result.work.factorizations < 5


def test_start_vectors_pass_once_the_values_known_to_exist_are_there(krylov):
    starts, outline = Starts(krylov, needed=2), kv.Disc(0, 1.9).boundary(64)
    starts.draw()
    krylov.step()
    verdicts = [starts.check(outline, NO_POLES, found) for found in (1, 2)]
    assert verdicts == [Verdict.FALLING, Verdict.PASSED]


def test_probes_that_have_brought_a_value_vouch_only_as_one(krylov):
    probes = Probes(krylov, Risk(1e-4))
    probes.draw(3)
    assert probes.target > 1e-3
    probes.account_for(2)
    assert probes.fresh
    assert probes.target < 1e-4 / 3**2
    probes.account_for(3)
    assert not probes.fresh


@pytest.mark.parametrize("count", [1, 2])
def test_probes_that_have_chosen_the_outline_answer_for_every_value(count, krylov, monkeypatch):
    monkeypatch.setattr(Risk, "spend", lambda _: 1e-4)
    probes = Probes(krylov, Risk(1))
    probes.draw(count)
    target = probes.target
    probes.account_for_choice()
    assert probes.target == pytest.approx(target / 300 ** (1 / count), rel=1e-3)
    probes.draw(count)
    assert probes.target == target


def test_late_rounds_draw_more_probes(krylov):
    probes = Probes(krylov, Risk(1e-8))
    for _ in range(20):
        probes.draw()
    assert krylov.starts.shape[1] > 4


@pytest.mark.parametrize(("radius", "verdict"), [(0.1, Verdict.PASSED), (0.2, Verdict.SPENT)])
def test_evidence_adds_up_only_while_the_patch_does_not_grow(radius, verdict, krylov, monkeypatch):
    monkeypatch.setattr(Residuals, "defect", lambda _: 1e-6)
    probes = Probes(krylov, Risk(1e-7))

    def check(radius):
        probes.draw()
        for _ in range(30):
            krylov.step()
        return probes.check(kv.Disc(0, radius).boundary(64), NO_POLES, 0)

    assert [check(0.1), check(radius)] == [Verdict.SPENT, verdict]


def test_a_long_run_of_steps_keeps_its_vectors_orthonormal():
    """Beside a line of values, one pass of Gram–Schmidt leaves a little over half of each."""
    problem = bind([banded(1000, -1, 2, -1), 0.01 * eye(1000), eye(1000)], team=Solo(), modulus=2)
    with Job(problem, Settings()).factorizer(0).at(0.544, 2.0) as shift:
        krylov = Krylov(shift, 280)
        Starts(krylov).draw()
        for _ in range(250):
            krylov.step()
    q = krylov.coordinates(np.eye(krylov.size)).reshape(krylov.size, -1)
    np.testing.assert_allclose(q @ q.T, np.eye(len(q)), atol=1e-12)


def test_a_long_run_of_steps_keeps_its_basis_orthonormal(rng):
    """Beside a patch of values, one pass of Gram–Schmidt leaves a little over 1/√2 of each."""
    values = rng.uniform(-1, 1, 1000) + 1j * rng.uniform(-1, 1, 1000)
    problem = bind([sp.diags_array(values), -eye(1000)], team=Solo(), modulus=1)
    with Job(problem, Settings()).factorizer(0).at(1.07j, 2.0) as shift:
        krylov = Krylov(shift, 280)
        Starts(krylov).draw()
        for _ in range(200):
            krylov.step()
    rows = krylov.basis.rows(np.eye(krylov.basis.rank))
    np.testing.assert_allclose(rows @ rows.conj().T, np.eye(len(rows)), atol=1e-12)


def test_a_patch_full_of_rounding_is_not_narrowed_again_and_again(rng):
    """It reaches the scatter of 112 chains at infinity."""
    coeffs = rotated(descriptor(np.arange(-3.0, 0), 4, 112, rng), rng)
    with pytest.warns(kv.IncompleteWarning):
        result = kv.solve(coeffs, kv.Rectangle(1 - 1000j, 1000 + 1000j))
    assert result.work.solves < 1500


def test_residuals_that_always_look_settled_do_not_cause_a_look_at_every_step(monkeypatch):
    monkeypatch.setattr(Krylov, "is_invariant", True)
    rng = np.random.default_rng(0)
    values = 0.9 * np.exp(2j * np.pi * np.arange(30) / 30)
    result = kv.solve(with_values(values, 300, rng), kv.Disc(0, 1), check=False)
    assert_same_values(result.values, values, 1e-10)
    assert 4 * len(result.history) < result.work.solves

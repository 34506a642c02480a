import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import trust
from benchmarks.planted import with_values
from benchmarks.stress_cases import banded, exactly_mixed, eye, rotated
from kvarteig_rr.bindings import bind
from kvarteig_rr.core.team import Solo
from kvarteig_rr.krylov.decomposition import Subspace
from kvarteig_rr.krylov.ritz import RitzValues
from kvarteig_rr.region.projection import Projection
from kvarteig_rr.region.settings import Job, Settings
from tests.compare import assert_same_values
from tests.region.cases import descriptor

UNIT = kv.Disc(0, 1)


def pair_from(coeffs, value, basis, **options):
    """From the columns of this basis, whose sum is the search's own guess."""
    job = Job(bind(coeffs, team=Solo(), modulus=1), Settings(**options))
    yes = np.ones(1, bool)
    expected = RitzValues(np.array([value + 0j]), np.array([1e-6]), np.zeros(1), yes, yes)
    space = Subspace(basis, np.ones((basis.shape[1], 1)), 0.0)
    with job.factorizer(0).at(value + 0.01, 1.0) as shift:
        return Projection(shift, job.settings, UNIT, expected).pairs(expected, space)


def test_a_rough_vector_is_polished_to_the_tolerance(rng):
    coeffs = [banded(30, 0, np.r_[0.5, 2:31], 0.25), -eye(30)]
    rough = np.eye(30, 1) + 1e-9 * rng.standard_normal((30, 1))
    assert pair_from(coeffs, 0.5, rough).errors[0] <= 1e-12


def test_a_spurious_value_on_top_of_a_true_one_does_not_spoil_its_vector():
    """The mean of the next two values is the wanted one, and so is that of their vectors."""
    coeffs = [1j * sp.diags_array([0.25, -0.5, 1, 0.75]), -1j * eye(4)]
    basis = np.array([[1, 1e-10, -1e-10, 0], [0, 0.5**0.5, 0.5**0.5, 0]]).T
    assert pair_from(coeffs, 0.25, basis, max_iterations=1).errors[0] < 1e-8


def test_the_values_of_the_search_stand_where_stiffness_spoils_the_projection(rng):
    values = np.column_stack([np.arange(1.0, 101), np.full(100, 2.0**49)]).ravel()
    with pytest.warns(kv.BoundaryWarning):
        result = kv.solve(exactly_mixed([sp.diags_array(values), -eye(200)], rng), kv.Disc(5, 2.5))
    assert_same_values(result.values, [3, 4, 5, 6, 7], 0.02)


def test_many_copies_of_a_value_do_not_go_through_the_dense_solver(rng):
    sizes = [0]

    def solver(coeffs):
        sizes.append(len(coeffs[0]))
        return kv.kvarteig(coeffs)

    values = np.r_[np.full(60, 0.5), 0.2j]
    result = kv.solve(with_values(values, 120, rng, degree=2), UNIT, solver=solver)
    assert_same_values(result.values, values, 1e-10)
    assert np.linalg.matrix_rank(result.right, 1e-3) == 61
    assert 0 < max(sizes) < 30


def test_copies_that_just_miss_the_tolerance_skip_the_dense_solver_too():
    coeffs = [1j * sp.diags_array([0.5] * 40 + [2]), -1j * eye(41)]
    job = Job(bind(coeffs, team=Solo(), modulus=1), Settings())
    yes = np.ones(40, bool)
    expected = RitzValues(np.full(40, 0.5 + 1e-10j), 1e-9 * yes, 0.0 * yes, yes, yes)
    with job.factorizer(0).at(0.4, 1.0) as shift:
        projection = Projection(shift, Settings(solver=None), UNIT, expected)
        pairs = projection.copies(expected, Subspace(np.eye(41, 40), np.eye(40), 0.0))
    assert_same_values(pairs.values, [0.5] * 40, 1e-9)


def test_rigid_modes_are_exact_zeros():
    assert trust.run(1138, "rigid_modes")[1] == "right"


def test_copies_in_a_definite_pencil_are_real_and_orthogonal_in_the_mass(rng):
    values, masses = np.r_[[0.5] * 4, 2:50], rng.uniform(1, 9, 52)
    diagonal = [sp.diags_array(values * masses), -sp.diags_array(masses)]
    coeffs = rotated(diagonal, rng, hermitian=True)
    result = kv.solve(coeffs, kv.Disc(0.1j, 1))
    assert_same_values(result.values, values[:4], 1e-12)
    assert not result.values.imag.any()
    gram = result.right.conj().T @ (coeffs[1] @ result.right)
    np.testing.assert_allclose(gram, np.diag(gram.diagonal()), atol=1e-10)


def test_a_medium_projection_is_solved_from_a_shift_in_its_patch(monkeypatch):
    monkeypatch.setattr("kvarteig_rr.dense.solver.solve_polynomial", None)
    rng = np.random.default_rng(0)
    values = 0.3 * np.exp(2j * np.pi * np.arange(55) / 55) * rng.uniform(0.5, 1, 55)
    assert_same_values(kv.solve(with_values(values, 300, rng), kv.Disc(0, 1)).values, values, 1e-10)


@pytest.mark.parametrize("seed", [1, 2])
def test_vectors_are_accurate_as_given_where_the_scaling_is_steep(seed):
    """The chains make the pattern reducible, and its equilibration spans about 2⁶⁰."""
    coeffs = descriptor(np.arange(1.0, 501), 3, 150, np.random.default_rng(seed))
    result = kv.solve(coeffs, kv.Nearest(100.7, 5), tol=1e-11)
    assert_same_values(result.values, np.arange(99, 104), 1e-10)
    assert result.backward_error.max() <= 1e-11

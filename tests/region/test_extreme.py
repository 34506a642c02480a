"""The ends of a spectrum: the values, the bound, and what they cost."""

import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, splu

import kvarteig_rr as kv
from benchmarks import extreme_trust
from benchmarks.extreme import lattice, standard
from benchmarks.field_models import clamped_square, constrain, line, stokes, tridiagonal
from benchmarks.trust import matrix_at
from kvarteig_rr.core.regions import ENDS
from tests.compare import assert_same_values

N = 300
INF = np.inf


def hidden(values, seed=0):
    """A pencil with these values, whose leading coefficient is not diagonal."""
    n, rng = len(values), np.random.default_rng(seed)
    left, right = (
        sp.eye_array(n) + sp.diags_array(rng.uniform(-0.3, 0.3, n - 1), offsets=k) for k in (1, -1)
    )
    return [left @ sp.diags_array(values) @ right, -left @ right]


def first(values, query):
    values = np.asarray(values)
    values = values[query.within.contains(values)] if query.within else values
    ranks = extreme_trust.ranks(query, values)
    return values[ranks <= np.sort(ranks)[: query.count][-1] + 1e-9]


def assert_answer(coeffs, values, query, **options):
    result = kv.solve(coeffs, query, **options)
    assert result.complete
    assert_same_values(result.values, first(values, query), 1e-8)
    assert result.region.contains(result.values).all()
    return result


def cloud(n=N):
    return np.random.default_rng(1).standard_normal((n, 2)) @ [1, 1j] + 0.5


def square(cells=24):
    stiffness, mass, fixed, values = clamped_square(cells)
    stiffness, mass = constrain([stiffness, mass], np.flatnonzero(fixed))
    return [stiffness, -mass], np.sort(np.ravel(values))


@pytest.mark.parametrize("which", ENDS)
@pytest.mark.parametrize("within", [None, kv.Disc(1 + 0.5j, 0.8)])
def test_each_end(which, within):
    values = cloud()
    assert_answer(hidden(values), values, kv.Extreme(4, which, within))


@pytest.mark.parametrize("which", ENDS)
def test_each_end_of_a_tiny_problem_leaves_out_its_infinite_values(which, monkeypatch):
    monkeypatch.setattr("kvarteig_rr.region.whole.TINY", 16)
    values = cloud(8)
    coeffs = [np.diag(np.r_[values, 1]), -np.diag(np.r_[np.ones(8), 0])]
    assert_answer(coeffs, values, kv.Extreme(3, which))


@pytest.mark.parametrize("build", [hidden, lambda values: standard(sp.diags_array(values))])
def test_a_far_value_beyond_the_slow_ones_is_found(build):
    values = np.r_[-(np.arange(1.0, N) ** 2), 3 + 4e4j]
    assert_answer(build(values), values, kv.Extreme(3, "largest_real"))


def test_a_light_mass_puts_the_extreme_value_far_beyond_the_norms():
    values = np.r_[np.arange(1.0, N), 1e7]
    turn = sp.kron(sp.eye_array(N // 2), [[0.6, 0.8], [-0.8, 0.6]])
    coeffs = [sp.eye_array(N) * (1 + 1j), -turn @ sp.diags_array(1 / values) @ turn.T]
    assert_answer(coeffs, values * (1 + 1j), kv.Extreme(2, "largest_real"), tol=1e-10)


def test_a_conjugate_pair_and_copies_at_the_cut_come_whole():
    blocks = [[[-1.0, 5], [-5, -1]], np.diag([0.5, -2, -2, -2]), np.diag(-np.arange(3.0, N))]
    coeffs = standard(sla.block_diag(*blocks))
    values = [0.5, -1 + 5j, -1 - 5j, -2, -2, -2]
    assert len(assert_answer(coeffs, values, kv.Extreme(2, "largest_real")).values) == 3
    assert len(assert_answer(coeffs, values, kv.Extreme(4, "largest_real")).values) == 6


@pytest.mark.parametrize("degree", [2, 4, 12])
def test_a_polynomial_is_bounded_at_any_degree(degree):
    powers = (1 + np.arange(40) / 4) ** degree * np.exp(0.3j)
    constant, leading = hidden(powers)
    turns = np.exp(2j * np.pi * np.arange(degree) / degree)
    values = np.outer(powers ** (1 / degree), turns).ravel()
    coeffs = [constant, *[None] * (degree - 1), leading]
    assert_answer(coeffs, values, kv.Extreme(3, "smallest_imag"))


@pytest.mark.parametrize("solver", ["banded", "superlu"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_lowest_values_of_a_definite_pencil_cost_what_nearest_does(solver, sign):
    (stiffness, mass), values = square()
    coeffs, query = (
        [sign * stiffness, mass],
        kv.Extreme(6, f"{'smallest' if sign > 0 else 'largest'}_real"),
    )
    result = assert_answer(coeffs, sign * values, query, linear_solver=solver)
    assert result.work == kv.solve(coeffs, kv.Nearest(0, 6), linear_solver=solver).work


@pytest.mark.parametrize("solver", ["banded", "superlu"])
@pytest.mark.parametrize(("sign", "which"), [(1, "smallest_real"), (-1, "largest_real")])
def test_values_beyond_0_cost_a_definite_pencil_one_factorization(solver, sign, which):
    (stiffness, mass), values = square()
    coeffs, values = [stiffness + 400 * mass, sign * mass], sign * (values - 400)
    result = assert_answer(coeffs, values, kv.Extreme(3, which), linear_solver=solver)
    assert result.work.factorizations == 1


@pytest.mark.parametrize(("beside", "penalty"), [(-1, 0), (1, 1e30)])
def test_neither_negative_masses_nor_a_penalty_spoil_the_first_shift(beside, penalty):
    cosines = np.cos(np.pi * np.arange(1, N + 1) / (N + 1))
    values = (2 - 2 * cosines) / (4 + 2 * beside * cosines) - 0.1
    n = N + 2 * bool(penalty)
    mass, held = tridiagonal(n, beside, 4), np.isin(np.arange(n), [0, n - 1])
    stiffness = tridiagonal(n, -1, 2) - 0.1 * mass + sp.diags_array(penalty * held, dtype=float)
    result = assert_answer([stiffness, -mass], values, kv.Extreme(3, "smallest_real"))
    assert result.work.factorizations == 1


def test_values_beyond_0_in_huge_units():
    (stiffness, mass), values = square()
    coeffs = [1e100 * (stiffness + 400 * mass), 1e-100 * mass]
    result = kv.solve(coeffs, kv.Extreme(1, "smallest_real"))
    np.testing.assert_allclose(result.values, 1e200 * (values[:1] - 400))


def test_values_that_products_do_not_show_are_seen_by_solves():
    n = 5000
    cosines = np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    values = n**2 * (2 - 2 * cosines) / (4 + 2 * cosines) - 10
    mass = tridiagonal(n, 1, 4)
    coeffs = [n**2 * tridiagonal(n, -1, 2) - 10 * mass, -mass]
    result = assert_answer(coeffs, values, kv.Extreme(3, "smallest_real"))
    assert result.work.factorizations == 2


def test_the_search_starts_at_the_end_and_not_at_gershgorins_bound():
    coeffs, query = lattice(30), kv.Extreme(6, "smallest_real")
    values = sla.eigvalsh(coeffs[0].toarray())
    told = kv.solve(coeffs, kv.Nearest(values[0] - 0.01, 6))
    assert assert_answer(coeffs, values, query).work.solves <= 1.3 * told.work.solves


def test_a_dominant_stiffness_needs_no_pivots():
    cosines = np.cos(np.pi * np.arange(1, N + 1) / (N + 1))
    held = sp.diags_array(1e30 * np.isin(np.arange(N + 2), [0, N + 1]))
    coeffs = [tridiagonal(N + 2, -1, 2) + held, -tridiagonal(N + 2, 1, 4)]

    def solver(z):
        return splu(sp.csc_array(coeffs[0] + z * coeffs[1]))

    values, query = (2 - 2 * cosines) / (4 + 2 * cosines), kv.Extreme(3, "smallest_real")
    assert assert_answer(coeffs, values, query, linear_solver=solver).work.factorizations == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_massless_rows_and_an_interval_that_is_open_at_the_wanted_end(sign):
    """Condensing them out leaves half of a chain of half the length."""
    mass = sp.diags_array(np.arange(N + 1) % 2.0)
    values = 1 - np.cos(np.pi * np.arange(1, N // 2 + 1) / (N // 2 + 1)) - 0.001
    within = kv.Interval(*sorted([-sign * INF, sign * 0.02]))
    query = kv.Extreme(2, "smallest_real" if sign > 0 else "largest_real", within)
    assert_answer([tridiagonal(N + 1, -1, 2) - 0.001 * mass, -sign * mass], sign * values, query)


def test_a_small_pencil_with_massless_rows_and_a_negative_value():
    mass = sp.diags_array(np.arange(19) % 2.0)
    values = 1 - np.cos(np.pi * np.arange(1, 10) / 10) - 0.06
    coeffs = [tridiagonal(19, -1, 2) - 0.06 * mass, -mass]
    assert_answer(coeffs, values, kv.Extreme(2, "smallest_real"))


def test_rigid_motions_are_the_lowest_values():
    stiffness, mass = line(N)
    result = kv.solve([stiffness, -mass], kv.Extreme(2, "smallest_real"))
    np.testing.assert_allclose(result.values, [0, np.pi**2], rtol=1e-4)


def test_a_mass_with_a_positive_diagonal_may_be_indefinite():
    """K is definite, and yet a value lies far below 0."""
    mass = sp.block_diag([sp.eye_array(N - 2), [[1e-3, 2e-3], [2e-3, 1e-3]]])
    stiffness = sp.diags_array(np.r_[np.arange(1.0, N - 1), 1, 1])
    assert_answer([stiffness, -mass], [-1000, 1, 2], kv.Extreme(2, "smallest_real"))


def test_boundary_rows_without_mass_do_not_hinder_the_bound():
    values = cloud()
    coeffs = [
        sp.block_diag([c, k * sp.eye_array(5)]) for c, k in zip(hidden(values), (1, 0), strict=True)
    ]
    assert_answer(coeffs, values, kv.Extreme(3, "largest_real"))


@pytest.mark.parametrize(
    "query",
    [
        kv.Extreme(5, "smallest_real", kv.Interval(500, INF)),
        kv.Extreme(90, "smallest_magnitude", kv.Interval(500, INF)),
        kv.Extreme(4, "largest_real", kv.Interval(-INF, 500)),
        kv.Extreme(3, "largest_real", kv.Interval(500, INF)),
        kv.Extreme(3, "smallest_real", kv.Interval(-INF, INF)),
        kv.Extreme(3, "largest_magnitude", kv.Interval(100, 900)),
    ],
    ids=str,
)
def test_intervals(query):
    assert_answer(*square(), query)


def test_an_interval_counts_only_real_values():
    values = np.r_[np.arange(1.0, N) + 0.1j, 7.5, 90.5, 200.5]
    assert_answer(hidden(values), values, kv.Extreme(2, "smallest_real", kv.Interval(0, INF)))


def test_too_few_values_are_all_returned_and_named():
    values = cloud()
    result = assert_answer(hidden(values), values, kv.Extreme(50, "largest_imag", kv.Disc(0, 0.4)))
    assert f"only {len(result.values)} values" in result.message


@pytest.mark.parametrize("within", [kv.Interval(-2, -1), kv.Interval(-INF, -1), kv.Disc(-10, 1)])
def test_a_within_beside_the_spectrum_is_empty(within):
    result = kv.solve(standard(chain()[0]), kv.Extreme(1, "smallest_real", within))
    assert (result.complete, len(result.values)) == (True, 0)
    assert "no values" in result.message


def test_a_value_on_the_boundary_of_within_is_marked():
    coeffs = standard(sp.diags_array(np.arange(1.0, N)))
    with pytest.warns(kv.BoundaryWarning):
        result = kv.solve(coeffs, kv.Extreme(2, "smallest_real", kv.Interval(5, INF)))
    np.testing.assert_allclose(result.values, [5, 6])
    assert result.near_boundary.tolist() == [True, False]


@pytest.mark.parametrize("which", ["largest_real", "smallest_real", "largest_magnitude"])
def test_a_pressure_block_is_refused_with_what_to_pass(which):
    viscous, divergence, free = stokes(6)
    divergence = sp.csr_array(divergence)[1:]
    saddle = sp.block_array([[viscous, divergence.T], [divergence, None]])
    mass = sp.diags_array(1.0 * (np.arange(saddle.shape[0]) < viscous.shape[0]))
    with pytest.raises(ValueError, match=rf'Extreme\(3, "{which}", within=Rectangle'):
        kv.solve([saddle, -mass], kv.Extreme(3, which))
    values = sla.eigvalsh((free.T @ viscous @ free).toarray(), (free.T @ free).toarray())
    assert_answer([saddle, -mass], values, kv.Extreme(3, "smallest_real", kv.Interval(0, INF)))


@pytest.mark.parametrize("which", ["largest_real", "largest_magnitude"])
def test_a_singular_mass_without_an_empty_row_is_refused(which):
    constant, leading = hidden(np.r_[0, 1 / cloud()])
    with pytest.raises(ValueError, match="cannot be bounded"):
        kv.solve([leading, constant], kv.Extreme(3, which))


@pytest.mark.parametrize("which", ["largest_real", "largest_magnitude"])
def test_operators_with_their_own_solver(which):
    values = cloud()
    coeffs = hidden(values)
    operators = [aslinearoperator(c) for c in coeffs]
    options = {"linear_solver": lambda z: splu(matrix_at(coeffs, z)), "left": True}
    assert_answer(operators, values, kv.Extreme(3, which), **options)


def test_the_largest_moduli_come_with_their_own_errors_and_events():
    values, events = 1e3 * cloud(), []
    query = kv.Extreme(3, "largest_magnitude")
    result = assert_answer(hidden(values), values, query, left=True, on_lock=events.append)
    assert_same_values(np.concatenate([event.values for event in events]), result.values, 0)
    assert_same_values(result.history[-1].locked, result.values, 0)
    assert (np.diff(abs(result.values)) >= 0).all()
    errors = abs(result.values[:, None] - values).min(axis=1)
    assert (errors <= 10 * result.error_estimate).all()
    assert (result.error_estimate < 1e-6).all()


def test_zeros_among_the_largest_moduli_are_not_left_out_silently():
    coeffs = standard(sp.diags_array(np.r_[np.zeros(N), 1j, 2]))
    with pytest.warns(kv.IncompleteWarning, match="zero"):
        result = kv.solve(coeffs, kv.Extreme(3, "largest_magnitude"))
    assert_same_values(result.values, [1j, 2], 1e-9)


def chain(n=N):
    values = 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)), values


@pytest.mark.parametrize(("penalty", "turn"), [(1e16, 1), (1e30, 1), (1e16, 1 + 0.2j)])
def test_penalty_rows_do_not_push_the_bound_away(penalty, turn):
    held = sp.diags_array(penalty * np.isin(np.arange(N + 2), [0, N + 1]))
    coeffs = standard(turn * chain(N + 2)[0] + held)
    assert_answer(coeffs, turn * chain()[1], kv.Extreme(3, "smallest_real"))


@pytest.mark.parametrize(
    ("offset", "query"),
    [
        (0, kv.Extreme(3, "smallest_real", kv.Disc(0, 100))),
        (0, kv.Extreme(3, "smallest_real", kv.Interval(-1e30, 1e30))),
        (0, kv.Extreme(3, "largest_magnitude")),
        (1e3, kv.Extreme(3, "smallest_magnitude")),
    ],
)
def test_what_the_entries_prove_spares_the_search(offset, query):
    matrix, values = chain(1000)
    result = assert_answer(standard(matrix + offset * sp.eye_array(1000)), values + offset, query)
    assert result.work.solves < 100


def test_a_generous_within_costs_a_definite_pencil_nothing():
    result = assert_answer(*square(), kv.Extreme(3, "smallest_real", kv.Disc(0, 1e12)))
    assert result.work.factorizations == 1


def test_unlike_units_do_not_widen_the_box():
    frequencies = np.arange(1.0, N) * 10
    blocks = [[[0, 1], [-(w**2) * (1 + 1 / 16), -w / 2]] for w in frequencies]
    values = np.outer(frequencies, [-0.25 + 1j, -0.25 - 1j]).ravel()
    result = assert_answer(standard(sla.block_diag(*blocks)), values, kv.Extreme(2, "largest_real"))
    assert result.region.hull.radius < 10 * frequencies.max()


def test_workers_and_a_saved_result(tmp_path):
    values = cloud()
    result = assert_answer(hidden(values), values, kv.Extreme(20, "largest_real"), workers=2)
    kv.save(tmp_path / "end.npz", result)
    assert kv.load(tmp_path / "end.npz").region == result.region


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, "largest_real"), ValueError, "at least 1"),
        ((2.0, "largest_real"), TypeError, "integer"),
        ((2, "LR"), ValueError, "'largest_real', 'smallest_real'"),
        ((2, "largest_real", kv.Nearest(0, 1)), TypeError, "within must be"),
        ((2, "largest_imag", kv.Interval(0, 1)), ValueError, "all tie"),
        ((2, "largest_magnitude", kv.Interval(-1, INF)), ValueError, "one side of 0"),
    ],
)
def test_bad_queries(arguments, error, message):
    with pytest.raises(error, match=message):
        kv.Extreme(*arguments)


def test_questions_without_an_answer():
    coeffs, _ = square(8)
    with pytest.raises(ValueError, match="all tie"):
        kv.solve(coeffs, kv.Extreme(2, "largest_imag"))
    for use in (lambda region: kv.solve(coeffs, region), kv.RayleighRitz):
        with pytest.raises(ValueError, match=r"must be finite.*Extreme"):
            use(kv.Interval(0, INF))
    with pytest.raises(TypeError, match="growing"):
        kv.study.temporal_modes(reynolds=100, alpha=1, region=kv.Extreme(1, "largest_imag"))


@pytest.mark.parametrize("seed", range(10))
def test_seeded_questions(seed):
    assert extreme_trust.run(seed)[1] in ("right", "refused")

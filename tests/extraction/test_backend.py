from functools import partial

import numpy as np
import pytest
from scipy.linalg import block_diag

import kvarteig_rr as kv
from tests.cases import structure
from tests.compare import assert_same_values
from tests.extraction.builders import SIMPLE, mixed, watched


def test_pairs_lock_once_and_unlock_when_they_degrade():
    backend, locks, purges = watched(kv.Disc(0, 1))
    ritz = backend.extract(SIMPLE)
    assert_same_values(ritz.values, [0.1, -0.3, 0.5, 3, 4, 5, 6, 7], 1e-11)
    outside = [np.nan] * 5

    split = backend.classify(ritz, [1e-15, 1e-15, 1e-6, *outside])
    assert (split.locked.tolist(), split.active.tolist()) == ([0, 1], [2])
    assert split.reasons == ("converged",) * 2 + ("unconverged",) + ("outside",) * 5
    assert not split.done
    assert [(event.reason, len(event.values)) for event in purges] == [("outside", 5)]

    split = backend.classify(ritz, [1e-8, 1e-15, 1e-15, *outside])
    assert split.reasons[:3] == ("unlocked", "converged", "converged")
    assert backend.classify(ritz, [0, 0, 0, *outside]).done
    assert [event.values.real.round(9).tolist() for event in locks] == [[0.1, -0.3], [0.5], [0.1]]


def test_each_copy_of_a_multiple_value_is_announced():
    backend, locks, _ = watched(kv.Disc(0.5, 0.2))
    ritz = backend.extract(mixed([0.5, 2, 3, 4], [0.5, 5, 6, 7]))
    backend.classify(ritz, [0, 1e-5, *[1] * 6])
    backend.classify(ritz, [0, 0, *[1] * 6])
    assert [len(event.values) for event in locks] == [1, 1]


@pytest.mark.parametrize(
    ("errors", "reason"),
    [
        ([0.1, 0.2, 0.09, 0.1], "spurious"),
        ([np.inf], "spurious"),
        ([0.1, 0.04, 0.01, 0.004, 0.001], "unconverged"),  # slow, but on its way
        ([1e-9] * 8, "unconverged"),  # a true pair that something holds back
        ([np.nan] * 8, "unconverged"),
    ],
)
def test_only_a_large_error_that_stalls_is_spurious(errors, reason):
    backend, _, purges = watched(kv.Disc(0, 1))
    ritz = backend.extract(SIMPLE)
    for error in errors:
        split = backend.classify(ritz, [0, 0, error, *[1] * 5])
    assert split.reasons[2] == reason
    assert split.done == (reason == "spurious") == (purges[-1].reason == "spurious")


@pytest.mark.parametrize("noise", [0, 3e-14])
def test_deflation_drives_the_hooks(noise):
    backend, locks, purges = watched(kv.Disc(0, 1))
    ritz = backend.extract(mixed([0, 0, 0.5], [0, 2], [1.5, 2, -2, 1j], noise=noise))
    assert [(event.reason, event.blocks) for event in purges] == [("infinite", (2, 1))]
    assert np.isfinite(ritz.values).all()
    assert ritz.coordinates.shape == (3, 9)
    assert ritz.values[:3].tolist() == [0, 0, 0]

    assert backend.classify(ritz, np.full(9, 1e-6)).locked.size == 0
    assert not locks
    split = backend.classify(ritz, np.where(ritz.values == 0, 1e-16, 1e-7))
    assert split.reasons[:3] == ("zero",) * 3
    assert [(event.reason, event.blocks) for event in locks] == [("zero", (2, 1))]


def test_a_false_zero_is_given_up():
    backend = kv.RayleighRitz(kv.Disc(0, 0.5), rank_tol=1e-6)
    coeffs = mixed([1e-8, 1, -1, 2], [1, 1j, -1j, 2])
    assert backend.extract(coeffs).values[0] == 0
    for _ in range(4):
        split = backend.classify(backend.extract(coeffs), np.full(8, 1e-8))
    assert not split.done
    assert backend.extract(coeffs).values[0] == pytest.approx(1e-8, rel=1e-6)


def test_norms_reveal_a_projection_that_is_only_noise():
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    coeffs = [[[1e-17]], [[-2e-17]], [[1.0]]]
    assert backend.extract(coeffs, norms=[1, 1, 1]).deflation.zero_blocks == (2,)


@pytest.mark.parametrize("dead", [1, 2])
def test_a_singular_projection_keeps_its_values_and_the_run_going(dead):
    rng = np.random.default_rng(1)
    left, right = np.linalg.qr(rng.standard_normal((2, 2 + dead, 2 + dead)))[0]
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    ritz = backend.extract([left @ np.pad(c, (0, dead)) @ right for c in SIMPLE])
    true = np.abs(ritz.values[:, None] - [0.1, -0.3, 0.5]).min(axis=1) < 1e-10
    split = backend.classify(ritz, np.where(true, 0, 1.0))
    assert (len(split.locked), len(split.active), split.done) == (3, dead, False)


def test_a_projection_that_vanishes_is_not_done():
    backend = kv.RayleighRitz(kv.Disc(1j, 0.5))
    ritz = backend.extract(np.zeros((5, 2, 2)))
    assert not backend.classify(ritz, np.ones(len(ritz.values))).done


def test_any_solver_serves_and_gets_only_the_options_it_takes():
    def plain(coeffs):
        spectrum = kv.kvarteig(coeffs)
        return spectrum.values, 3 * spectrum.right

    for solver in (plain, partial(kv.kvarteig, method="qz", left=True)):
        ritz = kv.RayleighRitz(kv.Disc(0, 1), solver=solver).extract(SIMPLE)
        assert_same_values(ritz.values[:3], [0.1, -0.3, 0.5], 1e-11)
        np.testing.assert_allclose(np.linalg.norm(ritz.coordinates, axis=0), 1)


def test_bad_input_is_refused():
    disc = kv.Disc(0, 1)
    backend = kv.RayleighRitz(disc)
    with pytest.raises(TypeError, match="region must be"):
        kv.RayleighRitz((0, 1))
    with pytest.raises(ValueError, match="tol"):
        kv.RayleighRitz(disc, tol=0)
    with pytest.raises(TypeError, match="on_lock must be callable"):
        kv.RayleighRitz(disc, on_lock=3)
    with pytest.raises(ValueError, match="coefficient 1"):
        backend.extract([np.eye(2), np.full((2, 2), np.nan)])
    with pytest.raises(ValueError, match="one entry per Ritz value"):
        backend.classify(backend.extract(SIMPLE), [0.0])
    with pytest.raises(TypeError, match="what extract returned"):
        backend.classify(np.zeros(8), np.zeros(8))
    with pytest.raises(ValueError, match="norms must be 5"):
        backend.extract(SIMPLE, norms=3)
    with pytest.raises(ValueError, match="outside"):
        kv.RayleighRitz(disc, outside=-1)
    with pytest.raises(TypeError, match="outside"):
        kv.RayleighRitz(disc, outside=2.5)
    with pytest.raises(TypeError, match="solver must return"):
        kv.RayleighRitz(disc, solver=lambda coeffs: None).extract(SIMPLE)


def projection(case, columns, seed, *, error=0.0):
    """The case's coefficients in a basis that mixes its first columns, and their large norms."""
    rng = np.random.default_rng(seed)
    basis = np.eye(len(case.coeffs[0]), columns) @ rng.standard_normal((columns, columns))
    basis = np.linalg.qr(basis + error * rng.standard_normal(basis.shape))[0]
    return [basis.T @ c @ basis for c in case.coeffs], np.linalg.norm(case.coeffs, 2, axis=(1, 2))


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(("degree", "least"), [(2, 3e-7), (4, 5e-4), (4, 8e-4), (6, 1e-2)])
def test_small_values_of_a_projection_are_no_zeros(degree, least, given):
    case = structure.small(degree, least, None, n=20)
    coeffs, norms = projection(case, 2, 0, error=1e-15)
    ritz = kv.RayleighRitz(kv.Disc(0, 1)).extract(coeffs, norms=norms if given else None)
    assert_same_values(ritz.values, case.values[: 2 * degree], 1e-3)


def test_the_entries_of_a_selection_are_exact():
    case = structure.small(4, 1e-6, None, n=3)
    ritz = kv.RayleighRitz(kv.Disc(0, 1)).extract(case.coeffs)
    assert_same_values(ritz.values, case.values, 1e-12)


def test_the_smaller_of_two_small_values_is_no_zero():
    ritz = kv.RayleighRitz(kv.Disc(0, 1)).extract(mixed([2e-7, 5e-7, 1, 2], [1, -1, 2, -2]))
    assert_same_values(ritz.values[:2], [2e-7, 5e-7], 0.05)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("blocks", [(1,), (2,), (4,), (3, 2, 1)])
def test_chains_deflate_through_the_noise_of_a_projection(blocks, given):
    a = block_diag(*(np.eye(k, k=1) for k in blocks), np.diag(np.linspace(0.5, 30, 40)))
    case = structure.Case([a, -np.eye(len(a))], None)
    for seed in range(5):
        coeffs, norms = projection(case, sum(blocks) + 2, seed)
        noise = 3e-14 * np.random.default_rng(seed).standard_normal(np.shape(coeffs))
        ritz = kv.RayleighRitz(kv.Disc(0, 1)).extract(
            coeffs + noise, norms=norms if given else None
        )
        assert ritz.deflation.zero_blocks == blocks


def test_a_rigid_motion_deflates_at_the_rounding_of_its_projection():
    stiffness = mixed([0, 1], [1, 2], [2, 3])[0]
    ritz = kv.RayleighRitz(kv.Disc(0, 1)).extract([stiffness, None, np.eye(3)])
    assert ritz.deflation.zero_blocks == (2,)


def test_a_rigid_motion_deflates_at_the_rounding_of_the_large_stiffness():
    ritz = kv.RayleighRitz(kv.Disc(0, 2)).extract(
        [[[1e-13, 1e-14], [1e-14, 1]], None, np.eye(2)], norms=[1e3, 0, 1]
    )
    assert ritz.deflation.zero_blocks == (2,)


@pytest.mark.parametrize("edge", [7e-4, -7e-4])
def test_the_radius_of_the_zeros_counts_at_the_boundary(edge):
    backend = kv.RayleighRitz(kv.Rectangle(edge - 0.2j, 0.8 + 0.2j), rank_tol=1e-11)
    ritz = backend.extract(projection(structure.small(4, 8e-4, None, n=3), 2, 0)[0])
    with pytest.warns(kv.BoundaryWarning, match="4 deflated zeros could be as large as 8.0e-04"):
        split = backend.classify(ritz, np.zeros(8))
    assert split.reasons[:4] == ("zero",) * 4
    if edge > 0:
        with pytest.warns(kv.BoundaryWarning):
            split = backend.classify(ritz, np.where(ritz.values == 0, np.nan, 0))
        assert split.reasons[:4] == ("outside",) * 4


def test_an_event_has_the_indices_of_its_values():
    backend, locks, purges = watched(kv.Disc(0, 1))
    ritz = backend.extract(mixed([0, 0.5, 0.7, 4], [0, -0.3, 6, 7]))
    backend.classify(ritz, [0, 0, 0, 1e-3, np.inf, 1, 1, 1])
    events = {event.reason: event.indices.tolist() for event in locks + purges}
    assert events == {"zero": [0, 1], "converged": [2], "spurious": [4], "outside": [5, 6, 7]}
    for event in locks + purges:
        assert (ritz.values[event.indices] == event.values).all()


def with_a_large_value(value, m=50):
    """I − λ⁴·diag(roots)⁻⁴, mixed: the last root is all but infinite beside the others."""
    q = np.linalg.qr(np.random.default_rng(0).normal(size=(m, m)))[0]
    roots = np.append(np.linspace(1, 3, m - 1), value)
    return [np.eye(m), None, None, None, -(q * roots**-4.0) @ q.T]


@pytest.mark.parametrize("outside", [None, 3])
def test_a_large_value_in_the_region_is_not_purged_as_infinite(outside):
    backend, _, purges = watched(kv.Disc(1000, 300), outside=outside)
    ritz = backend.extract(with_a_large_value(1000))
    assert not purges
    assert_same_values(ritz.values[abs(ritz.values - 1000) < 300], [1000], 1e-2)


def test_infinite_values_that_could_lie_in_the_region_warn():
    coeffs = with_a_large_value(1e5)
    backend = kv.RayleighRitz(kv.Disc(1e5, 3e4))
    ritz = backend.extract(coeffs)
    assert ritz.deflation.infinite_blocks == (4,)
    assert 3 < ritz.deflation.infinite_radius < 1e5
    with pytest.warns(kv.BoundaryWarning, match="4 purged infinite ones could be as small as"):
        backend.classify(ritz, np.zeros(len(ritz.values)))
    backend = kv.RayleighRitz(kv.Disc(0, 10))
    assert backend.classify(backend.extract(coeffs), np.zeros(196)).done


def test_a_barely_finite_value_that_could_lie_in_the_region_warns():
    backend = kv.RayleighRitz(kv.Disc(4e14, 1e14))
    ritz = backend.extract([np.eye(2), -np.diag([1, 1 / 2.5e14])], norms=[1, 1])
    with pytest.warns(kv.BoundaryWarning, match="barely finite"):
        assert backend.classify(ritz, [np.nan] * 2).done


@pytest.mark.parametrize("region", [kv.Disc(1, 0.50001), kv.Disc(1, 0.49999), kv.Interval(1, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_a_jordan_block_that_scatters_across_the_boundary_warns(region, seed):
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((4, 4)))[0]
    block = turn @ (1.5 * np.eye(4) + np.eye(4, k=1)) @ turn.T
    backend = kv.RayleighRitz(region)
    with pytest.warns(kv.BoundaryWarning, match="cluster that could be on either side"):
        backend.classify(backend.extract([block, -np.eye(4)]), np.zeros(4))


def test_simple_values_close_to_both_sides_of_the_boundary_are_told_apart():
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    ritz = backend.extract([np.diag([1 - 1e-9, 1 + 1e-9]), -np.eye(2)])
    assert backend.classify(ritz, [0, 0]).reasons == ("converged", "outside")

"""A pair is spurious only on evidence that it was worked on."""

import numpy as np
import pytest

import kvarteig_rr as kv
from tests.extraction.builders import SIMPLE, mixed

OUTSIDE = [np.nan] * 5


def reasons_after(errors, *, improved=None):
    """Of the three values of SIMPLE that are inside, after a call for each row of errors."""
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    ritz = backend.extract(SIMPLE)
    for row in errors:
        split = backend.classify(ritz, [*row, *OUTSIDE], improved=improved)
    return split.reasons[:3]


def test_pairs_wait_while_another_improves():
    errors = [[0.1 / 3**k, 0.1, 0.1] for k in range(12)]
    assert reasons_after(errors) == ("unconverged",) * 3


def test_pairs_wait_while_another_is_held_back():
    assert reasons_after([[1e-9, 0.1, 0.1]] * 12) == ("unconverged",) * 3


def test_a_lock_gives_the_waiting_pairs_a_new_start():
    errors = [[0.1, 0.1, 0.1]] * 3 + [[0, 0.1, 0.1]] * 3
    assert reasons_after(errors) == ("converged", "unconverged", "unconverged")
    assert reasons_after(errors + errors[-1:]) == ("converged", "spurious", "spurious")


def test_an_error_that_falls_slowly_but_steadily_is_no_stall():
    assert reasons_after([[0, 0, 0.1 * 0.9**k] for k in range(4)])[2] == "unconverged"


def test_only_the_pairs_that_were_said_to_be_improved_can_stall():
    errors = [[0.1, 0.1, 0.1]] * 6
    assert reasons_after(errors, improved=[1]) == ("unconverged", "spurious", "unconverged")
    assert reasons_after(errors, improved=[]) == ("unconverged",) * 3


@pytest.mark.parametrize("improved", [None, [0, 1, 2]])
@pytest.mark.parametrize("restart", [30, 3])
def test_no_pair_stalls_in_a_basis_that_grows_between_restarts(restart, improved):
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    for step in range(20):
        rows = [[k + 2, -k - 2, k + 2.5, -k - 2.5] for k in range(step % restart)]
        ritz = backend.extract(mixed([0.1, 0.5, 3, 4], [-0.3, 5, 6, 7], *rows))
        split = backend.classify(ritz, np.full(len(ritz.values), 0.1), improved=improved)
        assert len(split.active) == 3


def test_a_false_zero_is_given_up_in_a_growing_basis_too():
    backend = kv.RayleighRitz(kv.Disc(0, 1), rank_tol=1e-6)
    least = []
    for extra in range(16):
        rows = [[k + 2, -k - 2, k + 2.5, -k - 2.5] for k in range(extra)]
        ritz = backend.extract(mixed([1e-9, 2, 3, 4], [-3, 5, 6, 7], *rows))
        backend.classify(ritz, np.where(ritz.values == 0, 1e-9, 0))
        least.append(ritz.values[0])
    assert least[0] == 0
    assert least[-1] == pytest.approx(1e-9, rel=0.1)


def test_improved_refers_to_the_last_call_although_the_order_changes():
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    improved = []
    for step in range(5):
        ritz = backend.extract(mixed([0.5 + 0.01 * (-1) ** step, 2, 3, 4], [-0.5, 5, 6, 7]))
        split = backend.classify(ritz, np.full(8, 0.1), improved=improved)
        improved = np.flatnonzero(abs(ritz.values - 0.5) < 0.1)
    assert ritz.values[split.active] == pytest.approx([-0.5])


@pytest.mark.parametrize(
    ("improved", "error"), [([8], ValueError), ([-1], ValueError), ([0.5], TypeError)]
)
def test_improved_must_be_indices(improved, error):
    with pytest.raises(error, match="improved must"):
        reasons_after([[0.1] * 3] * 2, improved=improved)


@pytest.mark.parametrize(("rows", "reason"), [(5, "unconverged"), (24, "spurious")])
def test_pairs_that_fail_together_are_spurious_only_in_a_basis_with_a_surplus(rows, reason):
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    ritz = backend.extract(mixed(*([0.19 * k + 0.1, 2j + k, 2 + k, -2 - k] for k in range(rows))))
    for _ in range(6):
        split = backend.classify(ritz, np.full(len(ritz.values), 0.1))
    assert split.reasons[:5] == (reason,) * 5


@pytest.mark.parametrize(
    ("errors", "reason"),
    [
        ([1e-3], "unconverged"),
        ([1e-3, 1e-7], "outside"),  # now it is placed
        ([1e-3] * 4, "outside"),  # it has stalled
        ([1e-4] * 4, "outside"),  # also below the floor, which only holds a value inside
        ([0.9], "unconverged"),  # however rough it is
        ([1.0], "outside"),  # it stands for nothing
        ([np.nan], "outside"),
    ],
)
def test_a_value_outside_stays_active_while_its_error_reaches_the_region(errors, reason):
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    ritz = backend.extract([np.diag([1.0001, 3]), -np.eye(2)], norms=[9, 1])
    for error in errors:
        split = backend.classify(ritz, [error, error])
    assert split.reasons == (reason, "outside")
    assert split.done == (reason == "outside")


def test_a_pair_that_was_once_accurate_is_true_although_it_degrades():
    errors = [[0, 0, 1e-5 * 3**k] for k in range(9)]
    assert reasons_after(errors)[2] == "unconverged"


@pytest.mark.parametrize(
    ("second", "error", "reason"),
    [(-0.5, 1e-3, "unconverged"), (-0.5, 0.1, "spurious"), (0.501, 1e-3, "spurious")],
)
def test_with_norms_a_stalled_pair_is_true_if_its_error_shows_a_new_value(second, error, reason):
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    ritz = backend.extract([np.diag([0.5, second]), -np.eye(2)], norms=[3, 1])
    for _ in range(6):
        split = backend.classify(ritz, np.where(abs(ritz.values - 0.5) < 1e-9, 0, error))
    assert sorted(split.reasons) == sorted(["converged", reason])


@pytest.mark.parametrize(("drift", "reason"), [(0, "unconverged"), (0.08, "spurious")])
def test_with_norms_a_pair_is_true_by_an_earlier_error_unless_it_has_moved(drift, reason):
    backend = kv.RayleighRitz(kv.Disc(0, 1))
    for step, error in enumerate([1e-3, 0.1, 0.1, 0.1]):
        ritz = backend.extract([np.diag([0.5 + step * drift, 3]), -np.eye(2)], norms=[3, 1])
        split = backend.classify(ritz, [error, np.nan])
    assert split.reasons[0] == reason

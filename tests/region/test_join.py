"""Two patches that overlap in −1 ≤ Re z ≤ 1, and what each claims to have found."""

import numpy as np
import pytest

import kvarteig_rr as kv
from kvarteig_rr.region.join import join, uncontested
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Cell, Patch
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

TOL = 1e-12
REGION = kv.Rectangle(-10 - 10j, 10 + 10j)
LEFT, RIGHT = Patch(REGION, Cell(right=1)), Patch(REGION, Cell(left=-1))


def found(patch, values, radius=1e-9, error=1e-15, status=Status.CHECKED, retry=False):
    values = np.array(values, complex)
    ones, zeros = np.ones(len(values)), np.zeros(len(values), int)
    errors = error * ones
    pairs = Pairs(values, ones[None], radius * ones, zeros, errors, errors, zeros > 0)
    return Outcome(Task(0, patch, patch, retry=retry), patch, status, pairs, extent=10)


def joined(*outcomes):
    """The values that each patch keeps, and whether a seam is reported."""
    ownership = join(outcomes, TOL)
    kept = zip(outcomes, ownership.masks, strict=True)
    return *(outcome.pairs.values[mask].tolist() for outcome, mask in kept), bool(ownership.seams)


def test_among_accurate_pairs_a_value_goes_to_the_patch_it_lies_deeper_in():
    left, right = found(LEFT, [-5, -0.5, 0.5]), found(RIGHT, [-0.5, 0.5, 5], error=TOL / 2)
    assert joined(left, right) == ([-5, -0.5], [0.5, 5], False)


def test_an_accurate_pair_is_preferred_to_a_deeper_one():
    assert joined(found(LEFT, [-0.5], error=1e-9), found(RIGHT, [-0.5])) == ([], [-0.5], False)


def test_a_patch_that_surely_holds_a_value_is_preferred_to_a_more_accurate_one():
    left, right = found(LEFT, [0.99], 0.01), found(RIGHT, [0.99], 0.01, error=1e-9)
    assert joined(left, right) == ([], [0.99], False)


def test_a_scattered_double_value_is_taken_whole_from_one_patch():
    left, right = found(LEFT, [-1e-3, 1e-3], 2e-3), found(RIGHT, [-1e-3j, 1e-3j], 2e-3)
    assert joined(left, right) in [([-1e-3, 1e-3], [], False), ([], [-1e-3j, 1e-3j], False)]


def test_a_missing_copy_is_taken_from_the_other_patch_and_reported():
    left, right = found(LEFT, [0.5, 0.5], error=1e-9), found(RIGHT, [0.5])
    assert joined(left, right) == ([0.5, 0.5], [], True)


def test_a_patch_that_failed_is_no_witness_against_a_value():
    failed = found(RIGHT, [], status=Status.UNSETTLED)
    assert joined(found(LEFT, [0.5]), failed) == ([0.5], [], False)


def test_a_value_comes_once_though_its_radii_are_too_small():
    assert joined(found(LEFT, [0.5]), found(RIGHT, [0.5001])) == ([], [0.5001], False)


def test_a_coarse_value_at_the_boundary_comes_once():
    left, right = found(LEFT, [9.9j], 0.2), found(RIGHT, [0.3 + 9.9j], 0.2)
    assert joined(left, right) == ([], [0.3 + 9.9j], False)


def test_a_value_found_far_beyond_its_patch_comes_once():
    assert joined(found(LEFT, [2]), found(RIGHT, [2])) == ([], [2], False)


def test_coarse_radii_do_not_chain_a_row_of_values_across_the_seam():
    row = np.arange(-2.75, 3, 0.5)
    left, right = found(LEFT, row[row < 1.3], 0.3), found(RIGHT, row[row > -1.3], 0.3)
    assert joined(left, right) == (row[row < 0].tolist(), row[row > 0].tolist(), False)


def test_a_value_just_beside_a_patch_need_not_be_seen_by_it():
    assert joined(found(LEFT, [-1.05], 0.1), found(RIGHT, [])) == ([-1.05], [], False)


@pytest.mark.parametrize(
    ("left", "right", "reported"), [([0], [0], False), ([0], [], True), ([20j], [], False)]
)
def test_a_value_wider_than_the_overlap_is_reported_if_wanted_and_disputed(left, right, reported):
    first, second, seam = joined(found(LEFT, left, 1.5), found(RIGHT, right, 1.5))
    assert (first + second, seam) == (left, reported)


def test_only_values_clear_of_all_other_patches_are_uncontested():
    outcome = found(LEFT, [-5, -1.2, 0, 2], 0.1)
    assert uncontested(outcome, [LEFT, RIGHT]).tolist() == [True, False, False, False]


def test_retries_take_the_place_of_coarse_pairs_that_none_of_them_holds():
    coarse = found(Patch(REGION), [-0.01, 0.01, 5], 0.04, error=1e-9)
    first, second = (
        found(Patch(REGION, Cell.around(z, 0.005 + 0.005j)), [z], retry=True) for z in (-0.01, 0.01)
    )
    assert joined(coarse, first, second) == ([5], [-0.01], [0.01], False)


def test_what_a_failed_patch_could_not_place_swallows_no_true_value():
    true, noise = found(LEFT, [-5]), found(RIGHT, [6, 7], 100, status=Status.UNSETTLED)
    assert joined(true, noise) == ([-5], [], False)

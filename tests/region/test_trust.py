"""A slice of the randomized benchmark, and the smaller of the timed cases."""

import pytest

import kvarteig_rr as kv
from benchmarks import trust
from benchmarks.cases import CASES
from tests.compare import assert_same_values

# Rounding scatters their Jordan blocks, which may leave a count in doubt.
MAY_FLAG = {"defective_at_the_edge", "chains_at_infinity"}


@pytest.mark.parametrize(
    ("family", "seed"), [(name, k + n) for k, name in enumerate(trust.FAMILIES) for n in (0, 25)]
)
def test_a_random_problem_is_solved(family, seed):
    question, verdict, reason = trust.run(seed, family)
    inexact = "inexact solver" in question.ways and "solves are too inexact" in reason
    assert verdict == "right" or (verdict == "flagged" and (family in MAY_FLAG or inexact)), reason


@pytest.mark.parametrize("method", ["auto", "feast"])
@pytest.mark.parametrize("name", ["ts-2k", "graded-2k", "rowcol-2k", "shared-2k", "rigid-2k"])
def test_a_quartic_of_the_benchmarks(name, method):
    coeffs, region, expected = CASES[name]()
    result = kv.solve(coeffs, region, method=method)
    assert result.complete
    assert_same_values(result.values, expected, 1e-9)
    assert result.deflation.zero_blocks == ((4, 2, 1) if name == "rigid-2k" else ())


def test_an_inexact_solver_whose_first_residual_is_harmless_does_not_hide_a_double_zero():
    question = trust.draw(304310, "rigid_modes")
    assert "inexact solver" in question.ways
    assert trust.solve(question).deflation.zero_blocks == (2,)


def test_a_part_of_a_scattered_chain_at_infinity_is_no_answer():
    assert trust.run(401346, "chains_at_infinity")[1] in ("right", "flagged")


def test_a_larger_value_does_not_stand_in_for_a_small_one():
    assert trust.run(900709, "far_scales")[1:] == ("right", "")


def test_rough_radii_make_no_ties_where_the_next_value_is_all_but_infinite():
    assert trust.run(500048, "saddle_point")[1:] == ("right", "")

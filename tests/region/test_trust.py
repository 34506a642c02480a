"""A slice of the randomized benchmark, and the optional large acceptance cases."""

import pytest

import kvarteig_rr as kv
from benchmarks import trust
from tests.compare import assert_same_values
from tests.shared import load_cases


@pytest.mark.parametrize("seed", range(2 * len(trust.FAMILIES)))
def test_a_random_problem_is_solved(seed):
    question, verdict, reason = trust.run(seed)
    assert verdict == "right" or (verdict, question.family) == (
        "flagged",
        "defective_at_the_edge",
    ), reason


NAMES = ["ts-2k", "ts-20k", "ts-200k", "branch-20k", "duct-26k", "butterfly-40k"]


@pytest.mark.parametrize("name", [*NAMES, "graded-2k", "rowcol-2k", "shared-2k", "rigid-2k"])
def test_an_acceptance_case(name):
    case = load_cases("sparse_cases").CASES[name]()
    for method in ("auto", "feast"):
        result = kv.solve(case.coeffs, kv.Disc(case.center, case.radius), method=method)
        assert result.complete
        assert_same_values(result.values, case.expected, 1e-9)
        assert result.deflation.zero_blocks == ((4, 2, 1) if name == "rigid-2k" else ())

"""The optional acceptance cases on PETSc; run on MPI ranks by test_petsc.py."""

import kvarteig_rr as kv
from tests.bindings.ranks import COMPLEX, WORLD, as_mats, as_rows, assert_same_everywhere
from tests.compare import assert_same_values
from tests.shared import load_cases


def check_cases_agree_with_scipy():
    cases = load_cases("sparse_cases")
    small = [cases.CASES[name]() for name in cases.CASES if name.endswith("-2k")]
    for case in [*small, cases.duct(48, 20, span=20.0), cases.butterfly(30, 3j, 1.0)]:
        disc = kv.Disc(case.center, case.radius)
        given = as_mats(case.coeffs) if COMPLEX else as_rows(case.coeffs)
        result = kv.solve(given, disc, partitions=WORLD.size)
        assert result.complete
        assert_same_everywhere(result.values)
        assert_same_values(result.values, case.expected, 1e-9)
        if not WORLD.rank:
            assert_same_values(result.values, kv.solve(case.coeffs, disc).values, 1e-9)

"""The small benchmark cases on PETSc; run on MPI ranks by test_petsc.py."""

import kvarteig_rr as kv
from benchmarks.cases import CASES
from tests.bindings.ranks import COMPLEX, WORLD, as_mats, as_rows, assert_same_everywhere
from tests.compare import assert_same_values


def check_cases():
    for coeffs, region, expected in (CASES[name]() for name in CASES if name.endswith("-2k")):
        result = kv.solve((as_mats if COMPLEX else as_rows)(coeffs), region, partitions=WORLD.size)
        assert result.complete
        assert_same_everywhere(result.values)
        assert_same_values(result.values, expected, 1e-9)

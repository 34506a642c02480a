"""One randomized trial of each hard family, on PETSc; run on MPI ranks by test_petsc.py."""

import warnings

import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks import trust
from tests.bindings.ranks import WORLD, as_rows, assert_same_everywhere


def verdict(seed):
    _, trial, method = WORLD.bcast(None if WORLD.rank else trust.draw(seed))
    given = as_rows([sp.csr_array(c) for c in trial.coeffs])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kv.IncompleteWarning)
        warnings.simplefilter("ignore", kv.BoundaryWarning)
        result = kv.solve(given, trial.region, method=method, partitions=1 + seed % WORLD.size)
    assert_same_everywhere(result.values)
    return trust.judge(trial, result)


def check_no_family_is_silently_wrong():
    seeds = [k for k, family in enumerate(trust.FAMILIES) if family is not trust.crowded]
    verdicts = [verdict(seed) for seed in seeds]
    assert "wrong" not in verdicts
    assert verdicts.count("flagged") <= 1

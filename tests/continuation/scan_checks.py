"""Scans of distributed matrices; run on MPI ranks by test_scan.py."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import kvarteig_rr as kv
from benchmarks import scan_ends, scan_trust
from kvarteig_rr.bindings.petsc import LocalRows, my_rows
from tests.bindings.ranks import LAST, WORLD, as_mats, assert_same_everywhere, uneven_rows, whole
from tests.continuation.families import POINTS, Interrupted, Windy, assert_branches

WINDY = Windy(300)
QUERY = kv.Nearest(0, 3)


def distributed(function):
    def coefficients(p):
        return [LocalRows(c.tocsr()[my_rows(c.shape[0], WORLD)], WORLD) for c in function(p)]

    return coefficients


def check_a_family_of_mats_on_all_ranks_and_on_groups():
    for partitions, rows in zip((None, WORLD.size), uneven_rows(WINDY.n), strict=True):
        family = kv.Family(WINDY.formula, *as_mats(WINDY.matrices, rows))
        scan = kv.scan(family, POINTS, QUERY, partitions=partitions)
        assert_branches(scan, WINDY.values)
        assert scan.checked.sum() < 10
        assert_same_everywhere(scan.values)
        between = scan.at(0.4321)
        np.testing.assert_allclose(between.values, WINDY.values(0.4321), rtol=1e-8)
        stiffness, mass = WINDY(0.4321)
        right = whole(between.right)
        assert abs(stiffness @ right + mass @ right * between.values).max() < 1e-2


def check_a_plain_function_with_complex_entries():
    def turned(p):
        stiffness, mass = WINDY(p)
        return [stiffness + 1j * p * mass, mass]

    scan = kv.scan(distributed(turned), POINTS, QUERY, comm=WORLD, partitions=2)
    assert_branches(scan, lambda p: WINDY.values(p) - 1j * p)


def check_an_end_of_the_spectrum():
    family = kv.Family(WINDY.formula, *as_mats(WINDY.matrices))
    assert_branches(kv.scan(family, POINTS, kv.Extreme(3, "smallest_real")), WINDY.values)


def check_a_mode_that_leads_only_briefly():
    trial = scan_ends.bubble(np.random.default_rng(11))
    family = distributed(trial.family)
    scan = kv.scan(family, trial.points, trial.query, comm=WORLD, partitions=2)
    assert scan_trust.judge(trial, scan, 1e-8)[0] == "right"


def check_a_small_problem_is_projected_whole():
    small = Windy(12)
    scan = kv.scan(kv.Family(small.formula, *as_mats(small.matrices)), POINTS, QUERY)
    assert_branches(scan, small.values)


def check_an_error_on_one_rank_reaches_all():
    def failing(p):
        if LAST and 0.3 < p < 0.4:
            raise KeyError("on one rank")
        return WINDY(p)

    with pytest.raises(KeyError, match="on one rank"):
        kv.scan(distributed(failing), POINTS, QUERY, comm=WORLD)
    with pytest.raises(ValueError, match="the same on every rank"):
        kv.scan(distributed(WINDY), POINTS + LAST, QUERY)
    with pytest.raises(ValueError, match="pass partitions"):
        kv.scan(distributed(WINDY), POINTS, QUERY, workers=2)
    with pytest.raises(TypeError, match="comm is for distributed matrices"):
        kv.scan(WINDY, POINTS, QUERY, comm=WORLD)


def check_a_checkpoint_serves_other_ranks():
    with tempfile.TemporaryDirectory() as own:
        path = Path(WORLD.bcast(own), "scan.npz")
        with pytest.raises(KeyboardInterrupt):
            kv.scan(distributed(Interrupted(WINDY, 60)), POINTS, QUERY, checkpoint=path)
        if not WORLD.rank:
            copy = path.with_name("copy.npz")
            copy.write_bytes(path.read_bytes())
            assert_branches(
                kv.scan(WINDY, POINTS, QUERY, checkpoint=copy, comm=MPI.COMM_SELF), WINDY.values
            )
        resumed = kv.scan(distributed(WINDY), POINTS, QUERY, checkpoint=path)
        assert_branches(resumed, WINDY.values)
        assert resumed.work.factorizations < resumed.checked.sum()
        WORLD.Barrier()

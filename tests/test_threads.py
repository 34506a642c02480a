"""Calls from several threads neither disturb each other nor the warning filters."""

import functools
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import kvarteig_rr as kv


def test_no_source_edits_the_warning_filters():
    edits = re.compile(
        r"catch_warnings|simplefilter|filterwarnings|resetwarnings|warnings\.filters"
    )
    sources = Path(kv.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if edits.search(path.read_text("utf-8"))] == []


def test_overlapping_sweeps_leave_the_filters_and_other_threads_warnings_alone():
    before, meeting = list(warnings.filters), threading.Barrier(3, timeout=60)

    def sweep(slope):
        def family(p):
            if p == 2:
                meeting.wait()
                meeting.wait()
            return [np.diag([slope * p, 90]), -np.eye(2)]

        return kv.study.sweep(functools.cache(family), [1, 2], kv.Disc(slope, 0.5))

    with ThreadPoolExecutor(2) as pool:
        results = pool.map(sweep, [1, 3])
        meeting.wait()
        try:
            assert warnings.filters == before
            with pytest.raises(kv.BoundaryWarning):  # warnings are errors in these tests
                kv.solve([np.diag([1.0, 5]), -np.eye(2)], kv.Disc(0, 1))
        finally:
            meeting.wait()
    np.testing.assert_allclose([result.values[:, 0] for result in results], [[1, 2], [3, 6]])
    assert warnings.filters == before

"""The trust benchmark's judge notices each way of being wrong."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import kvarteig_rr as kv
from benchmarks.trust import Question, judge
from benchmarks.trust_families import Trial

SPECTRUM, DISC = np.array([1.0, 2, 2, 9]), kv.Disc(0, 3)
TRIAL = Trial([sp.diags_array(SPECTRUM), -sp.eye_array(4)], DISC, SPECTRUM, definite=True)


def verdict(picks, query=DISC, **changes):
    count = len(picks)
    fields = {
        "values": SPECTRUM[picks] + 0j,
        "right": np.eye(4)[:, picks],
        "backward_error": np.zeros(count),
        "near_boundary": np.zeros(count, bool),
    }
    result = replace(kv.solve(TRIAL.coeffs, DISC), **fields | changes)
    return ": ".join(judge(Question("", TRIAL, query, (), 0), result))


@pytest.mark.parametrize(
    ("picks", "changes", "expected"),
    [
        ([0, 1, 2], {}, "right"),
        ([0, 1, 2], {"query": kv.Nearest(0, 2)}, "right"),
        ([0, 1], {"complete": False}, "flagged"),
        ([0, 1], {}, "wrong: 1 missing"),
        ([0, 1], {"near_boundary": np.ones(2, bool)}, "wrong: 1 missing"),
        ([0, 1, 2, 3], {}, "wrong: 1 false"),
        ([0, 0], {"complete": False}, "wrong: 1 false"),
        ([0, 1, 1], {}, "wrong: a definite pencil's vectors overlap"),
        ([0, 1, 2], {"right": np.eye(4)[:, 1:]}, "wrong: a right vector"),
        ([0, 1, 2], {"query": kv.Nearest(0, 4)}, "wrong: 3 values"),
        ([0, 1, 2], {"query": kv.Nearest(0, 1)}, "wrong: 3 values"),
    ],
)
def test_the_verdict(picks, changes, expected):
    assert verdict(picks, **changes).startswith(expected)

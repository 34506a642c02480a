"""Independent measures of a computed spectrum."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def distances(found, expected):
    """Distance of each found value from its partner in the best one-to-one matching."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert len(found) == len(expected), f"found {len(found)} values, expected {len(expected)}"
    gaps = np.abs(found[:, None] - expected)
    return gaps[linear_sum_assignment(gaps)]


def assert_same_values(found, expected, tol):
    """The same finite multiset, to ``tol`` relative to each value (absolute for a zero)."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert len(found) == len(expected), f"found {len(found)} values, expected {len(expected)}"
    gaps = np.abs(found[:, None] - expected) / np.where(expected == 0, 1, np.abs(expected))
    worst = gaps[linear_sum_assignment(gaps)].max(initial=0)
    assert worst <= tol, f"relative error {worst:.1e} exceeds {tol:.0e}"

"""Families with known branches, and the check of a scan against them."""

import numpy as np
import scipy.sparse as sp

from benchmarks import scan_families
from tests.compare import assert_same_values

POINTS = np.linspace(0, 1, 41)


class Windy:
    """Convection and diffusion on a line, at a wind of 8p."""

    def __init__(self, n):
        self.n = n
        second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
        first = sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(n, n)) * (n + 1) / 2
        self.matrices = second.tocsr(), first.tocsr(), sp.eye_array(n, format="csr")

    @staticmethod
    def formula(p, K, C, M):
        return [K + 8 * p * C, -M]

    def __call__(self, p):
        return self.formula(p, *self.matrices)

    def values(self, p, count=3):
        h = 1 / (self.n + 1)
        square = (4 * p * h) ** 2
        root = np.sqrt(1 - square)
        sines = np.sin(np.pi * h * np.arange(1, count + 1) / 2)
        return 2 / h**2 * (square / (1 + root) + 2 * root * sines**2)


class Interrupted:
    """A function that is interrupted at a call of this number."""

    def __init__(self, function, calls):
        self.function, self.left = function, calls

    def __call__(self, p):
        self.left -= 1
        if not self.left:
            raise KeyboardInterrupt
        return self.function(p)


def hidden(matrix, *, seed=0, start=3.0, **options):
    """The values of a small matrix(p) among 300 others, behind changes of basis that turn."""
    rest = [start + np.arange(300) / 3, -np.ones(300)]
    options = {"plain": False, "real": True} | options
    rng = np.random.default_rng(seed)
    return scan_families.hidden(rng, scan_families.pencil(matrix), rest, **options)


def assert_branches(scan, exact, rtol=1e-8):
    """Each column is one of the exact branches, which are NaN where they are not wanted."""
    expected = np.array([exact(p) for p in scan.points], complex)
    assert scan.complete
    assert scan.values.shape == expected.shape
    unused = list(range(expected.shape[1]))
    for values, estimates in zip(scan.values.T, scan.error_estimate.T, strict=True):
        errors = abs(np.nan_to_num(values, nan=1e9)[:, None] - np.nan_to_num(expected, nan=1e9))
        branch = min(unused, key=lambda k: errors[:, k].max())
        unused.remove(branch)
        assert (errors[:, branch] <= 10 * np.nan_to_num(estimates)).all()
        assert np.nanmax(estimates) <= rtol * np.nanmax(abs(expected))


def assert_values(scan, exact):
    """As `assert_branches`, in any columns."""
    assert scan.complete
    for p, values in zip(scan.points, scan.values, strict=True):
        expected = exact(p)
        assert_same_values(values[np.isfinite(values)], expected[np.isfinite(expected)], 1e-6)


def within(region, exact):
    return lambda p: np.where(region.contains(exact(p)), exact(p), complex(np.nan, np.nan))

"""The hard families, everyday inputs and, if its files are at hand, the NLEVP collection."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.sparse import issparse

from kvarteig_rr.core.errors import SingularPolynomialError
from kvarteig_rr.dense import kvarteig
from tests.cases import dense, everyday
from tests.compare import assert_same_values
from tests.dense.builders import blocks, finite, graded, worst_error
from tests.shared import SHARED, needs_shared

FORWARD = {"gapless_leading": 1e-6, "nearly_singular_ends": 1e-5}
COUNTS = SHARED / "nlevp" / "expected.json"
NLEVP = json.loads(COUNTS.read_text()) if COUNTS.is_file() else {}


def nlevp(name):
    stored = loadmat(SHARED / "nlevp" / f"{name}.mat", spmatrix=False)
    coeffs = [stored[f"A{k}"] for k in range(9) if f"A{k}" in stored]
    return np.array([c.toarray() if issparse(c) else c for c in coeffs])


def noise_floor(case):
    """The least error of a full set of null vectors: the data may be that far from singular."""
    floor = 0.0
    for end, sizes in ((case.coeffs[0], case.zero_blocks), (case.coeffs[-1], case.infinite_blocks)):
        if sizes and end.any():
            values = np.linalg.svd(end / abs(end).max(), compute_uv=False)
            floor = max(floor, values[-len(sizes)] / values[0])
    return floor


@pytest.mark.parametrize("method", ["auto", "qz"])
@pytest.mark.parametrize("seed", range(3))
def test_hard_families(seed, method):
    for name, build in dense.CASES.items():
        case = build(seed)
        s = kvarteig(case.coeffs, method=method)
        assert blocks(s) == (case.zero_blocks, case.infinite_blocks), name
        assert worst_error(case.coeffs, s) <= max(1e-14, 1.02 * noise_floor(case)), name
        if case.finite is not None:
            assert_same_values(finite(s), case.finite, FORWARD.get(name, 1e-10))


@pytest.mark.parametrize("seed", range(3))
def test_singular_families(seed):
    for build in dense.SINGULAR.values():
        with pytest.raises(SingularPolynomialError):
            kvarteig(build(seed))


def test_everyday_inputs():
    for coeffs, expected in everyday.CASES.values():
        if expected is None:
            with pytest.raises(SingularPolynomialError):
                kvarteig(coeffs)
            continue
        values = kvarteig(coeffs).values
        assert_same_values(values[np.isfinite(values)], expected[np.isfinite(expected)], 1e-12)


@needs_shared
@pytest.mark.parametrize("name", NLEVP)
def test_nlevp(name):
    coeffs, expected = nlevp(name), NLEVP[name]
    if isinstance(expected, str):
        with pytest.raises(
            ValueError, match={"rectangular": "not a square"}.get(expected, expected)
        ):
            kvarteig(coeffs)
        return
    versions = [coeffs, coeffs[::-1], coeffs.transpose(0, 2, 1), graded(coeffs, 0, 30)]
    for k, version in enumerate(versions if expected["n"] < 150 else versions[:1]):
        s = kvarteig(version)
        counts = np.array([(s.values == 0).sum(), np.isinf(s.values).sum()])[:: -1 if k == 1 else 1]
        extra = counts - [expected["zero"], expected["infinite"]]
        assert (extra >= 0).all() if expected.get("lower_bound") else not extra.any()
        assert worst_error(version, s) <= (1e-15 if k == 0 and len(coeffs) == 5 else 1e-14)


@needs_shared
def test_the_huge_pair_of_intersection():
    """The reference is a root of the determinant, found with mpmath at 80 digits."""
    root = -558181900.171 + 1628030399.09j
    assert_same_values(kvarteig(nlevp("intersection")).values[2:4], [root, root.conjugate()], 1e-6)

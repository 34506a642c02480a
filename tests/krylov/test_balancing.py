import numpy as np
import scipy.sparse as sp

from benchmarks.stress_cases import banded, eye
from kvarteig_rr.bindings import bind
from kvarteig_rr.core.team import Solo
from kvarteig_rr.krylov.balancing import balancing_weights
from kvarteig_rr.region.settings import Job, Settings


def weights(coeffs, point, others):
    problem = bind(coeffs, team=Solo(), modulus=1)
    with Job(problem, Settings()).factorizer(0).at(point, 1.0) as shift:
        return balancing_weights(shift, others)


def test_the_weights_follow_the_symmetrizer_of_a_steady_wind():
    """Its entries grow by √3 from row to row."""
    found = weights([banded(60, -1.5, 2, -0.5), -eye(60)], 2 + 0.01j, [])
    slope = np.polyfit(np.arange(60), np.log(found), 1)[0]
    assert abs(slope - np.log(3) / 2) < 0.05


def test_weights_that_gain_elsewhere_and_lose_at_the_shift_are_refused():
    """P(z) is a lower chain near 0, and an upper one near 1."""
    lower, upper = banded(40, 0.9, 1, 0), banded(40, 0, 1, 3)
    coeffs = [sp.csr_array(lower), sp.csr_array(upper - lower)]
    assert weights(coeffs, 1.0, []) is not None
    assert weights(coeffs, 0.0, [1.0]) is None


def test_weights_that_shrink_the_inverse_but_not_the_operator_are_refused():
    """P(0)⁻¹ grows along the chain, but S = P(0)⁻¹P′ is the identity in any scaling."""
    chain = sp.csr_array(banded(40, 0, 1, 3))
    assert weights([chain, -eye(40)], 0.0, []) is not None
    assert weights([chain, -chain], 0.0, []) is None

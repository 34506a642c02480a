import numpy as np
import pytest

import kvarteig_rr as kv
from benchmarks.planted import planted, scattered
from kvarteig_rr.bindings.scipy import ScipyProblem
from kvarteig_rr.contour.blocks import RandomVectors
from kvarteig_rr.contour.circle import OFFSETS, Circle, Shift, probe
from kvarteig_rr.contour.count import CountCheck, Outside

NOTHING = Outside(np.empty(0), np.empty(0))


class PhaseBlind:
    """A factorization as a real build of PETSc gives it."""

    def __init__(self, factor):
        self.solve, self.close = factor.solve, factor.close
        self.log_det = lambda: complex(factor.log_det().real, np.nan)


def setting(kind, offset):
    rng = np.random.default_rng(3)
    real = kind == "real"
    roots = scattered(5, 4, rng, low=0, high=0.99, real=real) + scattered(200, 4, rng, real=real)
    problem = ScipyProblem(planted(roots, 4, rng, real=real), modulus=1)
    if kind == "no phase":
        factor = problem.factor
        problem.factor = lambda z: PhaseBlind(factor(z))
    circle = Circle.around(kv.Disc(0, 1), offset, problem.real)
    lu = problem.factor(circle.shift)
    shift = Shift(circle, lu, *probe(problem, lu, RandomVectors(problem, 0)))
    return problem, shift, np.ravel(roots[:5])


@pytest.mark.parametrize("offset", OFFSETS[:2])
@pytest.mark.parametrize("kind", ["complex", "real", "no phase"])
def test_the_check_fails_when_any_value_is_withheld_or_doubled(kind, offset):
    problem, shift, values = setting(kind, offset)

    def passes(claimed):
        return CountCheck(problem, shift).run(claimed, NOTHING).passed

    assert passes(values)
    for i, value in enumerate(values):
        assert not passes(np.delete(values, i))
        assert not passes(values[~np.isin(values, [value, value.conjugate()])])
        assert not passes(np.append(values, value))


def test_the_nodes_adapt_to_what_lies_just_outside():
    def nodes(distance):
        rng = np.random.default_rng(0)
        roots = [[0.3, distance * np.exp(1j)], *scattered(100, 2, rng, low=5)]
        problem = ScipyProblem(planted(roots, 2, rng), modulus=1)
        circle = Circle.around(kv.Disc(0, 1), OFFSETS[0], False)
        shift = Shift(circle, problem.factor(circle.shift), 1.0, None)
        verdict = CountCheck(problem, shift).run(np.array([0.3]), NOTHING)
        assert verdict.passed
        return verdict.nodes

    # The value outside leaves distance^-N, which must fall below 0.05.
    assert [nodes(distance) for distance in (4, 1.6, 1.12)] == [4, 8, 32]


@pytest.mark.parametrize("method", ["auto", "feast"])
def test_a_solver_that_drops_a_value_cannot_be_called_complete(method):
    def forgetful(coeffs, **options):
        spectrum = kv.kvarteig(coeffs, **options)
        keep = abs(spectrum.values - 0.5) > 1e-3
        return spectrum.values[keep], spectrum.right[:, keep]

    rng = np.random.default_rng(0)
    coeffs = planted([[0.5, 0.2j], [-0.7], *scattered(900, 2, rng)], 2, rng)
    with pytest.warns(kv.IncompleteWarning, match="count check"):
        result = kv.solve(coeffs, kv.Disc(0, 1), solver=forgetful, method=method, max_basis=80)
    assert (len(result.values), result.complete) == (2, False)

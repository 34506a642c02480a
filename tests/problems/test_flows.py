import tracemalloc

import numpy as np
import pytest

from kvarteig_rr import Disc, solve
from kvarteig_rr.problems import FLOWS, Profile, duct, orr_sommerfeld
from tests.compare import assert_same_values
from tests.problems import collocation
from tests.shared import load_cases

CRITICAL = {"reynolds": 5772.22, "omega": 0.26943}


def nearest(flow, guess, radius=0.005, **parameters):
    values = solve(orr_sommerfeld(flow, **parameters), Disc(guess, radius)).values
    return values[np.abs(values - guess).argmin()]


@pytest.mark.parametrize("n", [None, 20_000])
def test_poiseuille_reference(n):
    assert (
        abs(nearest("poiseuille", 1.02, n=n, **CRITICAL) - (1.020561004059476 + 8.065516e-9j))
        < 1e-12
    )


@pytest.mark.parametrize("n", [None, 5_000])
def test_blasius_reference(n):
    alpha = nearest("blasius", 0.31 - 0.005j, reynolds=998, omega=0.1122, n=n)
    assert abs(alpha - (0.30859144 - 0.00570842j)) < 1e-8
    assert abs(alpha - (0.30866 - 0.00573j)) < 1e-4  # Jordinson (1970)


def test_orszags_temporal_eigenvalue():
    omega = 0.23752649 + 0.00373967j  # at α = 1 (Orszag, 1971)
    assert abs(nearest("poiseuille", 1, reynolds=10_000, omega=omega) - 1) < 5e-8


@pytest.mark.parametrize(
    ("flow", "reynolds", "omega", "beta", "guess"),
    [
        ("poiseuille", 1, 1, 0, -1.095 + 1.873j),
        ("poiseuille", 2000, 0.3, 0, 0.979 + 0.044j),
        ("poiseuille", 2000, 0, 2, 0.0075j),
        ("poiseuille", 1e4, 0.2375, 0.3, 0.982 - 0.009j),
        ("poiseuille", 1e5, 0.1, 0, 0.739 - 0.034j),
        ("couette", 1000, 0.3, 0, 0.56 + 0.117j),
        ("couette", 1e4, 1, 1, 1.209 + 0.068j),
        ("blasius", 50, 0.1, 0, 0.198 + 0.082j),
        ("blasius", 1000, 0.08, 0.2, 0.2125 - 0.0036j),
        ("blasius", 1000, 0.5, 0, 0.812 + 0.188j),
        ("blasius", 1e5, 0.01, 0, 0.075 - 0.008j),
    ],
)
def test_default_resolution_agrees_with_collocation(flow, reynolds, omega, beta, guess):
    parameters = {"reynolds": reynolds, "omega": omega, "beta": beta}
    if flow == "blasius":
        y, d = collocation.grid(130, 0, 16 / guess.real, half_below=2.5)
        velocity = collocation.blasius(y)
    else:
        y, d = collocation.grid(130, -1, 1)
        velocity = y if flow == "couette" else 1 - y**2
    alpha = nearest(flow, guess, radius=0.002, **parameters)
    assert abs(alpha - collocation.mode(y, d, velocity, alpha + 1e-6, **parameters)[0]) < 1e-8


@pytest.mark.parametrize(
    ("flow", "reynolds", "omega", "guess"),
    [("poiseuille", 5772.22, 0.26943, 1.02), ("blasius", 998, 0.1122, 0.31 - 0.005j)],
)
def test_squires_transformation(flow, reynolds, omega, guess):
    """P depends on k² = α² + β², α·Re and ω·Re only. A complex ω makes k real."""
    k = guess.real
    for _ in range(2):
        nearby = [
            nearest(flow, guess, 0.02, reynolds=reynolds, omega=w) for w in (omega, omega + 1e-6)
        ]
        omega += (k - nearby[0]) * 1e-6 / (nearby[1] - nearby[0])
    k = nearest(flow, guess, 0.02, reynolds=reynolds, omega=omega)
    assert abs(k.imag) < 1e-6
    cos, sin = 0.8, 0.6
    oblique = nearest(flow, k * cos, reynolds=reynolds / cos, omega=omega * cos, beta=k.real * sin)
    assert abs(oblique - k * cos) < 1e-10 + 2 * abs(k.imag)


def test_units_and_origin_do_not_matter():
    length, speed = 0.01, 3.0
    flow = Profile((5, 5 + 2 * length), lambda y: speed * (1 - ((y - 5) / length - 1) ** 2))
    reynolds, omega = CRITICAL["reynolds"] / (speed * length), CRITICAL["omega"] * speed / length
    alpha = nearest(flow, 102, radius=1, reynolds=reynolds, omega=omega)
    assert abs(alpha * length - (1.020561004059476 + 8.065516e-9j)) < 1e-10


def test_duct_joins_the_oblique_spectra():
    nz, span, disc = 12, 30.0, Disc(1, 0.04)
    step = span / (nz + 1)
    betas = 2 / step * np.sin(np.arange(1, nz + 1) * np.pi * step / (2 * span))
    expected = [solve(orr_sommerfeld(**CRITICAL, beta=b, n=48), disc).values for b in betas]
    found = solve(duct(**CRITICAL, ny=48, nz=nz, span=span), disc).values
    assert len(found) > 2
    assert_same_values(found, np.concatenate(expected), 1e-10)


def test_matrices_match_the_acceptance_cases():
    for ours, theirs in zip(
        orr_sommerfeld(**CRITICAL, n=70_000),
        load_cases("sparse_cases").orr_sommerfeld(70_000),
        strict=True,
    ):
        scale = abs(theirs).max(axis=1).toarray()
        assert (abs(ours - theirs).max(axis=1).toarray() <= 1e-13 * scale).all()


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize(
    ("build", "options"), [(orr_sommerfeld, {"n": 90, "beta": 0.2}), (duct, {"ny": 18, "nz": 5})]
)
def test_rows_are_those_of_the_whole(flow, build, options):
    whole = build(flow, **CRITICAL, **options)
    for a, b in (0, 0), (0, 1), (3, 5), (1, 40), (18, 36), (40, 90), (90, 90):
        for part, full in zip(
            build(flow, **CRITICAL, **options, rows=range(a, b)), whole, strict=True
        ):
            assert part.format == "csr"
            assert part.has_canonical_format
            assert part.data.all()
            np.testing.assert_allclose(part.toarray(), full[a:b].toarray(), rtol=1e-13)


@pytest.mark.parametrize("flow", ["poiseuille", "blasius"])
def test_rows_cost_nothing_proportional_to_n(flow):
    orr_sommerfeld(flow, **CRITICAL)
    tracemalloc.start()
    for rows in range(100), range(10**7, 10**7 + 100):
        assert orr_sommerfeld(flow, **CRITICAL, n=10**8, rows=rows)[0].shape == (100, 10**8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"flow": "pipe"}, ValueError, "unknown flow"),
        ({"flow": np.sin}, TypeError, "Profile"),
        ({"reynolds": 0}, ValueError, "reynolds must be positive"),
        ({"reynolds": 1j}, TypeError, "reynolds must be real"),
        ({"reynolds": 1e30}, ValueError, "memory"),
        ({"reynolds": 1e300, "n": 50}, ValueError, "must not exceed"),
        ({"omega": np.nan}, ValueError, "omega must be finite"),
        ({"beta": "1"}, TypeError, "beta must be a number"),
        ({"n": 0}, ValueError, "n must be at least 1"),
        ({"n": 2.5}, TypeError, "n must be an integer"),
        ({"n": 10**13}, ValueError, "memory"),
        ({"n": 10**30}, ValueError, "memory"),
        ({"n": 5, "flow": "blasius"}, ValueError, "n must be at least"),
        ({"n": 5, "rows": range(6)}, ValueError, "within range"),
        ({"n": 5, "rows": [0]}, TypeError, "must be a range"),
    ],
)
def test_bad_input(options, error, cause):
    with pytest.raises(error, match=cause):
        orr_sommerfeld(**CRITICAL | options)


@pytest.mark.parametrize("options", [{"nz": 0}, {"span": -1}, {"nz": 10**12}])
def test_bad_duct(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        duct(**CRITICAL, **options)

"""Whole stability studies, assembly and checks included: python -m benchmarks.flows

The peer for the Blasius spectrum is what one would write by hand: LAPACK's eigenvalues of the
shifted and inverted companion matrix of the same coefficients, with no vectors and no check.
"""

import numpy as np
import scipy.linalg as sla

import kvarteig_rr as kv
from benchmarks.runner import best_time
from kvarteig_rr import study
from kvarteig_rr.problems import Profile, orr_sommerfeld

TEXTBOOK = {"flow": "blasius", "reynolds": 1000, "omega": 0.26}
BOX = kv.Rectangle(0.2 - 0.05j, 1 + 0.8j)
MODES = np.array([0.542126737 + 0.083967820j, 0.74155258 + 0.34513222j, 0.39828150 + 0.74731291j])


def shift_and_invert(coeffs, shift):
    *lower, top = (c.toarray() for c in coeffs)
    n, size = len(top), len(top) * len(lower)
    a, b = np.eye(size, k=n, dtype=complex), np.eye(size, dtype=complex)
    a[-n:], b[-n:, -n:] = -np.hstack(lower), top
    return shift + 1 / sla.eigvals(np.linalg.solve(a - shift * b, b))


def spectrum():
    modes = study.spatial_modes(**TEXTBOOK, region=BOX)
    error = np.abs(modes.values[modes.resolved, None] - MODES).min(axis=0).max()
    return f"{len(modes.values)} values, {modes.resolved.sum()} modes, error {error:.0e}"


def leading(function, **parameters):
    modes = study.spatial_modes(Profile((-12, 12), function), **parameters)
    return f"α = {modes.values[modes.grows][0]:.5f}"


def pinch():
    point = study.pinch_point(Profile((-12, 12), lambda y: 1 + 2 * np.tanh(y)), reynolds=200)
    return f"ω = {point.omega:.6f}"


def n_factors():
    waves = {"reynolds": np.linspace(400, 3500, 100), "frequency": np.geomspace(2e-5, 2.5e-4, 20)}
    return f"N = {study.n_factors('blasius', **waves, progress=False).envelope[-1]:.2f}"


CASES = {
    "Blasius spectrum, n = 371": spectrum,
    "Leading mode of 1 + tanh y": lambda: leading(
        lambda y: 1 + np.tanh(y), reynolds=500, omega=0.4
    ),
    "Leading mode of sech² y": lambda: leading(lambda y: np.cosh(y) ** -2, reynolds=100, omega=0.3),
    "Pinch point of 1 + 2 tanh y": pinch,
    "N-factors, 20 frequencies at 100 stations": n_factors,
}


def main():
    coeffs = orr_sommerfeld(**TEXTBOOK)
    peer = best_time(lambda: shift_and_invert(coeffs, BOX.center))[0]
    print("| Study | Time | Peer | Result |\n|---|---|---|---|")
    for name, task in CASES.items():
        seconds, result = best_time(task)
        beside = f"{peer:.2f} s ({seconds / peer:.1f}× its time)" if task is spectrum else ""
        print(f"| {name} | {seconds:.2f} s | {beside} | {result} |", flush=True)


if __name__ == "__main__":
    main()

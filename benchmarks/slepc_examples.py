"""The NLEVP problems on which SLEPc tests its JD solver, with the options of those tests."""

import numpy as np
import scipy.sparse as sp


def _chain(n, middle):
    return sp.diags_array([-1.0, middle, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def _unit(n, k):
    return sp.csr_array(([1.0], ([k], [k])), shape=(n, n))


def spring(n):
    return [5 * _chain(n, 3), 10 * _chain(n, 3), sp.eye_array(n)]


def sleeper(n):
    ring, eye = _chain(n, 2) - sp.eye_array(n, k=n - 1) - sp.eye_array(n, k=1 - n), sp.eye_array(n)
    return [eye - ring + ring @ ring, eye + ring @ ring, eye]


def acoustic_wave(n):
    end = _unit(n, n - 1)
    return [
        n * (_chain(n, 2) - end),
        -2 * np.pi * end,
        4 * np.pi**2 / n * (sp.eye_array(n) - end / 2),
    ]


def damped_beam(n):
    """A simply supported beam of n/2 cubic elements, with a damper in the middle."""
    cells = n // 2
    stiffness = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    mass = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    unknowns, scales = 2 * np.arange(cells)[:, None] + np.arange(4), np.tile([1, 1 / cells], 2)
    where, free = (np.repeat(unknowns, 4), np.tile(unknowns, 4).ravel()), np.r_[1:n, n + 1]

    def assembled(element):
        """Entries that cancel stay in the pattern, where JD's incomplete LU needs them."""
        entries = np.tile((scales[:, None] * element * scales).ravel(), cells)
        return sp.csr_array((entries, where))[free][:, free]

    rigidity, density = 7e10 * 0.05 * 0.005**3 / 12, 0.674
    k, m = rigidity * cells**3 * assembled(stiffness), density / (420 * cells) * assembled(mass)
    return [k, 5 * _unit(n, cells - 1), m]


# Each is the coefficients, and the options without their prefix "pep_".
EXAMPLES = {
    "spring, target −50": (
        spring(24),
        {"nev": 4, "ncv": 18, "target": -50, "jd_minimality_index": 1},
    ),
    "spring, target −0.5": (
        spring(24),
        {"ncv": 18, "target": -0.5, "jd_restart": 0.6, "jd_fix": 0.001},
    ),
    "sleeper": (
        sleeper(24),
        {"nev": 4, "ncv": 9, "target": -0.62, "jd_restart": 0.3, "jd_projection": "orthogonal"},
    ),
    "acoustic wave": (acoustic_wave(24), {"nev": 4, "tol": 1e-7}),
    "damped beam": (damped_beam(200), {"nev": 2, "ncv": 12, "target": 0}),
}

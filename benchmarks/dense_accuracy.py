"""The largest backward error, right and left, with each stage of kvarteig switched on in turn.

python -m benchmarks.dense_accuracy
"""

import warnings

import numpy as np

from kvarteig_rr import AccuracyWarning, kvarteig
from kvarteig_rr.problems import gallery
from tests.dense.builders import diagonal, graded, mixed, normal, planted, worst_error

PAPER = {"method": "qz", "refine": False, "tol": 0.99}  # the loose tol allows one solve only
VARIANTS = {
    "Plain QZ": PAPER | {"scale": False, "balance": False, "deflate": False},
    "The paper's route": PAPER,
    "Default": {},
}


def problems():
    rng = np.random.default_rng(0)
    for name in ("butterfly", "orr_sommerfeld", "planar_waveguide", "mirror"):
        yield name, getattr(gallery, name)()
    norms = np.array([1, 1, 1e10, 1, 1])[:, None, None]
    yield "‖A₂‖ = 1e10", norms * normal(rng, True, 5, 16, 16)
    rows = (1 + rng.random((12, 4))) * [1e-9, 1e-3, 1e3, 1e9]
    yield "moduli 1e-9 to 1e9", mixed(rng, False, diagonal(rows, 4))
    chains = planted(0, zero=(4, 2, 1), infinite=(3, 2))[0]
    yield "7 zeros and 5 infinities in chains", chains
    yield "the same, graded by 2^±30", graded(chains, 0, 30)


if __name__ == "__main__":
    warnings.simplefilter("ignore", AccuracyWarning)  # the table shows the errors
    print("| Problem |", " | ".join(VARIANTS), "| Default, componentwise |")
    for name, coeffs in problems():
        cells = []
        for options in VARIANTS.values():
            s = kvarteig(coeffs, **options)
            counts = (s.values == 0).sum(), np.isinf(s.values).sum()
            cells.append(
                f"{worst_error(coeffs, s):.0e}" + " ({}, {})".format(*counts) * any(counts)
            )
        componentwise = max(s.componentwise_error.max(), s.left_componentwise_error.max())
        print(f"| {name} |", " | ".join(cells), f"| {componentwise:.0e} |")

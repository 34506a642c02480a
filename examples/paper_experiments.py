"""The experiments of Drmač and Šain Glibić: their Table 1, and their backward-error plots.

Prints the table, and writes paper_experiments.png if Matplotlib is installed.
"""

from importlib.util import find_spec

import numpy as np

import kvarteig_rr as kv
from kvarteig_rr.problems import gallery

# A loose tol keeps each variant to the one solve that the paper makes.
PAPER = {"method": "qz", "refine": False, "balance": False, "tol": 0.99}
VARIANTS = {
    "plain QZ": PAPER | {"scale": False, "deflate": False},
    "as in the paper": PAPER,
    "default": {},
}
PUBLISHED = {
    "butterfly": (5.84e-17, 1.13e-15),
    "orr_sommerfeld": (6.37e-21, 1.76e-15),
    "planar_waveguide": (4.32e-16, 1.75e-13),
}


def frobenius_errors(coeffs, s):
    """The backward errors with Frobenius norms in place of 2-norms, as the table has them."""
    powers = abs(s.values) ** np.arange(5)[:, None]
    two, frobenius = (np.linalg.norm(coeffs, order, axis=(1, 2)) @ powers for order in (2, "fro"))
    return s.backward_error * two / frobenius


def print_table():
    print("Table 1: least and largest backward error of the right pairs")
    print(f"{'':18}" + "".join(f"{name:>20}" for name in ["published", *VARIANTS]))
    for name, published in PUBLISHED.items():
        coeffs, ranges = getattr(gallery, name)(), [published]
        for options in VARIANTS.values():
            errors = frobenius_errors(coeffs, kv.kvarteig(coeffs, left=False, **options))
            ranges.append((errors.min(), errors.max()))
        print(f"{name:18}" + "".join(f"{low:11.1e} {high:.2e}" for low, high in ranges))


def experiments():
    """Titles, and for each the spectra of the variants that the paper compares."""
    mirror = np.array(gallery.mirror())
    grading = 2.0 ** np.random.default_rng(0).permutation(np.arange(1, 65))
    balancing = {"unbalanced": PAPER, "balanced": PAPER | {"balance": True}, "default": {}}
    for title, coeffs, variants in [
        ("mirror", mirror, VARIANTS),
        ("mirror, transposed", mirror.transpose(0, 2, 1), VARIANTS),
        ("orr_sommerfeld, Re = 10000", gallery.orr_sommerfeld(reynolds=1e4), VARIANTS),
        ("butterfly, graded", grading[:, None] * gallery.butterfly(), balancing),
    ]:
        yield title, {name: kv.kvarteig(coeffs, **options) for name, options in variants.items()}


def plot(results):
    from matplotlib.figure import Figure

    fields = [
        "backward_error",
        "left_backward_error",
        "componentwise_error",
        "left_componentwise_error",
    ]
    figure = Figure(figsize=(14, 11), layout="constrained")
    grid = figure.subplots(len(results), len(fields))
    for row, (title, spectra) in zip(grid, results.items(), strict=True):
        for axes, field in zip(row, fields, strict=True):
            for (name, s), marker in zip(spectra.items(), "x+.", strict=True):
                axes.semilogy(np.maximum(getattr(s, field), 1e-22), marker, ms=4, label=name)
            axes.set(title=title, xlabel="pairs by modulus", ylabel=field.replace("_", " "))
        row[0].legend()
    figure.savefig("paper_experiments.png", dpi=80)
    print("wrote paper_experiments.png")


print_table()
results = dict(experiments())
for title in ("mirror", "mirror, transposed"):
    for name, s in results[title].items():
        print(f"{title}, {name}: {sum(s.values == 0)} zero, {sum(np.isinf(s.values))} infinite")
if find_spec("matplotlib"):
    plot(results)

"""SLEPc's CISS and JD with their own dense solver and with kvarteig attached.

JD runs on the build of this Python, and CISS only on a complex one. Use one BLAS thread.
"""

import time

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

import kvarteig_rr as kv
from benchmarks import cases, runner
from benchmarks.peers_slepc import BUILD, as_mats, set_options
from benchmarks.runner import header, row
from benchmarks.slepc_examples import EXAMPLES
from kvarteig_rr import slepc

MATCH = 1e-6  # radii within which an eigenvalue counts as found


def branch(n, *, unit=1.0, size=1.0):
    """The channel with α in other units and P multiplied by a constant."""
    coeffs, disc, modes = cases.channel(n)
    scaled = [size * c / unit**k for k, c in enumerate(coeffs)]
    return scaled, kv.Disc(unit * disc.center, unit * disc.radius), unit * modes


def timed(mats, options, disc, attached):
    pep = SLEPc.PEP().create(PETSc.COMM_SELF)
    pep.setOperators(mats)
    if disc:
        pep.getRG().setType("ellipse")
        pep.getRG().setEllipseParameters(disc.center, disc.radius, 1.0)
    set_options(options, "pep_")
    pep.setFromOptions()
    for name in options:
        del PETSc.Options()[f"pep_{name}"]
    start = time.process_time()
    if attached:
        slepc.attach(pep)
    pep.solve()
    seconds = time.process_time() - start
    values = np.array([pep.getEigenpair(k) for k in range(pep.getConverged())], complex)
    outcome = f"{pep.getIterationNumber()}{'' if pep.getConvergedReason() > 0 else ', diverged'}"
    pep.destroy()
    return seconds, values, outcome


def both_ways(coeffs, options, rounds, disc=None):
    """The best stock run and the best attached one, of interleaved rounds."""
    mats = as_mats(list(coeffs))
    runs = [[timed(mats, options, disc, way) for way in (False, True)] for _ in range(rounds)]
    return [min(way, key=lambda run: run[0]) for way in zip(*runs, strict=True)]


def jd():
    header(f"JD, {BUILD} build", "Stock ms", "Attached ms", "Ratio", "Iterations", "Converged")
    ratios = []
    for name, (coeffs, options) in EXAMPLES.items():
        times, values, outcomes = zip(*both_ways(coeffs, {"type": "jd", **options}, 9), strict=True)
        ratios.append(times[1] / times[0])
        counts = " / ".join(outcomes), " / ".join(str(len(v)) for v in values)
        row(name, *(f"{1e3 * seconds:.1f}" for seconds in times), f"{ratios[-1]:.2f}×", *counts)
    row("Geometric mean", "", "", f"**{runner.geometric_mean(ratios):.2f}×**", "", "")


def ciss():
    header("CISS", "Dense solver", "Seconds", "Iterations", "Returned", "Found", "Error in radii")
    for label, (coeffs, disc, roots) in {
        "Branch modes, n = 400": branch(400),
        "The same, λ × 1e-3": branch(400, unit=1e-3),
        "The same, P × 1e12": branch(400, size=1e12),
        "Branch modes, n = 2,000": branch(2000),
        "Jordan blocks at zero, n = 2,000": cases.rigid_modes(2000),
    }.items():
        runs = both_ways(coeffs, {"type": "ciss", "conv_norm": True}, 2, disc)
        for name, (seconds, values, outcome) in zip(("SLEPc's", "kvarteig"), runs, strict=True):
            errors = cases.errors(values, roots) / disc.radius
            found = f"{np.sum(errors < MATCH)} of {len(roots)}", f"{errors.max(initial=0):.0e}"
            row(label, name, f"{seconds:.2f}", outcome, len(values), *found)


if __name__ == "__main__":
    jd()
    if BUILD == "complex":
        ciss()

"""SLEPc's CISS and JD with their own dense solver and with kvarteig attached.

Run ``python -m benchmarks.slepc_plugin`` on a complex build of PETSc, with one BLAS thread.
"""

import time

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from scipy.optimize import linear_sum_assignment
from slepc4py import SLEPc

import kvarteig_rr as kv
from benchmarks.cases import FLOW
from benchmarks.peers_slepc import as_mats
from kvarteig_rr import slepc
from kvarteig_rr.problems import orr_sommerfeld

BRANCH = kv.Disc(0.65 + 0.15j, 0.44)
MATCH = 1e-6  # radii within which an eigenvalue counts as found
REPEATS = 3


def channel(n, disc, *, unit=1.0, size=1.0):
    """The channel with α in other units and P multiplied by a constant."""
    modes = kv.kvarteig([c.toarray() for c in orr_sommerfeld(n=160, **FLOW)]).values
    coeffs = [size * c / unit**k for k, c in enumerate(orr_sommerfeld(n=n, **FLOW))]
    scaled = kv.Disc(unit * disc.center, unit * disc.radius)
    return coeffs, scaled, unit * modes[disc.contains(modes)]


def rigid(n):
    """λ⁴, λ², λ and (λ/k)ᵈ − 1 with d = 1, 2, 3, 4, 1, … for k = 2, 3, …, tridiagonally mixed."""
    rng, entries, roots = np.random.default_rng(0), np.zeros((5, n)), [np.zeros(7)]
    entries[4, 0] = entries[2, 1] = entries[1, 2] = 1
    for row in range(3, n):
        k, degree = row - 1, (row - 3) % 4 + 1
        entries[0, row], entries[degree, row] = -1, 1 / k**degree
        roots.append(k * np.exp(2j * np.pi * np.arange(degree) / degree))
    bands = [[rng.uniform(-0.3, 0.3, n - 1), 1, rng.uniform(-0.3, 0.3, n - 1)] for _ in "LR"]
    left, right = (sp.diags_array(b, offsets=[-1, 0, 1], shape=(n, n)) for b in bands)
    coeffs = [sp.csr_array(left @ sp.diags_array(d) @ right).sorted_indices() for d in entries]
    disc, roots = kv.Disc(0, 6.5), np.concatenate(roots)
    return coeffs, disc, roots[disc.contains(roots)]


def run(kind, mats, disc, count, attached):
    pep = SLEPc.PEP().create(PETSc.COMM_SELF)
    pep.setOperators(mats)
    pep.setType(kind)
    pep.setConvergenceTest(SLEPc.PEP.Conv.NORM)
    if kind == "ciss":
        pep.getRG().setType("ellipse")
        pep.getRG().setEllipseParameters(disc.center, disc.radius, 1.0)
    else:
        pep.setTarget(disc.center)
        pep.setDimensions(count)
        pep.setTolerances(1e-14)
        pep.getST().getKSP().getPC().setType("lu")
    pep.setFromOptions()
    if attached:
        slepc.attach(pep)
    start = time.perf_counter()
    pep.solve()
    elapsed = time.perf_counter() - start
    values = np.array([pep.getEigenpair(k) for k in range(pep.getConverged())], complex)
    outcome = f"{pep.getIterationNumber()}{'' if pep.getConvergedReason() > 0 else ', diverged'}"
    pep.destroy()
    return elapsed, values, outcome


def main():
    print("| Problem | Dense solver | Time (s) | Iterations | Returned | Found | Error (radii) |")
    print("|---|---|---|---|---|---|---|")
    for label, kind, (coeffs, disc, roots) in [
        ("branch, n = 400", "ciss", channel(400, BRANCH)),
        ("branch, λ × 1e-3", "ciss", channel(400, BRANCH, unit=1e-3)),
        ("branch, P × 1e12", "ciss", channel(400, BRANCH, size=1e12)),
        ("branch, n = 2000", "ciss", channel(2000, BRANCH)),
        ("rigid, n = 2000", "ciss", rigid(2000)),
        ("TS wave, n = 20000, JD", "jd", channel(20_000, kv.Disc(1, 0.2))),
    ]:
        mats = as_mats(coeffs)
        runs = [
            [run(kind, mats, disc, len(roots), attached) for attached in (False, True)]
            for _ in range(REPEATS)
        ]
        for name, trials in zip(("SLEPc's", "kvarteig"), zip(*runs, strict=True), strict=True):
            elapsed, values, outcome = min(trials, key=lambda trial: trial[0])
            gaps = abs(roots[:, None] - values) / disc.radius
            errors = gaps[linear_sum_assignment(gaps)]
            found, worst = np.sum(errors < MATCH), errors.max(initial=0)
            print(
                f"| {label} | {name} | {elapsed:.2f} | {outcome} "
                f"| {len(values)} | {found} of {len(roots)} | {worst:.0e} |"
            )


if __name__ == "__main__":
    main()

"""Verdicts on small dense problems whose spectrum and Jordan structure are known.

    python -m benchmarks.dense_structure [COUNT [FIRST_SEED]]

COUNT problems in all, 5500 by default, are shared among the families. The last column counts those
whose values plain QZ on the companion pencil gets right.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import scipy.linalg as la

from benchmarks.dense import companion
from tests.cases.small import FAMILIES
from tests.cases.structure import same_values, verdict

VERDICTS = ("right", "flagged", "WRONG")


def qz_is_right(case):
    """It is told how many values are 0 and ∞, and may return any smaller or larger for them."""
    with warnings.catch_warnings(action="ignore"):
        values = la.eigvals(*companion(np.array(case.coeffs)))
    values = values[np.argsort(abs(values))][sum(case.zero) :][: len(case.values)]
    return np.isfinite(values).all() and same_values(values, case)


def main(count=5500, first=0):
    print("| Family | Problems | Right | Flagged | Silently wrong | Raised | Plain QZ is right |")
    print("|---" * 7 + "|")
    seeds, misses = range(first, first - (-count // len(FAMILIES))), []
    for name, build in FAMILIES.items():
        tally, by_qz = Counter(), 0
        for seed in seeds:
            case = build(seed)
            outcome, solved = verdict(case), qz_is_right(case)
            tally[outcome if outcome in VERDICTS else "raised"] += 1
            by_qz += solved
            if outcome != "right":
                misses.append(f"{name}({seed}): {outcome}" + ", though QZ is right" * bool(solved))
        cells = [name, len(seeds), *(tally[key] for key in (*VERDICTS, "raised")), by_qz]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print("", *misses, sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

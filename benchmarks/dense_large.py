"""All 4n pairs of the Chebyshev Orr–Sommerfeld problem, by default at the paper's n = 1000.

python -m benchmarks.dense_large [N]
"""

import resource
import sys
import time

import numpy as np

from kvarteig_rr import kvarteig
from kvarteig_rr.problems import gallery

if __name__ == "__main__":
    coeffs = gallery.orr_sommerfeld(int(sys.argv[1]) if sys.argv[1:] else 1000)
    start = time.process_time()
    s = kvarteig(coeffs)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Linux counts in kB
    print(s, *s.deflation.decisions, sep="\n")
    print(f"{np.isfinite(s.values).sum()} finite, {seconds:.0f} CPU seconds, {peak:.2f} GB")
    print("Tollmien–Schlichting mode:", 1 / s.values[abs(1 / s.values - 1.02056).argmin()])

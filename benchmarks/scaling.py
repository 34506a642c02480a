"""Time and memory on the channel as n grows: python -m benchmarks.scaling"""

import multiprocessing
import time

import kvarteig_rr as kv
from benchmarks.cases import CASES, FLOW
from benchmarks.sparse import peak_megabytes
from kvarteig_rr.problems import orr_sommerfeld


def measure(n):
    coeffs, case = orr_sommerfeld(n=n, **FLOW), CASES["ts-200k"]
    start = time.perf_counter()
    result = kv.solve(coeffs, case.disc)
    seconds, megabytes = time.perf_counter() - start, peak_megabytes()
    assert result.complete
    return seconds, megabytes, case.errors(result.values).max()


def main():
    print("| n | Seconds | µs per row | Peak MB | kB per row | Error |\n" + "|---" * 6 + "|")
    for n in (200_000, 500_000, 1_000_000, 2_000_000):
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            seconds, megabytes, error = min(pool.map(measure, [n] * 3, chunksize=1))
        memory = f"{megabytes:.0f} | {1024 * megabytes / n:.2f}"
        print(f"| {n:,} | {seconds:.2f} | {1e6 * seconds / n:.1f} | {memory} | {error:.0e} |")


if __name__ == "__main__":
    main()

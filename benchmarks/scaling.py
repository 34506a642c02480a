"""Time and memory on the channel as its order grows."""

import kvarteig_rr as kv
from benchmarks import runner
from benchmarks.cases import FLOW, WAVE, channel, found
from benchmarks.runner import Job, header, row
from kvarteig_rr.problems import orr_sommerfeld


def wave(n):
    coeffs = orr_sommerfeld(n=n, **FLOW)
    return lambda: kv.solve(coeffs, WAVE)


def main():
    parser = runner.parser(__doc__, rounds=2)
    parser.add_argument("orders", nargs="*", type=int, default=[200_000, 500_000, 10**6, 2 * 10**6])
    options, expected = parser.parse_args(), channel(140, WAVE).expected
    header("n", "Seconds", "µs per row", "Peak MB", "kB per row", "Found", "Error")
    for n in options.orders:
        run = runner.best_of({n: Job(wave, (n,))}, options)[n]
        time = f"{run.seconds:.2f}", f"{1e6 * run.seconds / n:.1f}"
        memory = f"{run.megabytes:.0f}", f"{1024 * run.megabytes / n:.2f}"
        row(f"{n:,}", *time, *memory, *found(run, WAVE, expected))


if __name__ == "__main__":
    main()

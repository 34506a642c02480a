"""Timing solves, each in a process of its own, and printing them as Markdown tables.

A job names a function that prepares a solve and returns the call to time. That call returns the
values, a result that has them, or a text that says why there are none.
"""

import argparse
import importlib
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import kvarteig_rr as kv

ROOT = Path(__file__).resolve().parents[1]
HOPELESS = 4  # a run that takes this many times as long as the fastest is not repeated
REPEATED_FOR = 2  # seconds, for a call that is timed in this process


@dataclass(frozen=True)
class Job:
    """``prepare(*arguments)`` runs on each rank. ``build`` asks for "real" or "complex" PETSc."""

    prepare: Callable
    arguments: tuple
    ranks: int = 1
    build: str | None = None


@dataclass(frozen=True)
class Run:
    """``failure`` says why there are no values. The memory is the largest rank's peak."""

    seconds: float = np.nan
    megabytes: float = np.nan
    values: np.ndarray | None = None
    complete: bool | None = None
    work: str = ""
    failure: str | None = None


def parser(description, *, rounds=3, limit=60):
    """The options that `best_of` reads."""
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument("--rounds", type=int, default=rounds, help="keep the best of so many")
    result.add_argument("--threads", type=int, default=1, help="of BLAS, on each rank")
    result.add_argument("--limit", type=float, default=limit, help="seconds for one process")
    result.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    result.add_argument("--cache", type=Path, help="a folder that keeps the built cases")
    return result


def seeds_parser(description, count):
    """The options of a benchmark that judges ``count`` seeded runs, unless told another number."""
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument("count", nargs="?", type=int, default=count, help="of runs in all")
    result.add_argument("first_seed", nargs="?", type=int, default=0)
    result.add_argument("--workers", type=int, default=1, help="processes that share the seeds")
    return result


def best_of(jobs, options):
    """The fastest run of each job in a dict. Rounds interleave, so a slow spell hits all alike."""
    best = {label: launch(job, options) for label, job in jobs.items()}
    for _ in range(options.rounds - 1):
        times = {label: run.seconds for label, run in best.items() if not run.failure}
        for label, seconds in times.items():
            hopeful = seconds <= HOPELESS * min(times.values())
            if hopeful and (run := launch(jobs[label], options)).seconds < seconds:
                best[label] = run
    return best


def launch(job, options):
    python, prepare = interpreter(job.build), job.prepare
    command = [python, "-m", __spec__.name]
    if job.ranks > 1:
        command = [Path(python).with_name("mpiexec"), "-n", str(job.ranks), *command]
    module = sys.modules[prepare.__module__].__spec__.name  # its real name, even if it is __main__
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(options.threads))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job")
        order = module, prepare.__name__, job.arguments, job.ranks, options.cpu
        path.write_bytes(pickle.dumps(order))
        with subprocess.Popen([*command, path], cwd=ROOT, env=os.environ | threads) as process:
            try:
                process.wait(options.limit)
            except subprocess.TimeoutExpired:
                process.terminate()  # mpiexec passes this on to its ranks
                return Run(failure=f"over {options.limit:g} s")
        return Run(failure="crashed") if process.returncode else Run(**load(path))


def interpreter(build):
    """The Python of the environment of that name beside this one, as in ``.envs``."""
    sibling = Path(sys.prefix).with_name(build) / "bin" / "python" if build else None
    return sibling if sibling and sibling.exists() else sys.executable


@contextmanager
def stored(name, build, options):
    """The path of a built case, which each job then loads."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(options.cache or scratch, f"{name}.pickle").resolve()
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(build()))
        yield path


def load(path):
    with open(path, "rb") as file:
        return pickle.load(file)


def ours(path, options):
    """A job: ``kv.solve`` on a stored case."""
    coeffs, region, _ = load(path)
    return lambda: kv.solve(coeffs, region, **options)


def peak_megabytes():
    """Linux's high-water mark, which unlike getrusage does not inherit the parent's."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def best_time(call):
    """The least time of at least two calls in this process, and the result."""
    times = []
    while sum(times) < REPEATED_FOR or len(times) < 2:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def geometric_mean(ratios):
    """Not a number if any ratio is not, so that a failure cannot improve the mean."""
    return np.exp(np.mean(np.log(ratios)))


def _timed(module, name, arguments, ranks, cpu):
    """The fields of a `Run`, on the first rank."""
    clock, world = time.process_time if cpu else time.perf_counter, None
    call = getattr(importlib.import_module(module), name)(*arguments)
    if ranks > 1:
        world = importlib.import_module("mpi4py.MPI").COMM_WORLD
        world.Barrier()
    start = clock()
    result = call()
    costs = clock() - start, peak_megabytes()
    if world:
        costs = np.max(world.allgather(costs), axis=0)
    fields = {"seconds": costs[0], "megabytes": costs[1]}
    if isinstance(result, str):
        fields["failure"] = result
    else:
        fields["values"] = getattr(result, "values", result)
        fields["complete"] = getattr(result, "complete", None)
    if work := getattr(result, "work", None):
        fields["work"] = f"{work.factorizations} + {work.solves}"
    return None if world and world.rank else fields


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the tables show what is incomplete
    if outcome := _timed(*load(sys.argv[1])):
        Path(sys.argv[1]).write_bytes(pickle.dumps(outcome))

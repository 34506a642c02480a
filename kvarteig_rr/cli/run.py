"""From the arguments to the exit status."""

import io
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from numpy.linalg import LinAlgError

from . import outputs
from .arguments import COMMANDS, parse
from .launch import detect, hidden_launcher
from .world import World, join

COMPLETE, INCOMPLETE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0 complete, 1 incomplete, 2 bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names, on any terminal
    launch = None
    try:
        launch = detect()
        world = World(join(launch) if launch and launch.joinable else None)
    except (ValueError, ImportError) as error:
        return BAD_INPUT if launch and launch.rank else _fail(error, BAD_INPUT)
    if launch and launch.rank == 1 and world.comm is None:  # rank 0 could be a lone shell
        _tell(f"warning: each task runs alone, since {launch.why_alone}")
    alone = hidden_launcher() if world.comm is None else nullcontext()
    with alone, world.root_speaks(), _plain_warnings():
        return _exit_status(sys.argv[1:] if argv is None else argv, world)


def _exit_status(argv: Sequence[str], world: World) -> int:
    args = None
    try:
        world.require_same("arguments", shlex.join(argv))
        args = parse(argv)
        return _run(args, world)
    except SystemExit as stop:
        return int(stop.code or 0)
    except (LinAlgError, ArithmeticError, RuntimeError) as error:
        return _fail(error, INCOMPLETE)
    except (ValueError, TypeError, OSError, ImportError) as error:
        return _fail(error, BAD_INPUT)
    except MemoryError as error:
        return world.abort(f"kvarteig-rr: error: too large for memory: {error}", BAD_INPUT)
    except KeyboardInterrupt:
        resume = "; the same command resumes" if getattr(args, "checkpoint", None) else ""
        return world.abort(f"kvarteig-rr: interrupted{resume}", INTERRUPTED)


def _run(args: Namespace, world: World) -> int:
    # Equal names are different files in different working directories.
    world.require_same("input files", shlex.join(map(os.path.abspath, outputs.inputs(args))))
    world.on_root(lambda: outputs.check(args))
    result, notes = COMMANDS[args.command].run(args, world)
    return world.shared(lambda: _finish(result, notes, args))


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print a warning without its source line. The filters still decide which are shown."""
    original = warnings.showwarning
    warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
    try:
        yield
    finally:
        warnings.showwarning = original


def _finish(result: Any, notes: dict[str, Any], args: Namespace) -> int:
    try:
        sys.stdout.write(outputs.report(result, notes, args))
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    outputs.write(result, args)
    complete = getattr(getattr(result, "solution", result), "complete", True)
    return COMPLETE if complete or complete is None else INCOMPLETE


def _fail(error: Exception, status: int) -> int:
    if isinstance(error, OSError) and error.filename:
        _tell(f"error: {error.filename}: {error.strerror}")
    else:
        _tell(f"error: {error}")
    return status


def _tell(text: str) -> None:
    print(f"kvarteig-rr: {text}", file=sys.stderr)

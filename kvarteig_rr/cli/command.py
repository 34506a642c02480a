"""What a subcommand is made of."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from numpy.linalg import LinAlgError

from .world import World

Outcome = tuple[Any, dict[str, Any]]  # a result, and notes on its input


@dataclass(frozen=True)
class Command:
    """The docstring of ``add_options`` is the command's help. Every rank calls ``run``."""

    add_options: Callable[[ArgumentParser], None]
    run: Callable[[Namespace, World], Outcome]


def serial(run: Callable[[Namespace], Outcome]) -> Callable[[Namespace, World], Outcome]:
    """Leave the work to rank 0."""
    return lambda args, world: world.on_root(lambda: run(args)) or (None, {})


@contextmanager
def blaming(paths: Sequence[str]) -> Iterator[None]:
    """Name the files in a complaint about their contents."""
    names = ", ".join(dict.fromkeys(paths))
    try:
        yield
    except LinAlgError:
        raise
    except ValueError as error:
        raise ValueError(f"{names}: {error}") from None
    except MemoryError as error:
        raise MemoryError(f"{names}: {error}") from None

"""Numbers as people type them."""

import cmath
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

import numpy as np

NEGATIVE = re.compile(r"-([ij]|([\d.]|inf(inity)?)([-+\d.:,*eij]|inf(inity)?)*)", re.IGNORECASE)
MAX_POINTS = 10**6  # of a sweep; more is a slip of the keyboard


class InfiniteNumberError(ArgumentTypeError):
    """An infinity, for which a region has advice."""


def shield(argument: str) -> str:
    """Keep argparse from taking -1+2j or -1e-3 for an option."""
    return f" {argument}" if NEGATIVE.fullmatch(argument) else argument


def number(text: str) -> complex:
    """A finite number; a float unless it has an imaginary part."""
    plain = re.sub(r"\s*([-+])\s*", r"\1", text.strip().replace("\u2212", "-"))
    try:
        value = complex(re.sub(r"\*?[ijIJ](?=\)?$)", "j", plain))
    except ValueError:
        raise ArgumentTypeError(
            f"{text.strip()!r} is not a number such as -2.5, 1e-3 or 0.65+0.15i"
        ) from None
    if not cmath.isfinite(value):
        kind = InfiniteNumberError if cmath.isinf(value) else ArgumentTypeError
        raise kind(f"{text.strip()!r} is not finite")
    return value if value.imag else value.real


def real(text: str) -> float:
    value = number(text)
    if value.imag:
        raise ArgumentTypeError(f"{text.strip()!r} must be real")
    return value.real


def end(text: str) -> complex:
    """That of an interval, which may be infinite."""
    try:
        return number(text)
    except InfiniteNumberError:
        return -np.inf if text.strip()[0] in "-\u2212" else np.inf


def whole(text: str) -> int:
    value = real(text)
    if value < 0 or not value.is_integer():
        raise ArgumentTypeError(f"{text.strip()!r} must be a whole number, 0 or more")
    return int(value)


def series(text: str, read: Callable[[str], Any] = real) -> Any:
    """One number, or the points FIRST:LAST:COUNT or FIRST:LAST:COUNT:log."""
    match text.split(":"):
        case [single]:
            return read(single)
        case [first, last, count, *scale] if scale in ([], ["log"]):
            ends, points = (read(first), read(last)), whole(count)
            if not 2 <= points <= MAX_POINTS:
                raise ArgumentTypeError(f"a range has 2 to {MAX_POINTS} points, not {points}")
            if scale and any(end.imag or end.real <= 0 for end in ends):
                raise ArgumentTypeError("a logarithmic range must have positive ends")
            return (np.geomspace if scale else np.linspace)(*ends, points).tolist()
    raise ArgumentTypeError(f"{text.strip()!r} is not FIRST:LAST:COUNT or FIRST:LAST:COUNT:log")

"""What text files have in common, whoever saved them."""

import codecs
import re
from collections.abc import Sequence

# A number as C, Fortran or a spreadsheet writes it, in lower case. Fortran has 1.5D+03, and drops
# the letter to make room for a third digit: 0.15-100.
NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|\d*\.\d+[-+]\d{3})"
BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+])")
# Typographic minus signs and spaces, which arrive by copy and paste.
PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\x1a": None})
# Numbers that share a width of this many characters were printed by a program with one format.
FIXED_WIDTH = 6


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with these bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-8-sig"


def in_c_notation(numbers: str) -> str:
    """A text made of `NUMBER`s and spaces, with an e before each exponent."""
    return BARE_EXPONENT.sub("e", numbers).replace("d", "e")


def looks_cut(numbers: Sequence[str]) -> bool:
    """Whether the last number is shorter than the fixed width of those before it."""
    *before, last = (len(number.lstrip("+-")) for number in numbers[-20:])
    return len(before) > 2 and len(set(before)) == 1 and before[0] >= max(FIXED_WIDTH, last + 1)

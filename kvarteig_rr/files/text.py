"""What text files have in common, whoever saved them."""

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
# Digits say little of a text's language, and a free guess at a legacy encoding of two bytes to the
# character could swallow a delimiter.
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
DOS_END = b"\x1a"  # would make a short text pass for binary data


def encoding_of(data: bytes) -> str | None:
    """The encoding of a text, or of its beginning; None for what is no text."""
    import chardet  # here, to spare every worker and rank a tenth of a second

    text = data.rstrip(DOS_END)
    return chardet.detect(text, include_encodings=ENCODINGS, max_bytes=len(data))["encoding"]


def in_c_notation(numbers: str) -> str:
    """A text made of `NUMBER`s and spaces, with an e before each exponent."""
    return BARE_EXPONENT.sub("e", numbers).replace("d", "e")


def looks_cut(numbers: Sequence[str]) -> bool:
    """Whether the last number is shorter than the fixed width of those before it."""
    *before, last = (len(number.lstrip("+-")) for number in numbers[-20:])
    return len(before) > 2 and len(set(before)) == 1 and before[0] >= max(FIXED_WIDTH, last + 1)

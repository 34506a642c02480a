"""Which columns of a table are taken. Where that is in doubt, none is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .checks import BadFileError
from .headers import (
    MEAN,
    NOT_MEAN,
    PROSE,
    Header,
    bare,
    counts_rows,
    headers,
    may_be_mean_of_u,
    means,
    words,
)
from .rows import Row

Wanted = Sequence[str | int] | None
Places = tuple[int, ...]  # counted from 0

ADVICE = "choose y and U with --columns (in Python, columns=), by name or counting from 1"


@dataclass(frozen=True)
class Layout:
    above: list[str]  # the lines above the numbers, the nearest first
    delimiter: str
    rows: list[Row]  # those whose numbers stand in the usual places

    @property
    def numeric(self) -> Places:
        return self.rows[0].numeric

    @cached_property
    def headers(self) -> list[Header]:
        return headers(self.above, self.delimiter, self.rows)

    @cached_property
    def header(self) -> Header | None:
        """The nearest that speaks of y or U, as a line of units does not."""
        known = (h for h in self.headers if any(means(name, q) for name in h for q in "yU"))
        return next(known, None)

    def names(self, wanted: Wanted) -> Header:
        """The header that has the ``wanted`` names, or else the likeliest one."""
        asked = {bare(str(column)) for column in wanted or () if not _is_number(column)}
        having = (header for header in self.headers if asked and asked <= set(map(bare, header)))
        nameless = ("",) * (self.numeric[-1] + 1)
        return next(having, None) or self.header or next(iter(self.headers), nameless)


def profile_columns(layout: Layout, wanted: Wanted) -> Places:
    """Those of y and U, and of W if it is wanted."""
    if wanted is not None:
        if isinstance(wanted, str) or len(wanted) not in (2, 3):
            raise BadFileError(
                f"columns must be a pair, for y and U, or with W three, not {wanted!r}"
            )
        return _requested(layout, wanted)
    ys, us = _meaning(layout, "y"), _meaning(layout, "U")
    if len(ys) == len(us) == 1:
        return ys[0], us[0]
    if len(layout.numeric) > 2:
        raise BadFileError(
            f"is ambiguous: it has {len(layout.numeric)} columns of numbers, and no header names "
            f"exactly one y and one mean U among them; {ADVICE}. {_listed(layout)}"
        )
    return _pair(layout, ys, us)


def section_columns(layout: Layout, wanted: Wanted) -> Places:
    """Those of y, z and U. No order is customary, so a table must name them."""
    if wanted is not None:
        if len(wanted) != 3:
            raise BadFileError(f"a section needs three columns, for y, z and U, not {wanted!r}")
        return _requested(layout, wanted)
    names = layout.names(None)
    ys, zs = ([k for k in layout.numeric if bare(names[k]) == axis] for axis in "yz")
    us = _meaning(layout, "U")
    if not len(ys) == len(zs) == len(us) == 1:
        raise BadFileError(
            "has no header that names the columns y, z and U beyond doubt; choose them with "
            f"--columns, in that order, by name or counting from 1. {_listed(layout)}"
        )
    return ys[0], zs[0], us[0]


def _meaning(layout: Layout, quantity: str) -> list[int]:
    """The columns that the header offers for "y" or "U".

    The plain symbol goes before its scaled forms, but beside a mean it may be a fluctuation.
    """
    if (header := layout.header) is None:
        return []
    below = layout.headers[: layout.headers.index(header)]  # lines of units, or of "mean" and "rms"
    others = {k for line in below for k, name in enumerate(line) if NOT_MEAN.search(name.lower())}
    offered = [k for k in layout.numeric if means(header[k], quantity) and k not in others]
    plain = [k for k in offered if bare(header[k]) == quantity.lower()]
    averages = [k for k in offered if MEAN.search(header[k].lower())]
    chosen = plain if plain and set(averages) <= set(plain) else offered
    is_small_u = bool(chosen) and all(re.match(r"u\b", header[k]) for k in chosen)
    if is_small_u:
        return [k for k in layout.numeric if k in chosen or may_be_mean_of_u(header[k])]
    return chosen


def _pair(layout: Layout, ys: list[int], us: list[int]) -> Places:
    """Two columns are y and U, unless what stands above them says otherwise."""
    first, second = layout.numeric
    names = layout.names(None)
    swapped = ys == [second] or us == [first]
    other = names[first if swapped else second]
    if swapped:  # among words, a single known one may be part of a title
        unknown = names[first] if ys == [second] else names[second]
        doubt = layout.delimiter == " " or " " in bare(unknown) or bare(unknown) == "x"
    else:
        doubt = len(ys) > 1 or len(us) > 1 or (layout.header is None and _says_u_first(layout))
    if doubt or NOT_MEAN.search(other.lower()) or (ys and _has_row_labels(layout, names)):
        raise BadFileError(
            f"is ambiguous: the header leaves in doubt that its two columns of numbers are y and "
            f"the mean U, in that order; {ADVICE}. {_listed(layout)}"
        )
    return (second, first) if swapped else (first, second)


def _says_u_first(layout: Layout) -> bool:
    """Whether a header that does not fit the columns names a velocity, and only then a height."""
    for line in map(words, layout.above):
        known = [q for word in line for q in ("y", "U") if means(word, q)]
        if set(known) == {"y", "U"} and not PROSE.search(" ".join(line)):
            return known[0] == "U"
    return False


def _requested(layout: Layout, wanted: Sequence[str | int]) -> Places:
    names = layout.names(wanted)
    chosen = tuple(_place(layout, names, column) for column in wanted)
    if len(set(chosen)) < len(chosen):
        raise BadFileError(f"the columns {wanted!r} are not all different")
    if 0 in chosen and len(layout.numeric) > len(chosen) and _has_row_labels(layout, names):
        raise BadFileError(f"column 1 holds row labels, and has no name. {_listed(layout)}")
    return chosen


def _place(layout: Layout, names: Header, column: str | int) -> int:
    """A name is matched as it is written, then in any case, then without units."""
    text = str(column).strip()
    places = [int(text) - 1] if _is_number(text) else []
    for spell in (str, str.lower, bare):
        places = places or [k for k, name in enumerate(names) if spell(name) == spell(text)]
    if len(places) > 1:
        raise BadFileError(f"is ambiguous: several columns are named {text!r}. {_listed(layout)}")
    if not places and any(bare(text) in words(line) for line in layout.above) and not any(names):
        raise BadFileError(
            f"is ambiguous: the names in its header do not match its columns one to one, as with "
            f"row labels or spaces in a name, so give {text!r} by its number. {_listed(layout)}"
        )
    if not places or places[0] not in layout.numeric:
        raise BadFileError(f"has no column {column!r} of numbers. {_listed(layout)}")
    return places[0]


def _is_number(column: str | int) -> bool:
    return str(column).strip().isdecimal()


def _has_row_labels(layout: Layout, names: Header) -> bool:
    """R and pandas number the rows in a first column without a name."""
    return any(names) and not names[0] and counts_rows(layout.rows)


def _listed(layout: Layout) -> str:
    names, cells = layout.names(None), layout.rows[0].cells
    entries = (
        f"{k + 1} {names[k]!r}" if names[k] else f"{k + 1} (begins with {cells[k]})"
        for k in layout.numeric
    )
    return f"The columns of numbers are {', '.join(entries)}"

"""Which lines above a table give each column its name, and what the names mean."""

import csv
import re
from collections.abc import Sequence

from .rows import Row
from .text import in_c_notation

Header = tuple[str, ...]  # a name for each cell of a row, or "" where there is none

UNITS = re.compile(r" *(?:\[[^\]]*\]|\([^)]*\))")
MARKS = re.compile(r"^[#%!/ ]*((variables|columns|fields) *[=:] *)?|\s#\s.*", re.IGNORECASE)
WORD = re.compile(rf'"[^"]*"|(?:{UNITS.pattern}|\S)+')  # with its units, or several in quotes
WIDE_GAP = re.compile(r"(?:\s\s+|\t)(?![\s(\[])")
# A title, such as "Velocity profile" or "U vs y", may have as many words as the table has columns.
PROSE = re.compile(r"(^| )(profiles?|vs\.?|versus|against|over|along|of|at|for)( |$)|=")

# A name means y or U only if it is made of that quantity's words and harmless ones. A list of what
# is something else, as u_rms or y_err, could never be complete.
QUANTITIES = {
    "y": r"[yz](plus|star|\*)?|eta|η|height|wall|walldistance",
    "U": r"u(x|m|mean|avg|ave|bar|plus)?|(mean|avg)(u|velocity)|ū|vx|vel|velocity|speed",
}
QUALIFIERS = {
    "y": r"distance|dist|normal|from|to|the|star|coordinate|coord|position|pos",
    "U": r"mean|av|ave|avg|average|averaged|time|bar|x|streamwise|axial|flow|fluid|air|water|wind"
    r"|magnitude|component|profile|measured|exp|dns|les|rans|cfd|sim",
}
SCALES = r"plus|norm|normali[sz]ed|nondim|in|[mcuµμ]?m|ft|ms|mps"
PER_SECOND = re.compile(r"(?<=m)[_ ](per[_ ])?s$")
BRACKETED = re.compile(r"[(\[] *([a-z]+) *[)\]]")
# The words for its units that have no slash, and are no `SCALES`.
SPEED = re.compile(r"[mk]ph|fps|knots?|kts?|kn|dimensionless|unitless|none|si|u|velocity")
MEAN = re.compile(r"mean|avg|average|[u_]ave?$|bar|ū|<|^u_?m$")
NOT_MEAN = re.compile(
    r"rms|r\.m\.s|std|sdev|deviation|sigma|fluct|prime|variance|(?<![a-z])err|uncert|['′’]"
    r"|^[uvw]{2}$|tke|stress|^d[a-z]+/d[a-z]|^dud[xyz]|(?<![a-z])(sd|var|tu|ti)(?![a-z])"
    r"|pressure|temperature|density|intensity|vorticity"
    r"|velocity +[(\[][yzvw][)\]]"
)


def headers(lines: Sequence[str], delimiter: str, rows: Sequence[Row]) -> list[Header]:
    """Those of the ``lines`` whose names stand over the cells of the ``rows`` beyond doubt."""
    found = []
    for line in lines:
        fits = {_fitted(names, rows) for names in _readings(line, delimiter)} - {()}
        title = len(rows[0].cells) == 2 and any(map(PROSE.fullmatch, words(line)))
        if len(fits) == 1 and not (delimiter == " " and (title or _may_skip_labels(line, rows))):
            found.append(fits.pop())
    return found


def words(line: str) -> list[str]:
    return [word for word in re.split(r"[\s,;|\"]+", bare(MARKS.sub("", line))) if word]


def bare(name: str) -> str:
    """In lower case and without its units."""
    return UNITS.sub("", name).strip().lower()


def means(name: str, quantity: str) -> bool:
    """Whether a name stands for "y", or for the mean flow "U". A scale may follow a slash."""
    symbol = PER_SECOND.sub("", bare(name).partition("/")[0])
    parts = re.findall(r"[^\s_+<>,-]+", symbol)
    others = [part for part in parts if not re.fullmatch(QUANTITIES[quantity], part)]
    named = len(others) < len(parts)
    if quantity == "U":  # a mere word in brackets may say anything, as in U (skewness)
        others += [word for word in BRACKETED.findall(name.lower()) if not SPEED.fullmatch(word)]
    harmless = all(re.fullmatch(f"{QUALIFIERS[quantity]}|{SCALES}", part) for part in others)
    return named and harmless and not NOT_MEAN.search(name.lower())


def may_be_mean_of_u(name: str) -> bool:
    """Whether beside this name, known or not, a small u may be the fluctuation."""
    symbol = UNITS.sub("", name).strip()
    is_u = symbol.startswith("U") or re.match(r"u(?![/+*]|$|_?plus)", symbol)
    return bool((is_u or MEAN.search(symbol.lower())) and not NOT_MEAN.search(name.lower()))


def counts_rows(rows: Sequence[Row]) -> bool:
    """Whether the first column holds whole numbers only, as row labels do."""
    return all(row.cells[0].isdecimal() for row in rows)


def _readings(line: str, delimiter: str) -> list[Header]:
    """The ways to split a line into names. Where spaces separate columns, names may have some."""
    line = MARKS.sub("", line)
    if delimiter == " ":
        ways = [WORD.findall(line), WIDE_GAP.split(line.strip()), line.split(",")]
    else:
        whole_units = UNITS.sub(lambda units: units[0].replace(delimiter, " "), line)
        ways = [next(csv.reader([whole_units], delimiter=delimiter))]
    return [tuple(map(_unquoted, names)) for names in ways]


def _unquoted(name: str) -> str:
    """The prime of u' is no quote."""
    name = name.strip().rstrip(",").strip('"')
    return name.strip("'") if name.startswith("'") else name


def _fitted(names: Header, rows: Sequence[Row]) -> Header:
    """The names, one over each cell; none if they could be shifted."""
    first = rows[0]
    width, count = max(_filled(row.cells) for row in rows), _filled(names)
    if count == width:
        return names[:width]
    if count > width:  # the last columns are empty, unless a name holds the delimiter
        blank = count <= len(first.cells) and all(names[k] for k in first.numeric)
        return names[:width] if blank else ()
    if count == width - 1 and first.text.lstrip().startswith('"') and _ends_unquoted(first):
        return ("", *names[:count])  # R quotes its row labels, and gives them no name
    labelled = 0 not in first.numeric or counts_rows(rows)
    if count > first.numeric[-1] and not labelled:  # only remarks lack a name
        return names[:count] + ("",) * (width - count)
    return ()


def _ends_unquoted(row: Row) -> bool:
    """Whether the last number stands without quotes."""
    return f'"{row.cells[row.numeric[-1]]}"' not in row.text.lstrip()[1:]


def _may_skip_labels(line: str, rows: Sequence[Row]) -> bool:
    """In "y   mean velocity", three words could name three columns, or two beside row labels.

    Without the wide gap, two words must make one name, and the second column must look like y.
    """
    line = MARKS.sub("", line)
    names, single = WIDE_GAP.split(line.strip()), WORD.findall(line)
    if not counts_rows(rows):
        return False
    if 1 < len(names) < len(single):
        return len(names) == len(rows[0].cells) - 1
    return _may_join(single) and not means(single[1], "y") and _labels_heights(rows)


def _may_join(single: list[str]) -> bool:
    """Whether two words, not both mere symbols, could be one name, with y and U still named."""
    for k in range(len(single) - 1):
        pair = single[k : k + 2]
        names = [*single[:k], " ".join(pair), *single[k + 2 :]]
        wordy = any(bare(word).isalpha() and len(bare(word)) > 2 for word in pair)
        if wordy and all(any(means(name, quantity) for name in names) for quantity in "yU"):
            return True
    return False


def _labels_heights(rows: Sequence[Row]) -> bool:
    """Whether the first column goes 0, 1, 2 or 1, 2, 3, and the second never turns back."""
    if not all(1 in row.numeric for row in rows):
        return False
    labels = [int(row.cells[0]) for row in rows]
    heights = [float(in_c_notation(row.cells[1].lower()).replace(",", ".")) for row in rows]
    counting = labels in (list(range(len(rows))), list(range(1, len(rows) + 1)))
    return counting and sorted(heights) in (heights, heights[::-1])


def _filled(cells: Sequence[str]) -> int:
    """How many cells there are before the empty ones at the end."""
    return max((k for k, cell in enumerate(cells, 1) if cell), default=0)

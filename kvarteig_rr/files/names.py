"""Which of a file's variables are the coefficients, and in what order."""

import re
from collections.abc import Collection, Mapping, Sequence

from .checks import BadFileError

NUMBERED = re.compile(r"(A_?|a_?|arr_)(0|[1-9]\d*)")  # arr_0, ... are numpy.savez's own names
LETTERS = ("E", "D", "C", "B", "A")  # λ⁴A + λ³B + λ²C + λD + E
ADVICE = "list them from the constant term up with --variables (in Python, variables=)"


def choose(
    shapes: Mapping[str, tuple[int, ...]], cells: Collection[str], wanted: Sequence[str] | None
) -> list[str]:
    """The names to read, ascending. ``cells`` are the cell arrays of matrices among ``shapes``."""
    found = ", ".join(list(shapes)[:20]) or "no arrays"
    if wanted is not None:
        if missing := [name for name in wanted if name not in shapes]:
            raise BadFileError(f"has no variable {missing[0]}; it holds {found}")
        return list(wanted)
    if len(shapes) == 1:
        return list(shapes)
    options = _numbered(shapes) + [[name] for name in cells]
    if all(letter in shapes for letter in LETTERS):
        options.append(list(LETTERS))
    if len(options) > 1:
        choices = " or ".join(f"({', '.join(names)})" for names in options)
        raise BadFileError(f"is ambiguous: the coefficients could be {choices}; {ADVICE}")
    if options:
        return options[0]
    matrices = [name for name, shape in shapes.items() if sum(k > 1 for k in shape) > 1]
    if len(matrices) == 1:
        return matrices
    raise BadFileError(
        f"is ambiguous: it holds {found}, and the coefficients are not named A0, A1, ... or "
        f"A, B, C, D, E; {ADVICE}"
    )


def _numbered(names: Collection[str]) -> list[list[str]]:
    families: dict[str, set[int]] = {}
    for match in filter(None, map(NUMBERED.fullmatch, names)):
        families.setdefault(match[1], set()).add(int(match[2]))
    options = []
    for stem, powers in families.items():
        if len(powers) < 2:
            continue
        if missing := set(range(len(powers))) - powers:
            raise BadFileError(
                f"has {stem}{max(powers)} but no {stem}{min(missing)}; store a zero matrix for a "
                f"missing power, or {ADVICE}"
            )
        options.append([f"{stem}{k}" for k in sorted(powers)])
    return options

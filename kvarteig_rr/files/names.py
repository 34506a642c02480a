"""Which of a file's variables are the coefficients, and in what order."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from .checks import BadFileError

NUMBERED = re.compile(r"(A_?|a_?|arr_)(0|[1-9]\d*)")  # arr_0, ... are numpy.savez's own names
LETTERS = ("E", "D", "C", "B", "A")  # λ⁴A + λ³B + λ²C + λD + E
PENCILS = (("K", "M"), ("A", "B"), ("A", "M"))  # the customary names in K x = λ M x
SUITESPARSE = "Problem.A"  # the only field of a struct that is read
ADVICE = "list them from the constant term up with --variables (in Python, variables=)"

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """An array, or a cell array of matrices, as its header describes it."""

    shapes: tuple[Shape, ...]  # the array's, or those of the cell's items
    cell: bool = False
    numeric: bool = True  # False for a mask, or text


Chooser = Callable[[Mapping[str, Variable]], list[str]]


def choose_pencil(variables: Mapping[str, Variable]) -> list[str]:
    """K and M of K x = λ M x: the only two matrices if they have customary names, or a sequence."""
    matrices = _matrices(variables)
    if pencil := _pencil(matrices):
        return pencil
    try:
        return choose(variables, None)
    except BadFileError:
        raise BadFileError(
            f"is ambiguous: it holds {_listed(variables)}; name K and M of K x = lambda M x, in "
            "that order, with --variables"
        ) from None


def choose(variables: Mapping[str, Variable], wanted: Sequence[str] | None) -> list[str]:
    """The names to read, ascending.

    A workspace also holds parameters, meshes and masks, under any names. So what could be a
    polynomial comes first, then a lone matrix, and only then what has no more than the names.
    """
    found = _listed(variables)
    if wanted is not None:
        if missing := [name for name in wanted if name not in variables]:
            raise BadFileError(f"has no variable {missing[0]}; it holds {found}")
        return list(wanted)
    if len(variables) == 1:
        return list(variables)
    named = _families(variables) + [[name] for name in variables if variables[name].cell]
    sizes = {name: _size(variable) for name, variable in variables.items()}
    polynomials = [names for names in named if _begins_with_matrices(names, sizes)]
    matrices = _matrices(variables)
    lone = len(matrices) == 1 and not any(matrices[0] in names for names in named)
    options = polynomials or ([matrices] if lone else named)
    if not options:
        hint = "; for {} x = lambda {} x, say --generalized"
        pencil = _pencil(matrices)
        raise BadFileError(
            f"is ambiguous: it holds {found}, and the coefficients are not named A0, A1, ... or "
            f"A, B, C, D, E; {ADVICE}{hint.format(*pencil) if pencil else ''}"
        )
    if len(options) > 1:
        choices = " or ".join(f"({', '.join(names)})" for names in options)
        raise BadFileError(f"is ambiguous: the coefficients could be {choices}; {ADVICE}")
    if missing := [name for name in options[0] if name not in variables]:
        raise BadFileError(
            f"has {options[0][-1]} but no {missing[0]}; store a zero matrix for a missing power, "
            f"or {ADVICE}"
        )
    return options[0]


def _listed(variables: Mapping[str, Variable]) -> str:
    return ", ".join(list(variables)[:20]) or "no arrays"


def _matrices(variables: Mapping[str, Variable]) -> list[str]:
    """The square ones. Masks, and a struct that was left in a workspace, count only if alone."""
    square = [name for name in variables if _size(variables[name])]
    return [name for name in square if variables[name].numeric and name != SUITESPARSE] or square


def _pencil(matrices: list[str]) -> list[str]:
    return next((list(pair) for pair in PENCILS if set(pair) == set(matrices)), [])


def _begins_with_matrices(names: list[str], sizes: Mapping[str, int]) -> bool:
    """A flaw further on is to be reported, and is no reason to take other variables instead."""
    first, *rest = (sizes.get(name, 0) for name in names)
    return first > 0 and (not rest or first in rest)


def _size(variable: Variable) -> int:
    """n if the variable is made of n × n matrices and n > 1; otherwise 0."""
    if len(set(variable.shapes)) != 1 or (variable.cell and len(variable.shapes) < 2):
        return 0
    match variable.shapes[0]:
        case (n, m) | (_, n, m) if n == m > 1:
            return n
        case (n, m, _) if n == m > 1:
            return n
    return 0


def _families(present: Collection[str]) -> list[list[str]]:
    """The names that belong together. A numbered family includes the first name that it lacks."""
    powers: dict[str, set[int]] = {}
    for match in filter(None, map(NUMBERED.fullmatch, present)):
        powers.setdefault(match[1], set()).add(int(match[2]))
    families = []
    for stem, known in powers.items():
        if len(known) > 1:
            gaps = sorted(set(range(len(known))) - known)
            families.append([f"{stem}{k}" for k in sorted([*known, *gaps[:1]])])
    return families + [list(LETTERS)] * (set(LETTERS) <= set(present))

"""Writes docs/reference.md from the public docstrings: python -m scripts.reference.

It reads the source, and imports neither PETSc nor Matplotlib.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "reference.md"
PACKAGE = "kvarteig_rr"
MODULES = ["", ".problems", ".problems.gallery", ".study", ".plots", ".slepc", ".bindings.petsc"]
INNER = {"PetscProblem", "team_of"}  # exported for the package's own use
LISTS = {"Parameters", "Attributes", "Returns", "Raises", "Warns"}
HEAD = """# Reference

Every public function and class, from its docstring. `python -m scripts.reference` writes this page,
and a test keeps it current.
"""

Definition = ast.FunctionDef | ast.ClassDef


def tree_of(module: str) -> ast.Module:
    path = ROOT.joinpath(*module.split("."))
    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return ast.parse(source.read_text("utf-8"))


def definition(module: str, name: str) -> Definition | None:
    """Through any imports. None for a module or a constant."""
    for node in tree_of(module).body:
        if isinstance(node, Definition) and node.name == name:
            return node
        if isinstance(node, ast.ImportFrom) and node.module:
            origin = f"{module}.{node.module}" if node.level else node.module
            for alias in node.names:
                if (alias.asname or alias.name) == name and origin != module:
                    return definition(origin, alias.name)
    return None


def public(module: str) -> Iterator[tuple[str, Definition]]:
    """Each name in its ``__all__``, and after a class its documented methods."""
    assignments = (node for node in tree_of(module).body if isinstance(node, ast.Assign))
    names = next(node.value for node in assignments if ast.unparse(node.targets[0]) == "__all__")
    for name in sorted(set(ast.literal_eval(names)) - INNER, key=lambda name: (name.lower(), name)):
        if node := definition(module, name):
            yield name, node
        for member in node.body if isinstance(node, ast.ClassDef) else ():
            is_method = isinstance(member, ast.FunctionDef) and not member.name.startswith("_")
            if is_method and ast.get_docstring(member):
                yield f"{name}.{member.name}", member


def signature(node: Definition) -> str | None:
    """Without annotations. A class has that of its constructor, or of its few fields."""
    if isinstance(node, ast.ClassDef):
        own = [m for m in node.body if isinstance(m, ast.FunctionDef) and m.name == "__init__"]
        if own:
            return signature(own[0])
        fields = [member for member in node.body if isinstance(member, ast.AnnAssign)]
        if not fields or "Attributes\n" in (ast.get_docstring(node) or ""):
            return None
        defaults = [f"={ast.unparse(field.value)}" if field.value else "" for field in fields]
        names = [ast.unparse(field.target) for field in fields]
        return ", ".join(map("".join, zip(names, defaults, strict=True)))
    if node.decorator_list and "property" in ast.unparse(node.decorator_list[0]):
        return None
    for part in ast.walk(node.args):
        if isinstance(part, ast.arg):
            part.annotation = None
    return re.sub(r"^self(, )?", "", ast.unparse(node.args))


def markdown(docstring: str) -> str:
    summary, *rest = re.split(r"^(\w+)\n-+\n", docstring.replace("``", "`"), flags=re.M)
    parts = [summary.strip()]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        parts.append(f"**{title}**")
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
        else:
            parts += (
                map(bullets, re.split(r"\n\n(?=\S)", body.strip())) if title in LISTS else [body]
            )
    return "\n\n".join(part.strip() for part in parts)


def bullets(paragraph: str) -> str:
    """Names with indented texts become a list. Any other paragraph stays."""
    entries = re.findall(r"^(\S.*)\n((?:(?: .*)?(?:\n|$))+)", paragraph, flags=re.M)
    if not re.search(r"^ ", paragraph, flags=re.M):
        return paragraph
    return "\n".join(f"- `{name}`: {' '.join(dedent(text).split())}" for name, text in entries)


def page() -> str:
    parts = [HEAD]
    for module in (PACKAGE + suffix for suffix in MODULES):
        parts.append(f"## `{module}`\n")
        for name, node in public(module):
            parts.append(f"###{'#' * ('.' in name)} `{name}`\n")
            if (arguments := signature(node)) is not None:
                parts.append(f"`{name}({arguments})`\n")
            parts.append(markdown(ast.get_docstring(node) or "") + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")

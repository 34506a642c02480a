"""A description of the public surface. `python -m tests.released.surface` prints it."""

import dataclasses
import importlib
import inspect
import json
from argparse import ArgumentParser, Namespace, _SubParsersAction
from unittest import mock

MODULES = ["", ".slepc", ".problems", ".problems.gallery", ".study", ".plots"]
ROW_HELPERS = ["LocalRows", "mats_from_rows", "my_rows"]


def parameters(function):
    """Name, kind and default; a default that is no literal counts only as present."""
    rows = []
    for p in inspect.signature(function).parameters.values():
        literal = isinstance(p.default, bool | int | float | complex | str | tuple | None)
        default = None if p.default is p.empty else repr(p.default) if literal else "..."
        rows.append(f"{p.name} {p.kind.name}" + ("" if default is None else f" {default}"))
    return rows


def describe(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return {"members": [c.__name__ for c in value.__mro__ if c.__module__ == "builtins"]}
    if inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        members = {f.name for f in fields} | set(dir(value))
        return {
            "parameters": parameters(value),
            "members": sorted(name for name in members if not name.startswith("_")),
        }
    return {"parameters": parameters(value)} if callable(value) else {}


def names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"kvarteig_rr{suffix}")
        found |= {f"{suffix}.{name}"[1:]: getattr(module, name) for name in module.__all__}
    return {name: describe(value) for name, value in found.items()}


def returned():
    """The classes that have no public name, reached through the objects that hold them."""
    import kvarteig_rr as kv

    events, coeffs = [], [[[0.0]], [[1.0]]]
    backend = kv.RayleighRitz(kv.Disc(0, 1), on_lock=events.append)
    ritz = backend.extract(coeffs)
    split, deflation = backend.classify(ritz, [0.0]), kv.kvarteig(coeffs).deflation
    result = kv.solve(coeffs, kv.Disc(0, 1))
    held = [ritz, split, events[0], deflation, deflation.decisions[0]]
    held += [result.history[0], result.work]
    return {type(value).__name__: {"members": describe(type(value))["members"]} for value in held}


def row_helpers():
    module = importlib.import_module("kvarteig_rr.bindings.petsc")
    return {name: describe(getattr(module, name)) for name in ROW_HELPERS}


def flags():
    from kvarteig_rr.cli.arguments import parse

    with mock.patch.object(ArgumentParser, "parse_args", autospec=True) as parse_args:
        parse_args.return_value = Namespace()
        parse(["solve", "file"])
    actions = parse_args.call_args.args[0]._actions
    commands = next(a for a in actions if isinstance(a, _SubParsersAction)).choices
    return {name: {"members": sorted(p._option_string_actions)} for name, p in commands.items()}


if __name__ == "__main__":
    parts = (names, returned, row_helpers, flags)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))

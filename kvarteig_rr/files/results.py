"""Saving results whole, and loading them back."""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from kvarteig_rr.core.atomic import StrPath, atomic_write

from . import arrays, kinds, tables
from .checks import BadFileError, reading

# Raise this when the layout changes; `load` must keep reading the old ones. A new field needs only
# a default in its dataclass or, if an older release would misread the result, a new stored name.
FORMAT = 1
SUFFIXES = (".npz", ".csv", ".json")


def save(path: StrPath, result: Any) -> None:
    """Write a result, completely or not at all.

    Parameters
    ----------
    path
        Its suffix chooses the format. ``.npz`` keeps everything, for `load`. ``.csv`` and
        ``.json`` export the values and their errors, without the vectors.
    result
        What ``solve``, ``scan``, ``kvarteig`` or a function of ``study`` returned. Under MPI a
        result holds one rank's rows of the vectors, so give each rank its own path.

    Returns
    -------
    None
        The file is written, in place of any earlier one of that name.

    Raises
    ------
    TypeError
        If ``result`` is not one of those results.
    ValueError
        If ``path`` has another suffix.
    OSError
        If the file cannot be written. An earlier one is then left as it was.

    Examples
    --------
    >>> import tempfile, kvarteig_rr as kv
    >>> spectrum = kv.kvarteig([[[-2.0]], [[1.0]]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/spectrum.npz", spectrum)
    ...     load(f"{folder}/spectrum.npz").values.round(12)
    array([2.+0.j])
    """
    kind = kinds.kind_of(result)
    suffix = require_suffix(path)
    with atomic_write(path) as file:
        if suffix == ".csv":
            file.write(tables.to_csv(kind.columns(result)).encode())
        elif suffix == ".json":
            file.write(tables.to_json(kinds.record(result)).encode())
        else:
            members: dict[str, Any] = {arrays.RESULT_MARK: FORMAT}
            header = json.dumps(_encode(result, "", members), allow_nan=False)
            np.savez(file, header=header, **members)


def load(path: StrPath) -> Any:
    """Read back the result that `save` wrote to an ``.npz`` file. Nothing is unpickled.

    Returns
    -------
    Solution, Spectrum, Scan, or a result of ``study``
        Of the type that was saved, with its vectors.

    Raises
    ------
    ValueError
        If the file is no saved result, is damaged, is too large for memory, or comes from a newer
        format.
    OSError
        If the file cannot be opened.
    """
    hint = "; a .csv or .json file is only an export, and cannot be loaded"
    with reading(path), arrays.open_zip(os.fspath(path), hint) as file:
        archive = arrays.Archive(file)
        if arrays.RESULT_MARK not in archive:
            raise BadFileError("is not a saved result; load_coefficients reads matrices")
        if (version := int(archive[arrays.RESULT_MARK])) > FORMAT:
            raise BadFileError(
                f"has format {version}, and this release reads up to {FORMAT}; upgrade kvarteig-rr"
            )
        archive.require_memory()
        return _decode(json.loads(archive["header"].item()), archive)


def require_suffix(path: StrPath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{os.fspath(path)}: the name must end in one of {', '.join(SUFFIXES)}")
    return suffix


def _encode(value: Any, name: str, members: dict[str, Any]) -> Any:
    """The JSON for ``value``; its arrays go to ``members``, named by their place in the result."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": str(value)}
    if isinstance(value, complex):
        return {"complex": [_encode(part, name, members) for part in (value.real, value.imag)]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        members[name] = value
        return {"array": name}
    prefix = f"{name}." if name else ""
    if isinstance(value, tuple | list):
        return [_encode(item, f"{prefix}{k}", members) for k, item in enumerate(value)]
    if type(value) not in kinds.CLASSES.values():
        raise TypeError(f"cannot save {name or 'the result'}, a {type(value).__name__}")
    fields = {k: _encode(part, prefix + k, members) for k, part in tables.fields(value).items()}
    return {"type": kinds.stored_name(value), "fields": fields}


def _decode(node: Any, archive: arrays.Archive) -> Any:
    match node:
        case list():
            return tuple(_decode(item, archive) for item in node)
        case {"float": text}:
            return float(text)
        case {"complex": parts}:
            return complex(*_decode(parts, archive))
        case {"array": name}:
            return archive[name]
        case {"type": name, "fields": fields}:
            if name not in kinds.CLASSES:
                raise BadFileError(f"holds a {name}, which this release does not know")
            known = [f.name for f in dataclasses.fields(kinds.CLASSES[name]) if f.name[0] != "_"]
            values = {key: _decode(fields[key], archive) for key in known if key in fields}
            return kinds.CLASSES[name](**values)
    return node

"""The finished points of a long run, in a .npz file that is replaced whole after each."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from kvarteig_rr.core.atomic import StrPath, atomic_write
from kvarteig_rr.core.types import Array

FORMAT, VERSION = "kvarteig-rr checkpoint", 1
SAME = 1e-12  # relative; settings may differ by rounding, as between two machines


class Checkpoint:
    """A file, or none, tied to the settings of one run."""

    def __init__(self, path: StrPath | None, settings: Mapping[str, Any]) -> None:
        if path is not None and not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {type(path).__name__}")
        self._path = path
        self._settings = {f"setting_{key}": np.asarray(value) for key, value in settings.items()}

    def load(
        self, optional: Collection[str] = (), /, **shapes: tuple[int | str, ...]
    ) -> dict[str, Array] | None:
        """The arrays of an earlier run with the same settings; None if there was none.

        A name in a shape stands for any length, the same wherever the name occurs. The
        ``optional`` arrays are left out if the file lacks them.
        """
        if (saved := self.load_all()) is None:
            return None
        shapes = {name: s for name, s in shapes.items() if name in saved or name not in optional}
        if missing := set(shapes) - set(saved):
            raise self.refusal(f"is damaged: it lacks {', '.join(sorted(missing))}")
        lengths: dict[str, int] = {}
        for name, shape in shapes.items():
            if not _fits(saved[name], shape, lengths):
                raise self.refusal(f"is damaged: its {name} has the wrong shape or type")
        return {name: saved[name] for name in shapes}

    def load_all(self) -> dict[str, Array] | None:
        """As `load`, for all the file's arrays in any shape."""
        if self._path is None or not os.path.exists(self._path) or not os.path.getsize(self._path):
            return None
        saved = _read(self._path)
        if str(saved.get("format")) != FORMAT:
            raise self.refusal("is not a checkpoint, or is damaged")
        if not np.array_equal(saved.get("version", 0), VERSION):
            raise self.refusal(f"has checkpoint format {saved.get('version')}, not {VERSION}")
        for key, value in self._settings.items():
            if key not in saved or not _same(saved[key], value):
                name = key.removeprefix("setting_")
                was = f" ({saved[key]}, not {value})" if key in saved and value.ndim == 0 else ""
                raise self.refusal(f"belongs to a run that differs in its {name}{was}")
        return saved

    def save(self, **arrays: Any) -> None:
        if self._path is not None:
            entries: dict[str, Any] = {"format": FORMAT, "version": VERSION, **self._settings}
            with atomic_write(self._path) as file:
                np.savez(file, **entries, **arrays)

    def refusal(self, cause: str) -> ValueError:
        return ValueError(f"{self._path} {cause}; delete it or name another checkpoint file")


def _read(path: StrPath) -> dict[str, Array]:
    """The file's arrays, or none if it is damaged."""
    with open(path, "rb") as file:
        try:
            archive = np.lib.npyio.NpzFile(file, allow_pickle=False)
            # NumPy stops where a member's header says, and so may never reach its checksum.
            if archive.zip is None or archive.zip.testzip() is not None:
                return {}
            return {name: np.asarray(archive[name]) for name in archive}
        except Exception:  # on damaged bytes, the libraries raise nearly every type there is
            return {}


def _fits(array: Array, shape: tuple[int | str, ...], lengths: dict[str, int]) -> bool:
    if array.dtype.kind not in "biufc" or array.ndim != len(shape):
        return False
    return all(
        length == (lengths.setdefault(axis, length) if isinstance(axis, str) else axis)
        for length, axis in zip(array.shape, shape, strict=True)
    )


def _same(a: Array, b: Array) -> bool:
    if a.shape != b.shape or not (a.dtype.kind in "fc" and b.dtype.kind in "fc"):
        return np.array_equal(a, b)
    return bool(np.abs(a - b).max(initial=0) <= SAME * np.abs(b).max(initial=0))

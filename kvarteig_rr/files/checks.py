"""What every reader checks before a library sees the file."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager

from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.machine import free_memory

# A solve holds at least this many bytes for each row: a basis of 16 complex vectors. So a short
# file that declares billions of empty rows is refused before they are allocated.
BYTES_PER_ROW = 256
# An entry is held as read (two indices and a complex value) and once more after conversion.
BYTES_PER_ENTRY = 48
COMPLEX_BYTES = 16


class BadFileError(ValueError):
    """A cause worded for the user; `reading` puts the file's name in front."""


@contextmanager
def reading(path: StrPath) -> Iterator[None]:
    """Turn whatever goes wrong in the block into a ValueError that names the file.

    A file that cannot be opened keeps its OSError.
    """
    name = os.fspath(path)
    status = os.stat(name)
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise ValueError(f"{name}: is {kind}, not a file")
    if not status.st_size:
        raise ValueError(f"{name}: the file is empty")
    open(name, "rb").close()
    try:
        yield
    except BadFileError as error:
        raise ValueError(f"{name}: {error}") from None
    except MemoryError:
        raise ValueError(f"{name}: too large for memory") from None
    except Warning:
        raise
    except Exception as error:  # on damaged bytes, the libraries raise nearly every type there is
        cause = str(error) or type(error).__name__
        raise ValueError(f"{name}: the file is truncated or damaged ({cause})") from error


def require_bytes(needed: int, present: int, what: str) -> None:
    if needed > present:
        raise BadFileError(
            f"the file is truncated: {what} needs {needed:,} bytes, but {present:,} are left"
        )


def require_memory(size: int, what: str) -> None:
    available = free_memory()
    if size > available:
        raise BadFileError(
            f"too large for memory: {what} needs {size / 1e9:,.1f} GB, "
            f"and {available / 1e9:,.1f} GB are available"
        )


def require_sparse_memory(rows: int, columns: int, entries: int) -> None:
    size = BYTES_PER_ROW * max(rows, columns) + BYTES_PER_ENTRY * entries
    require_memory(size, f"a {rows} x {columns} matrix with {entries} entries")

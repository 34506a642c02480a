"""One line of progress on standard error."""

import shutil
import sys
import time
from types import TracebackType

INTERVAL = 0.1  # seconds between updates of a terminal; a log gets a line per ten of them


class Progress:
    """Shown if ``show`` is true, or if it is None and standard error is a terminal.

    Work that ends within ``delay`` seconds shows nothing.
    """

    def __init__(self, show: bool | None, *, delay: float = 0.0) -> None:
        self._from = time.monotonic() + delay
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._show = self._terminal if show is None else show
        self._first: tuple[float, int] | None = None
        self._shown, self._line = -float("inf"), ""

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._show and self._line and time.monotonic() >= self._from:
            self._write(end="\n")

    def note(self, text: str) -> None:
        self._line, now = text, time.monotonic()
        due = max(self._from, self._shown + INTERVAL * (1 if self._terminal else 10))
        if self._show and now >= due:
            self._write(end="" if self._terminal else "\n")

    def count(self, done: int, total: int, text: str) -> None:
        """Also estimate the time left, from the points that this run has finished."""
        since, before = self._first = self._first or (time.monotonic(), done)
        if before < done < total:
            text += f", {(time.monotonic() - since) * (total - done) / (done - before):.0f} s left"
        self.note(f"{done}/{total} {text}")

    def _write(self, end: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        line = f"\r{self._line[:width]:{width}}" if self._terminal else self._line
        print(line, end=end, file=sys.stderr, flush=True)
        self._shown, self._line = time.monotonic(), "" if end else self._line

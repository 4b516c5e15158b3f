"""Progress, notes and warnings on stderr: one changing line in a terminal, a few whole lines in a log."""

import sys
import time

from kubompi.cli.streams import tell
from kubompi.monitor import Monitor

_TERMINAL_SECONDS = 0.1
_LOG_SECONDS = 2.0


class Console(Monitor):
    """The monitor of the one rank that speaks."""

    def __init__(self) -> None:
        super().__init__()
        self._is_terminal = sys.stderr.isatty()
        self._began = time.monotonic()
        self._next_progress = 0.0
        self._has_open_line = False

    def show(self, line: str) -> None:
        self.clear()
        tell(line)

    def progress(self, label: str, done: int, total: int | None = None) -> None:
        elapsed = time.monotonic() - self._began
        if elapsed < self._next_progress:
            return
        state = f"step {done}" if total is None else f"{done} of {total}"
        line = f"[{elapsed:6.1f} s] {label}: {state}"
        if self._is_terminal:
            tell(f"\r{line[:79]}\x1b[K", end="")
            self._next_progress, self._has_open_line = elapsed + _TERMINAL_SECONDS, True
        else:
            # Lines thin out as a run goes on, so that a day's log stays short.
            tell(line)
            self._next_progress = elapsed + min(max(_LOG_SECONDS, elapsed / 10), 600)

    def clear(self) -> None:
        if self._has_open_line:
            tell("\r\x1b[K", end="")
            self._has_open_line = False

"""When a run should stop: on SIGUSR1 or SIGTERM, or once its time is up."""

import contextlib
import signal
import time
from pathlib import Path
from types import FrameType


class StopRequest:
    """Listens from the moment that it is made.

    Attributes:
        flag: a file through which a signal to one rank reaches those that lead the work.
    """

    def __init__(self, max_time: float | None) -> None:
        self.flag: Path | None = None
        self._deadline = float("inf") if max_time is None else time.monotonic() + max_time
        self._is_signalled = False
        for number in (signal.SIGUSR1, signal.SIGTERM):
            signal.signal(number, self._on_signal)

    def __call__(self, has_saved: bool) -> bool:
        """The time limit waits for one saved unit, so that repeating the command always ends."""
        is_late = has_saved and time.monotonic() > self._deadline
        return is_late or self._is_signalled or (self.flag is not None and self.flag.exists())

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self._is_signalled = True
        if self.flag is not None:
            with contextlib.suppress(OSError):
                self.flag.touch()

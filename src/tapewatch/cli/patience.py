"""What a command does while it reads: it shows progress, and makes no pause of its own."""

import gc
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PROGRESS_AFTER = 1.0
_PROGRESS_EVERY = 0.2


class Patience:
    def __init__(self, progress: Callable[[], str] | None) -> None:
        self.interrupted = False
        self._progress = progress if sys.stderr.isatty() else None
        self._due = time.monotonic() + _PROGRESS_AFTER
        self._shown = False

    @contextmanager
    def steady(self, endless: bool) -> Iterator[None]:
        """No garbage collection; and on an endless source, a signal asks for the result so far."""

        def interrupt(*_: object) -> None:
            self.interrupted = True

        numbers = (signal.SIGINT, signal.SIGTERM) if endless else ()
        handlers = {number: signal.signal(number, interrupt) for number in numbers}
        gc.disable()
        try:
            yield
        finally:
            gc.enable()
            for number, handler in handlers.items():
                signal.signal(number, handler)
            if self._shown:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show_progress(self) -> None:
        if self._progress and time.monotonic() > self._due:
            self._due, self._shown = time.monotonic() + _PROGRESS_EVERY, True
            print(f"\r{self._progress()}\x1b[K", end="", file=sys.stderr, flush=True)

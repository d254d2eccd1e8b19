"""A tape that only an index wants lies on disk, so that a longer file takes no more memory."""

import os
import tempfile
from contextlib import suppress
from typing import IO, Any, NamedTuple

from tapewatch.engine.index.shelf import index_folder
from tapewatch.market.tape import Tape


class _Place(NamedTuple):
    at: int
    size: int


class Spill:
    """Each page has its own place in a file with no name. On a full disk it stays in memory."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._from_point = tape.fetch
        self._file: IO[bytes] | None = None
        with suppress(OSError):
            (folder := index_folder().parent).mkdir(mode=0o700, parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            tape.fetch = self._read

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    @property
    def descriptors(self) -> list[int]:
        return [self._file.fileno()] if self._file else []

    def keep(self) -> None:
        """Not while a fork reads the tape, since pages are written over."""
        if not self._file:
            return
        for number, page in self._tape.unstored():
            with suppress(OSError):
                if os.pwrite(self._file.fileno(), page, at := number * len(page)) == len(page):
                    self._tape.stored[number] = _Place(at, len(page))
        self._tape.let_go()

    def _read(self, place: Any) -> bytes | None:
        if not isinstance(place, _Place):
            return self._from_point(place) if self._from_point else None
        with suppress(OSError):
            return os.pread(self.descriptors[0], place.size, place.at)
        return None

"""Records on disk within a cap: the oldest file goes when the cap is reached.

The files have no names, so nobody else can open them and they go however the process ends.
"""

import os
import tempfile
from collections import deque
from pathlib import Path
from typing import IO, NamedTuple

_FILES = 16


class Place(NamedTuple):
    file: IO[bytes]
    offset: int
    size: int

    @property
    def gone(self) -> bool:
        return self.file.closed

    def read(self) -> bytes:
        return os.pread(self.file.fileno(), self.size, self.offset)


class Store:
    def __init__(self, folder: Path | None, cap: int) -> None:
        self._folder = folder
        self._cap = cap
        self._file_cap = cap // _FILES
        self._files: deque[IO[bytes]] = deque()
        self._sizes: deque[int] = deque()

    @property
    def size(self) -> int:
        return sum(self._sizes)

    def write(self, *records: bytes) -> list[Place]:
        """Store records in one file. On a full disk the oldest make room, then it raises."""
        while True:
            try:
                return self._append(records)
            except OSError:
                if len(self._files) <= 1:
                    raise
                self._drop_oldest()

    def close(self) -> None:
        while self._files:
            self._drop_oldest()

    def _append(self, records: tuple[bytes, ...]) -> list[Place]:
        data = b"".join(records)
        while self._files and self.size + len(data) > self._cap:
            self._drop_oldest()
        if not self._files or 0 < self._sizes[-1] > self._file_cap - len(data):
            self._files.append(tempfile.TemporaryFile(dir=self._folder, buffering=0))  # noqa: SIM115
            self._sizes.append(0)
        file, offset = self._files[-1], self._sizes[-1]
        written = 0
        while written < len(data):
            written += os.pwrite(file.fileno(), data[written:], offset + written)
        self._sizes[-1] += len(data)
        places = []
        for record in records:
            places.append(Place(file, offset, len(record)))
            offset += len(record)
        return places

    def _drop_oldest(self) -> None:
        self._files.popleft().close()
        self._sizes.popleft()

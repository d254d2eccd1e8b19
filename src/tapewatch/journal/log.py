"""The engine's input in compressed stretches, and the checkpoints that a replay can start from.

Both are pickled. That is safe only because the store is private to this process and its forks.
"""

import pickle
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from tapewatch.core.inputs import Input, Packets, Received
from tapewatch.core.overheard import Overheard
from tapewatch.core.records import Records
from tapewatch.core.zstd import quickly, zstd
from tapewatch.journal.store import Place, Store

_STRETCH_SIZE = 128 * 1024
_ITEM_SIZE = 64


class Stretch(NamedTuple):
    number: int
    rows: int
    """How many the transcript had after it."""
    time: int
    """The engine's clock after it."""
    inputs: Place | list[Input]


class Checkpoint(NamedTuple):
    stretch: int
    """The number of the stretch that follows it."""
    rows: int
    time: int
    parts: list[Place]


class InputLog:
    def __init__(self, store: Store) -> None:
        self.checkpoints: list[Checkpoint] = []
        self.number = 0
        """That of the stretch being filled."""
        self._store = store
        self._stretches: deque[Stretch] = deque()
        self._open: list[Input] = []
        self._open_size = 0
        self._rows = self._time = 0

    def add(self, inputs: list[Input], rows: int, time: int) -> None:
        self._open += inputs
        self._open_size += sum(map(_size, inputs))
        self._rows, self._time = rows, time
        if self._open_size >= _STRETCH_SIZE:
            self.seal()

    def seal(self) -> None:
        if not self._open:
            return
        packed = quickly(pickle.dumps(self._open, pickle.HIGHEST_PROTOCOL))
        if place := self._store.write(packed):
            self._stretches.append(Stretch(self.number, self._rows, self._time, place))
        else:
            self._stretches.clear()  # no replay may cross the hole
        self.number += 1
        self._open, self._open_size = [], 0

    def forget_overwritten(self) -> None:
        holds, stretches, checkpoints = self._store.holds, self._stretches, self.checkpoints
        while stretches and isinstance(place := stretches[0].inputs, Place) and not holds(place):
            stretches.popleft()
        first = stretches[0].number if stretches else self.number
        while checkpoints and (
            checkpoints[0].stretch < first or not holds(checkpoints[0].parts[0])
        ):
            del checkpoints[0]

    def stretches_from(self, number: int) -> Iterator[Stretch]:
        first = self._stretches[0].number if self._stretches else self.number
        yield from islice(self._stretches, number - first, None)
        yield Stretch(self.number, self._rows, self._time, self._open)

    def read(self, stretch: Stretch) -> list[Input]:
        """Raises `Gone` if it has been written over."""
        if isinstance(stretch.inputs, list):
            return stretch.inputs
        inputs: list[Input] = pickle.loads(zstd.decompress(self._store.read(stretch.inputs)))
        return inputs


def _size(item: Input) -> int:
    if isinstance(item, Packets):
        return sum(map(len, item.payloads)) + _ITEM_SIZE
    if isinstance(item, Overheard):
        return sum(len(piece.data) + _ITEM_SIZE for piece in item.pieces)
    if isinstance(item, Records):
        return sum(map(len, item.values)) + _ITEM_SIZE
    return len(item.data) + _ITEM_SIZE if isinstance(item, Received) else _ITEM_SIZE

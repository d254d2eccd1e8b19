"""The transcript in compressed blocks, each listing the symbols that it names."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from msgspec import msgpack

from tapewatch.core.zstd import zstd
from tapewatch.health.transcript import Entry, Note
from tapewatch.journal.store import Place, Store

DEFAULT_CAP = 2**30
BLOCK_SIZE = 64 * 1024
_ENTRY_SIZE = 32

_encode = msgpack.Encoder(enc_hook=bytes).encode  # the hook takes packets that were cut
_decode = msgpack.Decoder(list[Entry]).decode


class Block(NamedTuple):
    first: int
    end: int
    """One past its last row."""
    time: int
    marked: bool
    """It has a row that is no message, such as a gap."""
    symbols: Place | None = None
    entries: Place | None = None
    """None while the block is still being filled."""


class Journal:
    def __init__(self, folder: Path | None, cap: int = DEFAULT_CAP) -> None:
        self.cap = cap
        self.problem: str | None = None
        self._store = Store(folder, cap)
        self._blocks: list[Block] = []
        self._open: list[Entry] = []
        self._open_symbols: set[str] = set()
        self._open_size = 0
        self._open_marked = False
        self._load = lru_cache(maxsize=8)(_load)

    @property
    def size(self) -> int:
        return self._store.size

    def add(self, entries: list[Entry], symbols: Iterable[str]) -> None:
        self._open += entries
        self._open_marked = self._open_marked or Note in map(type, entries)
        self._open_symbols.update(symbols)
        self._open_size += sum([len(entry.packet) for entry in entries])
        self._open_size += _ENTRY_SIZE * len(entries)
        if self._open_size >= BLOCK_SIZE:
            self._seal()

    def oldest(self) -> Block | None:
        return self._blocks[0] if self._blocks else self._filling()

    def newest(self) -> Block | None:
        return self._filling() or (self._blocks[-1] if self._blocks else None)

    def block_of(self, row: int) -> Block | None:
        if self._open and row >= self._open[0].row:
            block = self._filling()
        else:
            index = bisect_right(self._blocks, row, key=lambda block: block.first)
            block = self._blocks[index - 1] if index else None
        return block if block and row < block.end else None

    def read(self, block: Block) -> list[Entry]:
        return self._load(block.entries) if block.entries else self._open

    def names(self, block: Block, symbol: str) -> bool:
        if block.symbols:
            return _listed([symbol]) in block.symbols.read()
        return symbol in self._open_symbols

    def close(self) -> None:
        self._store.close()

    def _filling(self) -> Block | None:
        if not self._open:
            return None
        first, last = self._open[0], self._open[-1]
        return Block(first.row, last.row + last.count, first.time, self._open_marked)

    def _seal(self) -> None:
        block = self._filling()
        assert block is not None
        packed = zstd.compress(_encode(self._open), 1)
        try:
            symbols, entries = self._store.write(_listed(self._open_symbols), packed)
        except OSError as error:
            self.problem = f"The journal cannot be written ({error.strerror}), so old messages go."
            self._store.close()
        else:
            self.problem = None
            self._blocks.append(block._replace(symbols=symbols, entries=entries))
        self._open, self._open_symbols, self._open_size = [], set(), 0
        self._open_marked = False
        if self._blocks and (oldest := self._blocks[0].entries) and oldest.gone:
            self._blocks = [b for b in self._blocks if b.entries and not b.entries.gone]


def _listed(symbols: Iterable[str]) -> bytes:
    return ("\n" + "\n".join(symbols) + "\n").encode(errors="replace")


def _load(place: Place) -> list[Entry]:
    return _decode(zstd.decompress(place.read()))

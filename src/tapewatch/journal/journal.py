"""The transcript in compressed blocks, each listing the symbols that it names."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple, Protocol

from msgspec import msgpack

from tapewatch.core.zstd import quickly, zstd
from tapewatch.health.entries import Entry, Note
from tapewatch.journal.store import NOWHERE, Gone, Place, Store

DEFAULT_CAP = 2**30
BLOCK_SIZE = 64 * 1024
_ENTRY_SIZE = 32

_encode = msgpack.Encoder(enc_hook=bytes).encode  # the hook takes packets that were cut
_decode = msgpack.Decoder(list[Entry]).decode
_first = attrgetter("first")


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


class News(NamedTuple):
    """What brings a forked reader's copy of the journal up to date."""

    oldest: int
    blocks: list[Block]
    open: bytes
    open_symbols: set[str]


class Archive(Protocol):
    """Makes the rows from `first` up to `end` again. Each method may raise `Gone`."""

    def entries(self, first: int, end: int) -> list[Entry]: ...

    def symbols(self, first: int, end: int) -> set[str]: ...


def block_elsewhere(first: int, end: int, time: int) -> Block:
    """One that only an archive has."""
    return Block(first, end, time, True, NOWHERE, NOWHERE)


class Journal:
    def __init__(self, store: Store, archive: Archive | None = None) -> None:
        """With an `archive`, a block is still listed after it has been written over."""
        self.archive = archive
        self.store = store
        self.blocks: list[Block] = []
        self._open: list[Entry] = []
        self._open_symbols: set[str] = set()
        self._open_size = 0
        self._open_marked = False
        self._load = lru_cache(maxsize=8)(self._load_block)

    @property
    def sealed(self) -> int:
        """One past the last row on disk."""
        return self.blocks[-1].end if self.blocks else 0

    def add(self, entries: list[Entry], symbols: Iterable[str]) -> None:
        self._open += entries
        self._open_marked = self._open_marked or Note in map(type, entries)
        self._open_symbols.update(symbols)
        self._open_size += sum([len(entry.packet) for entry in entries])
        self._open_size += _ENTRY_SIZE * len(entries)
        if self._open_size >= BLOCK_SIZE:
            self._seal()

    def forget_overwritten(self) -> None:
        count = 0
        for block in () if self.archive else self.blocks:
            if block.symbols and self.store.holds(block.symbols):
                break
            count += 1
        del self.blocks[:count]

    def oldest(self) -> Block | None:
        return self.blocks[0] if self.blocks else self._filling()

    def newest(self) -> Block | None:
        return self._filling() or (self.blocks[-1] if self.blocks else None)

    def block_of(self, row: int) -> Block | None:
        block = self.block_from(row, forward=False)
        return block if block and row < block.end else None

    def block_from(self, row: int, forward: bool) -> Block | None:
        """The block that has the row, or else the nearest in that direction."""
        if self._open and row >= self._open[0].row:
            block = self._filling()
            return None if block and forward and row >= block.end else block
        index = bisect_right(self.blocks, row, key=_first)
        if index and (row < self.blocks[index - 1].end or not forward):
            return self.blocks[index - 1]
        if not forward:
            return None
        return self.blocks[index] if index < len(self.blocks) else self._filling()

    def read(self, block: Block) -> list[Entry]:
        """Empty if it has just been written over."""
        return self._load(block) if block.entries else self._open

    def entry_of(self, row: int) -> Entry | None:
        entries = self.read(block) if (block := self.block_of(row)) else []
        index = bisect_right(entries, row, key=attrgetter("row"))
        return entries[index - 1] if index else None

    def named(self, block: Block, symbols: Iterable[str]) -> list[str]:
        """Those of the symbols that the block names."""
        listed = self._list_of(block)
        return [symbol for symbol in symbols if _listed([symbol]) in listed]

    def symbols(self, block: Block) -> list[str]:
        return self._list_of(block).decode().split("\n")[1:-1]

    def news(self, since: int) -> News:
        """`since` is what `sealed` was at the last news."""
        fresh = self.blocks[bisect_left(self.blocks, since, key=_first) :]
        oldest = self.blocks[0].first if self.blocks else since
        return News(oldest, fresh, _encode(self._open), self._open_symbols)

    def catch_up(self, news: News) -> None:
        del self.blocks[: bisect_left(self.blocks, news.oldest, key=_first)]
        self.blocks += news.blocks
        self._open, self._open_symbols = _decode(news.open), news.open_symbols
        self._open_marked = Note in map(type, self._open)

    def _list_of(self, block: Block) -> bytes:
        try:
            return self.store.read(block.symbols) if block.symbols else _listed(self._open_symbols)
        except Gone:
            with suppress(Gone):
                return _listed(self.archive.symbols(*block[:2])) if self.archive else b""
            return b""

    def _load_block(self, block: Block) -> list[Entry]:
        with suppress(Gone):
            return _decode(zstd.decompress(self.store.read(block.entries or NOWHERE)))
        with suppress(Gone):
            return self.archive.entries(block.first, block.end) if self.archive else []
        return []

    def _filling(self) -> Block | None:
        if not self._open:
            return None
        first, last = self._open[0], self._open[-1]
        return Block(first.row, last.row + last.count, first.time, self._open_marked)

    def _seal(self) -> None:
        block = self._filling()
        assert block is not None
        symbols = self.store.write(_listed(self._open_symbols))
        entries = self.store.write(quickly(_encode(self._open)))
        if symbols and entries:
            self.blocks.append(block._replace(symbols=symbols, entries=entries))
        elif self.archive:
            self.blocks.append(block_elsewhere(*block[:3]))
        else:
            self.blocks.clear()  # a hole must not pass for a quiet spell
        self._open, self._open_symbols, self._open_size = [], set(), 0
        self._open_marked = False


def _listed(symbols: Iterable[str]) -> bytes:
    return ("\n" + "\n".join(symbols) + "\n").encode(errors="replace")

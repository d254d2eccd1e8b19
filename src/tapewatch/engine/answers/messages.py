"""The Messages view: rows around the cursor, read from the journal."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import attrgetter

from tapewatch.core.symbols import is_pattern, matcher, spellings
from tapewatch.engine.answers.paging import Sliced, filter_sliced
from tapewatch.engine.engine import Engine
from tapewatch.engine.message_rows import MessageRows
from tapewatch.health.transcript import Entry, Note
from tapewatch.journal.journal import Block, Journal
from tapewatch.views.messages import NO_MESSAGE, MessageRow
from tapewatch.views.requests import MessagesReply, MessagesRequest

_SEARCH_SECONDS = 0.006
"""A search answers with what it has after this long, and goes on at the next request."""
_FEW_SYMBOLS = 32
_CACHED = 2048

_row = attrgetter("row")


class Messages:
    def __init__(self, engine: Engine, journal: Journal) -> None:
        self._engine = engine
        self._journal = journal
        self._reader = MessageRows(engine)
        self._zone = "UTC"
        self._symbols: set[str] | None = None
        self._decoded: dict[int, list[MessageRow]] = {}
        self._matches: dict[int, list[Entry]] = {}
        self._deadline = 0.0
        self._searching = False

    def answer(self, request: MessagesRequest, zone: str) -> Sliced[MessagesReply]:
        symbols = (yield from self._resolve(request.symbols)) if request.symbols else None
        if (symbols, zone) != (self._symbols, self._zone):
            self._symbols, self._zone, self._decoded, self._matches = symbols, zone, {}, {}
        oldest, newest = self._journal.oldest(), self._journal.newest()
        if oldest is None or newest is None:
            return MessagesReply([], 0, None, 0, False, None, False, False)
        anchor = newest.end if request.anchor is None else max(request.anchor, oldest.first)
        self._searching = False
        after = yield from self._collect(anchor, True, request.below + 1)
        before = yield from self._collect(min(anchor, newest.end) - 1, False, request.above)
        rows = before[::-1] + after
        cursor = max(min(len(before), len(rows) - 1), 0)
        inspection = None
        if rows and (block := self._journal.block_of(row := rows[cursor].row)):
            entries = self._journal.read(block)
            entry = entries[bisect_right(entries, row, key=_row) - 1]
            inspection = self._reader.inspect(entry, row, zone)
        newer: int | None = max(len(after) - 1, 0)
        if symbols is None and rows:
            newer = newest.end - 1 - rows[cursor].row
        elif len(after) > request.below:
            newer = None
        return MessagesReply(
            rows=rows,
            cursor=cursor,
            inspection=inspection,
            newer=newer,
            searching=self._searching,
            reaches_back=oldest.time or None,
            trimmed=oldest.first > 0,
            anchor_gone=request.anchor is not None and 0 <= request.anchor < oldest.first,
        )

    def _resolve(self, typed: list[str]) -> Sliced[set[str]]:
        symbols = {form for text in typed if not is_pattern(text) for form in spellings(text)}
        fits = matcher(typed)
        named = (book for book in self._engine.market.books() if book.traits.sends_names)
        if any(map(is_pattern, typed)) or any(named):
            instruments = self._engine.market.instruments()
            found = yield from filter_sliced(lambda it: it.fits(fits), instruments)
            symbols.update(it.symbol for it in found)
        return symbols

    def _collect(self, row: int, forward: bool, count: int) -> Sliced[list[MessageRow]]:
        """Up to `count` rows from `row` on, in the direction given."""
        self._deadline = time.monotonic() + _SEARCH_SECONDS
        found: list[MessageRow] = []
        while len(found) < count and (block := self._journal.block_of(row)):
            known = block.first in self._matches
            for message in self._walk(self._candidates(block), row, forward):
                if self._is_wanted(message):
                    found.append(message)
                    if len(found) == count:
                        return found
            row = block.end if forward else block.first - 1
            if not known:
                if self._symbols is not None and time.monotonic() > self._deadline:
                    self._searching = self._searching or bool(self._journal.block_of(row))
                    break
                yield
        return found

    def _is_wanted(self, row: MessageRow) -> bool:
        """Gaps and resets stay in a symbol's list: they are what puts its values in doubt."""
        return self._symbols is None or row.symbol in self._symbols or row.type in NO_MESSAGE

    def _walk(self, entries: list[Entry], row: int, forward: bool) -> Iterator[MessageRow]:
        if forward:
            start = bisect_left(entries, row, key=lambda entry: entry.row + entry.count - 1)
            for entry in entries[start:]:
                yield from (message for message in self._rows(entry) if message.row >= row)
        else:
            for entry in reversed(entries[: bisect_right(entries, row, key=_row)]):
                yield from (message for message in self._rows(entry)[::-1] if message.row <= row)

    def _candidates(self, block: Block) -> list[Entry]:
        """The block's entries that may name a wanted symbol, found without decoding any."""
        symbols = self._symbols
        if symbols is None or len(symbols) > _FEW_SYMBOLS:
            return self._journal.read(block)
        if block.first in self._matches:
            return self._matches[block.first]
        listed = [symbol for symbol in symbols if self._journal.names(block, symbol)]
        needles = [symbol.encode("latin-1", "replace") for symbol in listed]
        entries = self._journal.read(block) if needles or block.marked else []
        found = {e.row: e for needle in needles for e in entries if needle in e.packet}
        if block.marked:
            found |= {e.row: e for e in entries if isinstance(e, Note) and e.kind in NO_MESSAGE}
        matches = [found[row] for row in sorted(found)]
        if block.entries:
            if matches and sum(map(len, self._matches.values())) > 8 * _CACHED:
                self._matches = {first: m for first, m in self._matches.items() if not m}
            self._matches[block.first] = matches
        return matches

    def _rows(self, entry: Entry) -> list[MessageRow]:
        if entry.row not in self._decoded:
            if len(self._decoded) > _CACHED:
                self._decoded.clear()
            self._decoded[entry.row] = self._reader.rows(entry, self._zone)
        return self._decoded[entry.row]

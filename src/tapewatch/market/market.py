"""Every stream's book, and what they share: the tape, the halts, and room for symbols."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import NEVER, SECOND
from tapewatch.health.shared import Shared
from tapewatch.health.stream import Stream
from tapewatch.market.book import Book, Halt
from tapewatch.market.instrument import Instrument
from tapewatch.market.tape import Tape, Trade
from tapewatch.market.traits import Traits

_HALTS_KEPT: Final = 10_000
_COUNT_EVERY: Final = 50_000
_TIDY_EVERY: Final = 60 * SECOND
_BOOKS_KEPT_FOR: Final = 600 * SECOND

TradeListener = Callable[[Instrument, Trade, bool], None]
"""Told of each trade, and of each break, which the last argument marks."""


@mypyc_attr(serializable=True)
class Market:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.halts: deque[Halt] = deque(maxlen=_HALTS_KEPT)
        self.named: set[str] | None = None
        """Symbols that messages have named since the journal, if there is one, last asked."""
        self.on_trade: TradeListener | None = None
        self.by_stream: dict[Stream, Book] = {}
        self.halts_forgotten = 0
        self._room = 0
        """Symbols that may be added before we count them again."""
        self._tidied = 0

    def open_book(self, stream: Stream, traits: Traits) -> Book:
        book = self.by_stream[stream] = Book(self, stream, traits)
        if len(self.by_stream) == 1:
            stream.shared.each_second.append(partial(self._tidy_if_due, stream.shared))
        return book

    def add_halt(self, halt: Halt) -> None:
        self.halts_forgotten += len(self.halts) == _HALTS_KEPT
        self.halts.append(halt)

    def take_room(self, now: int, most: int) -> bool:
        """For one more symbol. False if there is none."""
        if not self._room:
            books = self.by_stream.values()
            held = sum(len(book.instruments) for book in books)
            self._tidy(now if now and held < most else NEVER)
            current = sum(len(book.instruments) for book in books if not book.stream.retired)
            self._room = min(max(most - current, 0), _COUNT_EVERY)
            if not self._room:
                return False
        self._room -= 1
        return True

    def _tidy_if_due(self, shared: Shared) -> None:
        if abs(shared.now - self._tidied) >= _TIDY_EVERY:
            self._tidied = shared.now
            self._tidy(shared.now)

    def _tidy(self, now: int) -> None:
        """Free the books that are long over. A current one still needs that of its last session."""
        books = self.by_stream.values()
        needed = {book.before for book in books if not book.stream.retired}
        for book in books:
            over = book.stream.retired and now - book.stream.heard > _BOOKS_KEPT_FOR
            if over and book.in_use and book not in needed:
                book.forget()

    def books(self) -> list[Book]:
        """Those of current streams."""
        books = [book for book in self.by_stream.values() if not book.stream.retired]
        for book in books:
            book.carry_over()
        return books

    def instruments(self) -> list[Instrument]:
        instruments: list[Instrument] = []
        for book in self.books():
            instruments += book.instruments.values()
        return instruments

"""The instruments that one stream carries, and the changes that touch more than one of them."""

from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

from msgspec import Struct

from tapewatch.health.stream import Stream
from tapewatch.market.instrument import CARRIED, NO_TRADE, UNSET, Instrument, Status
from tapewatch.market.tape import BROKEN, SETS_RANGE, Tape, Trade

_HALTS_KEPT = 10_000
_PHASES_KEPT = 100


@dataclass(frozen=True)
class Traits:
    """What a feed carries, and the words for its codes."""

    decimals: int
    has_trades: bool = True
    conditions: Mapping[int, str] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)

    def explain(self, reason: str | None) -> str:
        return self.reasons.get(reason, reason) if reason else ""


class Halt(Struct):
    """A span in which a symbol was not trading."""

    venue: str
    feed: str
    symbol: str
    test: bool
    status: Status
    reason: str | None
    why: str
    since: int
    since_exact: bool
    until: int | None = None
    then: Status | None = None


class Phase(Struct, order=True):
    seq: int
    sent: int
    text: str


TradeListener = Callable[[Instrument, Trade, bool], None]
"""Told of each trade, and of each break, which the last argument marks."""


class Market:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.halts: deque[Halt] = deque(maxlen=_HALTS_KEPT)
        self.named: set[str] | None = None
        """Symbols that messages have named since the journal, if there is one, last asked."""
        self.on_trade: TradeListener | None = None
        self._books: dict[Stream, Book] = {}

    def open_book(self, stream: Stream, traits: Traits) -> "Book":
        book = self._books[stream] = Book(self, stream, traits)
        if before := stream.follows:
            for key, instrument in self._books[before].instruments.items():
                book.instruments[key] = instrument.carry_to(book)
            book.carried = True
            if before.follows:
                self._books[before.follows].instruments.clear()
        return book

    def books(self) -> list["Book"]:
        """Those of current streams."""
        books = [book for book in self._books.values() if not book.stream.retired]
        for book in books:
            if book.carried and not book.stream.follows:
                book.drop_carried()
        return books

    def instruments(self) -> list[Instrument]:
        instruments: list[Instrument] = []
        for book in self.books():
            instruments += book.instruments.values()
        return instruments


class Book:
    def __init__(self, market: Market, stream: Stream, traits: Traits) -> None:
        self.market = market
        self.stream = stream
        self.traits = traits
        self.instruments: dict[Hashable, Instrument] = {}
        """By whatever key is quickest for the feed."""
        self.phases: list[Phase] = []
        self.carried = False
        self.last_unknown: dict[Instrument, int] = {}
        """Instruments whose last trade, at this sequence, broke with none left to go back to."""
        self._tape = market.tape
        self.halted: dict[Instrument, Halt] = {}

    def add(self, key: Hashable, symbol: str) -> Instrument:
        instrument = self.instruments[key] = Instrument(self, symbol)
        return instrument

    def drop_carried(self) -> None:
        """The reset was none, so what we carried over belongs to another stream."""
        self.carried = False
        for key, instrument in list(self.instruments.items()):
            if not instrument.messages:
                del self.instruments[key]
                continue
            if instrument.bid_seq == CARRIED:
                instrument.bid_size = instrument.ask_size = 0
                instrument.bid_seq = instrument.ask_seq = UNSET
            if instrument.status_seq == CARRIED:
                instrument.status, instrument.status_seq = None, UNSET

    def add_phase(self, seq: int, sent: int, text: str) -> None:
        self.phases = sorted([*self.phases, Phase(seq, sent, text)])[-_PHASES_KEPT:]

    def set_status(
        self,
        instrument: Instrument,
        status: Status | None,
        code: str | None,
        reason: str | None,
        row: int,
        sent: int,
        received: int,
    ) -> None:
        """The feed sets `status_seq` after this, since several messages may make up a status."""
        if status != instrument.status:
            known = instrument.status is not None and instrument.status_seq != CARRIED
            instrument.since, instrument.since_exact = sent, known
            instrument.status, instrument.since_received = status, received
            if self.halted and (over := self.halted.pop(instrument, None)):
                over.until, over.then = sent, status
            if status is not None and status != "trading":
                self._begin_halt(instrument, status, sent)
        elif code == instrument.status_code and reason == instrument.status_reason:
            return
        instrument.status_code, instrument.status_reason, instrument.status_row = code, reason, row
        if reason and (halt := self.halted.get(instrument)):
            halt.reason, halt.why = reason, self.traits.explain(reason)

    def _begin_halt(self, instrument: Instrument, status: Status, sent: int) -> None:
        stream = self.stream
        halt = self.halted[instrument] = Halt(
            venue=stream.venue,
            feed=stream.identity.feed,
            symbol=instrument.symbol,
            test=instrument.test,
            status=status,
            reason=None,
            why="",
            since=sent,
            since_exact=instrument.since_exact,
        )
        self.market.halts.append(halt)

    def trade(
        self,
        instrument: Instrument,
        size: int,
        price: int,
        trade_id: int,
        flags: int,
        seq: int,
        row: int,
        sent: int,
        received: int,
    ) -> None:
        if instrument.broken_ids and trade_id in instrument.broken_ids:
            flags |= BROKEN  # it came late, after its own break
        before = instrument.newest_trade
        instrument.newest_trade = self._tape.add(
            before, seq, row, sent, received, price, trade_id, size, flags
        )
        if listener := self.market.on_trade:
            trade = Trade(before, seq, row, sent, received, price, trade_id, size, flags)
            listener(instrument, trade, False)
        if flags & BROKEN:
            return
        instrument.volume += size
        instrument.trades += 1
        if trade_id < instrument.lowest_trade_id:
            instrument.lowest_trade_id = trade_id
        if flags & SETS_RANGE:
            if instrument.high is None or price > instrument.high:
                instrument.high = price
            if instrument.low is None or price < instrument.low:
                instrument.low = price
        if seq > instrument.last_seq:
            if price != instrument.last:
                instrument.previous = instrument.last
            instrument.last, instrument.last_size = price, size
            instrument.last_seq, instrument.last_row = seq, row
            if seq > instrument.bid_seq:
                instrument.changed_sent, instrument.changed_received = sent, received

    def break_trade(self, instrument: Instrument, broken: Trade) -> None:
        """`broken` repeats the trade's id, size, price and flags, at the break's own sequence."""
        if instrument.broken_ids is None:
            instrument.broken_ids = set()
        if broken.id in instrument.broken_ids:
            return
        instrument.broken_ids.add(broken.id)
        original, whole = self._mark_broken(instrument, broken.id)
        if listener := self.market.on_trade:
            listener(instrument, original or broken, True)
        # Off the tape, the id tells whether the trade can be one that we counted.
        counted = not whole and broken.id >= instrument.lowest_trade_id and instrument.trades
        if not original and not counted:
            return
        trade = original or broken
        instrument.volume = max(instrument.volume - trade.size, 0)
        instrument.trades -= 1
        if broken.seq > max(instrument.bid_seq, instrument.last_seq):
            instrument.changed_sent, instrument.changed_received = broken.sent, broken.received
        was_last = (
            original.seq == instrument.last_seq if original else not self._on_tape(instrument)
        )
        if was_last and (trade.price, trade.size) == (instrument.last, instrument.last_size):
            self._go_back(instrument)
        if trade.flags & SETS_RANGE and trade.price in (instrument.high, instrument.low):
            self._measure_range(instrument)

    def _mark_broken(self, instrument: Instrument, trade_id: int) -> tuple[Trade | None, bool]:
        """The trade, if the tape has it; if not, whether the tape has all of the symbol's."""
        oldest = instrument.newest_trade
        for number, trade in self._tape.chain(oldest):
            if trade.id == trade_id:
                self._tape.mark_broken(number, trade)
                return trade, True
            oldest = trade.before
        return None, oldest == NO_TRADE

    def _on_tape(self, instrument: Instrument) -> bool:
        trades = self._tape.chain(instrument.newest_trade)
        return any(trade.seq == instrument.last_seq for _, trade in trades)

    def _standing(self, instrument: Instrument) -> list[Trade]:
        trades = self._tape.chain(instrument.newest_trade)
        return [trade for _, trade in trades if not trade.flags & BROKEN]

    def _go_back(self, instrument: Instrument) -> None:
        instrument.previous = None
        if trade := max(self._standing(instrument), key=lambda t: t.seq, default=None):
            instrument.last, instrument.last_size = trade.price, trade.size
            instrument.last_seq, instrument.last_row = trade.seq, trade.row
            return
        if instrument.trades:
            self.last_unknown[instrument] = instrument.last_seq
        instrument.last, instrument.last_size = None, 0
        instrument.last_seq = instrument.last_row = UNSET

    def _measure_range(self, instrument: Instrument) -> None:
        standing = self._standing(instrument)
        prices = [trade.price for trade in standing if trade.flags & SETS_RANGE]
        instrument.high, instrument.low = max(prices, default=None), min(prices, default=None)
        instrument.range_known = len(standing) >= instrument.trades

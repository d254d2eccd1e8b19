"""The instruments that one stream carries, and the changes that touch more than one of them."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import NEVER, SECOND, format_span
from tapewatch.core.event_kinds import Kind
from tapewatch.health.events import Event
from tapewatch.health.shared import Shared
from tapewatch.health.stream import Stream
from tapewatch.market.instrument import CARRIED, NO_TRADE, UNSET, Instrument, Status
from tapewatch.market.oddities import Oddities
from tapewatch.market.tape import (
    BROKEN,
    NO_LAST,
    OFF_TAPE,
    SETS_RANGE,
    SUPERSEDED,
    UNPRICED,
    Tape,
    Trade,
    as_kept,
)
from tapewatch.market.traits import Traits

MOST_SYMBOLS = 500_000
"""In the books of all current streams together."""
TOO_MANY_SYMBOLS: Final = "too many symbols"
_BREAKS_KEPT = 100_000
_HALTS_KEPT: Final = 10_000
_COUNT_EVERY: Final = 50_000
_TIDY_EVERY: Final = 60 * SECOND
_PHASES_KEPT: Final = 100
_BOOKS_KEPT_FOR: Final = 600 * SECOND
_TRADES_SEARCHED = 3000
"""How far back a break looks along a symbol's tape, which bounds the pause that it makes."""

HALTS: Final = ("halted", "paused", "auction")
_CLOSING_PHASES: Final = ("closed", "end of messages", "end of session")


@mypyc_attr(serializable=True)
@dataclass
class Halt:
    """A span in which a symbol was halted, paused or in auction."""

    instrument: Instrument
    status: Status
    since: int
    since_exact: bool
    reason: str | None = None
    why: str = ""
    until: int | None = None
    then: Status | None = None


@mypyc_attr(serializable=True)
@dataclass(order=True)
class Phase:
    seq: int
    sent: int
    text: str
    lasts: bool
    """False for something that only happened, and belongs in the history alone."""

    @property
    def closes(self) -> bool:
        return self.text in _CLOSING_PHASES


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

    def open_book(self, stream: Stream, traits: Traits) -> "Book":
        book = self.by_stream[stream] = Book(self, stream, traits)
        if len(self.by_stream) == 1:
            stream.shared.each_second.append(partial(self._tidy_if_due, stream.shared))
        return book

    def take_room(self, now: int) -> bool:
        """For one more symbol. False if there is none."""
        if not self._room:
            books = self.by_stream.values()
            held = sum(len(book.instruments) for book in books)
            self._tidy(now if now and held < MOST_SYMBOLS else NEVER)
            current = sum(len(book.instruments) for book in books if not book.stream.retired)
            self._room = min(max(MOST_SYMBOLS - current, 0), _COUNT_EVERY)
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

    def books(self) -> list["Book"]:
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


@mypyc_attr(serializable=True)
class Book:
    def __init__(self, market: Market, stream: Stream, traits: Traits) -> None:
        self.market = market
        self.stream = stream
        self.traits = traits
        self._sums_volume = not traits.sends_volume
        self.instruments: dict[Hashable, Instrument] = {}
        """By whatever key is quickest for the feed."""
        self.names: dict[str, str] = {}
        """By symbol, where symbols are only ids."""
        self.phases: list[Phase] = []
        self.halted: dict[Instrument, Halt] = {}
        self.last_unknown: dict[Instrument, int] = {}
        """Instruments whose last trade, at this sequence, broke with none left to go back to."""
        self.trade_missed = UNSET
        """The sequence of the latest trade or break whose symbol we could not tell."""
        self.oddities = Oddities(self)
        self.in_use = True
        self.on_forget: list[Callable[[], None]] = []
        """For a handler that holds instruments, or other bulk, of its own."""
        self._full = False
        self._breaks = 0
        self._tape = market.tape
        self._carried_from: Book | None = None

    @property
    def before(self) -> "Book | None":
        """The book of the session before the reset, if there was one."""
        stream = self.stream.follows
        while stream and stream.stray:
            stream = stream.follows
        return self.market.by_stream[stream] if stream else None

    def add(self, key: Hashable, symbol: str) -> Instrument:
        """After a reset, it starts with its old quote and status, as suspects.

        Without room it is `left_out`, and the message that named it counts as undecodable.
        """
        if self._has_room():
            return self._add(key, symbol)
        self.stream.shared.undecodable[TOO_MANY_SYMBOLS] += 1
        instrument = Instrument(self, symbol)
        instrument.left_out = True
        return instrument

    def _has_room(self) -> bool:
        """Once full, always full: a symbol that came in later would lack its earlier messages."""
        if not (self._full or self.market.take_room(self.stream.shared.now)):
            self._full = True
            self.stream.shared.remark(
                f"The limit of {MOST_SYMBOLS:,} symbols is reached, so further ones "
                f"on {self.stream.venue} are left out. Check the source, or open fewer at once."
            )
        return not self._full

    def _add(self, key: Hashable, symbol: str) -> Instrument:
        before = self.before
        old = before.instruments.get(key) if before else None
        instrument = self.instruments[key] = old.carry_to(self) if old else Instrument(self, symbol)
        if before and old and old in before.halted:
            self.halted[instrument] = before.halted[old]
        self.in_use = True
        return instrument

    def carry_over(self) -> None:
        """Bring over the symbols that this session has not named yet, once someone looks."""
        before = self.before
        if before is self._carried_from:
            return
        self._carried_from = before
        if before:
            for key, old in before.instruments.items():
                if old.messages and key not in self.instruments and self._has_room():
                    self._add(key, old.symbol)

    def forget(self) -> None:
        """Free a retired book. Should its stream return after all, all that it knew is in doubt."""
        for forget in self.on_forget:
            forget()
        self.in_use = False
        self.instruments.clear()
        self.halted.clear()
        self.last_unknown.clear()
        self.oddities.forget()
        self.stream.copies.forget()
        self.stream.doubt_all()

    def add_phase(self, seq: int, sent: int, text: str, lasts: bool = True) -> None:
        self.phases = sorted([*self.phases, Phase(seq, sent, text, lasts)])[-_PHASES_KEPT:]

    def set_status(
        self,
        instrument: Instrument,
        status: Status | None,
        code: str | None,
        reason: str | None,
        row: int,
        sent: int | None,
        received: int,
        announced: bool = True,
    ) -> None:
        """The feed sets `status_seq` after this, since several messages may make up a status.

        A status that is not `announced` comes from a snapshot, so it may have begun earlier.
        """
        over = None
        if changed := status != instrument.status:
            known = instrument.status is not None and instrument.status_seq != CARRIED
            instrument.since, instrument.since_exact = sent, known and announced
            instrument.status, instrument.since_received = status, received
            if self.halted and (over := self.halted.pop(instrument, None)):
                over.until, over.then = sent or received, status
            if status in HALTS:
                self._begin_halt(instrument, status, sent or received)
        else:
            if status != "trading" and 0 <= instrument.status_seq < self.stream.doubt:
                instrument.since_exact = False  # it may have ended and begun again, unseen
            if code == instrument.status_code and reason == instrument.status_reason:
                return
        instrument.status_code, instrument.status_reason, instrument.status_row = code, reason, row
        if reason and (halt := self.halted.get(instrument)):
            halt.reason, halt.why = reason, self.traits.explain(reason)
        if changed and (over or status in HALTS):
            self._tell_status(instrument, over, sent, received)
        if changed and (instrument.oddity or instrument.bid > instrument.ask):
            self.oddities.review(instrument, row, sent, received)

    def tell(
        self,
        kind: Kind,
        it: Instrument,
        text: str,
        row: int,
        sent: int | None,
        received: int,
        alike: str = "",
    ) -> None:
        """Put something that befell this symbol on the timeline."""
        stream = self.stream
        event = Event(kind, received, row, text, stream.venue, stream.identity.name, it.label)
        if sent and not received:
            event.time, event.clock = sent, "sent"
        stream.shared.events.add(event, alike)

    def _tell_status(
        self, it: Instrument, over: Halt | None, sent: int | None, received: int
    ) -> None:
        kind: Kind = "halt" if it.status in HALTS else "resume"
        text: str = "in auction" if it.status == "auction" else it.status or "status unknown"
        alike = text
        if kind == "halt":
            why = self.traits.explain(it.status_reason)
            alike = text = text + " when first heard of" * (not it.since_exact)
            text += f": {why}" * bool(why)
        elif over and over.until:
            span = format_span(over.until - over.since)
            text += f", after {'at least ' * (not over.since_exact)}{span} {over.status}"
        self.tell(kind, it, text, it.status_row, sent, received, alike)

    def _begin_halt(self, instrument: Instrument, status: Status, since: int) -> None:
        if instrument.left_out:
            return
        if len(self.market.halts) == _HALTS_KEPT:
            self.market.halts_forgotten += 1
        halt = self.halted[instrument] = Halt(instrument, status, since, instrument.since_exact)
        self.market.halts.append(halt)

    def trade(
        self,
        instrument: Instrument,
        size: int,
        price: int,
        trade_id: int | str,
        flags: int,
        seq: int,
        row: int,
        sent: int,
        received: int,
        codes: str = "",
    ) -> None:
        if instrument.broken_ids and trade_id in instrument.broken_ids:
            flags |= BROKEN  # it came late, after its own break
        before = instrument.newest_trade
        if isinstance(trade_id, int):
            instrument.newest_trade = self._tape.add(
                before, seq, row, sent, received, price, trade_id, size, flags
            )
            if trade_id < instrument.lowest_trade_id and not flags & BROKEN:
                instrument.lowest_trade_id = trade_id
        else:
            instrument.newest_trade = self._tape.add_wide(
                before, seq, row, sent, received, price, trade_id, size, flags, codes
            )
        if listener := self.market.on_trade:
            trade = Trade(before, seq, row, sent, received, price, trade_id, size, flags, codes)
            listener(instrument, trade, False)
        if flags & BROKEN:
            return
        if self._sums_volume:
            instrument.volume += size
        instrument.trades += 1
        if flags & SETS_RANGE:
            if instrument.high is None or price > instrument.high:
                instrument.high = price
            if instrument.low is None or price < instrument.low:
                instrument.low = price
            if price > instrument.ceiling or price < instrument.floor:
                self.oddities.traded(instrument, price, row, sent, received)
        if seq >= instrument.last_seq and not flags & (SUPERSEDED | NO_LAST):
            if price != instrument.last:
                instrument.previous = instrument.last
            instrument.last, instrument.last_size = price, size
            instrument.last_seq, instrument.last_row = seq, row
            if seq > instrument.bid_seq:
                instrument.changed_sent, instrument.changed_received = sent or None, received

    def break_trade(self, instrument: Instrument, broken: Trade) -> None:
        """`broken` repeats the trade's id, size, price and flags, at the break's own sequence."""
        if isinstance(broken.id, str):
            self.cancel(instrument, broken)
            return
        if instrument.broken_ids is None:
            instrument.broken_ids = set()
        if broken.id in instrument.broken_ids:
            return
        self._breaks += 1
        if self._breaks <= _BREAKS_KEPT:
            instrument.broken_ids.add(broken.id)
        else:  # we could not tell if it came again, nor its trade if that came late
            self.trade_missed = max(self.trade_missed, broken.seq)
            self.stream.shared.remark(
                f"{self.stream.venue} has broken over {_BREAKS_KEPT:,} trades in one session, "
                "so its volumes and last prices are no longer certain."
            )
        original, whole = self._mark_broken(instrument, lambda trade: trade.id == broken.id)
        # Off the tape, the id tells whether the trade can be one that we counted.
        counted = not whole and broken.id >= instrument.lowest_trade_id
        self._undo(instrument, broken, original, counted)

    def cancel(self, instrument: Instrument, broken: Trade) -> None:
        """Break the newest trade with this id, which is text, and which an amendment uses again.

        An `UNPRICED` break fits only a trade whose codes start with its own: a market centre, say.
        """
        trade_id, codes = as_kept(str(broken.id)), broken.codes if broken.flags & UNPRICED else ""

        def is_it(trade: Trade) -> bool:
            return trade.id == trade_id and trade.codes.startswith(codes)

        original, whole = self._mark_broken(instrument, is_it)
        if original is None or not original.flags & BROKEN:
            # If we never counted it, we joined late, and our totals stay lower bounds.
            self._undo(instrument, broken, original, not whole)

    def withdraw(self, instrument: Instrument, broken: Trade) -> None:
        """Break the newest trade with this id, only if it is on the tape and stands."""
        trade_id = as_kept(str(broken.id))
        original, _ = self._mark_broken(instrument, lambda trade: trade.id == trade_id)
        if original and not original.flags & BROKEN:
            self._undo(instrument, broken, original, True)

    def _undo(
        self, instrument: Instrument, broken: Trade, original: Trade | None, counted: bool
    ) -> None:
        """`counted` is for a trade that is not on the tape."""
        trade = original or broken._replace(flags=broken.flags | OFF_TAPE)
        if listener := self.market.on_trade:
            listener(instrument, trade._replace(id=broken.id), True)
        if original or (counted and instrument.trades):
            instrument.trades -= 1
            if self._sums_volume:
                instrument.volume = max(instrument.volume - trade.size, 0)
            if trade.flags & UNPRICED:
                instrument.range_known = False
            elif trade.flags & SETS_RANGE and trade.price in (instrument.high, instrument.low):
                self._measure_range(instrument, trade.price)
        if broken.seq > instrument.last_seq:
            if broken.seq > instrument.bid_seq:
                instrument.changed_sent = broken.sent or None
                instrument.changed_received = broken.received
            if (trade.price, trade.size) == (instrument.last, instrument.last_size):
                self._go_back(instrument)

    def _mark_broken(
        self, instrument: Instrument, is_it: Callable[[Trade], bool]
    ) -> tuple[Trade | None, bool]:
        """The trade, if the tape has it; if not, whether all of the symbol's were searched."""
        oldest = instrument.newest_trade
        for number, trade in islice(self._tape.chain(oldest), _TRADES_SEARCHED):
            if is_it(trade):
                self._tape.mark_broken(number)
                return trade, True
            oldest = trade.before
        return None, oldest == NO_TRADE

    def _standing(self, instrument: Instrument) -> list[Trade]:
        trades = islice(self._tape.chain(instrument.newest_trade), _TRADES_SEARCHED)
        return [trade for _, trade in trades if not trade.flags & BROKEN]

    def _go_back(self, instrument: Instrument) -> None:
        instrument.previous = None
        standing = self._standing(instrument)
        priced = (trade for trade in standing if not trade.flags & NO_LAST)
        if trade := max(priced, key=lambda t: t.seq, default=None):
            instrument.last, instrument.last_size = trade.price, trade.size
            instrument.last_seq, instrument.last_row = trade.seq, trade.row
            return
        if instrument.trades > len(standing):
            self.last_unknown[instrument] = instrument.last_seq
        instrument.last, instrument.last_size = None, 0
        instrument.last_seq = instrument.last_row = UNSET

    def _measure_range(self, instrument: Instrument, broken: int) -> None:
        standing = self._standing(instrument)
        prices = [trade.price for trade in standing if trade.flags & SETS_RANGE]
        if broken not in prices:
            instrument.high, instrument.low = max(prices, default=None), min(prices, default=None)
            instrument.range_known &= len(standing) >= instrument.trades

"""The instruments that one stream carries, and the changes that touch more than one of them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import format_span
from tapewatch.core.event_kinds import Kind
from tapewatch.health.events import Event
from tapewatch.health.stream import Stream
from tapewatch.market.breaks import Breaks
from tapewatch.market.instrument import CARRIED, UNSET, Instrument, Status
from tapewatch.market.oddities import Oddities
from tapewatch.market.tape import (
    BROKEN,
    NO_LAST,
    SETS_RANGE,
    SUPERSEDED,
    Trade,
)
from tapewatch.market.traits import Traits

if TYPE_CHECKING:
    from tapewatch.market.market import Market

MOST_SYMBOLS = 500_000
"""In the books of all current streams together."""
TOO_MANY_SYMBOLS: Final = "too many symbols"
_PHASES_KEPT: Final = 100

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


@mypyc_attr(serializable=True)
class Book:
    def __init__(self, market: "Market", stream: Stream, traits: Traits) -> None:
        self.market = market
        self.stream: Stream = stream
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
        self.breaks = Breaks(self)
        self.in_use = True
        self.on_forget: list[Callable[[], None]] = []
        """For a handler that holds instruments, or other bulk, of its own."""
        self._full = False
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
        if not (self._full or self.market.take_room(self.stream.shared.now, MOST_SYMBOLS)):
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
        self.stream.shrink()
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
        sent: int,
        received: int,
        announced: bool = True,
    ) -> None:
        """The feed sets `status_seq` after this, since several messages may make up a status.

        A status that is not `announced` comes from a snapshot, so it may have begun earlier.
        """
        over = None
        if changed := status != instrument.status:
            known = instrument.status is not None and instrument.status_seq != CARRIED
            instrument.since, instrument.since_exact = sent or None, known and announced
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
        sent: int,
        received: int,
        alike: str = "",
    ) -> None:
        """Put something that befell this symbol on the timeline."""
        stream = self.stream
        event = Event(kind, received, row, text, stream.venue, stream.identity.name, it.label)
        if sent and not received:
            event.time, event.clock = sent, "sent"
        stream.shared.events.add(event, alike)

    def _tell_status(self, it: Instrument, over: Halt | None, sent: int, received: int) -> None:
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
        halt = self.halted[instrument] = Halt(instrument, status, since, instrument.since_exact)
        self.market.add_halt(halt)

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
            if (price > instrument.ceiling or price < instrument.floor) and instrument.has_limits:
                self.oddities.traded(instrument, price, row, sent, received)
        if seq >= instrument.last_seq and not flags & (SUPERSEDED | NO_LAST):
            if price != instrument.last:
                instrument.previous = instrument.last
            instrument.last, instrument.last_size = price, size
            instrument.last_seq, instrument.last_row = seq, row
            if seq > instrument.bid_seq:
                instrument.changed_sent, instrument.changed_received = sent, received

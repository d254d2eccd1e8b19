"""What every cloud feed's handler is built on. There is one for each partition's stream."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal

from tapewatch.api.feed import Context
from tapewatch.core.standing import BookRow, More, StreamRow
from tapewatch.feeds.cloud.days import HALF_DAY, day_around, place_in_day
from tapewatch.feeds.cloud.table import Malformed, Record, Table, Unknown, type_name
from tapewatch.feeds.cloud.topics import Listing
from tapewatch.health.partition import TopicStream
from tapewatch.market.doubts import BROKEN_SINCE
from tapewatch.market.instrument import CARRIED, Instrument, Status
from tapewatch.market.traits import Traits

Numbering = Literal["partition", "topic", "none"]
"""What a feed's sequence counts. With `none` it shows no loss, and we number records ourselves."""

_MOST_DOUBTED = 10_000

_Apply = Callable[[Any, int, int, int], None]


class Commons:
    """What the partitions of one topic share."""

    def __init__(self, context: Context, listing: Listing) -> None:
        self.context = context
        self.listing = listing
        self.instruments: dict[str, Instrument] = {}
        """Each symbol has one, in the book of the partition that last carried it."""
        self.doubted: set[str] = set()
        """Symbols that only a broken record has named."""
        self.markets: dict[str, tuple[tuple[int, int], str]] = {}
        """Each market centre's status, after the restarts and the sequence that date it."""


class CloudHandler:
    """A subclass has a method `on_<type>(record, seq, row, time)` for each type that it applies."""

    table: ClassVar[Table]
    traits: ClassVar[Traits]
    numbering: ClassVar[Numbering]
    latest_type: ClassVar[type] = int
    """That of an instrument's `feed_state`, where that is a plain value."""
    reads_back: ClassVar[tuple[int, tuple[bytes, ...]] | None] = None
    """After a late join: how far back to read for records that hold one of these marks."""

    def __init__(self, commons: Commons, stream: TopicStream) -> None:
        self.commons = commons
        self.stream = stream
        self.book = commons.context.market.open_book(stream, self.traits)
        self.book.on_forget.append(self._forget)
        self.counts: dict[type[Record], int] = dict.fromkeys(
            (*self.table.kinds, Unknown, Malformed), 0
        )
        self.appliers: dict[type[Record], _Apply] = {
            kind: getattr(self, f"on_{type_name(kind)}", self._on_other) for kind in self.counts
        }
        self.near = 0
        """The Kafka timestamp of the records at hand, or else when we received them."""
        self.midnight = self.earliest = self.latest = self.day_end = 0
        """`midnight` plus a time of day is right if it lies between `earliest` and `latest`."""

    @classmethod
    def times_sent(cls, records: Sequence[Record], context: int) -> list[int | None] | None:
        """For a feed whose times no one field gives. `context` is that of the first record."""
        return None

    def context(self, seq: int) -> int:
        """What it takes to date the next record, such as its unit's clock."""
        return 0

    def owners(self, records: Sequence[Record]) -> list[str | None] | None:
        """Before they are applied: the symbol of each record that only the book can tell."""
        return None

    def by_type(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for kind, count in self.counts.items():
            if kind is not Malformed:
                counts[type_name(kind)] = counts.get(type_name(kind), 0) + count
        return counts

    def take(self, records: Sequence[Record], seqs: Sequence[int], row: int, time: int) -> None:
        """A record with no number of its own has that of the next one."""
        appliers, counts = self.appliers, self.counts
        for record, seq in zip(records, seqs, strict=True):
            kind = type(record)
            counts[kind] += 1
            appliers[kind](record, seq, row, time)
            row += 1

    def take_earlier(self, records: Sequence[Record], done: bool) -> None:
        """What `reads_back` found in this partition, oldest first. They take no rows."""

    def begin(self, before: "CloudHandler") -> None:
        """The numbering has begun anew. Old values stay as suspects until they are set again."""
        self.midnight, self.day_end = before.midnight, before.day_end
        self.book.carry_over()
        for it in self.book.instruments.values():
            self._take_over(it, before.book.instruments[it.symbol])

    @property
    def settled(self) -> bool:
        return True

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        row.clock = self.near
        for it, more in symbols.items():
            more.latest = it.feed_state if isinstance(it.feed_state, int | str) else None

    def restore(self, row: StreamRow) -> None:
        if self.table.since_midnight:
            self.set_near(row.clock)

    def instrument(self, row: BookRow) -> Instrument | None:
        return None if row.symbol in self.commons.instruments else self.add(row.symbol)

    def restore_symbol(self, it: Instrument, more: More) -> None:
        if isinstance(more.latest, self.latest_type):
            it.feed_state = more.latest

    def adopt(self, it: Instrument) -> None:
        """An instrument is new to this handler: give it whatever the feed keeps for each."""

    def touch(self, symbol: str) -> Instrument:
        """The instrument that a message names."""
        it = self.book.instruments.get(symbol) or self.add(symbol)
        it.messages += 1
        if (named := self.book.market.named) is not None:
            named.add(it.symbol)
        return it

    def touch_anywhere(self, symbol: str) -> Instrument:
        """For a symbol that several partitions repeat. It stays with the first."""
        it = self.commons.instruments.get(symbol.rstrip())
        if it is None or it.book is self.book:
            return self.touch(symbol)
        if (named := self.book.market.named) is not None:
            named.add(it.symbol)
        return it

    def add(self, symbol: str) -> Instrument:
        """For a symbol that is padded, new, or was last on another partition."""
        symbol, commons = symbol.rstrip(), self.commons
        if it := self.book.instruments.get(symbol):
            return it
        if it := commons.instruments.get(symbol):
            return self._move_here(it)
        self.adopt(it := self.book.add(symbol, symbol))
        if it.left_out:
            return it
        commons.instruments[symbol] = it
        if symbol in commons.doubted:
            commons.doubted.remove(symbol)
            self.doubt(it)
        return it

    def doubt(self, it: Instrument) -> None:
        """Any of its values may have been changed by a message that we lack."""
        it.bid_seq = it.ask_seq = BROKEN_SINCE
        it.last_seq = it.volume_seq = it.status_seq = CARRIED
        if it.depth:
            it.depth.whole_seq = CARRIED

    def sent(self, timestamp: int) -> int:
        """A message's time field as a time. 0 if it has no date, and nothing gives one."""
        sent = self.midnight + timestamp * self.table.time_unit
        if self.earliest < sent < self.latest or not self.table.since_midnight:
            return sent
        return place_in_day(sent - self.midnight, self.near, self.commons.listing.zone) or 0

    def set_near(self, near: int) -> None:
        """For a feed whose times count from midnight, where a new date is a new trading day."""
        self.near, self.earliest, self.latest = near, near - HALF_DAY, near + HALF_DAY
        if near <= 0:
            self.earliest = self.latest = 0
        elif near >= self.day_end:
            if self.day_end:
                self.start_day()
            _, self.day_end, self.midnight = day_around(near, self.commons.listing.zone)

    def start_day(self) -> None:
        for it in self.book.instruments.values():
            it.start_day()

    def set_status(
        self,
        it: Instrument,
        status: Status | None,
        code: str,
        seq: int,
        row: int,
        sent: int,
        time: int,
    ) -> None:
        """The code is the reason too, where the traits have words for it."""
        reason = code if code in self.traits.reasons else None
        self.book.set_status(it, status, code, reason, row, sent, time)
        it.status_seq = seq

    def end_session(self, seq: int, sent: int, time: int) -> None:
        if self.stream.partition:
            self.stream.partition.ended = True
        self.book.add_phase(seq, sent or time, "end of session")

    def on_malformed(self, record: Malformed, seq: int, row: int, time: int) -> None:
        """It leaves its symbol in doubt; or its partition, if that is all we know."""
        self.stream.undecodable(record.kind, row, time)
        self._on_other(record, seq, row, time)
        doubted = self.commons.doubted
        if not record.symbol or len(doubted) >= _MOST_DOUBTED:
            self.stream.spoil(seq)
        elif it := self.commons.instruments.get(record.symbol):
            self.doubt(it)
        else:
            doubted.add(record.symbol)

    def _on_other(self, record: Record, seq: int, row: int, time: int) -> None:
        named, symbol = self.book.market.named, getattr(record, "symbol", None)
        if named is not None and symbol:
            named.add(symbol.rstrip())

    def _forget(self) -> None:
        known = self.commons.instruments
        for symbol, it in self.book.instruments.items():
            if known.get(str(symbol)) is it:
                del known[str(symbol)]

    def _move_here(self, it: Instrument) -> Instrument:
        """Added partitions deal the symbols out anew, and units change theirs from day to day."""
        old, whole = it.book, self.stream.whole
        old.instruments.pop(it.symbol, None)
        if halt := old.halted.pop(it, None):
            self.book.halted[it] = halt
        if (
            whole is None
            or not isinstance(old.stream, TopicStream)
            or old.stream.whole is not whole
        ):
            new = self.book.instruments[it.symbol] = it.carry_to(self.book)
            if halt:
                self.book.halted[new] = self.book.halted.pop(it)
            self._take_over(new, it)
            return new
        it.book, self.book.instruments[it.symbol] = self.book, it
        if old.stream.highest_spoiled >= 0:
            self.doubt(it)
        return it

    def _take_over(self, it: Instrument, old: Instrument) -> None:
        self.commons.instruments[it.symbol] = it
        it.messages = min(old.messages, 1)
        self.adopt(it)
        if self.table.since_midnight:  # the day goes on until its date ends
            it.last, it.last_size, it.last_row = old.last, old.last_size, old.last_row
            it.volume, it.trades, it.newest_trade = old.volume, old.trades, old.newest_trade
            it.high, it.low, it.range_known = old.high, old.low, old.range_known
            self.doubt(it)
            it.bid_seq = it.ask_seq = CARRIED
        elif self.traits.sends_volume and not getattr(self.stream.partition, "ended", False):
            it.last_seq = it.volume_seq = CARRIED  # the same day may be going on

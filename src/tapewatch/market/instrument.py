"""One symbol on one venue. Each value remembers the sequence and the row that set it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Final, Literal

from mypy_extensions import i64, mypyc_attr

from tapewatch.core.symbols import either_fits

if TYPE_CHECKING:
    from tapewatch.market.book import Book
    from tapewatch.market.depth import Depth
    from tapewatch.market.index import Index
    from tapewatch.market.oddities import Oddity

Status = Literal["trading", "halted", "paused", "auction", "quoting", "suspended", "closed"]

UNSET: Final = -1
"""The sequence of a value that no message has set."""
CARRIED: Final = -2
"""The sequence of a value from before a reset. It is below any stream's doubt, so suspect."""
UNREADABLE: Final = -3
"""The sequence of a value that was sent at a scale which we do not know. It is suspect too."""
NO_TRADE: Final = -1
UNDISCLOSED: Final = -1
"""The size of a side that has a price but shows no size."""
NO_LIMITS: Final = -(2**61), 2**61
"""Compiled, any larger numbers would be slow to compare. A price may lie beyond these."""
_MOST_FACTS: Final = 32


@mypyc_attr(serializable=True)
class Fact:
    """A line of a symbol's details, in the feed's words."""

    __slots__ = ("seq", "text")

    def __init__(self, seq: int, text: str | Callable[[], str]) -> None:
        self.seq = seq
        self.text = text
        """A function, where the words cost more than the message is worth until it is seen."""

    @property
    def words(self) -> str:
        return self.text if isinstance(self.text, str) else self.text()


@mypyc_attr(serializable=True)
class Restriction:
    """The short-sale test: a mark beside the status, never a status."""

    __slots__ = ("exact", "in_force", "received", "row", "sent", "seq", "why")

    def __init__(
        self, in_force: bool, why: str, seq: int, row: int, sent: int, received: int
    ) -> None:
        self.in_force, self.why, self.exact = in_force, why, False
        self.seq, self.row, self.sent, self.received = seq, row, sent, received


@mypyc_attr(serializable=True)
class Instrument:
    """A side whose size is 0 is absent, whatever its price. Prices may be zero or negative."""

    __slots__ = (
        *("book", "symbol", "name", "messages", "test", "inactive", "facts", "feed_state"),
        *("bid", "bid_size", "bid_seq", "bid_row", "ask", "ask_size", "ask_seq", "ask_row"),
        *("changed_received", "changed_sent", "depth", "index", "floor", "ceiling", "oddity"),
        *("last", "last_size", "last_seq", "last_row", "previous"),
        *("volume", "volume_seq", "unaccounted", "trades", "high", "low", "range_known"),
        *("newest_trade", "lowest_trade_id", "broken_ids"),
        *("status", "status_code", "status_reason", "status_seq", "status_row"),
        *("since", "since_exact", "since_received", "restriction", "left_out", "key"),
    )

    def __init__(self, book: "Book", symbol: str) -> None:
        # What every quote touches comes first. Compiled, it then shares a few cache lines.
        self.key: i64 = 0
        """Its `Finder` keeps it here."""
        self.messages = 0
        self.bid = self.bid_size = self.ask = self.ask_size = 0
        self.bid_seq = self.bid_row = self.ask_seq = self.ask_row = UNSET
        self.changed_received = self.changed_sent = 0
        """0 where there is no such time."""
        self.floor, self.ceiling = NO_LIMITS
        self.oddity: Oddity | None = None
        self.status: Status | None = None
        self.feed_state: Any = None
        self.symbol = symbol
        self.book = book
        self.name: str | None = None
        """The readable name, where the symbol is only an id."""
        self.test = self.inactive = False
        self.left_out = False
        """There was no room for it. It takes one message, and nothing may keep it."""
        self.facts: dict[str, Fact] | None = None
        self.depth: Depth | None = None
        self.index: Index | None = None
        self.last: int | None = None
        self.previous: int | None = None
        self.last_size = self.volume = self.trades = 0
        self.last_seq = self.last_row = self.volume_seq = UNSET
        self.high: int | None = None
        self.low: int | None = None
        self.range_known = True
        self.unaccounted: int | None = None
        """Volume that the tape does not account for, on a feed that keeps count of it."""
        self.newest_trade = NO_TRADE
        self.lowest_trade_id = 2**64
        self.broken_ids: set[int | str] | None = None
        self.status_code: str | None = None
        self.status_reason: str | None = None
        self.status_seq = self.status_row = UNSET
        self.since: int | None = None
        self.since_exact = False
        self.since_received = 0
        self.restriction: Restriction | None = None

    @property
    def restricted(self) -> bool:
        return self.restriction is not None and self.restriction.in_force

    @property
    def has_limits(self) -> bool:
        return (self.floor, self.ceiling) != NO_LIMITS

    @property
    def label(self) -> str:
        return self.name or self.symbol

    def fits(self, matches: Callable[[str], object]) -> bool:
        return either_fits(matches, self.symbol, self.name)

    def set_bid(self, price: int, size: int, seq: int, row: int, sent: int, received: int) -> None:
        if seq >= self.bid_seq:
            if price != self.bid or size != self.bid_size or self.bid_seq < 0:
                self.bid, self.bid_size = price, size
                self.changed_sent, self.changed_received = sent, received
            self.bid_seq, self.bid_row = seq, row
            if self.oddity or price > self.ceiling or (price > self.ask and self.ask_size):
                self.book.oddities.review(self, row, sent, received)

    def set_ask(self, price: int, size: int, seq: int, row: int, sent: int, received: int) -> None:
        if seq >= self.ask_seq:
            if price != self.ask or size != self.ask_size or self.ask_seq < 0:
                self.ask, self.ask_size = price, size
                self.changed_sent, self.changed_received = sent, received
            self.ask_seq, self.ask_row = seq, row
            if self.oddity or ((price < self.bid or price < self.floor) and size):
                self.book.oddities.review(self, row, sent, received)

    def set_last(self, price: int | None, size: int, seq: int, row: int) -> None:
        """For a snapshot's last trade, which is no new entry on the tape."""
        if seq >= self.last_seq:
            if (price, size) != (self.last, self.last_size):
                self.previous = self.previous if price == self.last else self.last
                self.last, self.last_size, self.last_row = price, size, row
            self.last_seq = seq

    def set_volume(self, volume: int, seq: int) -> None:
        """For a feed that sends the day's total."""
        if seq >= self.volume_seq:
            self.volume, self.volume_seq = volume, seq

    def set_limits(self, low: int, high: int) -> None:
        """The prices beyond which the exchange lets nothing trade."""
        self.floor, self.ceiling = (low, high) if low < high else NO_LIMITS

    def start_day(self) -> None:
        self.floor, self.ceiling = NO_LIMITS
        self.last = self.previous = self.high = self.low = self.broken_ids = None
        self.last_size = self.volume = self.trades = 0
        self.last_seq = self.last_row = self.volume_seq = UNSET
        self.newest_trade, self.lowest_trade_id, self.range_known = NO_TRADE, 2**64, True

    def set_quote(
        self,
        bid_size: int,
        bid: int,
        ask: int,
        ask_size: int,
        seq: int,
        row: int,
        sent: int,
        received: int,
    ) -> bool:
        """Replace both sides, unless this message is late and a newer one already has."""
        if seq < self.bid_seq:
            return False
        if (
            bid != self.bid
            or ask != self.ask
            or bid_size != self.bid_size
            or ask_size != self.ask_size
            or self.bid_seq < 0
        ):
            self.bid = bid
            self.bid_size = bid_size
            self.ask = ask
            self.ask_size = ask_size
            self.changed_sent = sent
            self.changed_received = received
        self.bid_seq = self.ask_seq = seq
        self.bid_row = self.ask_row = row
        if self.oddity or (ask_size and (bid > ask or ask < self.floor)) or bid > self.ceiling:
            self.book.oddities.review(self, row, sent, received, whole=True)
        return True

    def set_restriction(self, new: Restriction) -> None:
        old = self.restriction
        if old is None:
            self.restriction = new
        elif new.seq > old.seq and new.in_force == old.in_force:
            old.seq, old.why = new.seq, new.why
        elif new.seq > old.seq:
            self.restriction, new.exact = new, True

    def set_fact(self, name: str, text: str | Callable[[], str], seq: int) -> None:
        if self.facts is None:
            self.facts = {}
        if name not in self.facts and len(self.facts) >= _MOST_FACTS:
            del self.facts[next(iter(self.facts))]
        if name not in self.facts or self.facts[name].seq <= seq:
            self.facts[name] = Fact(seq, text)

    def carry_to(self, book: "Book") -> "Instrument":
        """Its quote and status, as suspects in the session that follows. Totals start anew."""
        new = Instrument(book, self.symbol)
        new.bid, new.bid_size, new.bid_row = self.bid, self.bid_size, self.bid_row
        new.ask, new.ask_size, new.ask_row = self.ask, self.ask_size, self.ask_row
        new.changed_received, new.changed_sent = self.changed_received, self.changed_sent
        new.status, new.status_code = self.status, self.status_code
        new.status_reason, new.status_row = self.status_reason, self.status_row
        new.since, new.since_exact, new.test = self.since, self.since_exact, self.test
        new.since_received, new.name = self.since_received, self.name
        new.bid_seq = new.ask_seq = new.status_seq = CARRIED
        if self.index:
            new.index, new.last_seq = self.index, CARRIED
        return new

"""What TOP's messages do to a book: volume and breaks, status, and what a spin restores."""

from datetime import date
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.standing import More, StreamRow
from tapewatch.core.text import counted
from tapewatch.feeds.cboe_top import layouts as top
from tapewatch.feeds.cboe_top.clock import day_of
from tapewatch.health.stream import Stream
from tapewatch.market.corrections import CONDITIONS, lower_volume
from tapewatch.market.dating import seq_of, set_at
from tapewatch.market.finder import Finder
from tapewatch.market.instrument import UNREADABLE, UNSET, Instrument, Restriction, Status
from tapewatch.market.market import Market
from tapewatch.market.tape import NO_ID, NO_LAST, SETS_RANGE, SUPERSEDED, UNPRICED
from tapewatch.market.traits import Traits

_AFTER_OUTAGE: Final = 1
TRAITS: Final = Traits(
    top.DECIMALS,
    sends_volume=True,
    area="US",
    conditions={_AFTER_OUTAGE: "after_outage", **CONDITIONS},
    if_partial="no spin has told of it, and not both sides have come since",
)
_STATUSES: dict[str, Status] = {
    "A": "quoting",
    "H": "halted",
    "Q": "quoting",
    "S": "suspended",
    "T": "trading",
}
_PLAIN: Final = NO_ID | SETS_RANGE


@mypyc_attr(serializable=True)
class _History:
    __slots__ = ("hole", "missed", "spun_at", "spun_trade")

    def __init__(self) -> None:
        self.spun_at = UNSET
        self.spun_trade = 0
        """When the last trade that the spin told of was made."""
        self.missed = 0
        """Shares that traded during outages."""
        self.hole = False
        """Some did so since the last trade on the tape."""


@mypyc_attr(serializable=True)
class TopBook:
    """A price below 0 stands for one whose scale is not known."""

    def __init__(self, market: Market, stream: Stream) -> None:
        self.known: dict[bytes, Instrument] = {}
        """By the symbol as padded, so one instrument may have three keys."""
        self.finder = Finder()
        self.logged_on = False
        self._market = market
        self._book = market.open_book(stream, TRAITS)
        self._stream = stream
        self._outages = stream.outages
        self._day = date.min
        self._began = self._began_row = self._accepted_at = 0
        self._spinning = False
        """We saw the logon accepted, and no end of a spin since."""
        self._whole_at = UNSET
        """A symbol that the spin which ended here did not name had no quote and no trade."""
        self._spun = self._missed = 0

    def begin(self) -> None:
        self._began, self._began_row = self._stream.next, self._stream.shared.transcript.rows
        self._spinning, self._spun, self._missed = False, 0, 0

    @property
    def settled(self) -> bool:
        return not self._spinning or self._outages.current is not None

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        row.cleared = set_at(self._whole_at)
        for it, more in symbols.items():
            more.unseen_volume, more.unseen_since_trade = it.feed_state.missed, it.feed_state.hole

    def restore(self, row: StreamRow) -> None:
        self._whole_at = seq_of(row.cleared)
        self.turn_day(row.clock or row.heard, keep_spin=False)

    def restore_symbol(self, it: Instrument, more: More) -> None:
        it.feed_state.missed, it.feed_state.hole = more.unseen_volume, more.unseen_since_trade

    def accept_logon(self, seq: int) -> None:
        self._accepted_at = seq
        self.logged_on = self._spinning = True

    def find(self, padded: bytes) -> Instrument | None:
        if (it := self.known.get(padded)) is None:
            symbol = padded.rstrip(b" ").decode()
            if (it := self._book.instruments.get(symbol) or self._add(symbol)) is None:
                return None
            for width in (len(padded), max(len(symbol) + len(symbol) % 2, 4)):  # and its shortest
                self.known[symbol.ljust(width).encode()] = it
        it.messages += 1
        if (named := self._market.named) is not None:
            named.add(it.symbol)
        return it

    def set_side(
        self,
        it: Instrument,
        buy: bool,
        price: int,
        size: int,
        seq: int,
        row: int,
        sent: int,
        time: int,
    ) -> None:
        readable = price >= 0
        change = it.set_bid if buy else it.set_ask
        change(price * readable, size * readable, seq, row, sent, time)
        if size and not readable and buy:
            it.bid_seq = UNREADABLE
        elif size and not readable:
            it.ask_seq = UNREADABLE

    def trade(
        self,
        it: Instrument,
        price: int | None,
        size: int,
        volume: int,
        seq: int,
        row: int,
        sent: int,
        time: int,
    ) -> None:
        """Fills that come together are merged, so the volume may rise by more than `size`."""
        history: _History = it.feed_state
        rise, flags = volume - it.volume, _PLAIN
        if rise != size or it.volume_seq < self._outages.doubt or history.hole:
            if rise <= 0 and self._spinning and 0 < sent <= history.spun_trade:
                flags, rise, volume = flags | SUPERSEDED, 0, it.volume  # the spin ran ahead of it
            elif rise < 0:
                lower_volume(it, volume, seq, row, sent, time)
                it.unaccounted = min(it.unaccounted or 0, volume)
                return
            self._count_missed(it, rise - size)
            it.unaccounted = max((it.unaccounted or 0) + rise - size, 0)
            if history.hole and size:
                flags, history.hole = flags | _AFTER_OUTAGE, False
        it.volume, it.volume_seq = volume, seq
        if not size:
            return
        if price is not None:
            self._book.trade(it, size, price, 0, flags, seq, row, sent, time)
            return
        flags = flags & ~SETS_RANGE | UNPRICED | NO_LAST
        self._book.trade(it, size, 0, 0, flags, seq, row, sent, time)
        it.set_last(None, 0, seq, row)
        it.last_seq, it.range_known = UNREADABLE, False

    def spun(self, it: Instrument, seq: int, traded: int) -> int:
        """Note a spin's line. Returns the sequence of the one before it."""
        history: _History = it.feed_state
        before, history.spun_at, history.spun_trade = history.spun_at, seq, traded
        self._spun += 1
        return before

    def set_totals(
        self, it: Instrument, last: int, size: int, volume: int, seq: int, row: int
    ) -> None:
        """A spin's last trade is no new entry on the tape, and its lower volume is no break."""
        self._count_missed(it, volume - it.volume)
        it.unaccounted = min(max((it.unaccounted or 0) + volume - it.volume, 0), volume)
        it.set_volume(volume, seq)
        it.set_last(last if size and last >= 0 else None, size, seq, row)
        if size and last < 0:
            it.last_seq = UNREADABLE

    def set_status(
        self,
        it: Instrument,
        status: bytes,
        reg_sho: bytes,
        seq: int,
        row: int,
        sent: int,
        time: int,
        announced: bool = True,
    ) -> None:
        code = status.decode()
        self._book.set_status(it, _STATUSES.get(code), code, None, row, sent, time, announced)
        it.status_seq = seq
        if reg_sho not in b"01":
            it.set_fact("Reg SHO", f"code {reg_sho.decode()}, which we do not know", seq)
            return
        it.set_restriction(test := Restriction(reg_sho == b"1", "", seq, row, sent or time, time))
        test.exact = test.exact and announced

    def finish_spin(self, seq: int, row: int, sent: int, time: int) -> None:
        """Only a spin that we saw from start to end, with no line broken, shows what is absent."""
        whole, self._spinning = self._spinning and self._stream.doubt <= self._accepted_at, False
        if not whole:
            return
        self._whole_at, began = seq, self._began_row
        for it in self._book.instruments.values():
            if it.bid_row < began:
                it.set_bid(0, 0, seq, row, sent, time)
            if it.ask_row < began:
                it.set_ask(0, 0, seq, row, sent, time)
            if it.volume_seq < self._began and not it.volume:
                it.last_seq = it.volume_seq = seq
        if self._outages.unhealed:
            how = f"a spin of {counted(self._spun, 'symbol')}"
            how += f"; {counted(self._missed, 'share')} traded unseen" * bool(self._missed)
            self._outages.heal(how)
            self._stream.spoiled = 0
            self._stream.tell("recovery", f"healed by {how}", time or sent, row=row)

    def turn_day(self, time: int, keep_spin: bool) -> None:
        """With `keep_spin`, what this connection's spin gave is the new day's already."""
        if not time or (day := day_of(time)) <= self._day:
            return
        first, self._day = self._day == date.min, day
        if first:
            return
        self._missed = 0
        for it in self._book.instruments.values():
            kept = keep_spin and it.volume_seq >= self._began
            totals = it.last, it.last_size, it.last_seq, it.last_row, it.volume, it.volume_seq
            it.start_day()
            if kept:
                it.last, it.last_size, it.last_seq, it.last_row, it.volume, it.volume_seq = totals
            it.unaccounted, it.facts = it.volume, None
            it.feed_state.missed, it.feed_state.hole = 0, False

    def _add(self, symbol: str) -> Instrument | None:
        if (it := self._book.add(symbol, symbol)).left_out:
            return None
        it.feed_state, it.unaccounted = _History(), 0
        it.bid_seq = it.ask_seq = it.last_seq = it.volume_seq = self._whole_at
        return it

    def _count_missed(self, it: Instrument, shares: int) -> None:
        if shares > 0 and 0 <= it.volume_seq < self._outages.doubt:
            history: _History = it.feed_state
            history.missed, history.hole = history.missed + shares, True
            self._missed += shares
            it.set_fact("Traded in outages", counted(history.missed, "share"), self._stream.next)

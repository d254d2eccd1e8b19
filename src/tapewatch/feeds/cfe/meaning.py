"""What TOP's messages do to a unit's book, whether they came by multicast or from the cloud."""

from collections.abc import Hashable
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.standing import More, StreamRow
from tapewatch.feeds.cfe import contracts
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe.stamps import Stamps
from tapewatch.market.book import Book
from tapewatch.market.dating import seq_of, set_at
from tapewatch.market.instrument import CARRIED, UNSET, Instrument, Status
from tapewatch.market.tape import RAW_CONDITION, SETS_RANGE, Trade
from tapewatch.market.traits import Traits

_STATUSES: dict[str, Status] = {"T": "trading", "H": "halted", "Q": "quoting", "S": "suspended"}
_CONDITION_BITS: Final = {code: 1 << bit for bit, code in enumerate("OSBEDI")}
_TRADE_FLAGS: Final = {
    code: _CONDITION_BITS.get(code, 0) | (0 if code in "BE" else SETS_RANGE)
    for code in top.CONDITIONS
}

TRAITS: Final = Traits(
    decimals=top.DECIMALS,
    sends_volume=True,
    area="US",
    sends_names=True,
    conditions={bit: top.CONDITIONS[code] for code, bit in _CONDITION_BITS.items()},
)
FACTS: Final = {
    top.PRICE_LIMITS.name: contracts.set_limits,
    top.SETTLEMENT.name: contracts.set_settlement,
    top.OPEN_INTEREST.name: contracts.set_open_interest,
    top.SUMMARY.name: contracts.set_summary,
}


def trade_flags(condition: str) -> int:
    if (flags := _TRADE_FLAGS.get(condition)) is not None:
        return flags
    return (ord(condition[:1] or "\0") & 0xFF) << RAW_CONDITION


@mypyc_attr(serializable=True)
class UnitBook:
    def __init__(self, book: Book, before: "UnitBook | None") -> None:
        """`before` is the same unit's, from before a restart."""
        self.book = book
        self.trade_date = 0
        self.ended = False
        """End of Session has come."""
        self.known: dict[Hashable, Instrument] = {}
        """Those that this session has named. The book also has some carried over."""
        self._stream = book.stream
        self._contracts = contracts.Contracts(book)
        self._cleared = UNSET, UNSET
        self._cleared_at = 0
        self._date_before = before.trade_date if before else None
        book.on_forget.append(self.forget)

    def forget(self) -> None:
        self.known.clear()
        self._contracts = contracts.Contracts(self.book)

    def add(self, key: Hashable, symbol: str) -> Instrument:
        it = self.book.instruments.get(key) or self.book.add(key, symbol)
        if not it.left_out:
            self.known[key] = it
        # An id may stand for another contract after a restart, so its name is learned anew.
        it.feed_state, it.name = Stamps(it.name), None
        seq, row = self._cleared
        if seq != UNSET:
            it.bid_size = it.ask_size = 0
            it.bid_seq, it.ask_seq, it.bid_row, it.ask_row = seq, seq, row, row
        before = self._date_before
        if before is not None and (not before or self.trade_date in (0, before)):
            it.volume_seq = it.last_seq = CARRIED  # the same trade date may be going on
        if it.status is None and not self._stream.joined_late and self._stream.follows is None:
            it.status, it.status_code = "suspended", "S"  # until a message says otherwise
        return it

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        row.trade_date, row.ended, row.cleared = (
            self.trade_date,
            self.ended,
            set_at(self._cleared[0]),
        )
        row.cleared_at = self._cleared_at
        for it, more in symbols.items():
            if it.feed_state:
                it.feed_state.describe(more)

    def restore(self, row: StreamRow) -> None:
        self.trade_date, self.ended = row.trade_date, row.ended
        self._cleared, self._cleared_at = (seq_of(row.cleared), UNSET), row.cleared_at

    def restore_symbol(self, it: Instrument, more: More) -> None:
        if it.feed_state:
            it.feed_state.restore(more)

    def define(self, it: Instrument, fields: contracts.Fields, seq: int) -> None:
        if it.left_out:
            return
        self._contracts.define(it, fields, seq)
        old_name, it.feed_state.old_name = it.feed_state.old_name, None
        if old_name and old_name != it.name:
            it.bid_size *= it.bid_seq != CARRIED
            it.ask_size *= it.ask_seq != CARRIED

    def break_trade(self, it: Instrument, broken: Trade) -> None:
        it.feed_state.break_seq = max(it.feed_state.break_seq, broken.seq)
        self.book.breaks.break_trade(it, broken)

    def restate_last(
        self, it: Instrument, price: int, size: int, condition: str, seq: int, row: int
    ) -> None:
        """From a snapshot. One whose last trade is a break gives no last price."""
        if condition != top.BREAK and seq >= it.feed_state.break_seq:
            it.set_last(price if size else None, size, seq, row)

    def set_status(
        self, it: Instrument, code: str, seq: int, row: int, sent: int, time: int, news: bool
    ) -> None:
        if seq >= it.status_seq:
            self.book.set_status(it, _STATUSES.get(code), code, None, row, sent, time, news)
            it.status_seq = seq

    def clear(self, seq: int, row: int, sent: int, time: int) -> None:
        self._cleared = max(self._cleared, (seq, row))
        self._cleared_at = max(self._cleared_at, sent)
        self.book.carry_over()
        for it in self.book.instruments.values():
            it.set_bid(0, 0, seq, row, sent, time)
            it.set_ask(0, 0, seq, row, sent, time)
        self.book.add_phase(seq, sent or time, "unit cleared", lasts=False)

    def end_session(self, seq: int, time: int) -> None:
        self.ended = True
        self.book.add_phase(seq, time, "end of session")

    def set_trade_date(self, date: int, seq: int, time: int) -> None:
        if date <= self.trade_date:
            return
        before, self.trade_date = self.trade_date or self._date_before, date
        self.book.add_phase(seq, time, f"trade date {top.iso_date(date)}")
        if before and date != before:
            for it in self.known.values():
                if it.volume_seq < seq:
                    it.start_day()

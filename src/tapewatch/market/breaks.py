"""Takes a broken trade out of its symbol's volume, range and last price."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING

from tapewatch.market.instrument import NO_TRADE, UNSET, Instrument
from tapewatch.market.tape import BROKEN, NO_LAST, OFF_TAPE, SETS_RANGE, UNPRICED, Trade, as_kept

if TYPE_CHECKING:
    from tapewatch.market.book import Book

_BREAKS_KEPT = 100_000
_TRADES_SEARCHED = 3000
"""How far back a break looks along a symbol's tape, which bounds the pause that it makes."""


class Breaks:
    def __init__(self, book: "Book") -> None:
        self._book = book
        self._count = 0

    def break_trade(self, instrument: Instrument, broken: Trade) -> None:
        """`broken` repeats the trade's id, size, price and flags, at the break's own sequence."""
        if isinstance(broken.id, str):
            self.cancel(instrument, broken)
            return
        if instrument.broken_ids is None:
            instrument.broken_ids = set()
        if broken.id in instrument.broken_ids:
            return
        self._count += 1
        if self._count <= _BREAKS_KEPT:
            instrument.broken_ids.add(broken.id)
        else:  # we could not tell if it came again, nor its trade if that came late
            self._book.trade_missed = max(self._book.trade_missed, broken.seq)
            self._book.stream.shared.remark(
                f"{self._book.stream.venue} has broken over {_BREAKS_KEPT:,} trades in one "
                "session, so its volumes and last prices are no longer certain."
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
        if listener := self._book.market.on_trade:
            listener(instrument, trade._replace(id=broken.id), True)
        if original or (counted and instrument.trades):
            instrument.trades -= 1
            if not self._book.traits.sends_volume:
                instrument.volume = max(instrument.volume - trade.size, 0)
            if trade.flags & UNPRICED:
                instrument.range_known = False
            elif trade.flags & SETS_RANGE and trade.price in (instrument.high, instrument.low):
                self._measure_range(instrument, trade.price)
        if broken.seq > instrument.last_seq:
            if broken.seq > instrument.bid_seq:
                instrument.changed_sent = broken.sent
                instrument.changed_received = broken.received
            if (trade.price, trade.size) == (instrument.last, instrument.last_size):
                self._go_back(instrument)

    def _mark_broken(
        self, instrument: Instrument, is_it: Callable[[Trade], bool]
    ) -> tuple[Trade | None, bool]:
        """The trade, if the tape has it; if not, whether all of the symbol's were searched."""
        oldest = instrument.newest_trade
        for number, trade in islice(self._book.market.tape.chain(oldest), _TRADES_SEARCHED):
            if is_it(trade):
                self._book.market.tape.mark_broken(number)
                return trade, True
            oldest = trade.before
        return None, oldest == NO_TRADE

    def _standing(self, instrument: Instrument) -> list[Trade]:
        trades = islice(self._book.market.tape.chain(instrument.newest_trade), _TRADES_SEARCHED)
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
            self._book.last_unknown[instrument] = instrument.last_seq
        instrument.last, instrument.last_size = None, 0
        instrument.last_seq = instrument.last_row = UNSET

    def _measure_range(self, instrument: Instrument, broken: int) -> None:
        standing = self._standing(instrument)
        prices = [trade.price for trade in standing if trade.flags & SETS_RANGE]
        if broken not in prices:
            instrument.high, instrument.low = max(prices, default=None), min(prices, default=None)
            instrument.range_known &= len(standing) >= instrument.trades

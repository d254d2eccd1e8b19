"""Applies one venue's lines to its book."""

from bisect import bisect_left
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.api.feed import Context
from tapewatch.core.clock import SECOND
from tapewatch.core.standing import BookRow, More, StreamRow
from tapewatch.core.wire import COMPILED
from tapewatch.feeds.cboe_top import layouts as top
from tapewatch.feeds.cboe_top import messages
from tapewatch.feeds.cboe_top.clock import Clock
from tapewatch.feeds.cboe_top.common import INDEXES, apply_in_place, apply_split
from tapewatch.feeds.cboe_top.layouts import Layout
from tapewatch.feeds.cboe_top.meaning import TopBook
from tapewatch.health.handler import Count, Direct
from tapewatch.health.stream import Stream
from tapewatch.market.instrument import Instrument

_STAMPS_KEPT: Final = 50_000
_NUMBERS: Final = {
    layout: [(index, item) for index, item in enumerate(layout.fields) if item.numeric]
    for layout in top.LAYOUTS
}
_NOT_PLAIN: Final = {
    layout: [
        (index, item)
        for index, (_, item) in enumerate(numbers)
        if item.kind == "digits" or (item.kind == "price" and item.decimals != top.DECIMALS)
    ]
    for layout, numbers in _NUMBERS.items()
}
"""Among a layout's numbers, the prices that are not at our scale."""


@mypyc_attr(serializable=True)
class TopHandler(Direct):
    def __init__(self, context: Context, stream: Stream, decimals: int | None) -> None:
        self.clock = Clock()
        self.book = TopBook(context.market, stream)
        self._stream = stream
        self._health = context.health
        self.market = context.market
        self._decimals = decimals
        self.counts = [Count() for _ in top.LAYOUTS]
        self._unknown = 0
        self._stamp_seqs: list[int] = []
        """Where the clock moved, so that a spin can tell which values are newer than itself."""
        self._stamps: list[int] = []

    def context(self, seq: int) -> int:
        return self.clock.context

    def by_type(self) -> dict[str, int]:
        counts = {"unknown": self._unknown}
        for layout, count in zip(top.LAYOUTS, self.counts, strict=True):
            counts[layout.name] = counts.get(layout.name, 0) + count.messages
        return counts

    @property
    def settled(self) -> bool:
        return self.book.settled

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        row.clock = self.clock.now
        self.book.describe(row, symbols)

    def restore(self, row: StreamRow) -> None:
        self.clock.now, self.clock.second = row.clock, row.clock - row.clock % SECOND
        self.book.restore(row)

    def instrument(self, row: BookRow) -> Instrument | None:
        return self.book.find(row.symbol.encode().ljust(8))

    def restore_symbol(self, it: Instrument, more: More) -> None:
        self.book.restore_symbol(it, more)

    def begin(self) -> None:
        """What follows comes after a break in the bytes."""
        self.clock.lose()
        self._stamp_seqs, self._stamps = [], []
        self.book.begin()

    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        if COMPILED:
            apply_in_place(self, packet, skip, count, seq, row, time)
        else:
            apply_split(self, packet, skip, count, seq, row, time)
        if len(self._stamps) > 2 * _STAMPS_KEPT:
            del self._stamp_seqs[:-_STAMPS_KEPT], self._stamps[:-_STAMPS_KEPT]

    def set_milliseconds(self, milliseconds: int, seq: int) -> int:
        """Gives the time now."""
        clock = self.clock
        if clock.second:
            clock.set_milliseconds(milliseconds)
            self._stamp_seqs.append(seq)
            self._stamps.append(clock.now)
        return clock.now

    def apply_rare(self, line: bytes, seq: int, row: int, time: int) -> None:
        if not (parsed := messages.parse(line)):
            self._pass_over(line, seq, row, time)
            return
        layout, raws = parsed
        clock = self.clock
        if layout is top.SECONDS:
            had_time = bool(self._stamps)
            clock.set_seconds(int(raws[0]))
            self._stamp_seqs.append(seq)
            self._stamps.append(clock.now)
            self.book.turn_day(clock.now, keep_spin=not had_time)
        elif layout is top.ACCEPTED:
            self.book.accept_logon(seq)
        elif layout is top.REJECTED:
            self._health.remark(f"{self._stream.identity.name} refused a logon.")
        elif layout is top.SPIN_DONE:
            self.book.finish_spin(seq, row, clock.now, time)
        elif layout is top.TIME_REFERENCE:
            clock.refer(int(raws[1]), int(raws[2]))
        elif layout in _NAMING and not self._apply_to_symbol(layout, raws, seq, row, time):
            return  # the book has counted it
        self.counts[INDEXES[layout]].messages += 1

    def _apply_to_symbol(
        self, layout: Layout, raws: tuple[bytes, ...], seq: int, row: int, time: int
    ) -> bool:
        book, sent = self.book, self.clock.now
        spin = layout in top.SPINS
        if not (it := book.find(raws[spin])):
            return False
        if layout is top.STATUS:
            book.set_status(it, raws[1], raws[2], seq, row, sent, time)
            return True
        values = [int(raws[index]) for index, _ in _NUMBERS[layout]]
        for index, item in _NOT_PLAIN[layout]:
            values[index] = self._price(item, values[index])
        if layout in top.TRADES:
            price, size, volume = values
            book.trade(it, None if price < 0 else price, size, volume, seq, row, sent, time)
        elif not spin:
            if layout not in top.ASKS:
                book.set_side(it, True, values[0], values[1], seq, row, sent, time)
            if layout not in top.BIDS:
                book.set_side(it, False, values[-2], values[-1], seq, row, sent, time)
        else:
            stamp, bid, bid_size, ask, ask_size, traded, last, last_size, volume = values
            stamp, traded = self.clock.stamp(stamp), self.clock.stamp(traded) if last_size else 0
            book.turn_day(stamp if self.clock.near >= stamp else 0, keep_spin=True)
            own = book.spun(it, seq, traded)
            if not self._overtook(it.bid_seq, it.bid_row, own, stamp):
                book.set_side(it, True, bid, bid_size, seq, row, stamp, time)
            if not self._overtook(it.ask_seq, it.ask_row, own, stamp):
                book.set_side(it, False, ask, ask_size, seq, row, stamp, time)
            if not self._overtook(it.volume_seq, it.last_row, own, traded):
                book.set_totals(it, last, last_size, volume, seq, row)
            if len(raws) > 10 and not self._overtook(it.status_seq, it.status_row, own, stamp):
                book.set_status(
                    it, raws[10], raws[11], seq, row, sent or time or stamp, time, False
                )
        return True

    def _overtook(self, seq: int, row: int, spun_at: int, stamp: int) -> bool:
        """Did a live message of this connection set the value, no earlier than the spin's stamp?"""
        index = bisect_left(self._stamp_seqs, seq)
        return row >= 0 and seq != spun_at and index > 0 and self._stamps[index - 1] >= stamp

    def _price(self, item: top.Field, digits: int) -> int:
        """Below 0 if it cannot be known."""
        decimals = item.decimals if item.kind == "price" else self._decimals
        if decimals is None:
            self._health.remark(
                f"{self._stream.venue} sends extended prices, whose scale we do not know, so they "
                "are left out. If you know it, add ?decimals=N to the source."
            )
            return -1
        price, rest = divmod(digits * 10**top.DECIMALS, int(10**decimals))
        return -1 if rest else price

    def _pass_over(self, line: bytes, seq: int, row: int, time: int) -> None:
        if messages.explain(line).type == "unknown":
            self._unknown += 1
            self._health.remark(
                f"{self._stream.venue} sends types that we do not know, which may hide updates."
            )
            return
        layout = top.BY_SHAPE.get((line[0], len(line))) if line else None
        what = f"malformed {layout.name if layout else 'line'}"
        self._stream.undecodable(what, row, time or self._health.now)
        self._stream.spoil(seq)
        if line.startswith(b"T"):
            self.clock.lose()


_NAMING: Final = frozenset((top.STATUS, *top.BIDS, *top.ASKS, *top.QUOTES, *top.TRADES, *top.SPINS))

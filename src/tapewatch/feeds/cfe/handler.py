"""Applies one unit's messages to its book: sequenced ones, the refresh, and spin images."""

from bisect import bisect_left, insort
from collections.abc import Callable
from operator import itemgetter
from typing import Any, Final, Literal

from mypy_extensions import i64, mypyc_attr

from tapewatch.api.feed import Context
from tapewatch.api.layout import Layout, text_of
from tapewatch.core.clock import SECOND
from tapewatch.core.standing import BookRow, More, StreamRow
from tapewatch.core.text import padded
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe import messages
from tapewatch.feeds.cfe.framing import HEADER_SIZE, PITCH_TYPES
from tapewatch.feeds.cfe.meaning import FACTS, TRAITS, UnitBook, trade_flags
from tapewatch.feeds.cfe.readers import (
    read_side_long,
    read_side_short,
    read_sides_long,
    read_sides_short,
    read_trade,
)
from tapewatch.feeds.cfe.stamps import Stamps
from tapewatch.health.handler import Count, Direct, counts_by_code
from tapewatch.health.stream import Stream
from tapewatch.market.finder import finder_for, remember
from tapewatch.market.instrument import UNSET, Instrument
from tapewatch.market.tape import SUPERSEDED, Trade

_CLOCKS_KEPT: Final = 20_000

Origin = Literal["live", "refresh", "spin"]


def _reader(layout: Layout) -> tuple[int, Callable[[bytes, int], tuple[Any, ...]], int]:
    """Its size, a reader of all its fields, and what makes its prices long ones."""
    read = layout.reader()
    return layout.size, read, top.SHORT_TO_LONG if layout.name.endswith("short") else 1


_SNAPSHOTS: Final = {
    layout.code[1]: _reader(layout) for layout in (top.SNAPSHOT_SHORT, top.SNAPSHOT_LONG)
}
_SIDE_SHORT: Final = top.SIDE_SHORT.code[1]
_SIDE_SHORT_SIZE: Final = top.SIDE_SHORT.size
_SIDE_LONG: Final = top.SIDE_LONG.code[1]
_SIDE_LONG_SIZE: Final = top.SIDE_LONG.size
_SIDES_SHORT: Final = top.SIDES_SHORT.code[1]
_SIDES_SHORT_SIZE: Final = top.SIDES_SHORT.size
_SIDES_LONG: Final = top.SIDES_LONG.code[1]
_SIDES_LONG_SIZE: Final = top.SIDES_LONG.size
_TRADE_CODE: Final = top.TRADE.code[1]
_TRADE_SIZE: Final = top.TRADE.size
_SHORT_TO_LONG: Final = top.SHORT_TO_LONG
_BID: Final = 0x42
_ASK: Final = 0x53
_BOTH: Final = -1  # the first two as they are sent


@mypyc_attr(serializable=True)
class UnitHandler(UnitBook, Direct):
    def __init__(self, context: Context, stream: Stream, on_pitch: Callable[[], None]) -> None:
        before = stream.follows.handler if stream.follows else None
        book = context.market.open_book(stream, TRAITS)
        super().__init__(book, before if isinstance(before, UnitHandler) else None)
        self._on_pitch = on_pitch
        self._finder = finder_for(self.known)
        self._unknown = Count()
        self._counts = counts_by_code(top.BY_TYPE, self._unknown)
        self._clocks: list[tuple[int, int]] = []
        """Each message that set the unit's clock: its sequence, and that time."""
        self._clock_seq, self.clock = UNSET, 0
        """The last of them."""
        self._next = UNSET
        self._exact = False
        """No hole since the last Time, which might have hidden another."""
        self._refreshed = False

    def context(self, seq: int) -> int:
        """A replayed message belongs to the Time before it in sequence."""
        if self._clock_seq < seq:
            return self.clock
        index = bisect_left(self._clocks, seq, key=itemgetter(0))
        return self._clocks[index - 1][1] if index else 0

    @property
    def settled(self) -> bool:
        return True

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        super().describe(row, symbols)
        row.clock, row.refreshed = self.clock, self._refreshed
        row.clock_unsure = not (self._exact and self._next == row.next)

    def restore(self, row: StreamRow) -> None:
        super().restore(row)
        if row.refreshed:
            self._begin_healing()
        if row.clock and row.next:
            self._set_clock(row.next - 1, row.clock)
            self._next = row.next
            self._exact = not row.clock_unsure

    def instrument(self, row: BookRow) -> Instrument | None:
        if (key := padded(row.symbol, 6)) is None:
            return None
        return self.add(key, row.symbol) if row.more.messages else self.book.add(key, row.symbol)

    def forget(self) -> None:
        super().forget()
        self._finder.clear()
        del self._clocks[:-1]

    def knows(self, key: bytes) -> bool:
        return key in self.known

    def by_type(self) -> dict[str, int]:
        counts = {layout.name: self._counts[code].messages for code, layout in top.BY_TYPE.items()}
        return counts | {"unknown": self._unknown.messages}

    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        """The hot loop. The transport has checked that each of these messages is whole."""
        finder, named, counts = self._finder, self.book.market.named, self._counts
        at, stop = HEADER_SIZE, seq + count
        for _ in range(skip):
            at += packet[at]
        exact = self._exact and seq == self._next
        clock = self.context(seq)
        while seq < stop:
            size, code = packet[at], packet[at + 1]
            ask = ask_size = 0
            if code == _SIDE_SHORT and size >= _SIDE_SHORT_SIZE and packet[at + 12] in (_BID, _ASK):
                offset, key, price, quantity = read_side_short(packet, at)
                side, price = packet[at + 12], price * _SHORT_TO_LONG
            elif code == _SIDE_LONG and size >= _SIDE_LONG_SIZE and packet[at + 12] in (_BID, _ASK):
                offset, key, price, quantity = read_side_long(packet, at)
                side = packet[at + 12]
            elif code == _SIDES_SHORT and size >= _SIDES_SHORT_SIZE:
                offset, key, price, quantity, ask, ask_size = read_sides_short(packet, at)
                side, price, ask = _BOTH, price * _SHORT_TO_LONG, ask * _SHORT_TO_LONG
            elif code == _SIDES_LONG and size >= _SIDES_LONG_SIZE:
                offset, key, price, quantity, ask, ask_size = read_sides_long(packet, at)
                side = _BOTH
            else:
                if code == _TRADE_CODE and size >= _TRADE_SIZE:
                    self._trade(packet, at, clock, exact, seq, row, time)
                elif new_clock := self.apply_rare(packet[at : at + size], clock, seq, row, time):
                    clock, exact = new_clock, True
                    self._set_clock(seq, clock)
                at, seq, row = at + size, seq + 1, row + 1
                continue
            it = finder.get(key) or self._find(key, packet, at)
            it.messages += 1
            counts[code].messages += 1
            if named is not None:
                named.add(it.symbol)
            times: Stamps = it.feed_state
            sent = clock + offset if clock else 0
            if sent >= times.event:
                times.event = sent
            if not exact:
                times.unsure_at, times.unsure_seq = time, seq
            if not (exact and sent < times.snapshot and times.overtaken(sent, time)):
                if side == _ASK:
                    it.set_ask(price, quantity, seq, row, sent, time)
                else:
                    it.set_bid(price, quantity, seq, row, sent, time)
                    if side == _BOTH:
                        it.set_ask(ask, ask_size, seq, row, sent, time)
            at, seq, row = at + size, seq + 1, row + 1
        if stop > self._next and count:
            self._next, self._exact = stop, exact

    def apply_rare(
        self, message: bytes, clock: int, seq: int, row: int, time: int, origin: Origin = "live"
    ) -> int | None:
        """Returns the clock that the message sets, if it sets one.

        For a spin, `seq` is the image's. For a refresh, it is the last one that its line brought.
        """
        code, sequenced = message[1], origin == "live"
        if (form := _SNAPSHOTS.get(code)) and len(message) >= form[0]:
            self._counts[code].messages += 1
            self._snapshot(message, seq, row, time, origin)
            return None
        decoded = messages.decode(message, clock)
        kind, fields, sent = decoded.type, decoded.fields, decoded.sent or 0
        if kind == "malformed":
            self._stream.undecodable(f"malformed {top.BY_TYPE[code].name}", row, time)
            if sequenced:
                self._stream.spoil(seq)
            return None
        self._counts[code].messages += 1
        if code in PITCH_TYPES:
            self._on_pitch()
        elif decoded.symbol is not None:
            it = self._touch(self._known(message[6:12]))
            if kind == top.DEFINITION.name:
                self.define(it, fields, seq)
            elif kind == top.TRADING_STATUS.name:
                in_turn = self._exact and seq >= self._next
                if not (in_turn and it.feed_state.overtaken(sent, time)):
                    self.set_status(it, fields["trading_status"], seq, row, sent, time, sequenced)
                it.feed_state.event = max(it.feed_state.event, sent * sequenced)
            elif kind in FACTS:
                FACTS[kind](it, fields, seq)
        elif kind == top.TIME_REFERENCE.name:
            self.set_trade_date(fields["trade_date"], seq, sent or time)
        elif kind == top.UNIT_CLEAR.name and sequenced:
            self.clear(seq, row, sent, time)
        elif kind == top.END_OF_SESSION.name and sequenced:
            self.end_session(seq, sent or time)
        return messages.clock_set_by(kind, fields)

    def _set_clock(self, seq: int, clock: int) -> None:
        insort(self._clocks, (seq, clock))
        self._clock_seq, self.clock = self._clocks[-1]
        if len(self._clocks) > 2 * _CLOCKS_KEPT:
            del self._clocks[:_CLOCKS_KEPT]

    def _find(self, key: i64, packet: bytes, at: int) -> Instrument:
        return remember(self._finder, key, self._known(packet[at + 6 : at + 12]))

    def _known(self, symbol: bytes) -> Instrument:
        return self.known.get(symbol) or self.add(symbol, text_of(symbol))

    def _touch(self, it: Instrument) -> Instrument:
        it.messages += 1
        if (named := self.book.market.named) is not None:
            named.add(it.symbol)
        return it

    def _trade(
        self, packet: bytes, at: int, clock: int, exact: bool, seq: int, row: int, time: int
    ) -> None:
        offset, key, size, price, trade_id, volume, condition = read_trade(packet, at)
        it = self._touch(self._finder.get(key) or self._find(key, packet, at))
        sent = clock + offset if clock else 0
        self._counts[_TRADE_CODE].messages += 1
        times: Stamps = it.feed_state
        times.event = max(times.event, sent)
        flags = trade_flags(condition.decode("latin-1"))
        if exact and times.overtaken(sent, time):
            flags |= SUPERSEDED
        else:
            it.set_volume(volume, seq)
        if condition == b"X":
            self.break_trade(it, Trade(0, seq, row, sent, time, price, trade_id, size, flags))
        else:
            self.book.trade(it, size, price, trade_id, flags, seq, row, sent, time)

    def _snapshot(self, message: bytes, seq: int, row: int, time: int, origin: Origin) -> None:
        _, read, scale = _SNAPSHOTS[message[1]]
        offset, key, second, bid, bid_size, ask, ask_size, *rest = read(message, 0)
        last, last_size, condition, volume, status = rest
        it, sent = self._touch(self._known(key)), second * SECOND + offset
        times: Stamps = it.feed_state
        bid, ask = bid * scale, ask * scale
        # An image's place in the sequence is exact, so it needs no judging by time.
        if origin == "refresh" and (
            times.outdates(it, (bid, bid_size, ask, ask_size), seq, sent, time)
            or (sent < self._cleared_at and (bid_size or ask_size))
        ):
            return
        times.snapshot, times.snapshot_at = sent, time
        self._begin_healing()
        it.set_bid(bid, bid_size, seq, row, sent, time)
        it.set_ask(ask, ask_size, seq, row, sent, time)
        it.set_volume(volume, seq)
        self.restate_last(it, last * scale, last_size, condition.decode("latin-1"), seq, row)
        self.set_status(it, status.decode("latin-1"), seq, row, sent, time, False)

    def _begin_healing(self) -> None:
        if not self._refreshed:
            self._refreshed = True
            self._stream.shared.each_second.append(self._check_healing)

    def _check_healing(self) -> None:
        """A gap is healed once the refresh has been round every symbol that has any value."""
        if self._stream.ledger.needs_healing():
            seqs = ((it.bid_seq, it.ask_seq, it.status_seq) for it in self.known.values())
            self._stream.ledger.heal(min((min(s) for s in seqs if max(s) >= 0), default=UNSET))

"""The simulated market as IEX TOPS 1.6, on one line or two."""

from collections.abc import Iterable, Iterator

from tapewatch.core.clock import SECOND
from tapewatch.core.inputs import Channel
from tapewatch.feeds.iex import layouts as tops
from tapewatch.feeds.iex.encoder import Segmenter
from tapewatch.simulator.market import (
    Event,
    Halt,
    Listing,
    Moment,
    Phase,
    Quote,
    ShortSaleTest,
    Trade,
)
from tapewatch.simulator.wire import Datagram

# 233.252.0.0/24 is reserved for examples, so these bytes can never pass for the exchange's.
LINES = (Channel("233.252.0.1:10377", "A"), Channel("233.252.0.2:10377", "B"))

_MOST_IN_A_PACKET = (30, 7)
_DELAYS = (40_000, 190_000)
_PHASES = {"start": "O", "pre": "S", "open": "R", "post": "M", "closed": "E", "end": "C"}


def speak(moments: Iterable[Moment], lines: int) -> Iterator[Datagram]:
    """Each line packs the same messages its own way, and sends a heartbeat after an idle second."""
    segmenters: list[Segmenter] = []
    last = 0
    for time, events in moments:
        if not segmenters:
            session = time // (86400 * SECOND) << 16
            segmenters, last = [Segmenter(session) for _ in range(lines)], time
        while time - last > SECOND:
            last += SECOND
            for line, segmenter in enumerate(segmenters):
                yield Datagram(last + _DELAYS[line], LINES[line], segmenter.pack([], last), last)
        if messages := [message for event in events for message in _words(event, time)]:
            last = time
        for line, segmenter in enumerate(segmenters):
            size = _MOST_IN_A_PACKET[line] if time % 3 or not line else 1
            for start in range(0, len(messages), size):
                packet = segmenter.pack(messages[start : start + size], time)
                yield Datagram(time + _DELAYS[line], LINES[line], packet, time)


def _words(event: Event, time: int) -> list[bytes]:
    if isinstance(event, Phase):
        return [tops.SYSTEM_EVENT.encode(system_event=_PHASES[event.name], timestamp=time)]
    about: dict[str, int | str] = {"timestamp": time, "symbol": event.symbol}
    match event:
        case Quote(_, bid_size, bid, ask, ask_size, halted):
            flags = tops.UNAVAILABLE if halted else 0
            sides = {"bid_size": bid_size, "bid_price": bid, "ask_price": ask, "ask_size": ask_size}
            return [tops.QUOTE.encode(flags=flags, **sides, **about)]
        case Trade(_, size, price, trade_id, sweep, broken):
            flags = (tops.SWEEP if sweep else 0) | (tops.ODD_LOT if size < 100 else 0)
            sale = {"sale_condition_flags": flags, "size": size, "price": price}
            return [
                (tops.BREAK if broken else tops.TRADE).encode(trade_id=trade_id, **sale, **about)
            ]
        case Halt(_, halted):
            code, reason = ("H", "T1") if halted else ("T", "")
            return [tops.TRADING_STATUS.encode(trading_status=code, reason=reason, **about)]
        case ShortSaleTest():
            return [
                tops.SHORT_SALE_TEST.encode(short_sale_price_test_status=1, detail="A", **about)
            ]
        case Listing(_, close):
            return [
                tops.DIRECTORY.encode(
                    round_lot_size=100, adjusted_poc_price=close, luld_tier=1, **about
                ),
                tops.SHORT_SALE_TEST.encode(**about),
                tops.OPERATIONAL_HALT.encode(operational_halt_status="N", **about),
                tops.TRADING_STATUS.encode(trading_status="T", **about),
                tops.QUOTE.encode(flags=tops.OUT_OF_HOURS, **about),
            ]

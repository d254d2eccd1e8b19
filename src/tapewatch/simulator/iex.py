"""The simulated market as IEX TOPS 1.6, on one line or two."""

from collections.abc import Iterator
from itertools import accumulate

from tapewatch.core.clock import SECOND
from tapewatch.feeds.iex import layouts as tops
from tapewatch.feeds.iex.encoder import segment
from tapewatch.simulator.listings import Listing, stocks
from tapewatch.simulator.market import Event, Halt, Phase, Quote, ShortSaleTest, Trade
from tapewatch.simulator.speaker import Burst, Speaker

_PHASES = {"start": "O", "pre": "S", "open": "R", "post": "M", "closed": "E", "end": "C"}


class IexSpeaker(Speaker):
    port = 10377
    usual_symbols = 60
    most_in_a_packet = (17, 7)
    list_symbols = staticmethod(stocks)

    _session = _seq = _offset = _spoke = 0

    def say(self, time: int, events: list[Event]) -> Iterator[Burst]:
        if events[:1] == [Phase("start")]:
            day = time // (86400 * SECOND)
            self._session = self._session + 1 if self._session else (day << 16 | self.seed % 2**15)
            self._seq, self._offset = 1, 0
            yield self._burst(time, [])
        if messages := [message for event in events for message in _words(event, time)]:
            yield self._burst(time, messages)

    def idle(self, time: int) -> Iterator[Burst]:
        if time - self._spoke >= SECOND:
            yield self._burst(time, [])

    def _burst(self, time: int, messages: list[bytes]) -> Burst:
        session, seq = self._session, self._seq
        offsets = list(accumulate((2 + len(message) for message in messages), initial=self._offset))
        self._seq, self._offset, self._spoke = seq + len(messages), offsets[-1], time

        def pack(start: int, end: int) -> bytes:
            return segment(messages[start:end], session, seq + start, offsets[start], time)

        return Burst(f"session {session}", seq, len(messages), pack)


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
        case Listing(previous_close=close):
            return [
                tops.DIRECTORY.encode(
                    round_lot_size=100, adjusted_poc_price=close, luld_tier=1, **about
                ),
                tops.SHORT_SALE_TEST.encode(**about),
                tops.OPERATIONAL_HALT.encode(operational_halt_status="N", **about),
                tops.TRADING_STATUS.encode(trading_status="T", **about),
                tops.QUOTE.encode(flags=tops.OUT_OF_HOURS, **about),
            ]

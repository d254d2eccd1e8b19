"""What a plug-in's message may do to its symbol. Each value is checked before it is kept."""

from typing import get_args

from tapewatch.market.instrument import Instrument, Status
from tapewatch.market.tape import SETS_RANGE, Trade


class Update:
    """Prices are integers at the feed's scale. A side of size 0 is absent."""

    def __init__(self, it: Instrument, seq: int, row: int, sent: int, received: int) -> None:
        self._it = it
        self._seq, self._row, self._sent, self._received = seq, row, sent, received

    def bid(self, price: int, size: int) -> None:
        self._it.set_bid(_price(price), _size(size), *self._place())

    def ask(self, price: int, size: int) -> None:
        self._it.set_ask(_price(price), _size(size), *self._place())

    def quote(self, bid: int, bid_size: int, ask: int, ask_size: int) -> None:
        sides = _size(bid_size), _price(bid), _price(ask), _size(ask_size)
        self._it.set_quote(*sides, *self._place())

    def trade(self, price: int, size: int, id: int) -> None:
        trade = _size(size), _price(price), _whole(id, 0, 2**64), SETS_RANGE
        self._it.book.trade(self._it, *trade, self._seq, self._row, self._sent, self._received)

    def break_trade(self, price: int, size: int, id: int) -> None:
        place = self._seq, self._row, self._sent, self._received
        broken = Trade(0, *place, _price(price), _whole(id, 0, 2**64), _size(size), SETS_RANGE)
        self._it.book.breaks.break_trade(self._it, broken)

    def status(self, status: Status, code: str | None = None, reason: str | None = None) -> None:
        if status not in get_args(Status):
            raise ValueError(f"{status!r} is none of {', '.join(get_args(Status))}")
        it = self._it
        if self._seq >= it.status_seq:
            words = str(code) if code else None, str(reason) if reason else None
            it.book.set_status(it, status, *words, self._row, self._sent, self._received)
            it.status_seq = self._seq

    def _place(self) -> tuple[int, int, int, int]:
        return self._seq, self._row, self._sent, self._received


def _whole(value: int, least: int, end: int) -> int:
    if type(value) is not int or not least <= value < end:
        raise ValueError(f"{value!r} is no integer from {least:,} to {end - 1:,}")
    return value


def _price(value: int) -> int:
    return _whole(value, -(2**63) + 1, 2**63 - 1)


def _size(value: int) -> int:
    return _whole(value, 0, 2**32)

"""An order book for each symbol of one stream, which gives its quote and its depth."""

from bisect import bisect_left, insort
from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct

from tapewatch.market.book import Book
from tapewatch.market.depth import Level
from tapewatch.market.instrument import UNDISCLOSED, UNSET, Instrument

MOST_ORDERS = 1_000_000
"""On one stream."""

Cause = tuple[int, int, int]
"""The row of the message that makes a change, when it was sent, and when received."""


class _Side:
    __slots__ = ("counts", "prices", "sizes")

    def __init__(self) -> None:
        self.prices: list[int] = []
        """Lowest first."""
        self.sizes: dict[int, int] = {}
        self.counts: dict[int, int] = {}

    def enter(self, price: int, size: int) -> None:
        if price in self.counts:
            self.counts[price] += 1
            self.sizes[price] += size
        else:
            self.counts[price], self.sizes[price] = 1, size
            insort(self.prices, price)

    def leave(self, price: int, size: int) -> None:
        if self.counts[price] > 1:
            self.counts[price] -= 1
            self.sizes[price] -= size
        else:
            del self.counts[price], self.sizes[price]
            del self.prices[bisect_left(self.prices, price)]


class OrderDepth:
    __slots__ = ("asks", "bids", "whole_seq")
    PARTS: ClassVar[str] = "Orders"

    def __init__(self, whole_seq: int) -> None:
        self.whole_seq = whole_seq
        self.bids, self.asks = _Side(), _Side()

    def levels(self, buy: bool, count: int) -> list[Level]:
        side = self.bids if buy else self.asks
        prices = side.prices[: -count - 1 : -1] if buy else side.prices[:count]
        return [Level(price, side.sizes[price], str(side.counts[price])) for price in prices]


class Order(Struct, gc=False):
    instrument: Instrument
    side: _Side
    buy: bool
    price: int
    size: int
    """0 if it is undisclosed."""


class Orders:
    """A quote here keeps the sequence of the last clear, since no later message restates it."""

    def __init__(self, book: Book, whole_seq: int) -> None:
        self.by_id: dict[str, Order] = {}
        self._book = book
        self.whole_seq, self._whole_row = whole_seq, UNSET

    def adopt(self, it: Instrument) -> OrderDepth:
        """Give the instrument an empty order book."""
        depth = it.depth = OrderDepth(self.whole_seq)
        it.bid = it.bid_size = it.ask = it.ask_size = 0
        it.bid_seq = it.ask_seq = self.whole_seq
        it.bid_row = it.ask_row = self._whole_row
        return depth

    def restore(
        self, it: Instrument, orders: Iterable[tuple[str, bool, int, int]], whole_seq: int
    ) -> None:
        """Each order's id, whether it buys, its price and its size. The quote stays as it is."""
        depth = it.depth = OrderDepth(whole_seq)
        for order_id, buy, price, size in orders:
            if order_id not in self.by_id and len(self.by_id) < MOST_ORDERS:
                side = depth.bids if buy else depth.asks
                self.by_id[order_id] = Order(it, side, buy, price, size)
                side.enter(price, size)

    def add(
        self, order_id: str, it: Instrument, buy: bool, price: int, size: int, at: Cause
    ) -> bool:
        """False if there is no room for it."""
        if order_id in self.by_id:
            self.delete(order_id, at)
        elif len(self.by_id) >= MOST_ORDERS:
            return False
        depth = it.depth if isinstance(it.depth, OrderDepth) else self.adopt(it)
        side = depth.bids if buy else depth.asks
        order = self.by_id[order_id] = Order(it, side, buy, price, size)
        side.enter(price, size)
        _show(order, at)
        return True

    def delete(self, order_id: str, at: Cause) -> Order | None:
        """Like the two below, it returns None for an order that we do not know."""
        if order := self.by_id.pop(order_id, None):
            order.side.leave(order.price, order.size)
            _show(order, at)
        return order

    def reduce(self, order_id: str, by: int, at: Cause) -> Order | None:
        """An undisclosed order stays until it is deleted."""
        order = self.by_id.get(order_id)
        if order is None or not order.size:
            return order
        if by >= order.size:
            return self.delete(order_id, at)
        order.size -= by
        order.side.sizes[order.price] -= by
        _show(order, at)
        return order

    def modify(self, order_id: str, price: int, size: int, at: Cause) -> Order | None:
        if order := self.by_id.get(order_id):
            order.side.leave(order.price, order.size)
            order.price, order.size = price, size
            order.side.enter(price, size)
            _show(order, at)
        return order

    def clear(self, seq: int, at: Cause) -> None:
        self.by_id = {}
        self.whole_seq, self._whole_row = seq, at[0]
        for it in self._book.instruments.values():
            if not it.index:
                it.set_quote(0, 0, 0, 0, seq, *at)
                self.adopt(it)


def _show(order: Order, at: Cause) -> None:
    """Make the quote agree with the order's side of the book."""
    it, side = order.instrument, order.side
    price = size = 0
    if side.prices:
        price = side.prices[-1 if order.buy else 0]
        size = side.sizes[price] or UNDISCLOSED
    if not order.buy:
        if price != it.ask or size != it.ask_size:
            it.set_ask(price, size, it.ask_seq, *at)
    elif price != it.bid or size != it.bid_size:
        it.set_bid(price, size, it.bid_seq, *at)

"""Prices that should not be: a crossed book, or a bid, ask or trade beyond its limits."""

from typing import TYPE_CHECKING

from msgspec import Struct

from tapewatch.core.clock import MILLISECOND
from tapewatch.core.event_kinds import Kind
from tapewatch.core.price import format_price, with_cents
from tapewatch.market.instrument import CARRIED, Instrument

if TYPE_CHECKING:
    from tapewatch.market.book import Book

MUST_STAND = 250 * MILLISECOND
"""A feed that moves one side at a time crosses its own book until the other side follows."""


class Oddity(Struct, gc=False):
    kind: Kind
    bid: int
    ask: int
    doubted: bool
    row: int
    sent: int
    received: int
    told: bool = False

    @property
    def time(self) -> int:
        return self.received or self.sent


class Oddities:
    """An instrument calls `review` only while its quote looks odd, so the rest cost nothing."""

    def __init__(self, book: "Book") -> None:
        self._book = book
        self._untold: dict[Instrument, Oddity] = {}
        self._looking = False

    def review(
        self, it: Instrument, row: int, sent: int, received: int, whole: bool = False
    ) -> None:
        """`whole` says that one message set both sides, so that no other is to be waited for."""
        kind, odd = _what_is_odd(it), it.oddity
        if odd and (received or sent) - odd.time >= MUST_STAND:
            self._tell(it, odd)
        if odd is None or odd.kind != kind:
            self._untold.pop(it, None)
            odd = it.oddity = None
            if kind and not it.left_out:
                doubted = min(it.bid_seq, it.ask_seq) < self._book.stream.doubt
                odd = Oddity(kind, it.bid, it.ask, doubted, row, sent, received)
                it.oddity = self._untold[it] = odd
                if not self._looking:
                    self._looking = True
                    self._book.stream.shared.each_second.append(self._look)
        if odd and whole and kind == "crossed":
            self._tell(it, odd)

    def _look(self) -> None:
        """Each second; or without a clock, only when the input has ended."""
        if not self._untold:
            return
        now = self._book.stream.shared.now
        for it, odd in list(self._untold.items()):
            if not odd.received or now - odd.received >= MUST_STAND:
                self._tell(it, odd)

    def forget(self) -> None:
        for it in self._untold:
            it.oddity = None
        self._untold = {}

    def traded(self, it: Instrument, price: int, row: int, sent: int, received: int) -> None:
        text = f"a trade at {self._price(price)} is outside {self._limits(it)}"
        self._book.tell("limit", it, text, row, sent, received)

    def _tell(self, it: Instrument, odd: Oddity) -> None:
        if not odd.told:
            odd.told = True
            del self._untold[it]
            self._book.tell(odd.kind, it, self._words(it, odd), odd.row, odd.sent, odd.received)

    def _words(self, it: Instrument, odd: Oddity) -> str:
        bid, ask = self._price(odd.bid), self._price(odd.ask)
        if odd.kind == "limit":
            side = f"bid {bid}" if odd.bid > it.ceiling else f"ask {ask}"
            return f"{side} is outside {self._limits(it)}"
        return f"bid {bid} is above ask {ask}" + ", but one side is suspect" * odd.doubted

    def _limits(self, it: Instrument) -> str:
        if not it.has_limits:
            return "the limits that it had"
        return f"its limits, {self._price(it.floor)} to {self._price(it.ceiling)}"

    def _price(self, price: int) -> str:
        return with_cents(format_price(price, self._book.traits.decimals))


def _what_is_odd(it: Instrument) -> Kind | None:
    """Books cross by design before an auction. A bid may rest below the limits, an ask above."""
    if it.status not in (None, "trading") or CARRIED in (it.bid_seq, it.ask_seq):
        return None
    if it.bid_size and it.ask_size and it.bid > it.ask:
        return "crossed"
    beyond = (it.bid_size and it.bid > it.ceiling) or (it.ask_size and it.ask < it.floor)
    return "limit" if beyond and it.has_limits else None

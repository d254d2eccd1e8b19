"""An index: values that nobody trades at. They are exact text, as no one scale holds them all."""

from decimal import Decimal

from msgspec import Struct

from tapewatch.market.instrument import Instrument

_HISTORY = 40


class Side(Struct, gc=False):
    """The index worked out from its members' bids, or asks."""

    value: str
    seq: int
    time: int


class Index:
    __slots__ = ("ask", "bid", "day", "description", "high", "history", "low")

    def __init__(self) -> None:
        self.description: str | None = None
        self.day = ""
        self.history: list[str] = []
        """Its latest values, oldest first. No two neighbours are the same."""
        self.bid: Side | None = None
        self.ask: Side | None = None
        self.high: Decimal | None = None
        self.low: Decimal | None = None

    def start_day(self, day: str) -> None:
        if day != self.day:
            self.day, self.high, self.low = day, None, None

    @property
    def value(self) -> str | None:
        return self.history[-1] if self.history else None

    @property
    def tick(self) -> int:
        if len(self.history) < 2:
            return 0
        return 1 if Decimal(self.history[-1]) > Decimal(self.history[-2]) else -1


def index_of(it: Instrument) -> Index:
    """Makes the instrument an index, if it is not one yet."""
    if it.index is None:
        it.index, it.depth = Index(), None
    return it.index


def set_index_value(
    it: Instrument, value: str, seq: int, row: int, sent: int, received: int
) -> None:
    """`value` is plain decimal text with no trailing zeros."""
    index = index_of(it)
    if value != index.value or it.last_seq < 0:
        it.changed_sent, it.changed_received = sent, received
    if value != index.value:
        index.history.append(value)
        del index.history[:-_HISTORY]
    number = Decimal(value)
    index.high = number if index.high is None else max(index.high, number)
    index.low = number if index.low is None else min(index.low, number)
    it.last_seq = seq
    it.last_row = it.bid_row = it.ask_row = row
    _settle(it, index)


def set_index_side(it: Instrument, buy: bool, value: str, seq: int, time: int) -> None:
    """The index's own value keeps its age."""
    index = index_of(it)
    if buy:
        index.bid = Side(value, seq, time)
    else:
        index.ask = Side(value, seq, time)
    _settle(it, index)


def _settle(it: Instrument, index: Index) -> None:
    """Its row is as good as the oldest thing in it. Many an index has no bid or ask to wait for."""
    sides = (side.seq for side in (index.bid, index.ask) if side)
    it.bid_seq = it.ask_seq = min([it.last_seq, *sides])

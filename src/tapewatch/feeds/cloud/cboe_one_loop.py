"""Quotes, depth and trades, which are nearly all of Cboe One. The rest go back to the handler."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Final

from mypy_extensions import mypyc_attr

from tapewatch.feeds.cloud import cboe_one_table as one
from tapewatch.feeds.cloud.cboe_one_table import Adap, BestQuoteUpdate, Trade
from tapewatch.feeds.cloud.table import Record
from tapewatch.market.depth import MOST_LEVELS, CentreDepth
from tapewatch.market.instrument import Instrument
from tapewatch.market.tape import NO_LAST, SETS_RANGE

if TYPE_CHECKING:
    from tapewatch.feeds.cloud.handler import CloudHandler

NOT_ELIGIBLE: Final = 1
_NATIONAL: Final = "National volume"
_ELIGIBLE: Final = one.ELIGIBLE
_NEEDS_PREPARING: Final = one.CLEAR_FIRST | one.MORE_FOLLOWS


@mypyc_attr(serializable=True)
class Extras:
    """What a symbol has on this feed alone."""

    __slots__ = ("flags", "national", "statuses")

    def __init__(self) -> None:
        self.national = self.flags = 0
        self.statuses: dict[str, tuple[str, int]] = {}
        """Each market centre's code, and its sequence."""

    def national_words(self) -> str:
        return f"{self.national:,}" + ", incomplete" * (self.flags & one.NATIONAL_INCOMPLETE)


def take_run(
    handler: "CloudHandler", records: Sequence[Record], seqs: Sequence[int], row: int, time: int
) -> None:
    book, counts = handler.book, handler.counts
    instruments, named = book.instruments, book.market.named
    midnight, earliest, latest = handler.midnight, handler.earliest, handler.latest
    quotes = depths = 0
    for record, seq in zip(records, seqs):  # noqa: B905 - dearer when compiled
        if type(record) is BestQuoteUpdate:
            quotes += 1
            it = instruments.get(record.symbol) or handler.add(record.symbol)
            sent = midnight + record.timestamp
            if not earliest < sent < latest:
                sent = handler.sent(record.timestamp)
            if record.side == "B":
                it.set_bid(record.best_price, record.best_size, seq, row, sent, time)
            else:
                it.set_ask(record.best_price, record.best_size, seq, row, sent, time)
        elif type(record) is Adap:
            depths += 1
            it = instruments.get(record.symbol) or handler.add(record.symbol)
            depth = it.depth
            if record.flags & _NEEDS_PREPARING or type(depth) is not CentreDepth or depth.held:
                depth = prepare_depth(it, record.flags, seq)
            for block in record.adap_blocks:
                sizes = (depth.bids if block.side == "B" else depth.asks).get(block.market_center)
                if sizes is None or len(sizes) >= MOST_LEVELS:
                    depth.set(block.side == "B", block.price, block.market_center, block.size)
                elif size := block.size:
                    sizes[block.price] = size
                elif (price := block.price) in sizes:
                    del sizes[price]
        elif type(record) is Trade:
            counts[Trade] += 1
            it = instruments.get(record.symbol) or handler.add(record.symbol)
            flags = SETS_RANGE if record.flags & _ELIGIBLE else NO_LAST | NOT_ELIGIBLE
            size, price, name = record.last_size, record.last_price, record.execution_id
            sent, centre = handler.sent(record.timestamp), record.market_center
            book.trade(it, size, price, name, flags, seq, row, sent, time, centre)
            set_volumes(it, record, seq)
        else:
            counts[type(record)] += 1
            handler.appliers[type(record)](record, seq, row, time)
            row += 1
            continue
        it.messages += 1
        if named is not None:
            named.add(it.symbol)
        row += 1
    counts[BestQuoteUpdate] += quotes
    counts[Adap] += depths


def prepare_depth(it: Instrument, flags: int, seq: int) -> CentreDepth:
    """An update in several messages is shown only once it is whole."""
    depth = it.depth if isinstance(it.depth, CentreDepth) else CentreDepth()
    it.depth = depth
    if flags & one.MORE_FOLLOWS:
        depth.hold()
    else:
        depth.held = None
    if flags & one.CLEAR_FIRST:
        depth.clear(seq)
    return depth


def set_volumes(
    it: Instrument, record: one.SymbolSummary | Trade | one.TradeBreak, seq: int
) -> None:
    if seq >= it.volume_seq:
        extras: Extras = it.feed_state
        it.volume, it.volume_seq = record.cumulative_volume, seq
        extras.national, extras.flags = record.national_volume, record.flags
        fact = it.facts.get(_NATIONAL) if it.facts else None
        if fact is None or isinstance(fact.text, str):
            it.set_fact(_NATIONAL, extras.national_words, seq)

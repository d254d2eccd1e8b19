"""Europe Last Sale: every trade, with its MMT flags. It has no quotes and no totals."""

from typing import Annotated

from msgspec import field

from tapewatch.feeds.cloud import mmt
from tapewatch.feeds.cloud.handler import CloudHandler
from tapewatch.feeds.cloud.kinds import (
    DECIMALS,
    NO_SEQUENCE,
    Code,
    Count,
    DayMillis,
    Explain,
    Meaning,
    Price,
    Sequence,
    Symbol,
    Text,
)
from tapewatch.feeds.cloud.table import Record, Table
from tapewatch.market.tape import AMENDED, NO_LAST, SETS_RANGE
from tapewatch.market.tape import Trade as TapeTrade
from tapewatch.market.traits import Traits


class Sale(Record, kw_only=True, tag_field="m"):
    timestamp: DayMillis = field(name="t")
    symbol: Symbol = field(name="sy")
    sequence: Sequence = field(default=NO_SEQUENCE, name="s")


class Trade(Sale, kw_only=True, tag="T"):
    summary = "{trade_size} @ {trade_price} on {venue}: {flags_}"
    execution_id: Annotated[Code, Meaning("a cancel or an amendment repeats it")] = field(name="e")
    trade_price: Annotated[Price, Meaning("the price of each share")] = field(name="tp")
    trade_size: Annotated[Count, Meaning("shares traded")] = field(name="ts")
    trade_timestamp: Annotated[Text, Meaning("when it traded; no zone is given")] = field(name="tt")
    flags: Annotated[Code, Explain(mmt.explain)] = field(name="f")
    venue: Annotated[Code, Meaning("the segment MIC of where it traded")] = field(name="v")


def describe(codes: str) -> list[str]:
    flags, _, venue = codes.rpartition("|")
    names = [name for name in mmt.names(flags) if name != "amendment"]  # the tape marks that
    return names + [f"venue={venue}"] * bool(venue)


class LastSaleHandler(CloudHandler):
    table = Table(Trade)
    traits = Traits(
        DECIMALS,
        has_quotes=False,
        has_status=False,
        describe=describe,
        if_partial="we joined late, and no trade has set a price since",
    )
    numbering = "none"
    latest_type = str

    def on_trade(self, record: Trade, seq: int, row: int, time: int) -> None:
        """An instrument's `feed_state` is the id of its latest trade, cancelled or not."""
        it, sent = self.touch(record.symbol), self.sent(record.timestamp)
        price, size, name = record.trade_price, record.trade_size, record.execution_id
        read = record.flags if len(record.flags) == mmt.LENGTH else "-" * mmt.LENGTH
        flags = NO_LAST if read[mmt.PRICE_FORMATION] in mmt.NO_MARKET_PRICE else SETS_RANGE
        codes, change = f"{record.flags}|{record.venue}", read[mmt.MODIFICATION]
        if change == mmt.CANCEL:
            last_row = it.last_row
            self.book.breaks.cancel(
                it, TapeTrade(0, seq, row, sent, time, price, name, size, flags, codes)
            )
            if it.last_row != last_row:
                it.feed_state = name
            return
        if change == mmt.AMENDMENT:  # its cancel comes first, but may not have reached us
            self.book.breaks.withdraw(it, TapeTrade(0, seq, row, sent, time, 0, name, 0, 0))
        if change != mmt.AMENDMENT:
            it.feed_state = name
        elif name == it.feed_state or it.last is None:
            flags |= AMENDED
        else:
            flags |= AMENDED | NO_LAST  # newer trades have set the price since
        self.book.trade(it, size, price, name, flags, seq, row, sent, time, codes)

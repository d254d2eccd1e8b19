"""Australia TOP. A side is empty at price 0; size 0 at a price is undisclosed volume."""

from typing import Annotated

from msgspec import field

from tapewatch.core.standing import More, StreamRow
from tapewatch.feeds.cloud import australia as au
from tapewatch.feeds.cloud.handler import Commons
from tapewatch.feeds.cloud.kinds import DECIMALS, Code, Codes, Count, Meaning, Price, Symbol
from tapewatch.feeds.cloud.table import Table
from tapewatch.health.partition import TopicStream
from tapewatch.market.dating import seq_of, set_at
from tapewatch.market.instrument import UNDISCLOSED, UNSET, Instrument
from tapewatch.market.tape import Trade as TapeTrade
from tapewatch.market.traits import Traits

BREAK = "X"

BestPrice = Annotated[Price, Meaning("the best price; 0 if there is none")]
BestSize = Annotated[Count, Meaning("shares at it; 0 if undisclosed")]


class BidUpdate(au.Unit, kw_only=True, tag="E"):
    summary = "bid {bid_quantity} @ {bid_price}"
    symbol: Symbol = field(name="sy")
    bid_price: BestPrice = field(name="bP")
    bid_quantity: BestSize = field(name="bS")


class AskUpdate(au.Unit, kw_only=True, tag="e"):
    summary = "ask {ask_quantity} @ {ask_price}"
    symbol: Symbol = field(name="sy")
    ask_price: BestPrice = field(name="aP")
    ask_quantity: BestSize = field(name="aS")


class TwoSidedUpdate(au.Unit, kw_only=True, tag="F"):
    summary = "{bid_quantity} @ {bid_price} × {ask_quantity} @ {ask_price}"
    marks = ("bP", "aP")
    symbol: Symbol = field(name="sy")
    bid_price: BestPrice = field(name="bP")
    bid_quantity: BestSize = field(name="bS")
    ask_price: BestPrice = field(name="aP")
    ask_quantity: BestSize = field(name="aS")


class CalculatedValue(au.CalculatedValue, kw_only=True, tag="F"):
    marks = ("Vc", "Cv")


class Trade(au.Unit, kw_only=True, tag="f"):
    summary = "{trade_quantity} @ {trade_price}, {trade_condition_}, {trade_type_}"
    symbol: Symbol = field(name="sy")
    trade_price: Annotated[Price, Meaning("the price of each share")] = field(name="tp")
    trade_quantity: Annotated[Count, Meaning("shares traded")] = field(name="sz")
    execution_id: au.ExecutionId = field(name="e")
    total_volume: Annotated[Count, Meaning("shares traded today")] = field(name="v")
    pid: au.Participant = field(name="PA")
    contra_pid: au.Participant = field(name="CO")
    trade_type: au.TradeType = field(name="Tt")
    trade_designation: au.Designation = field(name="Td")
    trade_report_type: au.ReportType = field(name="rt")
    trade_condition: Annotated[Code, Codes({"N": "stands", BREAK: "broken"})] = field(name="tc")
    flags: au.TradeFlags = field(default=0, name="f")


def _size(price: int, size: int) -> int:
    return (size or UNDISCLOSED) if price else 0


class AuTopHandler(au.AuHandler):
    table = Table(
        *(au.UnitClear, au.TradingStatus, BidUpdate, AskUpdate, TwoSidedUpdate, Trade),
        *(CalculatedValue, au.EndOfSession, au.AuctionUpdate, au.AuctionSummary),
    )
    traits = Traits(
        DECIMALS,
        sends_volume=True,
        conditions=au.CONDITIONS,
        describe=au.describe,
        reasons=au.REASONS,
    )

    def __init__(self, commons: Commons, stream: TopicStream) -> None:
        super().__init__(commons, stream)
        self._cleared = UNSET, UNSET

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        super().describe(row, symbols)
        row.cleared = set_at(self._cleared[0])

    def restore(self, row: StreamRow) -> None:
        super().restore(row)
        self._cleared = seq_of(row.cleared), UNSET

    def adopt(self, it: Instrument) -> None:
        seq, row = self._cleared
        if seq != UNSET:
            it.bid_size = it.ask_size = 0
            it.bid_seq, it.ask_seq, it.bid_row, it.ask_row = seq, seq, row, row

    def on_bid_update(self, record: BidUpdate, seq: int, row: int, time: int) -> None:
        price, sent = record.bid_price, self.sent(record.timestamp)
        self.touch(record.symbol).set_bid(
            price, _size(price, record.bid_quantity), seq, row, sent, time
        )

    def on_ask_update(self, record: AskUpdate, seq: int, row: int, time: int) -> None:
        price, sent = record.ask_price, self.sent(record.timestamp)
        self.touch(record.symbol).set_ask(
            price, _size(price, record.ask_quantity), seq, row, sent, time
        )

    def on_two_sided_update(self, record: TwoSidedUpdate, seq: int, row: int, time: int) -> None:
        bid, ask, sent = record.bid_price, record.ask_price, self.sent(record.timestamp)
        bid_size, ask_size = _size(bid, record.bid_quantity), _size(ask, record.ask_quantity)
        self.touch(record.symbol).set_quote(bid_size, bid, ask, ask_size, seq, row, sent, time)

    def on_trade(self, record: Trade, seq: int, row: int, time: int) -> None:
        it, sent = self.touch(record.symbol), self.sent(record.timestamp)
        price, size, name = record.trade_price, record.trade_quantity, record.execution_id
        codes = au.trade_codes(
            record.trade_type, record.trade_designation, record.trade_report_type
        )
        flags = au.trade_flags(record.trade_type, record.flags)
        it.set_volume(record.total_volume, seq)
        if record.trade_condition == BREAK:
            self.book.breaks.cancel(
                it, TapeTrade(0, seq, row, sent, time, price, name, size, flags, codes)
            )
        else:
            self.book.trade(it, size, price, name, flags, seq, row, sent, time, codes)

    def on_unit_clear(self, record: au.UnitClear, seq: int, row: int, time: int) -> None:
        sent, self._cleared = self.sent(record.timestamp), (seq, row)
        for it in self.book.instruments.values():
            if not it.index:
                it.set_quote(0, 0, 0, 0, seq, row, sent, time)
        self.book.add_phase(seq, sent or time, "unit cleared", lasts=False)

"""Equities TOP, for the US and Europe. It has no sequence, no snapshot and no trade ids."""

from typing import Annotated, ClassVar

from msgspec import field

from tapewatch.feeds.cloud.handler import CloudHandler
from tapewatch.feeds.cloud.kinds import (
    DECIMALS,
    Code,
    Codes,
    Count,
    DayMillis,
    Meaning,
    Price,
    Symbol,
)
from tapewatch.feeds.cloud.statuses import (
    US_STATUSES,
    RegSho,
    Statuses,
    reasons_of,
    set_reg_sho,
    words_of,
)
from tapewatch.feeds.cloud.table import Record, Table
from tapewatch.market.corrections import CONDITIONS, lower_volume
from tapewatch.market.tape import SETS_RANGE
from tapewatch.market.traits import Traits

EUROPE_STATUSES: Statuses = {
    "T": ("trading", "trading"),
    "N": ("trading", "no reference price"),
    "R": ("closed", "off-book reporting"),
    "C": ("closed", "closed"),
    "S": ("suspended", "suspended"),
    "V": ("paused", "volatility interruption"),
    "O": ("auction", "opening auction"),
    "E": ("auction", "closing auction"),
    "M": ("auction", "market order imbalance extension"),
    "P": ("auction", "price monitoring extension"),
    "U": ("auction", "Cboe closing cross"),
}

BestPrice = Annotated[Price, Meaning("the best price; 0 if there is none")]
BestSize = Annotated[Count, Meaning("shares at it; 0 if there is none")]


class Top(Record, kw_only=True, tag_field="m"):
    timestamp: DayMillis = field(name="t")
    symbol: Symbol = field(name="s")


class BidUpdate(Top, kw_only=True, tag="E"):
    summary = "bid {bid_size} @ {bid_price}"
    bid_price: BestPrice = field(name="bp")
    bid_size: BestSize = field(name="bs")


class AskUpdate(Top, kw_only=True, tag="e"):
    summary = "ask {ask_size} @ {ask_price}"
    ask_price: BestPrice = field(name="ap")
    ask_size: BestSize = field(name="as")


class TwoSidedUpdate(Top, kw_only=True, tag="F"):
    summary = "{bid_size} @ {bid_price} × {ask_size} @ {ask_price}"
    bid_price: BestPrice = field(name="bp")
    bid_size: BestSize = field(name="bs")
    ask_price: BestPrice = field(name="ap")
    ask_size: BestSize = field(name="as")


class Trade(Top, kw_only=True, tag="f"):
    summary = "{last_trade_size} @ {last_trade_price}, volume {volume}"
    last_trade_price: Annotated[Price, Meaning("the price of the last fill")] = field(name="tp")
    last_trade_size: Annotated[Count, Meaning("shares; fills may be merged")] = field(name="ts")
    volume: Annotated[Count, Meaning("shares traded today; a break lowers it")] = field(name="v")


class TradingStatus(Top, kw_only=True, tag="t"):
    summary = "{halt_status_}, {reg_sho_action_}"
    halt_status: Annotated[Code, Codes(words_of(US_STATUSES))] = field(name="h")
    reg_sho_action: RegSho | None = field(default=None, name="r")


class EuropeStatus(TradingStatus, kw_only=True, tag="t"):
    named = "trading_status"
    halt_status: Annotated[Code, Codes(words_of(EUROPE_STATUSES))] = field(name="h")


class UsHandler(CloudHandler):
    table = Table(BidUpdate, AskUpdate, TwoSidedUpdate, Trade, TradingStatus)
    traits = Traits(
        DECIMALS, sends_volume=True, conditions=CONDITIONS, reasons=reasons_of(US_STATUSES)
    )
    numbering = "none"
    statuses: ClassVar = US_STATUSES

    def on_bid_update(self, record: BidUpdate, seq: int, row: int, time: int) -> None:
        sent = self.sent(record.timestamp)
        self.touch(record.symbol).set_bid(record.bid_price, record.bid_size, seq, row, sent, time)

    def on_ask_update(self, record: AskUpdate, seq: int, row: int, time: int) -> None:
        sent = self.sent(record.timestamp)
        self.touch(record.symbol).set_ask(record.ask_price, record.ask_size, seq, row, sent, time)

    def on_two_sided_update(self, record: TwoSidedUpdate, seq: int, row: int, time: int) -> None:
        bid, ask, sent = record.bid_price, record.ask_price, self.sent(record.timestamp)
        it = self.touch(record.symbol)
        it.set_quote(record.bid_size, bid, ask, record.ask_size, seq, row, sent, time)

    def on_trade(self, record: Trade, seq: int, row: int, time: int) -> None:
        """A fall in volume is a correction. With no dates to go by, a fall in time is a new day."""
        it, sent = self.touch(record.symbol), self.sent(record.timestamp)
        price, size, volume = record.last_trade_price, record.last_trade_size, record.volume
        if volume < it.volume and not self.near and record.timestamp < (it.feed_state or 0):
            it.start_day()
        repeat = (volume, price, record.timestamp) == (it.volume, it.last, it.feed_state)
        it.feed_state = record.timestamp
        if volume < it.volume:
            # It may restate the last trade, or repeat the broken one. Its size tells if it can.
            it.set_last(price if volume and size else None, size, seq, row)
            lower_volume(it, volume, seq, row, sent, time)
            if self.book.last_unknown.get(it) == seq:
                it.last_seq = seq - 1  # which leaves it partial until the next trade
            return
        if not repeat:
            self.book.trade(it, size, price, "", SETS_RANGE, seq, row, sent, time)
        it.set_volume(volume, seq)

    def on_trading_status(self, record: TradingStatus, seq: int, row: int, time: int) -> None:
        it, code, sent = self.touch(record.symbol), record.halt_status, self.sent(record.timestamp)
        status = self.statuses[code][0] if code in self.statuses else None
        self.set_status(it, status, code, seq, row, sent, time)
        set_reg_sho(it, record.reg_sho_action, seq, row, sent, time)


class EuropeHandler(UsHandler):
    table = Table(BidUpdate, AskUpdate, TwoSidedUpdate, Trade, EuropeStatus)
    traits = Traits(
        DECIMALS, sends_volume=True, conditions=CONDITIONS, reasons=reasons_of(EUROPE_STATUSES)
    )
    statuses: ClassVar = EUROPE_STATUSES

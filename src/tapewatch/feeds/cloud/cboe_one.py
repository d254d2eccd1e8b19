"""Applies Cboe One: one quote, tape and volume for all of Cboe's books, and each book's depth."""

from collections.abc import Sequence
from functools import partial

from tapewatch.core.standing import More, StreamRow
from tapewatch.feeds.cloud import cboe_one_table as one
from tapewatch.feeds.cloud.cboe_one_loop import (
    NOT_ELIGIBLE,
    Extras,
    prepare_depth,
    set_volumes,
    take_run,
)
from tapewatch.feeds.cloud.cboe_one_table import CENTRES, STATUSES
from tapewatch.feeds.cloud.handler import CloudHandler
from tapewatch.feeds.cloud.kinds import DECIMALS, show_price
from tapewatch.feeds.cloud.statuses import reasons_of, set_reg_sho
from tapewatch.feeds.cloud.table import Record
from tapewatch.market.dating import seq_of, set_at
from tapewatch.market.depth import MOST_CENTRES, CentreDepth
from tapewatch.market.doubts import UNCONFIRMED
from tapewatch.market.instrument import Instrument
from tapewatch.market.tape import UNPRICED, Trade
from tapewatch.market.traits import Traits

_WORST_FIRST = ("halted", "paused", "auction", None, "trading", "quoting", "suspended", "closed")
"""A halt is the whole market's. Short of one, a symbol trades while any book trades it."""


def _describe(codes: str) -> list[str]:
    return [CENTRES.get(codes, codes).lower().replace("-", "_")]


def _rank(code: str) -> int:
    return _WORST_FIRST.index(STATUSES[code][0] if code in STATUSES else None)


class OneHandler(CloudHandler):
    table = one.TABLE
    traits = Traits(
        DECIMALS,
        sends_volume=True,
        conditions={NOT_ELIGIBLE: "not_last_sale_eligible"},
        describe=_describe,
        reasons=reasons_of(STATUSES),
    )
    numbering = "topic"

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        super().describe(row, symbols)
        for it, more in symbols.items():
            statuses = it.feed_state.statuses.items()
            more.statuses = {centre: (code, set_at(seq)) for centre, (code, seq) in statuses}

    def restore_symbol(self, it: Instrument, more: More) -> None:
        statuses = list(more.statuses.items())[-MOST_CENTRES:]
        it.feed_state.statuses = {centre: (code, seq_of(at)) for centre, (code, at) in statuses}

    def adopt(self, it: Instrument) -> None:
        it.feed_state = Extras()
        if self.commons.listing.has_depth:
            it.depth = CentreDepth()

    def take(self, records: Sequence[Record], seqs: Sequence[int], row: int, time: int) -> None:
        take_run(self, records, seqs, row, time)

    def on_symbol_summary(self, record: one.SymbolSummary, seq: int, row: int, time: int) -> None:
        it, sent = self.touch(record.symbol), self.sent(record.timestamp)
        bid, ask = record.best_bid_price, record.best_ask_price
        if seq >= it.ask_seq:
            it.set_quote(record.best_bid_size, bid, ask, record.best_ask_size, seq, row, sent, time)
        else:
            it.set_bid(bid, record.best_bid_size, seq, row, sent, time)
        set_volumes(it, record, seq)

    def on_trade_break(self, record: one.TradeBreak, seq: int, row: int, time: int) -> None:
        it, sent = self.touch(record.symbol), self.sent(record.timestamp)
        name, centre = record.execution_id, record.market_center
        self.book.breaks.cancel(it, Trade(0, seq, row, sent, time, 0, name, 0, UNPRICED, centre))
        set_volumes(it, record, seq)

    def on_clear_quote(self, record: one.ClearQuote, seq: int, row: int, time: int) -> None:
        """The quote names no market, so after one market's clear neither side is sure."""
        it = self.touch(record.symbol)
        if record.market_center == one.ALL_MARKETS:
            it.set_quote(0, 0, 0, 0, seq, row, self.sent(record.timestamp), time)
            if it.depth:
                prepare_depth(it, one.CLEAR_FIRST, seq)
            return
        if isinstance(it.depth, CentreDepth):
            it.depth.drop_centre(record.market_center)
        it.bid_seq = it.bid_seq if it.bid_seq > seq else UNCONFIRMED
        it.ask_seq = it.ask_seq if it.ask_seq > seq else UNCONFIRMED

    def on_trading_status(self, record: one.TradingStatus, seq: int, row: int, time: int) -> None:
        it, sent = self.touch(record.symbol), self.sent(record.timestamp)
        statuses: dict[str, tuple[str, int]] = it.feed_state.statuses
        centre = record.market_center
        if seq < statuses.get(centre, ("", seq))[1]:
            return
        statuses.pop(centre, None)
        statuses[centre] = record.trading_status, seq
        if len(statuses) > MOST_CENTRES:
            del statuses[next(iter(statuses))]
        code, since = min(reversed(statuses.values()), key=lambda each: _rank(each[0]))
        status = STATUSES[code][0] if code in STATUSES else None
        self.set_status(it, status, code, since, row, sent, time)
        it.set_fact("Status by market", partial(_status_words, statuses), seq)
        set_reg_sho(it, record.reg_sho_action, seq, row, sent, time)

    def on_market_status(self, record: one.MarketStatus, seq: int, row: int, time: int) -> None:
        """It holds for the whole topic, whichever partition brings it."""
        whole, markets = self.stream.whole, self.commons.markets
        assert whole is not None
        centre, order = record.market_center, (whole.restarts, seq)
        if order < markets.get(centre, (order,))[0] or len(markets) > MOST_CENTRES:
            return
        markets[centre] = order, record.market_status
        out = [
            f"{CENTRES.get(name, name)} is {one.MARKET_STATUSES.get(code, f'in state {code}')}"
            for name, (_, code) in sorted(markets.items())
            if code != one.NORMAL
        ]
        whole.topic.incomplete = ", ".join(out)
        session = one.SESSIONS.get(record.session_indicator or "")
        text = "; ".join(filter(None, [session, *out])) or "all markets normal"
        book = self.book.market.by_stream[whole]
        if not book.phases or book.phases[-1].text != text:
            book.add_phase(seq, self.sent(record.timestamp) or time, text)

    def on_retail_price_improvement(
        self, record: one.RetailPriceImprovement, seq: int, *_: int
    ) -> None:
        centre, code = record.market_center, record.rpi_indicator
        name = f"Retail interest, {CENTRES.get(centre, centre)}"
        self.touch(record.symbol).set_fact(name, one.RETAIL_INTEREST.get(code, code), seq)

    def on_opening_closing_price(self, record: one.OpeningClosingPrice, seq: int, *_: int) -> None:
        centre, code = record.market_center, record.open_close_indicator
        what = one.OPEN_CLOSE.get(code, f"price of kind {code}")
        name = f"{what[0].upper()}{what[1:]}, {one.PRICE_SOURCES.get(centre, centre)}"
        self.touch(record.symbol).set_fact(name, _or_none(record.price), seq)

    def on_end_of_day_summary(self, record: one.EndOfDaySummary, seq: int, *_: int) -> None:
        prices = record.open_price, record.high_price, record.low_price, record.close_price
        text = "open {}, high {}, low {}, close {}".format(*map(_or_none, prices))
        name = f"End of day, {one.SUMMARY_SOURCES.get(record.market_center, record.market_center)}"
        self.touch(record.symbol).set_fact(name, f"{text}, volume {record.national_volume:,}", seq)

    def start_day(self) -> None:
        super().start_day()
        for it in self.book.instruments.values():
            it.facts = None


def _or_none(price: int) -> str:
    return show_price(price) if price else "none"


def _status_words(statuses: dict[str, tuple[str, int]]) -> str:
    return ", ".join(
        f"{CENTRES.get(centre, centre)} {STATUSES[code][1] if code in STATUSES else code}"
        for centre, (code, _) in sorted(statuses.items())
    )

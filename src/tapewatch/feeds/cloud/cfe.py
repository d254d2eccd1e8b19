"""CFE TOP from the cloud. What its messages mean is the multicast feed's, in `feeds.cfe`."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from tapewatch.core.clock import SECOND
from tapewatch.core.price import format_price
from tapewatch.core.standing import More, StreamRow
from tapewatch.feeds.cfe import contracts, meaning
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cloud import cfe_table as cfe
from tapewatch.feeds.cloud.handler import CloudHandler, Commons
from tapewatch.feeds.cloud.kinds import DECIMALS
from tapewatch.feeds.cloud.table import Record, columns, type_name
from tapewatch.health.partition import TopicStream
from tapewatch.market.instrument import UNSET, Instrument
from tapewatch.market.tape import Trade

_MOST_EARLIER = 100_000
_SUMMARY_FLAGS = {
    "high_price_valid": top.HIGH_VALID,
    "high_is_bid": top.HIGH_IS_BID,
    "low_price_valid": top.LOW_VALID,
    "low_is_offer": top.LOW_IS_OFFER,
    "open_close_valid": top.OPEN_CLOSE_VALID,
}

_Reference = cfe.FuturesInstrumentDefinition | cfe.FuturesVarianceSymbolMapping | cfe.PriceLimits


class CfeHandler(CloudHandler):
    table = cfe.TABLE
    traits = replace(meaning.TRAITS, decimals=DECIMALS)
    numbering = "partition"
    # The feed restarts daily, and sends these as it starts.
    reads_back = 25 * 3600 * SECOND, (b'"FD"', b'"VS"', b'"PL"')

    def __init__(self, commons: Commons, stream: TopicStream) -> None:
        super().__init__(commons, stream)
        self.unit = meaning.UnitBook(self.book, None)
        self._clock = 0
        self._earlier: dict[tuple[type, str], _Reference] = {}
        self._earlier_seq = UNSET

    @classmethod
    def times_sent(cls, records: Sequence[Record], context: int) -> list[int | None]:
        times = []
        for record in records:
            context = _clock_set_by(record) or context
            times.append(_time_of(record, context))
        return times

    def context(self, seq: int) -> int:
        return self._clock

    def begin(self, before: CloudHandler) -> None:
        assert isinstance(before, CfeHandler)
        self.unit = meaning.UnitBook(self.book, before.unit)
        super().begin(before)

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        self.unit.describe(row, symbols)
        row.clock = self._clock

    def restore(self, row: StreamRow) -> None:
        self.unit.restore(row)
        self._clock = row.clock

    def restore_symbol(self, it: Instrument, more: More) -> None:
        self.unit.restore_symbol(it, more)

    def adopt(self, it: Instrument) -> None:
        self.unit.add(it.symbol, it.symbol)
        if it.status_seq == UNSET:
            it.status = it.status_code = None  # a topic may begin at 1 in the middle of a day

    def take_earlier(self, records: Sequence[Record], done: bool) -> None:
        """Only the last session's count, and nothing of them replaces what has come live."""
        for record in records:
            if not isinstance(record, _Reference):
                continue
            if 0 <= record.sequence <= self._earlier_seq:
                self._earlier.clear()
                self._earlier_seq = UNSET
            self._earlier_seq = max(record.sequence, self._earlier_seq)
            if len(self._earlier) < _MOST_EARLIER:
                self._earlier[type(record), _symbol_of(record)] = record
        if not done:
            return
        earlier, self._earlier = self._earlier, {}
        if self.stream.follows is None and self.stream.joined_late:
            for (kind, _), record in earlier.items():
                self.appliers[kind](record, UNSET, UNSET, 0)

    def on_time(self, record: cfe.Time, seq: int, row: int, time: int) -> None:
        self._clock = _clock_set_by(record) or self._clock

    def on_time_reference(self, record: cfe.TimeReference, seq: int, row: int, time: int) -> None:
        self._clock = _clock_set_by(record) or self._clock
        self.unit.set_trade_date(_date(record.trade_date), seq, self._sent(record) or time)

    def on_unit_clear(self, record: cfe.UnitClear, seq: int, row: int, time: int) -> None:
        self.unit.clear(seq, row, self._sent(record), time)

    def on_end_of_session(self, record: cfe.EndOfSession, seq: int, row: int, time: int) -> None:
        self.end_session(seq, self._sent(record), time)

    def on_single_side_update(
        self, record: cfe.SingleSideUpdate, seq: int, row: int, time: int
    ) -> None:
        it = self.touch(record.symbol)
        set_side = it.set_bid if record.side == "B" else it.set_ask
        set_side(record.price, record.quantity, seq, row, self._sent(record), time)

    def on_two_side_update(self, record: cfe.Sides, seq: int, row: int, time: int) -> Instrument:
        it, sent = self.touch(record.symbol), self._sent(record)
        bid, ask = record.bid_price, record.ask_price
        it.set_quote(record.bid_quantity, bid, ask, record.ask_quantity, seq, row, sent, time)
        return it

    def on_market_snapshot(self, record: cfe.MarketSnapshot, seq: int, row: int, time: int) -> None:
        it, sent = self.on_two_side_update(record, seq, row, time), self._sent(record)
        it.set_volume(record.total_volume, seq)
        last, size = record.last_trade_price, record.last_trade_size
        self.unit.restate_last(it, last, size, record.last_trade_condition, seq, row)
        self.unit.set_status(it, record.trading_status, seq, row, sent, time, news=False)

    def on_top_trade(self, record: cfe.TopTrade, seq: int, row: int, time: int) -> None:
        it, sent = self.touch(record.symbol), self._sent(record)
        price, size, name = record.price, record.quantity, record.execution_id
        flags = meaning.trade_flags(record.trade_condition)
        it.set_volume(record.total_volume, seq)
        if record.trade_condition == top.BREAK:
            self.unit.break_trade(it, Trade(0, seq, row, sent, time, price, name, size, flags))
        else:
            self.book.trade(it, size, price, name, flags, seq, row, sent, time)

    def on_trading_status(self, record: cfe.TradingStatus, seq: int, row: int, time: int) -> None:
        it, sent = self.touch(record.symbol), self._sent(record)
        self.unit.set_status(it, record.trading_status, seq, row, sent, time, news=True)

    def on_futures_instrument_definition(
        self, record: cfe.FuturesInstrumentDefinition, seq: int, row: int, time: int
    ) -> None:
        legs = [
            {"leg_ratio": Decimal(leg.leg_ratio), "leg_symbol": leg.leg_symbol.rstrip()}
            for leg in record.legs
        ]
        self.unit.define(self.touch(record.symbol), _as_multicast(record) | {"legs": legs}, seq)

    def on_futures_variance_symbol_mapping(
        self, record: cfe.FuturesVarianceSymbolMapping, seq: int, row: int, time: int
    ) -> None:
        returns = f"{record.num_elapsed_returns} of {record.num_final_returns} returns"
        text = f"{record.accrued_day_variance} accrued in {returns}"
        self.touch(record.feed_symbol).set_fact("Variance", text, seq)

    def _on_fact(self, record: cfe.About, seq: int, row: int, time: int) -> None:
        meaning.FACTS[type_name(type(record))](
            self.touch(record.symbol), _as_multicast(record), seq
        )

    on_price_limits = on_settlement = on_open_interest = on_end_of_day_summary = _on_fact

    def _sent(self, record: Record) -> int:
        return _time_of(record, self._clock) or 0


def _clock_set_by(record: Record) -> int:
    if isinstance(record, cfe.Time):
        return record.epoch_time * SECOND
    if isinstance(record, cfe.TimeReference):
        return (record.midnight_reference + record.time) * SECOND
    return 0


def _time_of(record: Record, clock: int) -> int | None:
    """A message's own timestamp counts for it alone."""
    base = getattr(record, "unit_timestamp", 0) * SECOND or clock
    if not (base and isinstance(record, cfe.Cfe)):
        return None
    return base + getattr(record, "time_offset", 0)


def _symbol_of(record: _Reference) -> str:
    return record.symbol if isinstance(record, cfe.About) else record.feed_symbol


def _date(text: str | None) -> int:
    return int(text) if text and len(text) == 8 and text.isascii() and text.isdigit() else 0


def _as_multicast(record: Record) -> contracts.Fields:
    """Its fields in the forms that the multicast feed decodes them to."""
    fields = {}
    for column in columns(type(record)).values():
        value = getattr(record, column.name)
        if column.decimal:
            value = format_price(value, DECIMALS)
        elif column.name.endswith("_date"):
            value = _date(value)
        elif column.name.endswith("symbol"):
            value = value.rstrip()
        fields[column.name] = value
    fields["summary_flags"] = sum(bit for name, bit in _SUMMARY_FLAGS.items() if fields.get(name))
    return fields

"""Australia's and Japan's PITCH: every order, from which we build each symbol's book."""

from collections import OrderedDict
from collections.abc import Sequence

from tapewatch.core.price import format_price
from tapewatch.core.standing import More, StreamRow
from tapewatch.feeds.cloud import australia as au
from tapewatch.feeds.cloud import pitch_table as pitch
from tapewatch.feeds.cloud.handler import CloudHandler, Commons
from tapewatch.feeds.cloud.kinds import DECIMALS
from tapewatch.feeds.cloud.statuses import reasons_of
from tapewatch.feeds.cloud.table import Record
from tapewatch.health.partition import TopicStream
from tapewatch.market.dating import price_of, seq_of, set_at
from tapewatch.market.instrument import CARRIED, UNSET, Instrument
from tapewatch.market.orders import MOST_ORDERS, Order, Orders
from tapewatch.market.tape import BROKEN, SETS_RANGE, Trade
from tapewatch.market.traits import Traits

EXECUTIONS_KEPT = 200_000
"""On one partition. A break names no symbol, so an older trade's cannot be applied."""
UNKNOWN_ID = "names an order or a trade that we never saw"
_IF_PARTIAL = "we joined late and lack older orders; add ?from=start to replay them"
_OF_AN_ORDER = pitch.Executed, pitch.ReduceSize, pitch.ModifyOrder, pitch.DeleteOrder

# The instrument, the price, the size and the tape's flags.
_Execution = tuple[Instrument, int, int, int]


class PitchHandler(CloudHandler):
    numbering = "partition"

    def __init__(self, commons: Commons, stream: TopicStream) -> None:
        super().__init__(commons, stream)
        self._orders = Orders(self.book, UNSET)
        self._executions: OrderedDict[str, _Execution] = OrderedDict()
        self._has_forgotten = False

    def begin(self, before: CloudHandler) -> None:
        """Unless its session had ended, the exchange may still hold the old orders and trades."""
        if not (self.stream.partition and self.stream.partition.ended):
            self._orders = Orders(self.book, CARRIED)
            self.book.trade_missed = 0
        super().begin(before)
        if isinstance(before, PitchHandler):
            before._orders.by_id, before._executions = {}, OrderedDict()

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        super().describe(row, symbols)
        row.cleared = set_at(self._orders.whole_seq)
        for name, order in self._orders.by_id.items():
            if more := symbols.get(order.instrument):
                price = format_price(order.price, DECIMALS)
                more.orders.append(("bid" if order.buy else "ask", price, order.size, name))

    def restore(self, row: StreamRow) -> None:
        super().restore(row)
        self._orders = Orders(self.book, seq_of(row.cleared))

    def restore_symbol(self, it: Instrument, more: More) -> None:
        if not it.index:
            orders = (
                (name, side == "bid", price_of(price, DECIMALS), size)
                for side, price, size, name in more.orders
            )
            self._orders.restore(it, orders, seq_of(more.depth_seq))
        self._has_forgotten = self._has_forgotten or not more.tape_whole
        for _, trade in self.book.market.tape.chain(it.newest_trade):
            if not trade.flags & BROKEN:
                self._executions[str(trade.id)] = it, trade.price, trade.size, trade.flags

    def adopt(self, it: Instrument) -> None:
        if not it.index:
            self._orders.adopt(it)

    def owners(self, records: Sequence[Record]) -> list[str | None]:
        orders: dict[str, str | None] = {}
        trades: dict[str, str | None] = {}
        found: list[str | None] = []
        for record in records:
            symbol = None
            if isinstance(record, pitch.AddOrder):
                orders[record.order_id] = record.symbol.rstrip()
            elif isinstance(record, pitch.Trade):
                trades[record.execution_id] = record.symbol.rstrip()
            elif isinstance(record, pitch.TradeBreak):
                kept = self._executions.get(record.execution_id)
                symbol = trades.get(record.execution_id, kept[0].symbol if kept else None)
            elif isinstance(record, _OF_AN_ORDER):
                order = self._orders.by_id.get(record.order_id)
                symbol = orders.get(record.order_id, order.instrument.symbol if order else None)
                if isinstance(record, pitch.Executed):
                    trades[record.execution_id] = symbol
            found.append(symbol)
        return found

    def on_add_order(self, record: pitch.AddOrder, seq: int, row: int, time: int) -> None:
        it, at = self.touch(record.symbol), (row, self.sent(record.timestamp), time)
        buy = record.side == "B"
        if it.left_out:
            return
        if not self._orders.add(record.order_id, it, buy, record.price, record.quantity, at):
            self.doubt(it)
            self.commons.context.health.remark(
                f"{self.stream.identity.name} has over {MOST_ORDERS:,} open orders. The rest are "
                "left out, and their books are suspect."
            )

    def on_reduce_size(self, record: pitch.ReduceSize, seq: int, row: int, time: int) -> None:
        at = row, self.sent(record.timestamp), time
        self._count(self._orders.reduce(record.order_id, record.cancelled_quantity, at))

    def on_modify_order(self, record: pitch.ModifyOrder, seq: int, row: int, time: int) -> None:
        at = row, self.sent(record.timestamp), time
        order = self._orders.modify(record.order_id, record.price, record.quantity, at)
        self._count(order)

    def on_delete_order(self, record: pitch.DeleteOrder, seq: int, row: int, time: int) -> None:
        at = row, self.sent(record.timestamp), time
        self._count(self._orders.delete(record.order_id, at))

    def on_order_executed(self, record: pitch.Executed, seq: int, row: int, time: int) -> None:
        sent, size = self.sent(record.timestamp), record.executed_quantity
        order = self._orders.reduce(record.order_id, size, (row, sent, time))
        self._count(order)
        if order is None:
            self.book.trade_missed = seq
            return
        price, codes = order.price, ""
        if isinstance(record, pitch.AuExecuted):  # an auction can fill away from the limit
            price = price if record.price is None else record.price
            codes = au.trade_codes(record.trade_type)
        execution = order.instrument, price, size, SETS_RANGE
        self._trade(record, execution, codes, seq, row, time)

    def on_trade(self, record: pitch.Trade, seq: int, row: int, time: int) -> None:
        flags, codes = SETS_RANGE, ""
        if isinstance(record, pitch.AuTrade):
            kind = record.trade_type
            flags = au.trade_flags(kind, record.flags)
            codes = au.trade_codes(kind, record.trade_designation, record.trade_report_type)
        execution = self.touch(record.symbol), record.trade_price, record.trade_quantity, flags
        self._trade(record, execution, codes, seq, row, time)

    def on_trade_break(self, record: pitch.TradeBreak, seq: int, row: int, time: int) -> None:
        name = record.execution_id
        if (execution := self._executions.pop(name, None)) is None:
            self._count(None)
            if self._has_forgotten:
                self.book.trade_missed = seq
            return
        it, price, size, flags = execution
        self._name(it)
        sent = self.sent(record.timestamp)
        it.book.breaks.cancel(it, Trade(0, seq, row, sent, time, price, name, size, flags))

    def on_unit_clear(self, record: pitch.UnitClear, seq: int, row: int, time: int) -> None:
        sent = self.sent(record.timestamp)
        self._orders.clear(seq, (row, sent, time))
        self.stream.ledger.heal(seq)
        self.book.add_phase(seq, sent or time, "unit cleared", lasts=False)

    def on_end_of_session(self, record: au.EndOfSession, seq: int, row: int, time: int) -> None:
        self.end_session(seq, self.sent(record.timestamp), time)

    def _trade(
        self,
        record: pitch.Executed | pitch.Trade,
        execution: _Execution,
        codes: str,
        seq: int,
        row: int,
        time: int,
    ) -> None:
        (it, price, size, flags), name = execution, record.execution_id
        self._executions[name] = execution
        if len(self._executions) > EXECUTIONS_KEPT:
            self._executions.popitem(last=False)
            self._has_forgotten = True
        sent = self.sent(record.timestamp)
        self.book.trade(it, size, price, name, flags, seq, row, sent, time, codes)

    def _count(self, order: Order | None) -> None:
        if order is None:
            self.commons.context.health.ignored[UNKNOWN_ID] += 1
        else:
            self._name(order.instrument)

    def _name(self, it: Instrument) -> None:
        it.messages += 1
        if (named := self.book.market.named) is not None:
            named.add(it.symbol)


class AuPitchHandler(PitchHandler, au.AuHandler):
    table = pitch.AUSTRALIA
    traits = Traits(
        DECIMALS,
        conditions=au.CONDITIONS,
        describe=au.describe,
        reasons=au.REASONS,
        if_partial=_IF_PARTIAL,
    )


class JapanPitchHandler(PitchHandler):
    table = pitch.JAPAN
    traits = Traits(DECIMALS, reasons=reasons_of(pitch.JAPAN_STATUSES), if_partial=_IF_PARTIAL)

    def on_trading_status(self, record: pitch.JapanStatus, seq: int, row: int, time: int) -> None:
        it, code = self.touch(record.symbol), record.trading_status
        status = pitch.JAPAN_STATUSES[code][0] if code in pitch.JAPAN_STATUSES else None
        self.set_status(it, status, code, seq, row, self.sent(record.timestamp), time)

"""One instrument as a row of a recording's starting state, and back."""

from decimal import Decimal
from itertools import islice

from tapewatch.core.clock import rfc3339
from tapewatch.core.price import format_price
from tapewatch.core.standing import BookRow, IndexPart, More, RestrictionPart, Side, TradePart
from tapewatch.engine.market_rows import trade_row
from tapewatch.market import tape
from tapewatch.market.dating import price_of, seq_of, set_at
from tapewatch.market.depth import CentreDepth, Sizes
from tapewatch.market.index import Index, index_of
from tapewatch.market.index import Side as IndexSide
from tapewatch.market.instrument import (
    NO_TRADE,
    UNDISCLOSED,
    UNSET,
    Instrument,
    Restriction,
)
from tapewatch.market.tape import Trade
from tapewatch.views.rows import QuoteRow

_OFF_THE_TAPE = NO_TRADE - 1


def book_row(it: Instrument, quote: QuoteRow, most_trades: int) -> BookRow:
    return BookRow(
        venue=quote.venue,
        feed=quote.feed,
        symbol=quote.symbol,
        name=quote.name,
        trust=quote.trust,
        last_trust=quote.last_trust,
        status_trust=quote.status_trust,
        bid=quote.bid,
        bid_size=quote.bid_size,
        ask=quote.ask,
        ask_size=quote.ask_size,
        last=quote.last,
        last_size=quote.last_size,
        volume=quote.volume,
        volume_complete=quote.volume_complete,
        trades=quote.trades,
        description=quote.description,
        status=it.status,
        updated=rfc3339(quote.updated),
        volume_unaccounted=it.unaccounted,
        type=quote.kind,
        more=_more(it, most_trades),
    )


def _more(it: Instrument, most_trades: int) -> More:
    book = it.book
    decimals = book.traits.decimals
    more = More(book.stream.number, it.messages)
    more.bid_seq, more.ask_seq = set_at(it.bid_seq), set_at(it.ask_seq)
    more.last_seq, more.volume_seq = set_at(it.last_seq), set_at(it.volume_seq)
    more.status_seq, more.last_unknown = set_at(it.status_seq), None
    if it in book.last_unknown:
        more.last_unknown = set_at(book.last_unknown[it])
    more.sent, more.received = it.changed_sent or None, it.changed_received or None
    more.previous, more.high, more.low = (
        None if price is None else format_price(price, decimals)
        for price in (it.previous, it.high, it.low)
    )
    if it.has_limits:
        more.limits = format_price(it.floor, decimals), format_price(it.ceiling, decimals)
    more.range_known, more.test, more.inactive = it.range_known, it.test, it.inactive
    more.code, more.reason = it.status_code, it.status_reason
    more.since, more.since_received, more.since_exact = it.since, it.since_received, it.since_exact
    if test := it.restriction:
        more.restriction = RestrictionPart(
            test.in_force, test.why, set_at(test.seq), test.sent, test.received, test.exact
        )
    more.facts = [(name, fact.words) for name, fact in (it.facts or {}).items()]
    trades = [trade for _, trade in islice(book.market.tape.chain(it.newest_trade), most_trades)]
    more.tape = [_trade_part(it, trade) for trade in reversed(trades)]
    more.tape_whole = (trades[-1].before if trades else it.newest_trade) == NO_TRADE
    more.lowest_trade_id = it.lowest_trade_id if it.lowest_trade_id < 2**64 else None
    more.depth_seq = set_at(it.depth.whole_seq) if it.depth else None
    if isinstance(it.depth, CentreDepth):
        sides: dict[Side, Sizes] = {"bid": it.depth.bids, "ask": it.depth.asks}
        more.levels = [
            (side, format_price(price, decimals), size, centre)
            for side, centres in sides.items()
            for centre, sizes in centres.items()
            for price, size in sizes.items()
        ]
    if it.index:
        _describe_index(it.index, more)
    return more


def _describe_index(index: Index, more: More) -> None:
    part = more.index = IndexPart(index.history.copy(), index.day)
    more.high, more.low = (None if it is None else f"{it:f}" for it in (index.high, index.low))
    if index.bid:
        part.bid_seq, part.bid_time = set_at(index.bid.seq), index.bid.time
    if index.ask:
        part.ask_seq, part.ask_time = set_at(index.ask.seq), index.ask.time


def _trade_part(it: Instrument, trade: Trade) -> TradePart:
    row, flags = trade_row(it, trade, "received"), trade.flags
    return TradePart(
        *(trade.seq, trade.sent, trade.received, row.price, trade.size),
        *(None if flags & tape.NO_ID else trade.id, row.conditions, trade.codes, row.broken),
        *(bool(flags & tape.AMENDED), not flags & tape.NO_LAST, bool(flags & tape.SETS_RANGE)),
    )


def fill(it: Instrument, row: BookRow) -> None:
    """Raises `ValueError` at a value that the feed could not have sent."""
    book, more = it.book, row.more
    decimals = book.traits.decimals
    it.name, it.messages, it.test, it.inactive = row.name, more.messages, more.test, more.inactive
    if row.name:
        book.names[it.symbol] = row.name
    if more.index:
        _fill_index(index_of(it), row, more.index)
    else:
        it.bid, it.bid_size = _side(row.bid, row.bid_size, decimals)
        it.ask, it.ask_size = _side(row.ask, row.ask_size, decimals)
        it.last, it.previous, it.high, it.low = (
            None if text is None else price_of(text, decimals)
            for text in (row.last, more.previous, more.high, more.low)
        )
    it.last_size, it.volume, it.trades = row.last_size or 0, row.volume or 0, row.trades or 0
    it.unaccounted, it.range_known = row.volume_unaccounted, more.range_known
    it.bid_seq, it.ask_seq = seq_of(more.bid_seq), seq_of(more.ask_seq)
    it.last_seq, it.volume_seq = seq_of(more.last_seq), seq_of(more.volume_seq)
    it.bid_row = it.ask_row = it.last_row = it.status_row = UNSET
    it.changed_sent, it.changed_received = more.sent or 0, more.received or 0
    it.status, it.status_code, it.status_reason = row.status, more.code, more.reason
    it.status_seq, it.since_exact = seq_of(more.status_seq), more.since_exact
    it.since, it.since_received = more.since, more.since_received
    if more.last_unknown is not None:
        book.last_unknown[it] = seq_of(more.last_unknown)
    if more.limits:
        it.set_limits(price_of(more.limits[0], decimals), price_of(more.limits[1], decimals))
    if test := more.restriction:
        it.restriction = Restriction(
            test.in_force, test.why, seq_of(test.seq), UNSET, test.sent, test.received
        )
        it.restriction.exact = test.exact
    for name, text in more.facts:
        it.set_fact(name, text, UNSET)
    if more.levels is not None:
        depth = it.depth = CentreDepth(seq_of(more.depth_seq))
        for side, price, size, centre in more.levels:
            depth.set(side == "bid", price_of(price, decimals), centre, size)
    _fill_tape(it, more)


def _side(price: str | None, size: int | None, decimals: int) -> tuple[int, int]:
    return (0, 0) if price is None else (price_of(price, decimals), size or UNDISCLOSED)


def _fill_index(index: Index, row: BookRow, part: IndexPart) -> None:
    index.description, index.day, index.history = row.description, part.day, part.history
    index.high, index.low = (Decimal(it) if it else None for it in (row.more.high, row.more.low))
    if row.bid:
        index.bid = IndexSide(row.bid, seq_of(part.bid_seq), part.bid_time)
    if row.ask:
        index.ask = IndexSide(row.ask, seq_of(part.ask_seq), part.ask_time)


def _fill_tape(it: Instrument, more: More) -> None:
    traits, ring = it.book.traits, it.book.market.tape
    bits = {name: bit for bit, name in traits.conditions.items()}
    it.newest_trade = NO_TRADE if more.tape_whole else _OFF_THE_TAPE
    if more.lowest_trade_id is not None:
        it.lowest_trade_id = more.lowest_trade_id
    for part in more.tape:
        flags = _flags(part, bits)
        price = price_of(part.price or "0", traits.decimals)
        head = it.newest_trade, part.seq, UNSET, part.sent, part.received, price
        if not isinstance(part.id, int):
            it.newest_trade = ring.add_wide(*head, part.id or "", part.size, flags, part.codes)
        elif part.id >= 0 and part.size < 2**32:
            it.newest_trade = ring.add(*head, part.id, part.size, flags)
        else:
            raise ValueError("a trade's id or size is none of this feed")
        if part.broken and isinstance(part.id, int):
            it.broken_ids = {*(it.broken_ids or ()), part.id}


def _flags(part: TradePart, bits: dict[str, int]) -> int:
    flags = 0
    for name in part.conditions:
        unknown_code = len(name) == 1 and not part.codes
        flags |= bits.get(name, (ord(name) & 0xFF) << tape.RAW_CONDITION if unknown_code else 0)
    for holds, flag in (
        (part.broken, tape.BROKEN),
        (part.amended, tape.AMENDED),
        (part.sets_range, tape.SETS_RANGE),
        (not part.sets_last, tape.NO_LAST),
        (part.price is None, tape.UNPRICED),
        (part.id is None, tape.NO_ID),
    ):
        flags |= flag * holds
    return flags

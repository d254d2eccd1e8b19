"""Holds a symbol's venues against each other: who is best, who is crossed, who has stopped."""

from collections.abc import Callable
from decimal import Decimal
from itertools import groupby

from tapewatch.core.clock import SECOND
from tapewatch.engine.answers.paging import Sliced
from tapewatch.engine.market_rows import MarketRows, key_of
from tapewatch.engine.venues.lookup import Lookup
from tapewatch.market.instrument import Instrument
from tapewatch.market.market import Market
from tapewatch.views.rows import QuoteRow
from tapewatch.views.venues import Best, BestSide, VenueRow, VenuesReply, VenuesRequest

STOPPED_AFTER = 10 * SECOND
_TIMES_AS_OLD = 5
"""A symbol that is quiet everywhere has stopped nowhere."""


class Venues:
    def __init__(self, market: Market, rows: Callable[[], MarketRows]) -> None:
        self._market = market
        self._rows = rows
        self._lookup: Lookup | None = None

    def answer(self, request: VenuesRequest) -> Sliced[VenuesReply]:
        if self._lookup is None or self._lookup.symbol != request.symbol:
            self._lookup = Lookup(self._market, request.symbol)
        found = yield from self._lookup.find()
        return compare(self._rows(), found)


def compare(made: MarketRows, found: list[Instrument]) -> VenuesReply:
    """`found` is one symbol, on each of its venues."""
    rows = []
    for it in found:
        quote, market = made.quote(it), it.book.traits.area
        rows.append(VenueRow(key_of(it), quote, market, made.explain_doubt(it, quote)))
    rows.sort(key=lambda r: (r.market is None, r.market or "", r.quote.venue, r.key))
    for row in rows:
        row.left_out = _why_left_out(row)
    markets = groupby(rows, key=lambda row: row.market)
    groups = ((name, [r for r in some if r.quote.kind == "quote"]) for name, some in markets)
    return VenuesReply(rows, [_compare(name, some) for name, some in groups if name and some])


def _why_left_out(row: VenueRow) -> str:
    quote = row.quote
    if quote.kind != "quote":
        return "an index" if quote.kind == "index" else "trades only"
    if quote.trust != "ok":
        return quote.trust
    if quote.status not in (None, "trading"):
        return quote.status
    return "" if row.market else "currency unknown"


def _compare(market: str, rows: list[VenueRow]) -> Best:
    trusted = [row for row in rows if not row.left_out]
    quoted = [row for row in trusted if row.quote.bid or row.quote.ask]
    freshest = min((row.quote.age for row in quoted if row.quote.age is not None), default=0)
    for row in quoted:
        row.stopped = (row.quote.age or 0) >= max(STOPPED_AFTER, _TIMES_AS_OLD * freshest)
    for row in quoted:
        # Where the others have moved through a venue that stands still, the fault is its alone.
        others = [other for other in quoted if other is not row and other.stopped <= row.stopped]
        others = [other for other in others if _cross(row.quote, other.quote)]
        row.crossed = [other.quote.venue for other in others]
        if row.stopped and not all(other.stopped for other in others):
            row.left_out = "stopped and crossed"
    counted = [row for row in trusted if not row.left_out]
    return Best(market, _best(counted, "bid"), _best(counted, "ask"), len(counted), len(rows))


def _cross(one: QuoteRow, other: QuoteRow) -> bool:
    """Equal prices only lock, as venues often do."""
    pairs = (one.bid, other.ask), (other.bid, one.ask)
    return any(bid and ask and Decimal(bid) > Decimal(ask) for bid, ask in pairs)


def _best(rows: list[VenueRow], side: str) -> BestSide | None:
    def size(row: VenueRow) -> int:
        return getattr(row.quote, f"{side}_size") or 0

    prices = [price for row in rows if (price := getattr(row.quote, side))]
    if not prices:
        return None
    price = (max if side == "bid" else min)(prices, key=Decimal)
    best = sorted((r for r in rows if getattr(r.quote, side) == price), key=size, reverse=True)
    for row in best:
        row.best.append(side)
    return BestSide(price, size(best[0]), [row.key for row in best])

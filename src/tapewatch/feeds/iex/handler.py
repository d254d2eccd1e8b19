"""Applies one session's TOPS messages to its book."""

import re
from functools import partial
from typing import Final

from mypy_extensions import i64, mypyc_attr

from tapewatch.api.feed import Context
from tapewatch.api.layout import flag_names, text_of
from tapewatch.core.price import format_price, with_cents
from tapewatch.core.standing import BookRow, More, StreamRow
from tapewatch.core.text import padded
from tapewatch.feeds.iex import layouts as tops
from tapewatch.feeds.iex.readers import read_head, read_quote, read_trade
from tapewatch.feeds.iex.status import OUR_REASONS, StatusParts
from tapewatch.health.handler import Count, Direct, counts_by_code
from tapewatch.health.stream import Stream
from tapewatch.market.finder import finder_for, remember
from tapewatch.market.instrument import UNSET, Instrument, Restriction
from tapewatch.market.tape import SETS_RANGE, Trade
from tapewatch.market.traits import Traits

_QUOTE_CODE: Final = tops.QUOTE.code[0]
_QUOTE_SIZE: Final = tops.QUOTE.size
_FIRST_BLOCK: Final = tops.HEADER.size
_SYMBOL_START: Final = 10
_SYMBOL_END: Final = 18
"""A status's reason and a short-sale test's detail start here."""
_UNAVAILABLE: Final = tops.UNAVAILABLE
_NOT_IN_RANGE: Final = tops.EXTENDED_HOURS | tops.ODD_LOT

# The directory flags only IEX's own test symbols. These are the other markets'.
_OTHER_TEST_SYMBOLS: Final = re.compile(r"Z[A-Z]ZZT|[ACMNPZ]TEST(\W.*)?|ZBZX|ZVV")

_read_event: Final = tops.SYSTEM_EVENT.reader("system_event", "timestamp")
_read_retail: Final = tops.RETAIL_LIQUIDITY.reader("retail_liquidity_indicator")
_read_official: Final = tops.OFFICIAL_PRICE.reader("price_type", "official_price")
_read_directory: Final = tops.DIRECTORY.reader(
    "flags", "round_lot_size", "adjusted_poc_price", "luld_tier"
)

_CODES: Final = [text_of(bytes([byte])) for byte in range(256)]

_TRADE: Final = tops.TRADE.code[0]
_BREAK: Final = tops.BREAK.code[0]
_DIRECTORY: Final = tops.DIRECTORY.code[0]
_STATUS: Final = tops.TRADING_STATUS.code[0]
_OPERATIONAL: Final = tops.OPERATIONAL_HALT.code[0]
_SHORT_SALE: Final = tops.SHORT_SALE_TEST.code[0]
_RETAIL: Final = tops.RETAIL_LIQUIDITY.code[0]
_OFFICIAL: Final = tops.OFFICIAL_PRICE.code[0]
_AUCTION: Final = tops.AUCTION.code[0]
_NO_SIZE: Final = 2**16


@mypyc_attr(serializable=True)
class TopsHandler(Direct):
    def __init__(self, context: Context, version: tops.Version, stream: Stream) -> None:
        traits = Traits(
            decimals=tops.DECIMALS,
            has_trades=version.has(tops.TRADE),
            conditions=tops.SALE_FLAGS,
            reasons=tops.REASONS | OUR_REASONS,
            area="US",
        )
        self._book = context.market.open_book(stream, traits)
        self._instruments = self._book.instruments
        self._finder = finder_for(self._instruments)
        self._book.on_forget.append(self._forget)
        self._market = context.market
        self._stream = stream
        self._layouts = version.layouts
        self._quotes_give_status = not version.has(tops.TRADING_STATUS)
        self._unknown = Count()
        self._counts = counts_by_code(version.layouts, self._unknown)
        self._quotes = self._counts[_QUOTE_CODE]
        self._sizes = [_NO_SIZE] * 256
        """By type, of the messages that name a symbol."""
        for code, layout in version.layouts.items():
            if layout is not tops.SYSTEM_EVENT:
                self._sizes[code] = layout.size

    def context(self, seq: int) -> int:
        return 0  # each message has its whole time

    def by_type(self) -> dict[str, int]:
        counts = {
            layout.name: self._counts[code].messages for code, layout in self._layouts.items()
        }
        return counts | {"unknown": self._unknown.messages}

    @property
    def settled(self) -> bool:
        return True

    def describe(self, row: StreamRow, symbols: dict[Instrument, More]) -> None:
        for it, more in symbols.items():
            if it.feed_state:
                it.feed_state.describe(more)

    def restore(self, row: StreamRow) -> None:
        """Each message has its whole time, so the stream has no memory of its own."""

    def instrument(self, row: BookRow) -> Instrument | None:
        key = padded(row.symbol, _SYMBOL_END - _SYMBOL_START)
        return self._add(key) if key else None

    def restore_symbol(self, it: Instrument, more: More) -> None:
        if more.statuses:
            _new_parts(it).restore(more)

    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        """The hot loop. The transport has checked that each of these blocks is whole."""
        finder, named = self._finder, self._market.named
        end = _FIRST_BLOCK
        while skip:
            end += 2 + packet[end] + (packet[end + 1] << 8)
            skip -= 1
        stop = seq + count
        while seq < stop:
            at = end + 2
            size = packet[end] + (packet[end + 1] << 8)
            end = at + size
            if size >= _QUOTE_SIZE and packet[at] == _QUOTE_CODE:
                flags, sent, key, bid_size, bid, ask, ask_size = read_quote(packet, at)
                instrument = finder.get(key) or self._find(key, packet, at)
                instrument.messages += 1
                if named is not None:
                    named.add(instrument.symbol)
                self._quotes.messages += 1
                if instrument.set_quote(bid_size, bid, ask, ask_size, seq, row, sent, time):
                    if flags & _UNAVAILABLE or instrument.status != "trading":
                        parts: StatusParts = instrument.feed_state or _new_parts(instrument)
                        parts.flagged_seq = seq if flags & _UNAVAILABLE else UNSET
                        self._settle_status(instrument, parts, row, sent, time)
                    if self._quotes_give_status:
                        instrument.status_seq = seq
            elif size and size >= self._sizes[packet[at]]:
                sent, key = read_head(packet, at)
                instrument = finder.get(key) or self._find(key, packet, at)
                instrument.messages += 1
                if named is not None:
                    named.add(instrument.symbol)
                self._counts[packet[at]].messages += 1
                self._apply_other(instrument, packet, at, seq, row, sent, time)
            else:
                self._without_symbol(packet[at:end], seq, row, time)
            seq += 1
            row += 1

    def _apply_other(
        self, it: Instrument, packet: bytes, at: int, seq: int, row: int, sent: int, time: int
    ) -> None:
        code = packet[at]
        if code == _TRADE:
            self._trade(it, packet, at, seq, row, sent, time)
        elif code == _STATUS:
            self._trading_status(it, packet, at, seq, row, sent, time)
        elif code == _OPERATIONAL:
            self._operational_halt(it, packet, at, seq, row, sent, time)
        elif code == _SHORT_SALE:
            self._short_sale_test(it, packet, at, seq, row, sent, time)
        elif code == _AUCTION:
            self._auction(it, packet, at, seq)
        elif code == _RETAIL:
            self._retail_liquidity(it, packet, at, seq)
        elif code == _OFFICIAL:
            self._official_price(it, packet, at, seq)
        elif code == _DIRECTORY:
            self._directory(it, packet, at, seq)
        elif code == _BREAK:
            self._break(it, packet, at, seq, row, sent, time)

    def _find(self, key: i64, packet: bytes, at: int) -> Instrument:
        symbol = packet[at + _SYMBOL_START : at + _SYMBOL_END]
        return remember(self._finder, key, self._instruments.get(symbol) or self._add(symbol))

    def _forget(self) -> None:
        self._finder.clear()

    def _add(self, key: bytes) -> Instrument:
        instrument = self._book.add(key, text_of(key))
        instrument.test = _OTHER_TEST_SYMBOLS.fullmatch(instrument.symbol) is not None
        return instrument

    def _without_symbol(self, message: bytes, seq: int, row: int, time: int) -> None:
        layout = self._layouts.get(message[0]) if message else None
        if layout is None:
            self._unknown.messages += 1
        elif len(message) < layout.size:
            self._stream.undecodable(f"{layout.name} too short", row, time)
            self._stream.spoil(seq)
        else:
            self._counts[message[0]].messages += 1
            raw, sent = _read_event(message, 0)
            event = text_of(raw)
            self._book.add_phase(seq, sent, tops.SYSTEM_EVENTS.get(event, f"system event {event}"))

    def _settle_status(
        self, instrument: Instrument, parts: StatusParts, row: int, sent: int, time: int
    ) -> None:
        status, code, reason, seq = parts.resolve(instrument.bid_seq >= 0)
        self._book.set_status(instrument, status, code, reason, row, sent, time)
        instrument.status_seq = seq

    def _trade(
        self, it: Instrument, packet: bytes, at: int, seq: int, row: int, sent: int, time: int
    ) -> None:
        flags, size, price, trade_id = read_trade(packet, at)
        self._book.trade(
            it, size, price, _unsigned(trade_id), _tape_flags(flags), seq, row, sent, time
        )

    def _break(
        self, it: Instrument, packet: bytes, at: int, seq: int, row: int, sent: int, time: int
    ) -> None:
        flags, size, price, trade_id = read_trade(packet, at)
        broken = Trade(
            0, seq, row, sent, time, price, _unsigned(trade_id), size, _tape_flags(flags)
        )
        self._book.breaks.break_trade(it, broken)

    def _trading_status(
        self, it: Instrument, packet: bytes, at: int, seq: int, row: int, sent: int, time: int
    ) -> None:
        parts: StatusParts = it.feed_state or _new_parts(it)
        if seq > parts.code_seq:
            reason = packet[at + _SYMBOL_END : at + _SYMBOL_END + 4]
            parts.code, parts.code_seq = _CODES[packet[at + 1]], seq
            parts.reason = "" if reason == b"    " else text_of(reason)
            self._settle_status(it, parts, row, sent, time)

    def _operational_halt(
        self, it: Instrument, packet: bytes, at: int, seq: int, row: int, sent: int, time: int
    ) -> None:
        parts: StatusParts = it.feed_state or _new_parts(it)
        if seq > parts.operational_seq:
            parts.operational, parts.operational_seq = _CODES[packet[at + 1]], seq
            self._settle_status(it, parts, row, sent, time)

    def _short_sale_test(
        self, it: Instrument, packet: bytes, at: int, seq: int, row: int, sent: int, time: int
    ) -> None:
        code, why = packet[at + 1], ""
        if code == 1:
            detail = _CODES[packet[at + _SYMBOL_END]]
            why = tops.SHORT_SALE_DETAILS.get(detail, detail)
        elif code:
            it.set_fact("Short-sale test", f"unknown code {code}", seq)
        it.set_restriction(Restriction(code == 1, why, seq, row, sent, time))

    def _retail_liquidity(self, it: Instrument, packet: bytes, at: int, seq: int) -> None:
        code = text_of(*_read_retail(packet, at))
        it.set_fact("Retail interest", tops.RETAIL_INTEREST.get(code, code), seq)

    def _official_price(self, it: Instrument, packet: bytes, at: int, seq: int) -> None:
        raw, price = _read_official(packet, at)
        code = text_of(raw)
        name = tops.PRICE_TYPES.get(code, f"official price {code}")
        it.set_fact(name[0].upper() + name[1:], _price(price), seq)

    def _directory(self, it: Instrument, packet: bytes, at: int, seq: int) -> None:
        flags, lot, close, tier = _read_directory(packet, at)
        it.test = bool(flags & tops.TEST_SYMBOL)
        it.set_fact("Previous close", _price(close), seq)
        words = [f"lot {lot}", *flag_names(flags, tops.DIRECTORY_FLAGS)]
        it.set_fact("Listing", ", ".join([*words, f"LULD tier {tier}"] if tier else words), seq)

    def _auction(self, it: Instrument, packet: bytes, at: int, seq: int) -> None:
        message = packet[at : at + tops.AUCTION.size]
        it.set_fact("Latest auction news", partial(_auction_words, message), seq)


def _new_parts(instrument: Instrument) -> StatusParts:
    parts = instrument.feed_state = StatusParts()
    return parts


def _auction_words(message: bytes) -> str:
    return tops.AUCTION.summarise(tops.AUCTION.decode(message), tops.ZONE)


def _unsigned(trade_id: int) -> int:
    """The tape's ids have no sign."""
    return trade_id if trade_id >= 0 else trade_id + 2**64


def _tape_flags(flags: int) -> int:
    return flags if flags & _NOT_IN_RANGE else flags | SETS_RANGE


def _price(price: int) -> str:
    return with_cents(format_price(price, tops.DECIMALS))

"""The IEX-TP header and every TOPS message. One table reads all versions."""

from dataclasses import dataclass

from tapewatch.api.layout import (
    CHAR,
    EPOCH_NS,
    EPOCH_SECONDS,
    I64,
    U8,
    U16,
    U32,
    Field,
    Kind,
    Layout,
    text,
)

DECIMALS = 4
ZONE = "America/New_York"

TOPS_14, TOPS_15, TOPS_16 = 0x8001, 0x8002, 0x8003
OTHER_FEEDS = {0x8004: "IEX DEEP", 0x8005: "IEX DEEP+"}
_PROTOCOLS = {TOPS_14: "TOPS 1.4 (assumed)", TOPS_15: "TOPS 1.5", TOPS_16: "TOPS 1.6"}

HEADER = Layout(
    "IEX-TP header",
    (
        Field("version", 0, U8),
        Field("message_protocol_id", 2, U16, codes=_PROTOCOLS | OTHER_FEEDS),
        Field("channel_id", 4, U32),
        Field("session_id", 8, U32),
        Field("payload_length", 12, U16),
        Field("message_count", 14, U16),
        Field("stream_offset", 16, I64),
        Field("first_message_sequence_number", 24, I64),
        Field("send_time", 32, EPOCH_NS),
    ),
)

UNAVAILABLE, OUT_OF_HOURS = 0x80, 0x40
SWEEP, EXTENDED_HOURS, ODD_LOT = 0x80, 0x40, 0x20
TEST_SYMBOL = 0x80

SALE_FLAGS = {
    SWEEP: "intermarket_sweep",
    EXTENDED_HOURS: "extended_hours",
    ODD_LOT: "odd_lot",
    0x10: "trade_through_exempt",
    0x08: "single_price_cross",
}
DIRECTORY_FLAGS = {TEST_SYMBOL: "test symbol", 0x40: "when issued", 0x20: "exchange-traded product"}
SYSTEM_EVENTS = {
    "O": "start of messages",
    "S": "pre-market",
    "R": "regular hours",
    "M": "post-market",
    "E": "closed",
    "C": "end of messages",
}
REASONS = {
    "": "",
    "T1": "news pending",
    "IPO1": "IPO not yet trading",
    "IPOD": "IPO deferred",
    "MCB3": "market-wide circuit breaker, level 3",
    "NA": "no reason given",
    "T2": "news released",
    "IPO2": "IPO order acceptance",
    "IPO3": "IPO pre-launch",
    "MCB1": "market-wide circuit breaker, level 1",
    "MCB2": "market-wide circuit breaker, level 2",
}
SHORT_SALE_DETAILS = {
    "": "",
    "A": "set off today",
    "C": "carried over",
    "D": "lifted",
    "N": "no detail given",
}
RETAIL_INTEREST = {"": "none", "A": "to buy", "B": "to sell", "C": "to buy and sell"}
PRICE_TYPES = {"Q": "official open", "M": "official close"}
_STATUSES = {"T": "trading", "H": "halted", "O": "accepting orders", "P": "paused"}
_AUCTIONS = {"O": "opening", "C": "closing", "I": "IPO", "H": "halt", "V": "volatility"}

_PRICE = Kind("q", decimals=DECIMALS)
_TIMESTAMP = Field("timestamp", 2, EPOCH_NS)
_SYMBOL = Field("symbol", 10, text(8))


def _about_symbol(code: bytes, name: str, summary: str, first: Field, *rest: Field) -> Layout:
    return Layout(name, (first, _TIMESTAMP, _SYMBOL, *rest), code, summary)


QUOTE = _about_symbol(
    b"Q",
    "quote_update",
    "{bid_size} @ {bid_price} × {ask_size} @ {ask_price}  {flags_}",
    Field("flags", 1, U8, flags={UNAVAILABLE: "unavailable", OUT_OF_HOURS: "outside hours"}),
    Field("bid_size", 18, U32),
    Field("bid_price", 22, _PRICE),
    Field("ask_price", 30, _PRICE),
    Field("ask_size", 38, U32),
)
TRADE = _about_symbol(
    b"T",
    "trade_report",
    "{size} @ {price}  {sale_condition_flags_}",
    Field("sale_condition_flags", 1, U8, flags=SALE_FLAGS),
    Field("size", 18, U32),
    Field("price", 22, _PRICE),
    Field("trade_id", 30, Kind("q", as_text=True)),
)
BREAK = Layout("trade_break", TRADE.fields, b"B", "{size} @ {price}  breaks trade {trade_id}")
SYSTEM_EVENT = Layout(
    "system_event",
    (Field("system_event", 1, CHAR, codes=SYSTEM_EVENTS), _TIMESTAMP),
    b"S",
    "{system_event} {system_event_}",
)
DIRECTORY = _about_symbol(
    b"D",
    "security_directory",
    "lot {round_lot_size}, closed at {adjusted_poc_price}  {flags_}",
    Field("flags", 1, U8, flags=DIRECTORY_FLAGS),
    Field("round_lot_size", 18, U32),
    Field("adjusted_poc_price", 22, _PRICE),
    Field("luld_tier", 30, U8, codes={0: "no tier", 1: "tier 1", 2: "tier 2"}),
)
TRADING_STATUS = _about_symbol(
    b"H",
    "trading_status",
    "{trading_status} {trading_status_}  {reason} {reason_}",
    Field("trading_status", 1, CHAR, codes=_STATUSES),
    Field("reason", 18, text(4), codes=REASONS),
)
OPERATIONAL_HALT = _about_symbol(
    b"O",
    "operational_halt_status",
    "{operational_halt_status} {operational_halt_status_}",
    Field("operational_halt_status", 1, CHAR, codes={"O": "halted on IEX", "N": "not halted"}),
)
SHORT_SALE_TEST = _about_symbol(
    b"P",
    "short_sale_price_test_status",
    "{short_sale_price_test_status_}  {detail_}",
    Field("short_sale_price_test_status", 1, U8, codes={0: "not in force", 1: "in force"}),
    Field("detail", 18, CHAR, codes=SHORT_SALE_DETAILS),
)
RETAIL_LIQUIDITY = _about_symbol(
    b"I",
    "retail_liquidity_indicator",
    "retail interest: {retail_liquidity_indicator_}",
    Field("retail_liquidity_indicator", 1, CHAR, codes=RETAIL_INTEREST),
)
OFFICIAL_PRICE = _about_symbol(
    b"X",
    "official_price",
    "{official_price}  {price_type_}",
    Field("price_type", 1, CHAR, codes=PRICE_TYPES),
    Field("official_price", 18, _PRICE),
)
AUCTION = _about_symbol(
    b"A",
    "auction_information",
    "{auction_type_}: {paired_shares} @ {indicative_clearing_price}, "
    "imbalance {imbalance_shares} {imbalance_side_}",
    Field("auction_type", 1, CHAR, codes=_AUCTIONS),
    Field("paired_shares", 18, U32),
    Field("reference_price", 22, _PRICE),
    Field("indicative_clearing_price", 30, _PRICE),
    Field("imbalance_shares", 38, U32),
    Field("imbalance_side", 42, CHAR, codes={"B": "to buy", "S": "to sell", "N": "either way"}),
    Field("extension_number", 43, U8),
    Field("scheduled_auction_time", 44, EPOCH_SECONDS),
    Field("auction_book_clearing_price", 48, _PRICE),
    Field("collar_reference_price", 56, _PRICE),
    Field("lower_auction_collar", 64, _PRICE),
    Field("upper_auction_collar", 72, _PRICE),
)


@dataclass(frozen=True)
class Version:
    name: str
    layouts: dict[int, Layout]
    """By type byte."""
    reserved: int = 0
    """Bytes at the end of a trade or a break."""

    def has(self, layout: Layout) -> bool:
        return layout.code[0] in self.layouts


def _version(name: str, *layouts: Layout, reserved: int = 0) -> Version:
    return Version(name, {layout.code[0]: layout for layout in layouts}, reserved)


LATEST = _version(
    "1.6",
    *(QUOTE, TRADE, BREAK, SYSTEM_EVENT, DIRECTORY, TRADING_STATUS, OPERATIONAL_HALT),
    *(SHORT_SALE_TEST, RETAIL_LIQUIDITY, OFFICIAL_PRICE, AUCTION),
)
VERSIONS = {
    TOPS_14: _version("1.4", QUOTE),
    TOPS_15: _version("1.5", QUOTE, TRADE, BREAK, reserved=4),
    TOPS_16: LATEST,
}

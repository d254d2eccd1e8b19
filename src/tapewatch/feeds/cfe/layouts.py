"""The unit header and every message. Each starts with its length, then its type."""

from typing import Any

from tapewatch.api.layout import EPOCH_SECONDS, U8, U16, U32, Field, Kind, Layout, text

FEED = "cfe-top"
VENUE = "cfe"
ZONE = "America/Chicago"
DECIMALS = 4
SHORT_TO_LONG = 100
"""A short price has two decimals."""
MASK = "**********"

HEADER = Layout(
    "sequenced unit header",
    (
        Field("hdr_length", 0, U16),
        Field("hdr_count", 2, U8),
        Field("hdr_unit", 3, U8),
        Field("hdr_sequence", 4, U32),
    ),
)

BREAK = "X"
CONDITIONS = {
    " ": "",
    "O": "opening",
    "S": "spread",
    "B": "block",
    "E": "ecrp",
    "D": "derived",
    "I": "inter_market_spread",
    BREAK: "break",
}
STATUSES = {"S": "suspended", "Q": "queuing", "T": "trading", "H": "halted"}
ISSUES = {"i": "indicative so far", "I": "indicative", "S": "approved", "R": "reissued"}
LISTING_STATES = {"A": "active", "I": "inactive", "T": "test"}
HIGH_VALID, HIGH_IS_BID, LOW_VALID, LOW_IS_OFFER, OPEN_CLOSE_VALID = 1, 2, 4, 8, 16
LOGIN_ANSWERS = {
    "A": "accepted",
    "N": "wrong user name or password",
    "B": "the session is in use",
    "S": "no such session",
}
GAP_ANSWERS = {
    "A": "accepted",
    "O": "out of range",
    "D": "the day's allowance is used up",
    "M": "the minute's allowance is used up",
    "S": "the second's allowance is used up",
    "C": "too many messages in one request",
    "I": "no such unit on this proxy",
    "U": "the unit is unavailable",
}
SPIN_ANSWERS = {"A": "accepted", "O": "out of range", "S": "another spin is in progress"}


def iso_date(date: Any) -> str:
    return f"{date // 10000:04}-{date // 100 % 100:02}-{date % 100:02}" if date else "no date"


def _base_36(number: Any) -> str:
    digits = ""
    while number:
        number, digit = divmod(number, 36)
        digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[digit] + digits
    return digits.rjust(9, "0")


_CODE = Kind("1s", show=lambda raw: raw.decode("latin-1"))  # a blank is a code here
_DATE = Kind("I", explain=iso_date)
_PRICE, _SHORT_PRICE = Kind("q", decimals=DECIMALS), Kind("h", decimals=2)
_OFFSET = Field("time_offset", 2, U32)
_SYMBOL = Field("symbol", 6, text(6))


def _message(code: int, name: str, summary: str, *fields: Field, padding: int = 0) -> Layout:
    return Layout(name, fields, bytes([fields[-1].end + padding, code]), summary, padding)


def _packed(offset: int, *fields: tuple[Any, ...]) -> list[Field]:
    """Fields that follow each other: each a name, a kind and maybe its codes."""
    packed = []
    for name, kind, *codes in fields:
        packed.append(Field(name, offset, kind, *codes))
        offset = packed[-1].end
    return packed


def _about(
    code: int, name: str, summary: str, *fields: tuple[Any, ...], padding: int = 0
) -> Layout:
    return _message(code, name, summary, _OFFSET, _SYMBOL, *_packed(12, *fields), padding=padding)


def _sides(price: Kind, size: Kind) -> list[tuple[str, Kind]]:
    return [
        ("bid_price", price),
        ("bid_quantity", size),
        ("ask_price", price),
        ("ask_quantity", size),
    ]


_SIDES = "{bid_quantity} @ {bid_price} × {ask_quantity} @ {ask_price}"


def _single_side(code: int, form: str, price: Kind, size: Kind) -> Layout:
    fields = ("side", _CODE, {"B": "bid", "S": "ask"}), ("price", price), ("quantity", size)
    return _about(code, f"single_side_update_{form}", "{side_} {quantity} @ {price}", *fields)


def _snapshot(code: int, form: str, price: Kind, size: Kind) -> Layout:
    return _about(
        code,
        f"market_snapshot_{form}",
        _SIDES + "  {trading_status_}",
        ("unit_timestamp", EPOCH_SECONDS),
        *_sides(price, size),
        ("last_trade_price", price),
        ("last_trade_size", size),
        ("last_trade_condition", _CODE, CONDITIONS),
        ("total_volume", U32),
        ("trading_status", _CODE, STATUSES),
        padding=3,
    )


TIME = _message(
    0x20, "time", "{epoch_time_}", *_packed(2, ("time", U32), ("epoch_time", EPOCH_SECONDS))
)
TIME_REFERENCE = _message(
    0xB1,
    "time_reference",
    "trade date {trade_date_}",
    *_packed(
        2,
        ("midnight_reference", EPOCH_SECONDS),
        ("time", U32),
        ("time_offset", U32),
        ("trade_date", _DATE),
    ),
)
UNIT_CLEAR = _message(0x97, "unit_clear", "every quote of the unit is cleared", _OFFSET)
END_OF_SESSION = _message(0x2D, "end_of_session", "", _OFFSET)
SIDE_SHORT = _single_side(0xB4, "short", _SHORT_PRICE, U16)
SIDE_LONG = _single_side(0xB5, "long", _PRICE, U32)
SIDES_SHORT = _about(0xB6, "two_side_update_short", _SIDES, *_sides(_SHORT_PRICE, U16))
SIDES_LONG = _about(0xB7, "two_side_update_long", _SIDES, *_sides(_PRICE, U32))
SNAPSHOT_SHORT = _snapshot(0xB2, "short", _SHORT_PRICE, U16)
SNAPSHOT_LONG = _snapshot(0xB3, "long", _PRICE, U32)
TRADE = _about(
    0xB8,
    "top_trade",
    "{quantity} @ {price}  {trade_condition_}",
    ("quantity", U32),
    ("price", _PRICE),
    ("execution_id", Kind("Q", explain=_base_36)),
    ("total_volume", U32),
    ("trade_condition", _CODE, CONDITIONS),
)
PRICE_LIMITS = _about(
    0xBE,
    "price_limits",
    "{lower_price_limit} to {upper_price_limit}",
    ("upper_price_limit", _PRICE),
    ("lower_price_limit", _PRICE),
)
SETTLEMENT = _about(
    0xB9,
    "settlement",
    "{settlement_price}, {issue_}",
    ("trade_date", _DATE),
    ("settlement_price", _PRICE),
    ("issue", _CODE, ISSUES),
)
OPEN_INTEREST = _about(
    0xD3,
    "open_interest",
    "{open_interest} on {trade_date_}",
    ("trade_date", _DATE),
    ("open_interest", U32),
)
SUMMARY = _about(
    0xBA,
    "end_of_day_summary",
    "volume {total_volume} on {trade_date_}",
    ("trade_date", _DATE),
    ("open_interest", U32),
    *((f"{name}_price", _PRICE) for name in ("high", "low", "open", "close")),
    *((f"{name}_volume", U32) for name in ("total", "block", "ecrp")),
    (
        *("summary_flags", U8, None),
        {
            HIGH_VALID: "high valid",
            HIGH_IS_BID: "high is a bid",
            LOW_VALID: "low valid",
            LOW_IS_OFFER: "low is an offer",
            OPEN_CLOSE_VALID: "open and close valid",
        },
    ),
)
TRADING_STATUS = _message(
    0x31,
    "trading_status",
    "{trading_status} {trading_status_}",
    *(_OFFSET, _SYMBOL, Field("trading_status", 14, _CODE, STATUSES)),
    padding=3,
)

# A definition is this fixed part, then whichever of the three parts below it has.
DEFINITION = _about(
    0xBB,
    "futures_instrument_definition",
    "{report_symbol}, expires {expiration_date_}, {listing_state_}",
    ("unit_timestamp", EPOCH_SECONDS),
    ("report_symbol", text(6)),
    ("futures_flags", U8, None, {1: "variance"}),
    ("expiration_date", _DATE),
    ("contract_size", U16),
    ("listing_state", _CODE, LISTING_STATES),
    ("price_increment", _PRICE),
    ("leg_count", U8),
    ("leg_offset", U8),
    ("variance_block_offset", U8),
)
CONTRACT_DATE = Layout("contract date", (Field("contract_date", 0, _DATE),))
VARIANCE = Layout(
    "variance block",
    tuple(
        _packed(
            0,
            ("realized_variance", Kind("q", decimals=8)),
            ("num_expected_prices", U16),
            ("num_elapsed_returns", U16),
            ("previous_settlement", _PRICE),
            ("discount_factor", Kind("q", decimals=16)),
            ("initial_strike", _PRICE),
            ("previous_armvm", Kind("q", decimals=6)),
            ("fed_funds_rate", Kind("q", decimals=6)),
        )
    ),
)
LEG = Layout("leg", tuple(_packed(0, ("leg_ratio", Kind("i")), ("leg_symbol", text(6)))))

LOGIN = _message(
    0x01,
    "login",
    "{username}, session {session_sub_id}",
    *_packed(2, ("session_sub_id", text(4)), ("username", text(4))),
    Field("password", 12, Kind("10s", show=lambda _: MASK)),
)
LOGIN_RESPONSE = _message(
    0x02, "login_response", "{status_}", Field("status", 2, _CODE, LOGIN_ANSWERS)
)
_RANGE = ("unit", U8), ("sequence", U32), ("count", U16)
GAP_REQUEST = _message(
    0x03, "gap_request", "{count} from {sequence}, unit {unit}", *_packed(2, *_RANGE)
)
GAP_RESPONSE = _message(
    0x04,
    "gap_response",
    "{count} from {sequence}: {status_}",
    *_packed(2, *_RANGE, ("status", _CODE, GAP_ANSWERS)),
)
_SEQUENCE = Field("sequence", 2, U32)
SPIN_AVAILABLE = _message(0x80, "spin_image_available", "as of {sequence}", _SEQUENCE)
SPIN_REQUEST = _message(0x81, "spin_request", "as of {sequence}", _SEQUENCE)
SPIN_RESPONSE = _message(
    0x82,
    "spin_response",
    "as of {sequence}: {status_}",
    _SEQUENCE,
    *_packed(6, ("order_count", U32), ("status", _CODE, SPIN_ANSWERS)),
)
SPIN_FINISHED = _message(0x83, "spin_finished", "as of {sequence}", _SEQUENCE)

BY_TYPE = {
    layout.code[1]: layout
    for layout in (
        *(TIME, TIME_REFERENCE, UNIT_CLEAR, END_OF_SESSION, DEFINITION, PRICE_LIMITS),
        *(SIDE_SHORT, SIDE_LONG, SIDES_SHORT, SIDES_LONG, SNAPSHOT_SHORT, SNAPSHOT_LONG),
        *(TRADE, SETTLEMENT, OPEN_INTEREST, SUMMARY, TRADING_STATUS),
        *(LOGIN, LOGIN_RESPONSE, GAP_REQUEST, GAP_RESPONSE),
        *(SPIN_AVAILABLE, SPIN_REQUEST, SPIN_RESPONSE, SPIN_FINISHED),
    )
}

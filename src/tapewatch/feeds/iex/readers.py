"""The fields that IEX's hot path reads. See `core/wire.py` for why each stands twice."""

from mypy_extensions import i64

from tapewatch.core.wire import choose, s64, u16, u32
from tapewatch.feeds.iex import layouts as tops


def read_place(data: bytes, at: int) -> tuple[int, int, int, int, int]:
    length, count = u16(data, at + 12), u16(data, at + 14)
    return length, count, s64(data, at + 16), s64(data, at + 24), s64(data, at + 32)


def read_quote(data: bytes, at: int) -> tuple[int, int, i64, int, int, int, int]:
    flags, sent, symbol = data[at + 1], s64(data, at + 2), s64(data, at + 10)
    bid_size, bid = u32(data, at + 18), s64(data, at + 22)
    return flags, sent, symbol, bid_size, bid, s64(data, at + 30), u32(data, at + 38)


def read_trade(data: bytes, at: int) -> tuple[int, int, int, int]:
    return data[at + 1], u32(data, at + 18), s64(data, at + 22), s64(data, at + 30)


def read_head(data: bytes, at: int) -> tuple[int, i64]:
    """The time and the symbol, which are in the same place in all that name one."""
    return s64(data, at + 2), s64(data, at + 10)


choose(
    globals(),
    read_place=tops.HEADER.reader(
        *("payload_length", "message_count", "stream_offset"),
        *("first_message_sequence_number", "send_time"),
    ),
    read_quote=tops.QUOTE.reader(),
    read_trade=tops.TRADE.reader("sale_condition_flags", "size", "price", "trade_id"),
    read_head=tops.TRADE.reader("timestamp", "symbol"),
)

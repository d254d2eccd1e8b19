"""The fields that CFE's hot path reads. See `core/wire.py` for why each stands twice."""

from mypy_extensions import i64

from tapewatch.core.wire import choose, s16, s64, u16, u32, u48, u64
from tapewatch.feeds.cfe import layouts as top


def read_header(data: bytes, at: int) -> tuple[int, int, int, int]:
    return u16(data, at), data[at + 2], data[at + 3], u32(data, at + 4)


def read_offset(data: bytes, at: int) -> tuple[int]:
    return (u32(data, at + 2),)


def read_side_short(data: bytes, at: int) -> tuple[int, i64, int, int]:
    return u32(data, at + 2), u48(data, at + 6), s16(data, at + 13), u16(data, at + 15)


def read_side_long(data: bytes, at: int) -> tuple[int, i64, int, int]:
    return u32(data, at + 2), u48(data, at + 6), s64(data, at + 13), u32(data, at + 21)


def read_sides_short(data: bytes, at: int) -> tuple[int, i64, int, int, int, int]:
    offset, symbol = u32(data, at + 2), u48(data, at + 6)
    bid, bid_size = s16(data, at + 12), u16(data, at + 14)
    return offset, symbol, bid, bid_size, s16(data, at + 16), u16(data, at + 18)


def read_sides_long(data: bytes, at: int) -> tuple[int, i64, int, int, int, int]:
    offset, symbol = u32(data, at + 2), u48(data, at + 6)
    bid, bid_size = s64(data, at + 12), u32(data, at + 20)
    return offset, symbol, bid, bid_size, s64(data, at + 24), u32(data, at + 32)


def read_trade(data: bytes, at: int) -> tuple[int, i64, int, int, int, int, bytes]:
    offset, symbol = u32(data, at + 2), u48(data, at + 6)
    size, price, trade_id = u32(data, at + 12), s64(data, at + 16), u64(data, at + 24)
    return offset, symbol, size, price, trade_id, u32(data, at + 32), data[at + 36 : at + 37]


choose(
    globals(),
    read_header=top.HEADER.reader(),
    read_offset=top.TRADE.reader("time_offset"),
    read_side_short=top.SIDE_SHORT.reader("time_offset", "symbol", "price", "quantity"),
    read_side_long=top.SIDE_LONG.reader("time_offset", "symbol", "price", "quantity"),
    read_sides_short=top.SIDES_SHORT.reader(),
    read_sides_long=top.SIDES_LONG.reader(),
    read_trade=top.TRADE.reader(),
)

"""Every symbol's trades in one packed ring, capped in bytes and chained by symbol."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from tapewatch.market.instrument import NO_TRADE

DEFAULT_CAP = 64 * 2**20

# The low 8 bits of a trade's flags are its feed's conditions, and the next 8 a code that the feed
# does not know.
RAW_CONDITION = 8
SETS_RANGE = 1 << 16
BROKEN = 1 << 17
SUPERSEDED = 1 << 18
"""It came after a snapshot that is newer, so it sets no last price."""

_RECORD = struct.Struct("<qqqqqqQII")
_GROWTH = 1024 * _RECORD.size


class Trade(NamedTuple):
    before: int
    """The number of this symbol's previous trade."""
    seq: int
    row: int
    sent: int
    received: int
    price: int
    id: int
    size: int
    flags: int


class Tape:
    def __init__(self, cap: int) -> None:
        self._capacity = cap // _RECORD.size
        self._ring = bytearray()
        self._count = 0

    def add(self, *trade: int) -> int:
        """Store the fields of a `Trade`, and return its number."""
        number = self._count
        self._count += 1
        if self._capacity:
            offset = number % self._capacity * _RECORD.size
            if offset == len(self._ring):
                self._ring += bytes(min(_GROWTH, self._capacity * _RECORD.size - offset))
            _RECORD.pack_into(self._ring, offset, *trade)
        return number

    def chain(self, newest: int) -> Iterator[tuple[int, Trade]]:
        """One symbol's trades with their numbers, newest first, as far as the ring holds them."""
        number = newest
        while number != NO_TRADE and number >= self._count - self._capacity:
            trade = Trade(*_RECORD.unpack_from(self._ring, number % self._capacity * _RECORD.size))
            yield number, trade
            number = trade.before

    def mark_broken(self, number: int, trade: Trade) -> None:
        broken = trade._replace(flags=trade.flags | BROKEN)
        _RECORD.pack_into(self._ring, number % self._capacity * _RECORD.size, *broken)

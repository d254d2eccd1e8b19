"""Every symbol's trades in one packed ring, capped in bytes and chained by symbol."""

import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, Final, NamedTuple

from mypy_extensions import mypyc_attr

from tapewatch.market.instrument import NO_TRADE

DEFAULT_CAP: Final = 64 * 2**20

# The low 8 bits of a trade's flags are its feed's conditions, and the next 8 a code that the feed
# does not know.
RAW_CONDITION: Final = 8
SETS_RANGE: Final = 1 << 16
BROKEN: Final = 1 << 17
SUPERSEDED: Final = 1 << 18
"""It came after a snapshot that is newer, so it sets no last price."""
NO_LAST: Final = 1 << 19
"""It counts in the volume, but its price is not the market's."""
AMENDED: Final = 1 << 20
"""It restates a trade that was cancelled."""
OFF_TAPE: Final = 1 << 21
"""A break whose trade the tape lacks."""
UNPRICED: Final = 1 << 22
"""A break that does not repeat its trade's price and size."""
NO_ID: Final = 1 << 30
_WIDE: Final = 1 << 31

_RECORD: Final = struct.Struct("<qqqqqqQII")
# A trade with text in it takes two records. The first holds the text, and the size of the second
# moves to the place of its id, which has 64 bits.
_TEXT: Final = struct.Struct("32p32p")
_SIZE: Final = _RECORD.size
_pack: Final = _RECORD.pack_into
_LONGEST_TEXT: Final = 31
_PAGE: Final = 512
"""Records."""


class Trade(NamedTuple):
    before: int
    """The number of this symbol's previous trade."""
    seq: int
    row: int
    sent: int
    received: int
    price: int
    id: int | str
    """Empty where the feed has none."""
    size: int
    flags: int
    codes: str = ""
    """Conditions as the feed sent them, for `Traits.describe`. They need an id that is text."""


def as_kept(text: str) -> str:
    """An id or codes as the tape returns them. Overlong ones are cut, and stay distinct."""
    data = text.encode()
    if len(data) <= _LONGEST_TEXT:
        return text
    return f"{data[:20].decode(errors='ignore')}…{zlib.crc32(data):08x}"


@mypyc_attr(serializable=True)
class Tape:
    def __init__(self, cap: int) -> None:
        self._capacity = cap // _SIZE
        self._count = 0
        self._pages: dict[int, bytearray] = {}
        self._changed: set[int] = set()
        self._oldest = 0
        self.stored: dict[int, Any] = {}
        """Where its keeper has put a page as it now stands. A pickle leaves such pages out."""
        self.fetch: Callable[[Any], bytes | None] | None = None
        """Brings one back, unless it has been lost."""

    def __getstate__(self) -> tuple[Any, ...]:
        pages = {number: page for number, page in self._pages.items() if number not in self.stored}
        return self._capacity, self._count, pages, self._changed, self._oldest, self.stored

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._capacity, self._count, self._pages, self._changed, self._oldest, self.stored = state
        self.fetch = None

    def unstored(self) -> list[tuple[int, bytearray]]:
        """The pages changed since the last call, but for the one being filled."""
        filling = {self._count % (self._capacity or 1) // _PAGE}
        full, self._changed = self._changed - filling, self._changed & filling
        return [(number, self._pages[number]) for number in full]

    @property
    def capacity(self) -> int:
        return self._capacity

    def bring_back(self) -> None:
        """From now on, no page counts as stored."""
        for number in list(self.stored):
            if number in self._pages or self._fetched(number):
                self._change(number)

    def let_go(self) -> None:
        """Free the pages that are stored."""
        for number in [number for number in self._pages if number in self.stored]:
            del self._pages[number]

    def full_pages(self) -> Iterator[tuple[int, bytes | bytearray]]:
        """For a pickle: in order, every page that can be had, but for the one being filled.

        That one is brought into memory, where the pickle takes it along.
        """
        filling = self._count % (self._capacity or 1) // _PAGE
        if filling in self.stored and (filling in self._pages or self._fetched(filling)):
            self._change(filling)
        for number in sorted({*self._pages, *self.stored} - {filling}):
            if page := self._pages.get(number) or self._from_store(number):
                yield number, page

    def add(
        self,
        before: int,
        seq: int,
        row: int,
        sent: int,
        received: int,
        price: int,
        id: int,
        size: int,
        flags: int,
    ) -> int:
        """Store the fields of a `Trade` whose id is a number, and return its own number."""
        if self._capacity:
            page, at = self._next_place()
            _pack(page, at, before, seq, row, sent, received, price, id, size, flags)
        self._count += 1
        return self._count - 1

    def add_wide(
        self,
        before: int,
        seq: int,
        row: int,
        sent: int,
        received: int,
        price: int,
        id: str,
        size: int,
        flags: int,
        codes: str,
    ) -> int:
        """The same for one whose id is text."""
        if self._capacity:
            first, second = id.encode(), codes.encode()
            if len(first) > _LONGEST_TEXT or len(second) > _LONGEST_TEXT:
                first, second = as_kept(id).encode(), as_kept(codes).encode()
            page, at = self._next_place()
            _TEXT.pack_into(page, at, first, second)
        self._count += 1
        return self.add(before, seq, row, sent, received, price, size, 0, flags | _WIDE)

    def chain(self, newest: int) -> Iterator[tuple[int, Trade]]:
        """One symbol's trades with their numbers, newest first, as far as the ring holds them."""
        number = newest
        while number != NO_TRADE and (place := self._place(number)):
            fields = _RECORD.unpack_from(*place)
            if not fields[-1] & _WIDE:
                trade = Trade(*fields)
            elif place := self._place(number - 1):
                trade_id, codes = _TEXT.unpack_from(*place)
                rest = trade_id.decode(), fields[6], fields[-1] ^ _WIDE, codes.decode()
                trade = Trade._make(fields[:6] + rest)
            else:
                return
            yield number, trade
            number = trade.before

    def mark_broken(self, number: int) -> None:
        if place := self._place(number):
            *fields, flags = _RECORD.unpack_from(*place)
            _RECORD.pack_into(*place, *fields, flags | BROKEN)
            self._change(number % self._capacity // _PAGE)

    def _place(self, number: int) -> tuple[bytearray, int] | None:
        if number < self._count - self._capacity or number < self._oldest:
            return None
        index, slot = divmod(number % self._capacity, _PAGE)
        page = self._pages.get(index) or self._fetched(index)
        return (page, slot * _SIZE) if page else None

    def _next_place(self) -> tuple[bytearray, int]:
        place = self._count % self._capacity
        index, slot = place // _PAGE, place % _PAGE
        if not slot:
            if index not in self._pages and not self._fetched(index):
                self._pages[index] = bytearray(_PAGE * _SIZE)
                if index in self.stored:
                    self._oldest = self._count - self._capacity + _PAGE
            self._change(index)
        return self._pages[index], slot * _SIZE

    def _change(self, index: int) -> None:
        self._changed.add(index)
        self.stored.pop(index, None)

    def _fetched(self, index: int) -> bytearray | None:
        if data := self._from_store(index):
            self._pages[index] = bytearray(data)
        return self._pages.get(index)

    def _from_store(self, index: int) -> bytes | None:
        return self.fetch(self.stored[index]) if self.fetch and index in self.stored else None

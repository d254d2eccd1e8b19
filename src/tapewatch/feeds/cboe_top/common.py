"""The common lines: quotes, trades and milliseconds. They are nearly all of the feed.

Interpreted, `int` and `split` are the quick way to read them, and compiled, byte by byte is. So the
loop stands twice, and a test holds that the two agree.
"""

from typing import TYPE_CHECKING, Final

from mypy_extensions import i64

from tapewatch.feeds.cboe_top import layouts as top
from tapewatch.feeds.cboe_top.lines import RUN
from tapewatch.market.finder import remember

if TYPE_CHECKING:
    from tapewatch.feeds.cboe_top.handler import TopHandler

INDEXES: Final = {layout: index for index, layout in enumerate(top.LAYOUTS)}
_BID: Final = 0
_ASK: Final = 1
_QUOTE: Final = 2
_TRADE: Final = 3
_MILLISECONDS: Final = 4
_NEWLINE: Final = 10
_ZERO: Final = 48


class _Form:
    """A symbol, a price and a size; then another price and size, or the day's volume."""

    __slots__ = ("index", "kind", "scale", "size_at", "start", "tail", "tail_at", "unit")

    def __init__(self, layout: top.Layout, kind: int) -> None:
        self.index, self.kind = INDEXES[layout], kind
        self.start = 1
        """Of its digits."""
        self.size_at = self.tail_at = self.scale = self.unit = self.tail = 0
        if kind != _MILLISECONDS:
            symbol, price, size, *_ = layout.fields
            self.start, self.size_at, self.tail_at = symbol.end, size.start, size.end
            self.scale = 10 ** (top.DECIMALS - price.decimals)
            self.unit, self.tail = 10**size.size, 10 ** (layout.length - size.end)


def _forms() -> list[list[_Form | None]]:
    """By a line's length and first letter."""
    none: list[_Form | None] = [None] * 256
    forms = [none.copy() for _ in range(top.QUOTES[2].length + 1)] + [none] * RUN
    kinds = top.BIDS[:-1], top.ASKS[:-1], top.QUOTES[:-1], top.TRADES[:-1], (top.MILLISECONDS,)
    for kind, layouts in enumerate(kinds):
        for layout in layouts:
            for code in layout.letters.encode():
                forms[layout.length][code] = _Form(layout, kind)
    return forms


_FORMS: Final = _forms()


def apply_split(
    handler: "TopHandler", packet: bytes, skip: int, count: int, seq: int, row: int, time: int
) -> None:
    """All of a line's digits are read as one number. `int` would take signs, hence `isdigit`."""
    forms, book, named, counts = _FORMS, handler.book, handler.market.named, handler.counts
    known, sent, row_ahead = book.known, handler.clock.now, row - seq
    seq -= 1
    for line in packet.split(b"\n")[skip : skip + count]:
        seq += 1
        form = forms[len(line)][line[0] if line else 0]
        if form is None or not (digits := line[form.start :]).isdigit():
            pass  # on to `apply_rare`, like the first line of each symbol
        elif it := known.get(line[1 : form.start]):
            counts[form.index].messages += 1
            it.messages += 1
            if named is not None:
                named.add(it.symbol)
            number, row, unit, scale = int(digits), seq + row_ahead, form.unit, form.scale
            if form.kind == _QUOTE:
                bid, ask = divmod(number, form.tail)  # each a price and a size
                bid_price, ask_price = bid // unit * scale, ask // unit * scale
                it.set_quote(bid % unit, bid_price, ask_price, ask % unit, seq, row, sent, time)
            elif form.kind == _BID:
                it.set_bid(number // unit * scale, number % unit, seq, row, sent, time)
            elif form.kind == _ASK:
                it.set_ask(number // unit * scale, number % unit, seq, row, sent, time)
            else:
                last, volume = divmod(number, form.tail)
                book.trade(it, last // unit * scale, last % unit, volume, seq, row, sent, time)
            continue
        elif form.kind == _MILLISECONDS:
            counts[form.index].messages += 1
            sent = handler.set_milliseconds(int(digits), seq)
            continue
        handler.apply_rare(line, seq, seq + row_ahead, time)
        sent = handler.clock.now


def apply_in_place(
    handler: "TopHandler", packet: bytes, skip: int, count: int, seq: int, row: int, time: int
) -> None:
    at: i64 = 0
    for line in range(skip + count):
        end = at
        while packet[end] != _NEWLINE:
            end += 1
        if line >= skip:
            form = _FORMS[end - at][packet[at]]
            if form is None or not _apply_common(handler, form, packet, at, end, seq, row, time):
                handler.apply_rare(packet[at:end], seq, row, time)
            seq, row = seq + 1, row + 1
        at = end + 1


def _apply_common(
    handler: "TopHandler",
    form: _Form,
    data: bytes,
    at: i64,
    end: i64,
    seq: int,
    row: int,
    time: int,
) -> bool:
    """False if the line is not sound, or is its symbol's first."""
    start, tail = at + form.start, at + form.tail_at
    if form.kind == _MILLISECONDS:
        if (milliseconds := _number(data, start, end)) >= 0:
            handler.counts[form.index].messages += 1
            handler.set_milliseconds(milliseconds, seq)
        return milliseconds >= 0
    split = tail + form.size_at - form.start if form.kind == _QUOTE else tail
    price = _number(data, start, at + form.size_at) * form.scale
    size = _number(data, at + form.size_at, tail)
    ask, ask_size_or_volume = _number(data, tail, split) * form.scale, _number(data, split, end)
    if (price | size | ask | ask_size_or_volume) < 0:
        return False
    book, sent, key = handler.book, handler.clock.now, _key(data, at + 1, start)
    if (it := book.finder.get(key)) is None:
        if (it := book.known.get(data[at + 1 : start])) is None:
            return False
        remember(book.finder, key, it)
    handler.counts[form.index].messages += 1
    it.messages += 1
    if (named := handler.market.named) is not None:
        named.add(it.symbol)
    if form.kind == _QUOTE:
        it.set_quote(size, price, ask, ask_size_or_volume, seq, row, sent, time)
    elif form.kind == _BID:
        it.set_bid(price, size, seq, row, sent, time)
    elif form.kind == _ASK:
        it.set_ask(price, size, seq, row, sent, time)
    else:
        book.trade(it, price, size, ask_size_or_volume, seq, row, sent, time)
    return True


def _number(data: bytes, at: i64, end: i64) -> i64:
    """Below 0 unless all are digits."""
    number: i64 = 0
    while at < end:
        digit: i64 = data[at]
        digit -= _ZERO
        if digit < 0 or digit > 9:
            return -1
        number = number * 10 + digit
        at += 1
    return number


def _key(data: bytes, at: i64, end: i64) -> i64:
    """The same for a symbol however far it is padded."""
    key: i64 = 0x2020202020202020
    while end > at:
        end -= 1
        byte: i64 = data[end]
        key = key << 8 | byte
    return key

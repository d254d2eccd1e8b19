"""IEX bytes, packed here from the specification so that no test leans on our own encoder."""

import struct

T0 = 1_520_346_600_000_000_000  # 2018-03-06 14:30:00 UTC
MS = 1_000_000
SECOND = 1000 * MS


def _about(code, first, symbol, time):
    first = first.encode() if isinstance(first, str) else bytes([first])
    return code + first + struct.pack("<q", time) + symbol.encode("latin-1").ljust(8)


def quote(symbol="AAPL", bid=100_000, ask=100_100, sizes=(100, 200), flags=0, time=T0):
    return _about(b"Q", flags, symbol, time) + struct.pack("<IqqI", sizes[0], bid, ask, sizes[1])


def trade(symbol="AAPL", price=100_000, size=100, id=1, flags=0, time=T0):
    return _about(b"T", flags, symbol, time) + struct.pack("<Iqq", size, price, id)


def trade_break(*args, **kwargs):
    return b"B" + trade(*args, **kwargs)[1:]


def status(symbol="AAPL", code="T", reason="", time=T0):
    return _about(b"H", code, symbol, time) + reason.encode().ljust(4)


def operational(symbol="AAPL", code="N", time=T0):
    return _about(b"O", code, symbol, time)


def short_sale(symbol="AAPL", code=1, detail="A", time=T0):
    return _about(b"P", code, symbol, time) + detail.encode()


def system_event(code, time=T0):
    return b"S" + code.encode() + struct.pack("<q", time)


def blocks(messages):
    return b"".join(struct.pack("<H", len(message)) + message for message in messages)


def segment(seq, messages=(), offset=0, session=7, protocol=0x8003, count=None, body=None):
    body = blocks(messages) if body is None else body
    count = len(messages) if count is None else count
    head = 1, 0, protocol, 1, session, len(body), count, offset, seq, T0
    return struct.pack("<BBHIIHHqqq", *head) + body


def cut_from(messages, first, last, **header):
    """The segment with sequences `first` to `last` of a session. `last` below it: a heartbeat."""
    offset = len(blocks(messages[: first - 1]))
    return segment(first, messages[first - 1 : last], offset, **header)


def quotes(count, symbol="AAPL"):
    """Each has its own sequence number as its bid, in dollars."""
    return [quote(symbol, seq * 10_000, seq * 10_000 + 100) for seq in range(1, count + 1)]

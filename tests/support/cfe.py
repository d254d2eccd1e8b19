"""CFE bytes, packed here from the specification so that no test leans on our own encoder."""

import struct

SECOND_0 = 1_520_346_600  # the second in which the tests' clock starts


def _message(code, form, *values):
    body = struct.pack("<" + form, *(v.encode() if isinstance(v, str) else v for v in values))
    return bytes([len(body) + 2, code]) + body


def time(second=0):
    return _message(0x20, "II", 30_600 + second, SECOND_0 + second)


def time_reference(trade_date=20180306, second=0):
    return _message(0xB1, "IIII", SECOND_0 - 30_600, 30_600 + second, 0, trade_date)


def side(which="B", cents=1850, size=7, symbol="000aaa", offset=0):
    return _message(0xB4, "I6sshH", offset, symbol, which, cents, size)


def long_side(which, price, size=7, symbol="000aaa"):
    return _message(0xB5, "I6ssqI", 0, symbol, which, price, size)


def sides(bid=1850, ask=1855, symbol="000aaa", offset=0):
    return _message(0xB6, "I6shHhH", offset, symbol, bid, 1, ask, 2)


def trade(id=1, price=185_000, size=3, total=3, condition=" ", symbol="000aaa", offset=0):
    return _message(0xB8, "I6sIqQIs", offset, symbol, size, price, id, total, condition)


def status(code, symbol="000aaa"):
    return _message(0x31, "I6s2ss3s", 0, symbol, "  ", code, "   ")


def snapshot(
    bid=1900, second=0, offset=0, last=(1895, 4, " "), total=40, code="T", symbol="000aaa"
):
    quote = bid, 5, bid + 5, 6
    return _message(
        0xB2,
        "I6sIhHhHhHsIs3s",
        offset,
        symbol,
        SECOND_0 + second,
        *quote,
        *last,
        total,
        code,
        "   ",
    )


def definition(symbol="000aaa", root="VX", date=20270317, legs=(), state="A"):
    fixed = 0, symbol, 0, root.ljust(6), 0, date, 1000, state, 500, len(legs), 45 * bool(legs), 0
    flat = [value for leg in legs for value in leg]
    return _message(0xBB, "I6sI6sBIHsqBBBI" + "i6s" * len(legs), *fixed, 0 if legs else date, *flat)


def unit_clear():
    return _message(0x97, "I", 0)


def end_of_session():
    return _message(0x2D, "I", 0)


def login_response(code):
    return _message(0x02, "s", code)


def gap_response(seq, count, code, unit=1):
    return _message(0x04, "BIHs", unit, seq, count, code)


def spin_available(seq):
    return _message(0x80, "I", seq)


def spin_response(seq, code="A"):
    return _message(0x82, "IIs", seq, 0, code)


def spin_finished(seq):
    return _message(0x83, "I", seq)


def block(seq, *messages, unit=1):
    body = b"".join(messages)
    return struct.pack("<HBBI", 8 + len(body), len(messages), unit, seq) + body

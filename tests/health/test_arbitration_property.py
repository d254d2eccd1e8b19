"""Any split, duplication and loss of a stream over two lines."""

from itertools import groupby

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support import iex
from tests.support.engines import FIRST, SECOND_LINE, A, B, Bench
from tests.support.iex import MS, cut_from

symbols = st.sampled_from("XYZ")


@st.composite
def sessions(draw):
    messages, trades = [], []
    for seq in range(1, draw(st.integers(1, 30)) + 1):
        symbol, kind = draw(symbols), draw(st.sampled_from("QQQTTBHO"))
        if kind == "Q":
            sizes = draw(st.sampled_from([(1, 2), (0, 2), (0, 0)]))
            flags = draw(st.sampled_from([0, 0, 0x80]))
            messages.append(iex.quote(symbol, seq, seq + 1, sizes, flags))
        elif kind == "H":
            messages.append(iex.status(symbol, draw(st.sampled_from("TTHPOZ"))))
        elif kind == "O":
            messages.append(iex.operational(symbol, draw(st.sampled_from("NNO"))))
        elif kind == "B" and trades:
            messages.append(iex.trade_break(*draw(st.sampled_from(trades))))
        else:
            trades.append((symbol, seq, seq, seq))
            messages.append(iex.trade(*trades[-1]))
    return messages


@st.composite
def deliveries(draw, count, delays):
    """One line's packets as (arrival, first, last): split anyhow, some lost and some doubled."""
    packets, first = [], 1
    while first <= count:
        last = min(first + draw(st.integers(0, 4)), count)
        for _ in range(draw(st.sampled_from([0, 1, 1, 1, 2]))):
            packets.append((first * MS + draw(st.sampled_from(delays)) * MS, first, last))
        first = last + 1
    return packets


def _runs(numbers):
    groups = (list(g) for _, g in groupby(enumerate(sorted(numbers)), lambda x: x[1] - x[0]))
    return [(group[0][1], group[-1][1]) for group in groups]


def _held(packets):
    return {seq for _, first, last in packets for seq in range(first, last + 1)}


def _play(messages, lines, packets, protocol):
    arrivals = [
        (*packet, line) for line, some in zip(lines, packets, strict=True) for packet in some
    ]
    bench, now = Bench(), 0
    for at, first, last, line in sorted(arrivals, key=lambda arrival: arrival[0]):
        bench.send(cut_from(messages, first, last, protocol=protocol), line, after=at - now)
        now = at
    return bench.finish()


def _assert_nothing_wrong_is_ok(bench, messages, protocol):
    truth = Bench(cut_from(messages, 1, len(messages), protocol=protocol)).finish().book
    for symbol, row in bench.book.items():
        true = truth[symbol]
        if row.trust == "ok":
            assert (row.bid, row.bid_size, row.ask, row.ask_size) == (
                true.bid,
                true.bid_size,
                true.ask,
                true.ask_size,
            )
        if row.last_trust == "ok":
            assert (row.last, row.last_size) == (true.last, true.last_size)
        if row.status_trust == "ok":
            assert row.status == true.status
        if row.volume_complete:
            assert (row.volume, row.trades) == (true.volume, true.trades)


@pytest.mark.parametrize("lines", [(A, B), (FIRST, SECOND_LINE)], ids=["labelled", "unlabelled"])
@pytest.mark.parametrize("delays", [(0, 1, 15), (0, 15, 200)], ids=["in time", "late"])
@settings(max_examples=400)
@given(messages=sessions(), protocol=st.sampled_from([0x8003, 0x8003, 0x8002]), data=st.data())
def test_gaps_are_exact_and_no_wrong_value_is_ok(lines, delays, messages, protocol, data):
    count = len(messages)
    packets = [data.draw(deliveries(count, delays)) for _ in lines]
    came = _held(packets[0] + packets[1])
    # A heartbeat on each line before and after, as in a real session, shows its true extent.
    for some in packets:
        some += [(0, 1, 0), (1000 * MS, count + 1, count)]
    bench = _play(messages, lines, packets, protocol)

    (stream,) = bench.streams
    lost = set(range(1, count + 1)) - came
    assert [(g.first, g.last) for g in bench.gaps if g.outcome == "lost"] == _runs(lost)
    assert max(delays) > 50 or all(gap.outcome == "lost" for gap in bench.gaps)
    for gap in bench.gaps:
        assert gap.size == len(iex.blocks(messages[gap.first - 1 : gap.last]))
    assert (stream.missing, bench.totals.messages) == (len(lost), len(came))
    copies = sum(last - first + 1 for some in packets for _, first, last in some)
    assert bench.totals.duplicates == copies - len(came)
    assert [line.missed for line in stream.lines] == [count - len(_held(some)) for some in packets]
    _assert_nothing_wrong_is_ok(bench, messages, protocol)
    if not lost:
        trusts = {t for r in bench.book.values() for t in (r.trust, r.last_trust, r.status_trust)}
        assert trusts <= {"ok"}


@pytest.mark.parametrize("lines", [(A, B), (FIRST, SECOND_LINE)], ids=["labelled", "unlabelled"])
@settings(max_examples=400)
@given(messages=sessions(), data=st.data())
def test_the_same_holds_with_no_heartbeat_to_show_the_start(lines, messages, data):
    packets = [data.draw(deliveries(len(messages), (0, 1, 15))) for _ in lines]
    came = _held(packets[0] + packets[1])
    assume(came)
    bench = _play(messages, lines, packets, 0x8003)
    assert [(g.first, g.last) for g in bench.gaps] == _runs(set(range(min(came), max(came))) - came)
    _assert_nothing_wrong_is_ok(bench, messages[: max(came)], 0x8003)

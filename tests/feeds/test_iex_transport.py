import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tapewatch.core.inputs import Cut
from tapewatch.engine.message_rows import MessageRows
from tests.support.engines import B, Bench
from tests.support.iex import blocks, cut_from, quote, quotes, segment, status, trade


def test_unknown_types_and_empty_blocks_use_a_sequence_and_harm_nothing():
    bench = Bench(segment(1, [quote("A"), b"z123", b"", quote("B") + b"grown"])).finish()
    assert bench.totals.by_type == {"quote_update": 2, "unknown": 2}
    assert bench.gaps == []
    assert [row.trust for row in bench.book.values()] == ["ok", "ok"]


def test_a_short_message_changes_no_book_and_casts_doubt():
    bench = Bench(segment(1, [quote("A"), quote("A", bid=1)[:-1], quote("B")])).finish()
    assert bench.totals.undecodable == {"quote_update too short": 1}
    assert (bench.book["A"].bid, bench.book["A"].trust, bench.book["B"].trust) == (
        "10",
        "suspect",
        "ok",
    )


def _overrun(messages):
    body = blocks(messages[:1]) + struct.pack("<H", 999) + messages[1] + blocks(messages[2:3])
    return segment(1, count=3, body=body)


def test_a_block_past_the_payload_leaves_a_gap_and_spares_the_next_packet():
    messages = quotes(4)
    bench = Bench(_overrun(messages), cut_from(messages, 4, 4)).finish()
    assert [(gap.first, gap.last, gap.size) for gap in bench.gaps] == [(2, 3, 88)]
    assert bench.totals.undecodable == {"wrong length inside a packet": 1}
    assert (bench.totals.messages, bench.book["AAPL"].bid) == (2, "4")


def test_the_other_line_mends_a_damaged_packet():
    messages = quotes(3)
    bench = Bench(_overrun(messages)).send(cut_from(messages, 1, 3), B).finish()
    assert (bench.gaps, bench.book["AAPL"].bid, bench.book["AAPL"].trust) == ([], "3", "ok")


def test_a_length_that_swallows_a_message_does_not_renumber_the_rest():
    first, second, third = quotes(3)
    body = blocks([first + blocks([second]), third])
    assert Bench(segment(1, count=3, body=body)).finish().ledger == [(2, 3, "lost")]


def test_a_snapped_packet_gives_its_whole_messages():
    packet = cut_from(quotes(3), 1, 3)
    bench = Bench(Cut.of(packet[:100], len(packet), "snapped")).finish()
    assert (bench.ledger, bench.totals.undecodable) == ([(2, 3, "lost")], {"snapped": 1})
    assert bench.book["AAPL"].trust == "suspect"


def test_an_unreadable_last_packet_leaves_doubt():
    messages = quotes(2)
    bench = Bench(cut_from(messages, 1, 1), cut_from(messages, 2, 2) + b"!").finish()
    assert (bench.book["AAPL"].bid, bench.book["AAPL"].trust) == ("1", "suspect")


def test_strangers_on_the_port_are_counted():
    deep = segment(2, [trade()], protocol=0x8004)
    bench = Bench(segment(1, [quote()]), b"hello", deep, bytes(60)).finish()
    assert bench.totals.ignored == {"other UDP": 2, "IEX DEEP": 1}
    assert (bench.book["AAPL"].trades, bench.book["AAPL"].trust) == (0, "ok")


def test_version_14_has_no_trades_and_says_that_it_is_assumed():
    bench = Bench(segment(1, [quote(flags=0x80), trade()], protocol=0x8001)).finish()
    row = bench.book["AAPL"]
    assert (row.status, row.last, row.volume, row.trades) == ("halted", None, None, None)
    assert bench.totals.by_type == {"quote_update": 1, "unknown": 1}
    assert "assumed" in bench.engine.health.remarks[0]


def test_version_15_has_longer_trades_and_takes_status_from_quotes():
    bench = Bench(segment(5, [trade() + bytes(4), quote()], protocol=0x8002)).finish()
    row = bench.book["AAPL"]
    assert (row.last, row.status, row.status_trust) == ("10", "trading", "ok")


@pytest.mark.parametrize(("feed", "messages"), [(None, 0), ("iex-tops", 1)])
def test_an_unknown_protocol_is_read_only_when_asked(feed, messages):
    bench = Bench(segment(1, [quote()], protocol=0x8123), feed=feed).finish()
    assert bench.totals.messages == messages
    assert any("0x8123" in kind for kind in bench.totals.ignored) == (feed is None)


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 255)), max_size=4))
def test_no_damage_makes_anything_raise(edits):
    messages = [quote(), trade(), status(), quote("B"), trade("B", id=2), quote("B")]
    packets = [bytearray(cut_from(messages, seq, seq + 1)) for seq in (1, 3, 5)]
    for at, byte in edits:
        packet = packets[at % 3]
        packet[at // 3 % len(packet)] = byte
    bench = Bench(*map(bytes, packets), transcript=True).finish()
    reader, rows = MessageRows(bench.engine), []
    for entry in bench.engine.health.transcript.take():
        for row in reader.rows(entry, "UTC"):
            rows.append(reader.inspect(entry, row.row, "UTC").row)
    assert rows == list(range(bench.engine.health.transcript.rows))
    assert bench.details.keys() == bench.book.keys()


@pytest.mark.parametrize("count", [1, 32_770])
def test_a_wrong_count_invents_no_gap_and_leaves_doubt_until_the_next_packet(count):
    messages = quotes(3)
    bench = Bench(segment(1, messages[:2], count=count))
    assert bench.book["AAPL"].trust == "suspect"
    bench.send(cut_from(messages, 1, 3), B).finish()
    assert (bench.gaps, bench.book["AAPL"].bid, bench.book["AAPL"].trust) == ([], "3", "ok")


def test_noise_after_a_wrong_length_does_not_use_up_the_other_lines_messages():
    messages = [quote("A"), quote("B")]
    damaged = struct.pack("<H", 44) + messages[0] + blocks(messages[1:])
    bench = Bench(segment(1, count=2, body=damaged)).send(cut_from(messages, 1, 2), B).finish()
    assert bench.totals.by_type == {"quote_update": 2}

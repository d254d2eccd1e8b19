import pytest

from tapewatch.core.inputs import Drops
from tapewatch.health import ledger, sequencer
from tests.support.engines import FIRST, SECOND_LINE, A, B, Bench
from tests.support.iex import MS, SECOND, T0, cut_from, quote, quotes, segment, trade

DAY = quotes(40)


def part(first, last):
    return cut_from(DAY, first, last)


def test_heartbeats_reveal_a_gap_once_without_more_data():
    bench = Bench(part(1, 10))
    for _ in range(3):
        bench.send(part(14, 13), after=SECOND)
    assert [(gap.first, gap.last, gap.size) for gap in bench.gaps] == [(11, 13, 3 * 44)]


def test_later_messages_wait_50_ms_for_the_other_line():
    bench = Bench(part(1, 2), part(5, 6)).wait(48 * MS)
    assert (bench.book["AAPL"].bid, bench.gaps) == ("2", [])
    bench.send(part(2, 5), B).finish()
    assert (bench.book["AAPL"].bid, bench.gaps, bench.totals.duplicates) == ("6", [], 2)
    assert [(line.messages, line.missed) for line in bench.streams[0].lines] == [(4, 2), (4, 2)]


def test_a_late_fill_splits_its_gap_and_overwrites_nothing_newer():
    bench = Bench(part(1, 2), part(9, 9)).wait(51 * MS).send(part(5, 6), B)
    assert bench.ledger == [(3, 4, "lost"), (5, 6, "late"), (7, 8, "lost")]
    assert [gap.size for gap in bench.gaps] == [88, 88, 88]
    bench.send(part(1, 9), B)
    assert (bench.ledger, bench.streams[0].missing) == ([(3, 8, "late")], 0)
    assert (bench.book["AAPL"].bid, bench.totals.messages) == ("9", 9)


def test_starting_in_mid_day_is_no_gap_and_takes_the_earliest_line():
    bench = Bench(part(20, 22)).send(part(18, 22), B).finish()
    assert (bench.gaps, bench.streams[0].first, bench.totals.messages) == ([], 18, 5)


@pytest.mark.parametrize(
    ("lines", "drops", "cause"),
    [
        ([A, B], 3, "host"),
        ([A], 3, "host"),
        ([A, B], 0, "upstream"),
        ([A], 0, "unknown"),
        ([A, B], None, "unknown"),
    ],
)
def test_cause(lines, drops, cause):
    bench = Bench()
    for packet in (part(1, 2), part(5, 6)):
        for line in lines:
            bench.send(packet, line)
    if drops is not None:
        bench.engine.take(Drops(T0, bench.now, drops))
    assert [gap.cause for gap in bench.finish().gaps] == [cause]


def test_drops_at_another_time_are_not_to_blame():
    bench = Bench(part(1, 2)).send(part(1, 2), B).send(part(5, 6)).wait(SECOND)
    bench.engine.take(Drops(bench.now - MS, bench.now, 9))
    assert [gap.cause for gap in bench.gaps] == ["upstream"]


def test_a_new_session_is_a_reset_that_starts_the_totals_anew():
    bench = Bench(segment(1, [quote("OLD"), trade()])).send(segment(1, [quote("OLD"), trade()]), B)
    bench.send(segment(1, [trade(size=5)], session=8))
    bench.send(segment(3, [trade(id=2)]), B)  # the slower line is still in the old session
    bench.finish()
    assert (bench.gaps, [s.resets for s in bench.streams]) == ([], [0, 1])
    assert (bench.book["AAPL"].volume, bench.book["AAPL"].volume_complete) == (5, True)
    assert (bench.book["OLD"].bid, bench.book["OLD"].trust) == ("10", "suspect")


def test_one_stray_packet_of_another_session_does_not_take_over():
    bench = Bench(part(1, 2), segment(3, [quote("X")], session=99), part(3, 4)).finish()
    assert {name: row.bid for name, row in bench.book.items()} == {"AAPL": "4"}
    assert [s.resets for s in bench.streams] == [0, 0]


def test_one_wild_sequence_number_makes_no_gap_and_no_duplicates():
    bench = Bench(part(1, 2), segment(10**12, [quote(bid=1)]), part(3, 4)).finish()
    assert (bench.gaps, bench.book["AAPL"].bid) == ([], "4")
    assert bench.totals.undecodable == {"wild sequence number": 1}


def test_a_huge_gap_is_believed_once_a_second_packet_bears_it_out():
    bench = Bench(part(1, 2), segment(10**7, [quote()]), segment(10**7 + 1, [quote()])).finish()
    assert bench.ledger == [(3, 10**7 - 1, "lost")]


def test_a_stream_that_brings_only_old_numbers_goes_stale():
    bench = Bench(part(30, 31))
    for seq in range(2, 10):
        bench.send(part(seq, seq), after=SECOND)
    assert bench.book["AAPL"].trust == "stale"


@pytest.mark.parametrize("start", [1, 2, 20, 5000])
def test_unlabelled_lines_with_other_bytes_are_two_streams(start):
    """Production and certification, with one session id."""
    bench = Bench()
    for step in range(10):
        bench.send(part(3 * step + 1, 3 * step + 3), FIRST, after=20 * MS)
        bench.send(segment(start + 2 * step, [quote(bid=7), quote(bid=8)]), SECOND_LINE)
    bench.finish()
    assert {name: (r.bid, r.trust) for name, r in bench.book.items()} == {
        "AAPL": ("30", "ok"),
        "AAPL#": ("0.0008", "ok"),
    }
    assert (bench.gaps, [s.messages for s in bench.streams]) == ([], [30, 20])


@pytest.mark.parametrize("slow_first", [True, False])
def test_unlabelled_lines_merge_though_one_lags_far_behind(slow_first):
    bench = Bench()
    for seq in range(10, 30):
        packets = [(part(seq, seq), FIRST), (part(seq + 5, seq + 5), SECOND_LINE)]
        for packet, line in packets if slow_first else packets[::-1]:
            bench.send(packet, line, after=40 * MS)
    (merged,) = bench.finish().streams
    assert (merged.first, merged.last, bench.gaps) == (10, 34, [])


def test_copies_that_differ_cast_doubt():
    bench = Bench(part(1, 2)).send(segment(1, [quote(bid=1), DAY[1]]), B).finish()
    assert bench.totals.undecodable == {"two copies differ": 1}
    assert bench.book["AAPL"].trust == "suspect"


def test_merged_lines_part_when_their_bytes_stop_agreeing():
    bench = Bench()
    for seq in range(1, 10):
        bench.send(part(seq, seq), FIRST)
        bench.send(part(seq, seq) if seq < 3 else segment(seq, [quote(bid=seq)]), SECOND_LINE)
    assert {n: r.bid for n, r in bench.finish().book.items()} == {"AAPL": "9", "AAPL#": "0.0009"}


def test_held_packets_are_bounded_when_the_clock_stands_still(monkeypatch):
    monkeypatch.setattr(sequencer, "MOST_HELD", 5)
    bench = Bench(part(1, 1))
    for seq in range(3, 12):
        bench.send(part(seq, seq), after=0)
    assert (bench.ledger, bench.book["AAPL"].bid) == ([(2, 2, "lost")], "11")


def test_the_ledger_is_bounded_and_still_counts_what_it_forgot(monkeypatch):
    monkeypatch.setattr(ledger, "GAPS_KEPT", 10)
    (view,) = Bench(*(part(seq, seq) for seq in range(1, 40, 2))).finish().streams
    assert (view.missing, view.gap_count, view.gaps_forgotten) == (19, 10, 9)

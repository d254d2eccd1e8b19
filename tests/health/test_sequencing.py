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


def test_stray_sessions_in_a_row_leave_the_true_book_whole():
    bench = Bench(segment(1, [trade(size=500)]), segment(1, session=8), segment(1, session=9))
    row = bench.send(segment(2, [trade(size=1, id=2)])).book["AAPL"]
    assert (row.volume, row.volume_complete, [s.resets for s in bench.streams]) == (
        501,
        True,
        [0, 0, 0],
    )


def test_a_packet_reordered_at_a_reset_does_not_cancel_it():
    bench = Bench(
        part(1, 2), segment(1, session=8), part(3, 2), segment(1, [quote(bid=5)], session=8)
    )
    assert ({n: r.bid for n, r in bench.book.items()}, [s.resets for s in bench.streams]) == (
        {"AAPL": "0.0005"},
        [0, 1],
    )


def test_two_senders_on_one_line_are_shown_side_by_side():
    bench = Bench()
    for seq in range(1, 9):
        bench.send(part(seq, seq)).send(segment(seq, [quote(bid=seq)], session=8))
    assert {n: r.bid for n, r in bench.book.items()} == {"AAPL": "8", "AAPL#": "0.0008"}


def test_numbering_that_starts_again_within_a_session_is_a_reset():
    bench = Bench(part(1, 3), part(4, 9), segment(1, [quote(bid=5)]), segment(2, [quote(bid=6)]))
    assert (bench.book["AAPL"].bid, bench.totals.duplicates, bench.streams[-1].resets) == (
        "0.0006",
        0,
        1,
    )


@pytest.mark.parametrize("wrong", [7, 65_539])
def test_a_damaged_sequence_number_costs_only_its_own_packet(wrong):
    bench = Bench(part(1, 2), segment(wrong + 200, DAY[2:3], offset=88), part(4, 20)).finish()
    assert (bench.ledger, bench.book["AAPL"].bid) == ([(3, 3, "lost")], "20")


def test_a_wild_first_packet_does_not_make_the_true_stream_old():
    bench = Bench(segment(10**12, [quote(bid=1)])).wait(SECOND).send(part(5, 6)).finish()
    assert (bench.gaps, bench.book["AAPL"].bid, bench.book["AAPL"].trust) == ([], "6", "ok")


def test_a_leap_that_nothing_has_borne_out_yet_casts_doubt():
    bench = Bench(part(1, 2), segment(5000, [quote()])).wait(SECOND)
    assert (bench.gaps, bench.book["AAPL"].trust) == ([], "suspect")
    assert bench.finish().ledger == [(3, 4999, "lost")]


def test_a_clock_that_steps_back_does_not_hold_the_book():
    bench = Bench(part(1, 1), part(3, 3)).send(part(4, 4), after=-37 * SECOND)
    assert (bench.ledger, bench.book["AAPL"].bid) == ([(2, 2, "lost")], "4")


def test_what_a_slow_line_brings_from_before_our_start_counts_and_is_no_gap():
    bench = Bench(part(20, 22)).wait(SECOND).send(segment(10, [quote("EARLY")]), B)
    assert (bench.streams[0].first, bench.book["EARLY"].trust) == (20, "suspect")
    bench.send(part(11, 22), B)
    assert (bench.streams[0].first, bench.book["EARLY"].trust, bench.gaps) == (10, "ok", [])
    assert (bench.book["AAPL"].bid, bench.totals.messages) == ("22", 13)


def test_lines_are_timed_against_each_other():
    bench = Bench(part(1, 2)).send(part(1, 1), B, after=3 * MS)
    assert [line.timing for line in bench.streams[0].lines] == ["leads 3.0ms", "lags 3.0ms"]


def test_an_unlabelled_line_whose_first_packet_fills_a_hole_is_used_at_once():
    bench = Bench().send(part(1, 0), FIRST).send(part(3, 3), FIRST).send(part(1, 2), SECOND_LINE)
    assert (bench.book["AAPL"].bid, bench.finish().gaps) == ("3", [])


def test_a_packet_that_overtakes_many_messages_is_no_wild_one():
    day = quotes(200)
    bench = Bench(*(cut_from(day, *span) for span in ((1, 1), (150, 160), (2, 149), (161, 200))))
    assert (bench.finish().gaps, bench.totals.undecodable, bench.totals.messages) == ([], {}, 200)


def test_a_wild_number_is_not_believed_just_because_the_stream_comes_near_it():
    day = quotes(99)
    bench = Bench(cut_from(day, 1, 1), segment(100, [quote(bid=1)]), cut_from(day, 2, 60)).wait(
        SECOND
    )
    assert (bench.gaps, bench.book["AAPL"].bid) == ([], "60")


def test_a_damaged_packet_cannot_bear_out_its_own_leap():
    bench = Bench(part(1, 2), segment(10**9, count=9, body=b"\xaa" * 40), part(3, 4)).finish()
    assert (bench.gaps, bench.book["AAPL"].bid) == ([], "4")

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tapewatch.engine.message_rows import MessageRows
from tests.support import cfe
from tests.support.captures import capture
from tests.support.cfe import block, definition, side, sides, snapshot, status, trade
from tests.support.engines import FIRST, GAP, SECOND_LINE, A, B, Bench
from tests.support.iex import MS, SECOND, T0

ID = "000aaa"
OPENING = block(1, cfe.time_reference(), cfe.time(), status("T"), sides(), trade())


def trusts(row):
    return row.trust, row.last_trust, row.status_trust


def test_both_widths_of_a_price_agree_and_only_quantity_empties_a_side():
    messages = side("B", 180, symbol="0short"), cfe.long_side("B", 18_000, symbol="00long")
    book = Bench(block(1, *messages, side("B", 0), side("S", -5, 0))).book
    assert {row.bid for symbol, row in book.items() if symbol != ID} == {"1.8"}
    assert (book[ID].bid, book[ID].ask, book[ID].status) == ("0", None, "suspended")


def test_volume_is_as_sent_and_a_break_is_never_the_last_price():
    second = {"id": 2, "price": -100, "size": 5}
    messages = (
        trade(total=903),
        trade(**second, total=908),
        trade(**second, total=903, condition="X"),
    )
    detail = Bench(block(70, *messages)).finish().details[ID]
    row = detail.quote
    assert (row.last, row.volume, row.volume_complete, row.trades_complete) == (
        "18.5",
        903,
        True,
        False,
    )
    assert [(t.price, t.broken) for t in detail.trades] == [("-0.01", True), ("18.5", False)]


def test_a_break_of_a_trade_known_only_from_a_snapshot_takes_it_back():
    bench = Bench(
        block(70), block(0, snapshot()), block(70, trade(9, 189_500, 4, 36, "X"))
    ).finish()
    assert (bench.book[ID].last, bench.book[ID].last_trust) == (None, "partial")


def test_conditions_are_kept_and_blocks_set_no_range():
    detail = Bench(
        block(1, trade(), trade(2, 990_000, condition="B"), trade(3, condition="z"))
    ).details[ID]
    assert ([t.conditions for t in detail.trades], detail.high) == ([["z"], ["block"], []], "18.5")


def test_names_come_whenever_their_definitions_do(cli, save):
    spread = definition("000sss", legs=[(-1, ID), (2, "000bbb")])
    late = block(0, spread), block(0, definition(), definition("000bbb", date=20270421, state="T"))
    path = save(capture(block(1, trade(), sides(symbol="000sss"), sides(symbol="000AAA")), *late))
    rows = cli("book", "--json", path, "-s", "vx*").rows
    assert [row["name"] for row in rows] == ["VX Mar27", "VX Apr27", "VX -Mar27+2Apr27"]
    assert [
        cli("book", "--json", path, "-s", typed).one["symbol"] for typed in ("VX Mar27", "000AAA")
    ] == [ID, "000AAA"]
    assert cli("tape", "--json", path, "-s", "VX*").one["name"] == "VX Mar27"


def test_a_replayed_message_takes_the_time_before_it_in_sequence():
    bench = Bench(
        block(1, side(), cfe.time(0)), block(4, cfe.time(7), side(offset=2)), transcript=True
    )
    bench.wait(SECOND).send(block(3, trade(offset=1)), GAP)
    reader = MessageRows(bench.engine)
    sent = {r.seq: r.sent for e in bench.engine.health.transcript.take() for r in reader.rows(e)}
    assert (sent[1], sent[3], sent[5]) == (None, T0 + 1, T0 + 7 * SECOND + 2)
    assert bench.ledger == [(3, 3, "recovered")]


def test_the_refresh_alone_gives_a_book_and_counts_once_from_two_lines():
    bench = Bench(block(0, snapshot())).send(block(0, snapshot()), B).finish()
    row = bench.book[ID]
    assert (row.bid, row.last, row.volume, row.status, trusts(row)) == (
        "19",
        "18.95",
        40,
        "trading",
        ("ok",) * 3,
    )
    assert (bench.totals.messages, bench.totals.duplicates, bench.details[ID].trades) == (1, 1, [])


def test_the_refresh_heals_only_once_its_own_line_has_passed_the_gap():
    bench = Bench(OPENING).send(OPENING, B).send(block(9)).wait(SECOND)
    bench.send(block(0, snapshot(second=1)), B).wait(SECOND)
    assert (bench.book[ID].bid, bench.book[ID].trust, bench.ledger) == (
        "19",
        "suspect",
        [(6, 8, "lost")],
    )
    bench.send(block(0, snapshot(second=1))).wait(SECOND)
    assert (trusts(bench.book[ID]), bench.ledger) == (("ok",) * 3, [(6, 8, "healed")])
    assert bench.streams[0].missing == 3


def test_an_older_refresh_changes_nothing():
    bench = Bench(OPENING, block(6, side(cents=1, offset=500)), block(0, snapshot(offset=499)))
    assert bench.book[ID].bid == "0.01"


def test_messages_older_than_a_refresh_feed_the_tape_and_not_the_book():
    older = side(cents=1, offset=10), trade(2, 100, total=6, offset=10)
    row = Bench(OPENING, block(0, snapshot(offset=99)), block(6, *older)).book[ID]
    assert (row.bid, row.last, row.volume, row.trades) == ("19", "18.95", 40, 2)


def test_a_time_lost_in_a_gap_does_not_make_new_updates_look_old():
    bench = Bench(
        OPENING, block(7), block(0, snapshot(second=5)), block(7, side(cents=1, offset=9))
    ).finish()
    assert bench.book[ID].bid == "0.01"


def test_a_unit_clear_empties_only_its_own_quotes():
    bench = Bench(OPENING, block(1, sides(symbol="000two"), unit=2), block(6, cfe.unit_clear()))
    assert (bench.book[ID].bid, bench.book[ID].last, bench.book["000two"].bid) == (
        None,
        "18.5",
        "18.5",
    )


def test_after_a_clear_a_late_joiner_knows_that_a_side_is_empty():
    bench = Bench(block(70, side(symbol="before"), cfe.unit_clear(), side())).finish()
    assert [row.trust for row in bench.book.values()] == ["ok", "ok"]


@pytest.mark.parametrize(
    "packets",
    [
        [block(6, cfe.end_of_session()), block(1, side(cents=7))],
        [block(1, cfe.time(9), side(cents=7))],
        [block(1, side(cents=7)), block(2), block(2), block(2)],
    ],
    ids=["end of session", "a later time", "three low heartbeats"],
)
def test_a_restart_is_a_reset_and_the_other_line_waits_its_turn(packets):
    bench = Bench(OPENING).send(OPENING, B)
    for packet in packets:
        bench.send(packet)
    bench.send(block(6, cfe.end_of_session()), B).finish()
    row = bench.book[ID]
    assert (row.bid, row.ask, row.trust, row.volume_complete) == ("0.07", "18.55", "suspect", False)
    assert (bench.gaps, [stream.resets for stream in bench.streams]) == ([], [0, 1])


def test_a_restart_expects_sequence_1_and_a_new_trade_date_starts_the_totals():
    bench = Bench(OPENING, block(3, cfe.time_reference(20180307, 9), side())).finish()
    assert (bench.ledger, bench.book[ID].volume) == ([(1, 2, "lost")], 0)


def test_a_new_trade_date_after_a_long_silence_is_a_restart_though_the_number_rose():
    bench = Bench(OPENING).send(block(50, cfe.time_reference(20180307, 900)), after=900 * SECOND)
    assert [stream.resets for stream in bench.finish().streams] == [0, 1]


def test_late_duplicates_and_reordering_are_no_restart():
    later = block(7, side(cents=7), cfe.end_of_session())
    bench = Bench(OPENING, later, block(6, cfe.time(3)), OPENING, later).finish()
    assert (len(bench.streams), bench.gaps, bench.book[ID].bid) == (1, [], "0.07")


def test_a_line_that_was_down_through_the_restart_joins_the_new_day():
    bench = (
        Bench(OPENING).send(OPENING, B).send(block(1, cfe.time(9), *[side()] * 9), after=9 * SECOND)
    )
    bench.send(block(11, side(cents=7)), B).finish()
    assert (bench.book[ID].bid, bench.gaps, len(bench.streams)) == ("0.07", [], 2)


def test_an_id_that_names_another_contract_after_a_restart_keeps_no_old_quote():
    bench = Bench(
        block(1, cfe.time(), definition(), sides()), block(1, cfe.time(9), definition(root="IBHY"))
    )
    assert (bench.book[ID].name, bench.book[ID].bid) == ("IBHY Mar27", None)


def test_a_replay_gives_only_what_is_missing_and_opens_no_gap():
    bench = Bench(OPENING, block(8, side(cents=8))).wait(SECOND)
    bench.send(block(900, side(cents=9)), GAP).send(
        block(5, trade(), trade(2), side(cents=7)), GAP
    ).finish()
    row = bench.book[ID]
    assert (bench.ledger, row.bid, row.trades, trusts(row)) == (
        [(6, 7, "recovered")],
        "0.08",
        2,
        ("ok",) * 3,
    )


def test_a_gap_group_in_a_capture_is_known_by_its_heartbeats():
    bench = Bench().send(OPENING, FIRST).send(block(0, unit=0), SECOND_LINE).send(block(7), FIRST)
    bench.wait(SECOND).send(block(6, side()), SECOND_LINE)
    assert bench.ledger == [(6, 6, "recovered")]


def test_three_seconds_of_silence_are_stale_and_only_a_number_ends_that():
    bench = Bench(OPENING).wait(2 * SECOND).send(block(0, unit=0)).wait(2 * SECOND)
    assert bench.book[ID].trust == "ok"
    assert bench.wait(2 * SECOND).send(block(0, unit=0)).book[ID].trust == "stale"
    assert bench.send(block(6)).book[ID].trust == "ok"


def test_a_wild_sequence_number_is_neither_a_gap_nor_a_restart():
    bench = Bench(
        OPENING, block(4 * 10**9, side(cents=1)), block(6, cfe.time(1), side(cents=7))
    ).finish()
    assert (bench.gaps, len(bench.streams), bench.book[ID].bid) == ([], 1, "0.07")


@st.composite
def days(draw):
    """Messages, and after each the snapshot that the exchange would send."""
    messages, snapshots = [cfe.time(), status("T")], [None, None]
    state = {"bid": 1, "second": 0, "offset": 0, "last": (0, 0, " "), "total": 0}
    second = 0
    for seq in range(3, draw(st.integers(4, 25))):
        kind = draw(st.sampled_from("qqtT"))
        if kind == "T":
            messages.append(cfe.time(second := second + 1))
        elif kind == "q":
            state |= {"bid": seq, "second": second, "offset": seq}
            messages.append(sides(seq, seq + 5, offset=seq))
        else:
            state |= {
                "last": (seq, 3, " "),
                "total": state["total"] + 3,
                "second": second,
                "offset": seq,
            }
            messages.append(trade(seq, seq * 100, total=state["total"], offset=seq))
        snapshots.append(snapshot(**state) if state["bid"] > 1 else None)
    return messages, snapshots


@settings(max_examples=500)
@given(days(), st.data())
def test_with_any_loss_refresh_and_replay_no_wrong_value_is_ok(day, data):
    messages, snapshots = day
    arrivals = []
    for line, lag in ((A, 0), (B, data.draw(st.sampled_from([1, 35, 300])))):
        for seq, (message, refresh) in enumerate(zip(messages, snapshots, strict=True), 1):
            arrivals += [(10 * seq + lag, block(seq, message), line)] * data.draw(st.integers(0, 1))
            if refresh and data.draw(st.integers(0, 4)) == 0:
                arrivals.append((10 * seq + lag + 1, block(0, refresh), line))
    for seq in data.draw(st.sets(st.integers(1, len(messages)), max_size=4)):
        arrivals.append((10 * seq + 90, block(seq, messages[seq - 1]), GAP))
    bench, now = Bench(block(1)), 0
    for at, packet, line in sorted(arrivals, key=lambda arrival: arrival[0]):
        bench.send(packet, line, after=(at - now) * MS)
        now = at
    bench.send(block(len(messages) + 1)).finish()
    true = Bench(block(1, *messages)).book[ID]
    assert len(bench.streams) == 1
    for row in bench.book.values():
        assert row.trust != "ok" or (row.bid, row.ask) == (true.bid, true.ask)
        assert row.last_trust != "ok" or row.last == true.last
        assert row.status_trust != "ok" or row.status == true.status
        assert not row.volume_complete or row.volume == true.volume


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 900), st.integers(0, 255)), max_size=4))
def test_no_damage_makes_anything_raise(edits):
    spread = definition("000sss", legs=[(1, ID)])
    packets = [
        bytearray(p)
        for p in (OPENING, block(6, definition(), spread, side()), block(0, snapshot()))
    ]
    for at, byte in edits:
        packets[at % 3][at // 3 % len(packets[at % 3])] = byte
    bench = Bench(block(1), *map(bytes, packets), transcript=True, feed="cfe-top").finish()
    reader, rows = MessageRows(bench.engine), []
    for entry in bench.engine.health.transcript.take():
        rows += (reader.inspect(entry, row.row, "UTC").row for row in reader.rows(entry, "UTC"))
    assert rows == list(range(bench.engine.health.transcript.rows))
    assert bench.details.keys() == bench.book.keys()


def test_a_refresh_from_a_line_that_is_behind_does_not_hold_back_true_updates():
    bench = Bench(OPENING).send(OPENING, B).send(block(6, side(cents=1851, offset=20)))
    bench.send(block(0, snapshot(offset=50)), B).send(block(7, side(cents=1900, offset=30)))
    assert bench.book[ID].bid == "19"


def test_an_older_refresh_does_not_undo_a_clear():
    assert (
        Bench(OPENING, block(6, cfe.time(5), cfe.unit_clear()), block(0, snapshot())).book[ID].bid
        is None
    )


def test_with_no_clock_a_refresh_must_agree_with_the_latest_update():
    bench = Bench(block(500, side(cents=1900, size=5))).wait(100 * MS)
    assert bench.send(block(0, snapshot(1700, -3))).book[ID].bid == "19"
    assert bench.send(block(0, snapshot(1900))).book[ID].ask == "19.05"


def test_a_refresh_dated_in_the_future_does_not_freeze_its_symbol():
    bench = Bench(OPENING, block(0, snapshot(second=86_400))).wait(SECOND)
    assert bench.send(block(6, side(cents=7))).book[ID].bid == "0.07"


def test_a_refresh_that_names_unit_0_goes_to_the_symbols_unit():
    bench = Bench(block(0, snapshot(), unit=0), OPENING, block(0, snapshot(7, second=1), unit=0))
    assert [it.bid for it in bench.engine.market.instruments()] == [700]


@pytest.mark.parametrize("wrong", [100_500, 848])
def test_a_damaged_number_near_or_below_the_true_one_costs_only_its_packet(wrong):
    bench = Bench(block(100_000, cfe.time(), side())).wait(SECOND)
    bench.send(block(wrong, cfe.time(1), side(cents=1))).wait(100 * MS)
    bench.send(block(100_004, side(cents=7))).finish()
    assert (bench.ledger, len(bench.streams), bench.book[ID].bid) == (
        [(100_002, 100_003, "lost")],
        1,
        "0.07",
    )


def test_a_restart_after_a_late_join_is_seen_and_its_volume_is_not_taken_as_zero():
    bench = Bench(block(500, side())).wait(2 * SECOND)
    row = bench.send(block(1, cfe.time_reference(), side())).book[ID]
    assert (len(bench.streams), row.volume_complete, row.last_trust) == (2, False, "suspect")


def test_a_new_day_may_open_with_the_same_bytes_as_the_last():
    opening = block(1, cfe.unit_clear())
    bench = Bench(opening, block(2, side(), cfe.end_of_session())).send(
        opening, after=1800 * SECOND
    )
    assert (bench.send(block(2, side())).finish().gaps, len(bench.streams)) == ([], 2)

import pytest

from tests.support.engines import Bench
from tests.support.iex import (
    SECOND,
    T0,
    cut_from,
    operational,
    quote,
    segment,
    short_sale,
    status,
    system_event,
    trade,
    trade_break,
)

FLAGGED = quote(flags=0x80)


def after(*messages, **options):
    return Bench(segment(1, messages), **options).finish()


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([trade(), operational()], None),
        ([quote()], "trading"),
        ([status(), system_event("C")], "trading"),
        ([status(code="H"), quote()], "halted"),
        ([status(code="H"), operational(code="O"), operational()], "halted"),
        ([operational(code="O"), status()], "halted"),
        ([status(code="P"), FLAGGED], "paused"),
        ([status(code="O")], "auction"),
        ([quote(), status(code="Z"), quote()], None),
        ([status(), operational(code="Z")], None),
        ([status(), FLAGGED], "halted"),
        ([FLAGGED, status()], "trading"),
        ([FLAGGED, operational()], "trading"),
        ([FLAGGED, quote()], "trading"),
        ([quote(), short_sale()], "trading"),
    ],
)
def test_status(messages, expected):
    assert after(*messages).book["AAPL"].status == expected


def test_since_is_exact_only_if_we_saw_the_halt_begin():
    later = T0 + SECOND
    details = after(
        status("A", "H"), status("A", "H", time=later), status("B"), status("B", "H", "T1", later)
    ).details
    assert (details["A"].status.since, details["A"].status.since_exact) == (T0, False)
    assert (details["B"].status.since, details["B"].status.since_exact) == (later, True)
    assert details["B"].status.why == "news pending"


def test_only_size_empties_a_side():
    row = after(quote(bid=0, ask=-5, sizes=(1, 0))).book["AAPL"]
    assert (row.bid, row.bid_size, row.ask, row.ask_size) == ("0", 1, None, None)


def test_a_repeated_quote_is_heard_but_is_no_change():
    bench = Bench(segment(1, [quote()])).send(segment(2, [quote()]), after=3 * SECOND)
    assert (bench.book["AAPL"].age, bench.details["AAPL"].stream_age) == (3 * SECOND, 0)


def test_odd_lots_and_extended_hours_set_last_but_not_the_range():
    detail = after(
        trade(), trade(price=5, id=2, flags=0x40), trade(price=990_000, id=3, flags=0x20)
    ).details["AAPL"]
    assert (detail.quote.last, detail.high, detail.low, detail.quote.volume) == (
        "99",
        "10",
        "10",
        300,
    )


def test_a_break_takes_its_trade_out_of_everything_once():
    high = {"price": 120_000, "size": 7, "id": 2}
    detail = after(trade(), trade(**high), trade_break(**high), trade_break(**high)).details["AAPL"]
    row = detail.quote
    assert (row.last, row.last_size, row.volume, row.trades, detail.high) == (
        "10",
        100,
        100,
        1,
        "10",
    )
    assert [(t.id, t.broken) for t in detail.trades] == [("2", True), ("1", False)]


def test_a_break_of_a_trade_that_we_did_not_count_subtracts_nothing():
    assert after(trade(id=5), trade_break(id=9)).book["AAPL"].volume == 100


def test_a_break_subtracts_even_when_its_trade_has_left_the_tape():
    trades = [trade(id=id, price=id * 10_000) for id in range(5, 10)]
    breaks = [trade_break(id=5, price=50_000), trade_break(id=5, price=50_000), trade_break(id=1)]
    detail = after(*trades, *breaks, tape_cap=128).details["AAPL"]
    assert (detail.quote.volume, detail.quote.last, len(detail.trades)) == (400, "9", 2)
    assert detail.low is None  # it was the low, and the next lowest is gone


def test_last_is_unknown_when_the_trade_to_go_back_to_has_left_the_tape():
    row = after(trade(), trade(id=2), trade_break(id=2), tape_cap=64).book["AAPL"]
    assert (row.last, row.last_trust, row.volume) == (None, "partial", 100)


def test_a_trade_that_comes_after_its_own_break_is_not_counted():
    messages = [quote(), trade(), trade_break()]
    bench = Bench(cut_from(messages, 1, 1), cut_from(messages, 3, 3)).wait(SECOND)
    row = bench.send(cut_from(messages, 2, 2)).book["AAPL"]
    assert (row.last, row.volume, row.volume_complete) == (None, 0, True)


def test_a_late_join_leaves_what_was_not_said_partial():
    book = Bench(segment(500, [quote("A"), trade("B")])).finish().book
    assert [(r.trust, r.last_trust, r.status_trust) for r in book.values()] == [
        ("ok", "partial", "partial"),
        ("partial", "ok", "partial"),
    ]
    assert not book["B"].volume_complete


def test_a_fresh_quote_says_nothing_of_a_halt_lost_in_a_gap():
    bench = Bench(
        segment(1, [operational(), status(), quote()]), segment(5, [quote(bid=5)])
    ).finish()
    assert (bench.book["AAPL"].trust, bench.book["AAPL"].status_trust) == ("ok", "suspect")


def test_only_busy_symbols_are_likely_suspects():
    messages = [quote("QUIET"), *[quote("BUSY")] * 200]
    book = Bench(segment(1, messages), segment(203)).finish().book
    assert [(row.trust, row.likely) for row in book.values()] == [
        ("suspect", False),
        ("suspect", True),
    ]


def test_silence_is_stale_until_the_stream_shows_that_nothing_was_lost():
    bench = Bench(segment(1, [quote()]))
    assert bench.wait(4 * SECOND).book["AAPL"].trust == "ok"
    assert bench.wait(2 * SECOND).book["AAPL"].trust == "stale"
    assert bench.send(segment(2)).book["AAPL"].trust == "ok"


def test_a_halt_restated_after_a_gap_has_no_exact_start():
    bench = Bench(segment(1, [status(), status(code="H")]), segment(4, [status(code="H")])).finish()
    assert not bench.details["AAPL"].status.since_exact


def test_a_halt_ends_in_the_session_after_its_own():
    bench = Bench(segment(1, [status(code="H")]), segment(1, [status(time=T0 + 5)], session=8))
    assert [halt.until for halt in bench.engine.market.halts] == [T0 + 5]


def test_a_restriction_has_its_own_trust():
    bench = Bench(segment(1, [status()]), segment(3, [short_sale()])).finish()
    assert (bench.details["AAPL"].status.trust, bench.book["AAPL"].status_trust) == (
        "ok",
        "suspect",
    )


def test_the_largest_prices_are_beyond_no_limits():
    bench = after(quote(bid=2**63 - 2, ask=2**63 - 1), trade(price=2**63 - 1))
    assert bench.book["AAPL"].last == "922337203685477.5807"
    assert not [event for event in bench.engine.health.events.kept if event.kind == "limit"]

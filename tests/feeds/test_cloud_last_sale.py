import json

import pytest

from tests.support.topic_bench import NumberingBench

TOPIC = "dxe-ls-euw2"
CANCEL, AMEND, PENDING = "12---C---PH---", "12---A---PH---", "45-------N----"


def sale(id, price="10", size=100, flags="12-------PH---", symbol="VODl"):
    fields = {"e": id, "tp": price, "ts": size, "tt": "2026-01-05 10:30:00", "f": flags}
    return {"m": "T", "t": 37_800_000, "sy": symbol, "v": "CEUX", **fields}


def totals(*records, **options):
    row = NumberingBench(TOPIC, **options).put(*records).book["VODl"]
    return row.last, row.volume, row.trades


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([sale("B", "11"), sale("B", "11", flags=CANCEL)], ("10", 100, 1)),
        ([sale("B", "11"), *[sale("B", "11", flags=CANCEL)] * 2], ("10", 100, 1)),
        ([sale("never seen", flags=CANCEL)], ("10", 100, 1)),
        ([sale("A", flags=CANCEL), sale("A", "9", 160, AMEND)], ("9", 160, 1)),
        ([sale("B", "11"), sale("A", flags=CANCEL), sale("A", "9", 160, AMEND)], ("11", 260, 2)),
        ([sale("A", "9", 160, AMEND)], ("9", 160, 1)),
        ([sale("B", "11"), sale("A", "9", 160, AMEND)], ("11", 260, 2)),
        ([sale("B", "0", 5, PENDING)], ("10", 105, 2)),
        ([sale("B", "0", 5, PENDING), sale("A", flags=CANCEL)], (None, 5, 1)),
        ([sale("A", flags="12---C-PH---")], ("10", 200, 2)),
        ([sale("x" * 60 + "1", "11"), sale("x" * 60 + "2", "11", flags=CANCEL)], ("11", 200, 2)),
        ([sale("x" * 60, "11"), sale("x" * 60, "11", flags=CANCEL)], ("10", 100, 1)),
    ],
)
def test_cancels_and_amendments(records, expected):
    assert totals(sale("A"), *records) == expected


def test_a_cancel_subtracts_even_when_its_trade_has_left_the_tape():
    records = sale("A", size=7), sale("B"), sale("C"), sale("A", size=7, flags=CANCEL)
    assert totals(*records, tape_cap=64 * 3) == ("10", 200, 2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("32D------PH---", "dark_book continuous dark_trade ordinary_price algorithmic"),
        ("12----w--P----", "order_book continuous benchmark=w ordinary_price"),
        ("12-------P", "unreadable_flags=12-------P"),
    ],
)
def test_flags_are_words_as_far_as_we_know_them(flags, words):
    (trade,) = NumberingBench(TOPIC).put(sale("A", flags=flags)).details["VODl"].trades
    assert trade.conditions == [*words.split(), "venue=CEUX"]


def test_the_commands_mark_only_what_was_cancelled(cli, save):
    records = [
        *(sale("A"), sale("A", flags=CANCEL), sale("A", "9", 160, AMEND)),
        *(sale("A", "9", 160, CANCEL), sale("A", "8.123456789", 2**40, AMEND)),
        *(sale("early", flags=CANCEL), sale("early", "7", 1, AMEND)),
    ]
    path = save("".join(json.dumps(record) + "\n" for record in records).encode(), "sales.jsonl")
    rows = cli("tape", "--json", "--feed", TOPIC, path).rows
    assert [(r["id"], r["price"], r["broken"], "amended" in r["conditions"]) for r in rows] == [
        ("A", "10", True, False),
        ("A", "9", True, True),
        ("A", "8.123456789", False, True),
        ("early", "7", False, True),
        ("early", "10", True, False),
    ]
    row = cli("book", "--json", "--feed", TOPIC, path).one
    assert (row["kind"], row["trust"], row["volume"]) == ("trades", "ok", 2**40 + 1)
    assert "Bid" not in cli("book", "--feed", TOPIC, path).out


@pytest.mark.parametrize(("again", "high"), [("12", "12"), ("11", None)])
def test_a_break_of_the_high_searches_only_so_far(monkeypatch, again, high):
    monkeypatch.setattr("tapewatch.market.breaks._TRADES_SEARCHED", 3)
    sales = sale("A", "9"), sale("B", "11.5"), sale("C"), sale("D", again), sale("E", "12")
    detail = NumberingBench(TOPIC).put(*sales, sale("E", "12", flags=CANCEL)).details["VODl"]
    assert (detail.high, detail.low, detail.quote.volume) == (high, high and "9", 400)


def test_a_broken_record_is_given_as_the_reason_for_doubt():
    detail = NumberingBench(TOPIC).put(sale("A"), sale("B", "x")).details["VODl"]
    assert detail.quote.trust == "suspect" and "could not be read" in detail.doubt

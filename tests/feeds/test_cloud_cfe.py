import json

from tapewatch.core.records import Assigned, Earlier, Topic
from tests.support.topic_bench import MS, TEN_IN_NEW_YORK, NumberingBench, TopicBench

TOPIC = "cfe-mtop-use1"
EPOCH = 1_767_609_000
TIME = {"m": "TI", "t": 16_200, "ep": EPOCH}


def about(kind, symbol="000aaa", **fields):
    return {"m": kind, "to": 7, "sy": symbol, **fields}


def definition(symbol="000aaa", expiry="20270317", **more):
    fields = {"ut": 0, "ps": "VX", "ed": expiry, "cS": 1000, "Ls": "A", "pi": "0.05"}
    return about("FD", symbol, **fields | more)


def quote(symbol="000aaa", bid="18.35"):
    return about("TS", symbol, bP=bid, bS=4, aP="18.40", aS=2)


def trade(id, price, total, condition=" "):
    return about("T", sz=5, p=price, e=id, v=total, tc=condition)


def day(date, **more):
    return {"m": "IR", "mr": EPOCH - 16_200, "t": 16_200, "to": 0, "td": date, **more}


def test_contracts_and_spreads_have_the_multicast_feeds_names_and_details():
    legs = [{"ra": -1, "sy": "000aaa"}, {"ra": 2, "sy": "000bbb"}]
    records = definition("spread", l=legs), definition(), definition("000bbb", "20270421")
    details = NumberingBench(TOPIC).put(*records, about("PL", ub="31.45", lb="-1")).details
    assert [d.quote.name for d in details.values()] == ["VX -Mar27+2Apr27", "VX Mar27", "VX Apr27"]
    assert dict(details["000aaa"].facts)["Limits"] == "-1.00 to 31.45"
    assert details["000aaa"].quote.status is None


def test_a_break_goes_back_and_a_block_sets_no_range():
    records = trade("A", "0", 5), trade("B", "99", 10, "B"), trade("C", "-1", 15)
    detail = NumberingBench(TOPIC).put(*records, trade("C", "-1", 10, "X")).details["000aaa"]
    assert (detail.quote.last, detail.quote.volume, detail.low, detail.high) == ("99", 10, "0", "0")


def test_each_partition_has_its_own_clock_and_a_snapshot_its_own_time():
    snapshot = quote("000ccc") | {
        "m": "MM",
        "ut": 9,
        "tP": "1",
        "tS": 3,
        "tC": "X",
        "v": 8,
        "h": "H",
    }
    bench = NumberingBench(TOPIC).put(TIME, snapshot, quote()).put(quote("000bbb"), partition=1)
    sent = {it.symbol: it.changed_sent for it in bench.engine.market.instruments()}
    assert sent == {"000ccc": 9 * 10**9 + 7, "000aaa": EPOCH * 10**9 + 7, "000bbb": 0}
    row = bench.book["000ccc"]
    assert (row.last, row.volume, row.status) == (None, 8, "halted")


def test_a_new_trade_date_starts_the_totals_and_the_names_anew():
    bench = NumberingBench(TOPIC).put(day("20260105"), definition(), quote(), trade("A", "1", 5))
    row = bench.put({"m": "ES", "to": 0}, day("20260106", s=1)).book["000aaa"]
    assert (row.name, row.volume, row.last_trust, row.trust) == (None, 0, "ok", "suspect")


def test_a_late_join_reads_back_for_the_last_sessions_names():
    bench, topic = NumberingBench(TOPIC, first=900), Topic(TOPIC)
    bench.engine.context.live = True
    bench.engine.take(Assigned(topic, bench.now, {0: 899}, 1))
    (request,) = bench.engine.context.requests
    assert (request.before, b'"FD"' in request.marks) == ({0: 899}, True)
    bench.put(quote(), definition("000bbb", "20270519"))
    yesterday = [definition("expired", s=2), definition(expiry="20260121", s=3)]
    today = [definition(s=2), definition("000bbb", "20270421", s=3)]
    for records, done in ((yesterday, False), (today, True)):
        assert bench.book["000aaa"].name is None
        values = [json.dumps(record).encode() for record in records]
        bench.engine.take(Earlier(topic, bench.now, 0, values, done))
    assert {s: row.name for s, row in bench.book.items()} == {
        "000aaa": "VX Mar27",
        "000bbb": "VX May27",
    }


def test_delay_is_measured_by_the_units_clock_as_it_stood_at_that_record():
    def second(offset):
        return TIME | {"ep": TEN_IN_NEW_YORK // 10**9 + offset}

    bench = TopicBench(TOPIC, 1).answer()
    records = [second(-9), *[quote()] * 62, second(0), quote() | {"to": 2 * MS}, second(1)]
    bench.put(*(record | {"s": seq} for seq, record in enumerate(records, 1)), after=9 * MS)
    (stream,) = bench.finish().engine.health.streams
    (meter := stream.lines[0].meter).work_off()
    delay = meter.delays.view()
    assert (delay.samples, delay.most) == (1, 8 * MS)

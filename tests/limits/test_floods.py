"""Input past each limit. Limits that are dear to reach are lowered; `make bench` reaches them."""

import io
import pickle
import sys
from threading import Lock

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from tapewatch.core.bounded import Notes
from tapewatch.engine.alerts import log
from tapewatch.engine.in_step import InStep
from tapewatch.market.depth import CentreDepth
from tapewatch.market.instrument import CARRIED
from tapewatch.sources.kafka.cursor import Cursor
from tapewatch.views.alerts import Alert
from tests.support import cfe, floods, iex
from tests.support.capped import run_capped
from tests.support.engines import FIRST, SECOND_LINE, Bench
from tests.support.iex import SECOND
from tests.support.topic_bench import TopicBench, summary


@pytest.fixture
def lower(monkeypatch):
    return lambda name, value: monkeypatch.setattr(f"tapewatch.{name}", value)


@pytest.mark.parametrize(
    "flood", [floods.iex_symbols, floods.cfe_symbols, floods.top_symbols, floods.cloud_symbols]
)
def test_symbols_past_the_limit_are_counted_and_get_no_book(cli, save, lower, flood):
    lower("market.book.MOST_SYMBOLS", 30)
    path = save(flood(50))
    book, check = cli("book", "--json", path), cli("check", "--json", path)
    assert sorted(book.by_symbol) == [f"{n:06X}" for n in range(30)]
    assert "The limit of 30 symbols is reached" in book.err
    assert (check.status, check.one["undecodable_by_kind"]) == (1, {"too many symbols": 20})


def test_nothing_keeps_a_symbol_that_was_left_out(lower):
    lower("market.book.MOST_SYMBOLS", 5)
    bench = Bench()
    for n in range(20):
        name = f"{n:06}"
        bench.send(cfe.block(2 * n + 1, cfe.definition(name), cfe.status("H", name)))
    (book,) = bench.engine.market.books()
    assert [len(it) for it in (book.names, book.halted, book.stream.handler.known)] == [5, 5, 5]


def test_halts_and_breaks_that_are_forgotten_are_told_of(cli, save, lower):
    result = cli("check", "--json", save(floods.iex_halts(10_003))).one
    assert (len(result["halts"]), result["halts_forgotten"]) == (10_000, 3)
    lower("market.breaks._BREAKS_KEPT", 10)
    book = cli("book", "--json", path := save(floods.breaks(11), "breaks"))
    assert ("broken over 10 trades" in book.err, book.one["volume_complete"]) == (True, False)
    lower("cli.tape.MOST_BREAKS", 10)
    assert "over 10 breaks" in cli("tape", path).err


@pytest.mark.parametrize(
    ("flood", "limit", "kind", "words"),
    [
        (floods.sessions, "health.monitor.MOST_LINES", "too many streams", "limit of 5 lines"),
        (floods.restarts, "health.monitor.MOST_STREAMS", "too many streams", "limit of 5 streams"),
        (floods.channels, "engine.engine.MOST_CHANNELS", "too many channels", "first 5 groups"),
    ],
)
def test_streams_past_the_limit_are_counted(cli, save, lower, flood, limit, kind, words):
    lower(limit, 5)
    result = cli("check", "--json", save(flood(12)))
    assert (result.status, result.one["undecodable_by_kind"]) == (1, {kind: 7})
    assert words in result.err


def test_a_stream_that_cannot_restart_is_not_shown_as_good(cli, save, lower):
    lower("health.monitor.MOST_STREAMS", 1)
    assert cli("book", "--json", save(floods.restarts(2))).one["trust"] in ("suspect", "stale")


def test_too_many_topics_or_partitions_are_refused(cli, save, lower):
    result = cli("check", "--feed", "cloud-cboe-one", save(floods.topics(257)))
    assert (result.status, "over 256 topics" in result.err) == (2, True)
    lower("feeds.cloud.reader.MOST_IN_ALL", 5)
    result = cli("check", save(floods.partitions(9), "partitions"))
    assert (result.status, "over 5 partitions" in result.err) == (2, True)


def test_a_gap_that_late_messages_split_stays_within_the_ledgers_limit(cli, save, lower):
    lower("health.ledger.GAPS_KEPT", 20)
    (stream,) = cli("check", "--json", save(floods.split_gaps(200))).one["streams"]
    assert stream["missing"] == 208
    assert len(stream["gaps"]) <= 40


def test_wild_numbers_do_not_pile_up_while_the_clock_stands_still():
    bench = Bench()
    for n in range(200):
        bench.send(iex.segment(1 + n * 10**7, [iex.quote()]), after=0)
    assert bench.totals.undecodable["wild sequence number"] >= 199 - 64


def test_large_packets_do_not_wait_at_a_hole_past_the_limit_of_bytes(lower):
    lower("health.sequencer.MOST_HELD_BYTES", 5000)
    bench = Bench()
    for seq in (1, *range(3, 9)):
        assert bench.ledger == [] or seq == 8
        bench.send(iex.segment(seq, [b"?" * 1000]), after=0)
    assert bench.ledger == [(2, 2, "lost")]


def test_a_line_on_trial_is_judged_once_too_much_is_kept_for_it(lower):
    lower("health.trial.MOST_COMPARED", 50)
    bench, messages = Bench(), iex.quotes(60)
    bench.send(iex.cut_from(messages, 1, 1), FIRST).send(
        iex.segment(9000, messages[:1]), SECOND_LINE
    )
    assert not bench.engine.health.settled
    bench.send(iex.cut_from(messages, 2, 60), FIRST, after=100 * iex.MS)
    assert len(bench.streams) == 2


def test_packets_do_not_wait_behind_a_tcp_hole_past_the_limit_of_bytes(save):
    result = run_capped("check", save(floods.held_in_tcp(6000)), megabytes=350)
    assert (result.status, "the capture lacks 2 bytes" in result.out) == (1, True), result.err


@pytest.mark.parametrize(
    ("flood", "count", "status", "words"),
    [
        (floods.packet_size, 2**31, 1, "no packet's header stands there"),
        (floods.block_size, 2**31, 1, "a block's length is wrong"),
        (floods.interfaces, 4100, 1, "over 4,096 interfaces"),
        (floods.xz_dictionary, 26, 0, "OK"),
        (floods.xz_dictionary, 31, 2, "over 256 MiB of memory"),
        (floods.zstd_window, 27, 0, "OK"),
        (floods.zstd_window, 31, 2, "over 256 MiB of memory"),
        (floods.json_line, 2, 1, "line 2, is over 1 MiB long"),
        (floods.json_spread, 2, 1, "is over 1 MiB long"),
        (floods.json_nesting, 100_000, 1, "nested too deeply"),
        (floods.protocols, 300, 0, "other kinds"),
    ],
)
def test_what_is_too_large_is_named(cli, save, flood, count, status, words):
    result = cli("check", save(flood(count)))
    assert (result.status, words in result.out + result.err) == (status, True), result


@pytest.mark.parametrize("depth", [300, 600, 900, 5000])
def test_nesting_of_any_depth_can_be_shown(cli, save, depth):
    path = save(floods.json_nesting(depth))
    assert cli("dump", "-V", path).status == 0
    assert len(cli("dump", "--json", path).out.splitlines()) == 3


def test_a_plain_line_that_is_too_long_leaves_the_book_in_doubt(cli, save):
    good = b'{"m":"S","ts":1,"sy":"A","s":1,"cv":1,"sv":1,"f":0,"Bb":"1","Bs":1,"Ba":"2","As":1}\n'
    path = save(good + good[:-2] + b',"x":"' + b"x" * 2**21 + b'"}\n')
    assert cli("book", "--json", "--feed", "cloud-cboe-one", path).one["trust"] == "suspect"


def test_endless_settings_and_pasted_input_are_refused(cli, monkeypatch):
    assert "/dev/zero is over 8 MiB" in cli("check", "--config", "/dev/zero", "demo").err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"0" * 2**21)))
    assert "over 1 MiB" in cli("decode", "--feed", "iex-tops", "-").err


@pytest.mark.parametrize(("size", "fits"), [(900, True), (1100, False)])
@pytest.mark.parametrize("codec", [1, 3, 4], ids=["gzip", "lz4", "zstd"])
def test_a_kafka_batch_is_unpacked_only_up_to_the_limit(lower, codec, size, fits):
    lower("sources.kafka.cursor.LARGEST_BATCH", 1000)
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, 0, 1 << 20)
    builder.append(0, 1000, None, b"x" * size, [])
    cursor = Cursor("t", 0, 0)
    cursor.seek(0, 1)
    cursor.add(bytes(builder.build()), ())
    cursor.unpack(2)
    assert (cursor.take(2000)[0][0].value == b"x" * size) == fits
    assert ["it unpacks to over" in text for text in cursor.damage] == [True] * (not fits)


def test_large_records_do_not_wait_to_be_sorted_past_the_limit_of_bytes(lower):
    lower("engine.in_step.MOST_BYTES", 1000)
    bench = TopicBench(floods.ONE)
    bench.engine.log = batches = []
    for seq in range(1, 101):
        bench.put(summary(seq))
    sorter = InStep(lambda: [batches.pop(0)] if batches else None)
    offsets = sorter.read()[0].offsets
    assert len(batches) > 80
    while (inputs := sorter.read()) is not None:
        offsets += (offset for batch in inputs for offset in batch.offsets)
    assert offsets == list(range(100))


def test_depth_that_loses_its_far_levels_is_suspect():
    depth = CentreDepth(whole_seq=7)
    for price in range(257):
        assert depth.whole_seq == 7
        depth.set(True, price, "Z", 1)
    assert (depth.whole_seq, len(depth.bids["Z"]), depth.levels(True, 1)[0].price) == (
        CARRIED,
        128,
        256,
    )


def test_depth_from_too_many_market_centres_is_suspect():
    depth = CentreDepth(whole_seq=7)
    for centre in range(33):
        assert depth.whole_seq == 7
        depth.set(True, 100, str(centre), 1)
    assert (depth.whole_seq, depth.levels(True, 1)[0].size) == (CARRIED, 32)
    depth.set(True, 100, "0", 0)
    depth.set(True, 101, "Z", 7)
    assert depth.levels(True, 1) == [(101, 7, "Z")]


def test_notes_keep_the_first_and_the_newest_and_count_the_rest():
    notes = Notes("remark")
    for n in range(1000):
        notes = pickle.loads(pickle.dumps(notes)) if n == 500 else notes
        notes.add(str(n))
    middle = "Left out here: 901 remarks."
    assert notes == [*map(str, range(50)), middle, *map(str, range(951, 1000))]


def test_alerts_do_not_pile_up_behind_a_disk_that_hangs(lower):
    with (disk := Lock()):
        lower("engine.alerts.log.MOST_UNWRITTEN", 3)
        lower("engine.alerts.log._append", lambda *_: disk.acquire() and disk.release())
        logs = log.AlertLogs()
        for _ in range(5):
            logs.add(b"log", Alert("rule", "gap", SECOND, "text"))
    logs.wait()
    logs.add(b"log", Alert("rule", "gap", SECOND, "text"))
    logs.wait()
    assert logs.problems == ["The alert log lacks 2 alerts: its disk was too slow."]

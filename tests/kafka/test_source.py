"""The source against Apache Kafka, over TLS with a client certificate."""

import asyncio
import gc
import time
from datetime import UTC, datetime
from itertools import accumulate

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.protocol.admin import DeleteTopicsRequest, ListGroupsRequest

from tapewatch.core.clock import MILLISECOND, SECOND
from tapewatch.core.inputs import Remark
from tapewatch.core.records import Assigned, Earlier, Expired, Positions, Reach, ReadBack, Topic
from tapewatch.sources.kafka import cluster, fetcher
from tests.support.kafka import Reader, fill, kcat, read_to_end

pytestmark = pytest.mark.xdist_group("kafka")

MINUTE = 60 * SECOND
CODECS = ["gzip", "snappy", "lz4", "zstd"]


@pytest.fixture(autouse=True)
def frequent_surveys(monkeypatch):
    monkeypatch.setattr(cluster, "_SURVEY_EVERY", 0.3)


def numbered(first, end, partitions=1):
    now = time.time_ns()
    return [(n % partitions, now, b"%d" % n) for n in range(first, end)]


def numbers(reader):
    return sorted(map(int, reader.values))


def test_it_reads_what_kcat_wrote_and_leaves_no_trace(broker, topic):
    broker.create(topic, 3)
    kcat(broker, "-P", "-t", topic, "-p", 2, "-K:", "-Z", given=b"AAPL:{}\n:\xff\nMSFT:\n")
    reader = read_to_end(broker, topic)
    assert reader.values == [b"{}", b"\xff", b""]
    assert reader.column("keys") == [b"AAPL", None, b"MSFT"]
    assert (reader.column("partitions"), reader.column("offsets")) == ([2] * 3, [0, 1, 2])
    assert [(it.starts, it.partitions) for it in reader.all(Assigned)] == [({0: 0, 1: 0, 2: 0}, 3)]
    assert reader.all(Positions)[-1].next == reader.all(Positions)[-1].ends == {0: 0, 1: 0, 2: 3}
    assert broker.ask(ListGroupsRequest()).groups == []


@pytest.mark.parametrize("set_on", ["producer", "topic"])
@pytest.mark.parametrize("codec", CODECS)
def test_every_codec(broker, topic, codec, set_on):
    broker.create(topic, config={"compression.type": codec if set_on == "topic" else "producer"})
    lines = [b'{"sy":"AAPL","s":%d}' % n for n in range(6000)]
    flags = ["-z", codec] * (set_on == "producer")
    kcat(broker, "-P", "-t", topic, *flags, given=b"\n".join(lines))
    assert read_to_end(broker, topic).values == lines


def test_where_it_starts(broker, topic):
    now = time.time_ns()
    fill(broker, topic, [(0, now - n * MINUTE, b"%d" % n) for n in (50, 40, 20, 10)], 2)
    face = datetime.fromtimestamp(now // SECOND - 45 * 60 + 3600, UTC)
    for start, expected in [
        ("start", [10, 20, 40, 50]),
        ("30m", [10, 20]),
        (f"{face:%Y-%m-%dT%H:%M:%S}+01:00", [10, 20, 40]),
        ("1s", []),
        ("end", []),
    ]:
        assert numbers(read_to_end(broker, topic, f"from={start}")) == expected
    with Reader(broker, topic, "") as reader:
        fill(broker, topic, numbered(0, 2, 2))
        reader.until(lambda: len(reader.values) >= 2)
    assert numbers(reader) == [0, 1]


def test_partitions_merge_by_time_and_each_keeps_its_order(broker, topic):
    start = time.time_ns() - 600 * MINUTE
    records = [(n * n % 7 % 4, start + n * SECOND, b"%d" % n) for n in range(20_000)]
    fill(broker, topic, [*records, (0, start, b"20000")], 4)
    values = list(map(int, read_to_end(broker, topic).values))
    last_of_0 = max(n for n, record in enumerate(records) if record[0] == 0)
    assert values.index(20_000) > values.index(last_of_0)
    assert [n for n in values if n != 20_000] == list(range(20_000))


def test_added_partitions_are_read_from_their_start(broker, topic):
    broker.create(topic, 2)
    with Reader(broker, topic, "") as whole, Reader(broker, topic, "partitions=1") as part:
        broker.grow(topic, 3)
        fill(broker, topic, numbered(0, 6, 3))
        whole.until(lambda: len(whole.values) >= 6)
        part.until(lambda: part.all(Remark) and len(part.values) >= 2)
    assert numbers(whole) == list(range(6))
    assert [(it.starts, it.partitions) for it in whole.all(Assigned)][1:] == [({2: 0}, 3)]
    assert numbers(part) == [1, 4]
    assert "now has 3 partitions" in part.all(Remark)[0].text


def test_retention_overtakes_us(broker, topic):
    fill(broker, topic, numbered(0, 10))
    with Reader(broker, topic, "from=end") as reader:
        # The fetch that is under way takes the first of these, or none; the next is never read.
        fill(broker, topic, [(0, time.time_ns(), bytes(600_000))] * 4 + numbered(14, 20))
        broker.expire(topic, 0, 16)
        reader.until(lambda: b"19" in reader.values)
        (expired,) = reader.all(Expired)
        assert expired.resumed == 16
        assert reader.column("offsets") == [*range(10, expired.first), *range(16, 20)]
        assert "expired before we read them" in reader.source.notices()[0]
    late = read_to_end(broker, topic, "from=1h")
    assert numbers(late) == [16, 17, 18, 19]
    assert "have expired" in late.all(Remark)[0].text


def test_a_backlog_is_told_and_held_in_bounded_memory(broker, topic):
    old = time.time_ns() - 5 * MINUTE
    fill(broker, topic, [(0, old, bytes(200))] * 60_000)
    with Reader(broker, topic) as reader:
        (subscription,), held = reader.source._reading, []
        while not reader.source.notices():  # a slow feed, which would need 5 s for them all
            assert len(reader.values) < 60_000
            reader.step()
            time.sleep(0.05)
            held.append(subscription.cursors[0].held)
        assert 0 < max(held) < 2 << 20
        assert " records and 5m" in reader.source.notices()[0]
        reader.until(lambda: [it for it in reader.all(Positions) if it.next == {0: 60_000}])
        assert reader.all(Positions)[0].ends == {0: 60_000}
        assert reader.source.notices() == []


def test_aborted_transactions_are_left_out_as_kcat_does(broker, topic):
    async def write():
        async with AIOKafkaProducer(bootstrap_servers=broker.plain, transactional_id="t") as writer:
            for n in range(5):
                await writer.begin_transaction()
                await writer.send_and_wait(topic, b"%d" % n)
                await (writer.abort_transaction if n % 2 else writer.commit_transaction)()

    broker.create(topic)
    asyncio.run(write())
    with Reader(broker, topic) as reader:
        reader.until(lambda: [it for it in reader.all(Positions) if it.next == {0: 10}])
    assert reader.values == kcat(broker, "-C", "-e", "-t", topic).split() == [b"0", b"2", b"4"]


def test_a_feed_may_ask_for_earlier_records(broker, topic):
    now = time.time_ns()
    old = [(0, now - 90 * MINUTE, b"FD too old"), (0, now - MINUTE, b"FD 1"), (0, now, b"quote")]
    fill(broker, topic, old, 2)
    with Reader(broker, topic, "") as reader:
        fill(broker, topic, [(0, now, b"FD live")])
        reader.source.perform(ReadBack(Topic(topic), 60 * MINUTE, (b"FD",), {0: 3, 1: 0}))
        reader.until(lambda: sum(it.done for it in reader.all(Earlier)) == 2 and reader.values)
    assert [value for it in reader.all(Earlier) for value in it.values] == [b"FD 1"]
    assert reader.values == [b"FD live"]


def test_a_topic_that_is_made_anew(broker, topic):
    fill(broker, topic, numbered(0, 10))
    with Reader(broker, topic) as reader:
        reader.until(lambda: len(reader.values) == 10)
        broker.ask(DeleteTopicsRequest([topic], 4000))
        reader.until(lambda: reader.all(Reach))
        assert topic not in broker.topics()
        fill(broker, topic, numbered(10, 12))
        reader.until(lambda: len(reader.values) >= 12)
    assert numbers(reader) == list(range(12))
    assert "went back from offset 10" in reader.all(Remark)[0].text


def test_a_mute_broker_is_an_outage_and_leaves_no_garbage(broker, topic, monkeypatch):
    fill(broker, topic, numbered(0, 4, 2), 2)
    with Reader(broker, topic) as reader:
        reader.until(lambda: len(reader.values) == 4)
        gc.collect()
        gc.disable()
        broker.freeze(True)
        try:
            with monkeypatch.context() as patch:
                patch.setattr(fetcher, "PATIENCE", 0.5)
                reader.until(lambda: reader.all(Reach))
            assert "partitions 0–1" in reader.source.notices()[0]
            broker.freeze(False)
            reader.until(lambda: len(reader.all(Reach)) > 1)
            assert gc.collect() < 50
        finally:
            gc.enable()
            broker.freeze(False)
    assert [it.why for it in reader.all(Reach)][:2] == [f"{broker.tls} does not answer", None]
    assert numbers(reader) == [0, 1, 2, 3]


def test_of_two_brokers_one_leaves(broker, topic):
    """A copied partition follows its new leader. One with no copy is cut off, and no other is."""
    lone = f"{topic}-lone"
    with broker.second() as second:
        broker.place(topic, [[1, 2], [2, 1]])
        broker.place(lone, [[1], [2]])
        for name in (topic, lone):
            fill(broker, name, numbered(0, 4, 2), 2)
        with Reader(broker, topic) as copied, Reader(broker, lone) as single:
            for reader in (copied, single):
                reader.until(lambda reader=reader: len(reader.values) == 4)
            assert (
                len({cursor.leader for cursor in copied.source._reading[0].cursors.values()}) == 2
            )
            second.terminate()
            second.wait()
            fill(broker, topic, numbered(4, 8, 2), 2)
            copied.until(lambda: len(copied.values) >= 8 and not copied.source.notices())
            single.until(lambda: single.all(Reach))
    assert numbers(copied) == list(range(8))
    assert single.all(Reach)[0].partitions == [1]


def test_a_backlog_comes_whole_and_in_order_with_no_rest_while_records_are_at_hand(
    broker, topic, monkeypatch
):
    monkeypatch.setattr("tapewatch.sources.kafka.subscription._REPORT_EVERY", 0)
    start, count = time.time_ns() - MINUTE, 12_000
    sent = [(n % 3, start + n * MILLISECOND // 20, b"%20d" % n) for n in range(count)]
    fill(broker, topic, sent, 3)
    with Reader(broker, topic) as reader:
        cursors = reader.source._reading[0].cursors.values()
        reader.until(lambda: reader.values and not any(cursor.expects for cursor in cursors))
        while len(reader.values) < count:
            assert reader.source.backlog
            reader.step()
    got, stamps = list(map(int, reader.values)), reader.column("stamps")
    assert sorted(got, key=lambda n: n % 3) == sorted(range(count), key=lambda n: n % 3)
    ahead = (newest - stamp for newest, stamp in zip(accumulate(stamps, max), stamps, strict=True))
    assert max(ahead) <= 100 * MILLISECOND

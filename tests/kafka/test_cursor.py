import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from tapewatch.core.clock import MILLISECOND, NEVER
from tapewatch.core.records import Topic
from tapewatch.sources.kafka.cursor import Cursor
from tapewatch.sources.kafka.merging import merge, oldest_run


def batch(base, count, codec=0):
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, 0, 1 << 20)
    for index in range(count):
        builder.append(index, 1000, None, b"%d" % (base + index) + b" " * 50, [])
    return base.to_bytes(8) + bytes(builder.build())[8:]


def read(data, start, stop=NEVER):
    cursor = Cursor("t", 0, 0)
    cursor.seek(start, 99)
    cursor.stop = stop
    cursor.add(data, ())
    offsets = []
    while not cursor.empty:
        cursor.unpack(2)
        offsets += records.offsets if (records := merge(Topic("t"), [cursor], NEVER)) else []
    return cursor, offsets


def test_it_starts_and_stops_inside_a_batch_and_leaves_a_cut_one_for_the_next_fetch():
    data = batch(0, 5) + batch(7, 5) + batch(12, 5)[:-1]
    cursor, offsets = read(data, 3)
    assert (offsets, cursor.next, cursor.wanted) == ([3, 4, 7, 8, 9, 10, 11], 12, 12)
    assert cursor.largest == len(batch(12, 5))
    assert read(data, 3, stop=9)[1] == [3, 4, 7, 8]


def test_a_damaged_batch_names_its_codec_and_the_rest_go_on():
    cursor, offsets = read(batch(0, 20, codec=3)[:-1] + b"\xff" + batch(20, 2), 0)
    assert offsets == [0, 20, 21]
    assert "the lz4 batch at offsets 0–19 cannot be read" in cursor.damage[0]


def backlog(number, stamps):
    """In batches of 50, with every seventh offset missing, as after compaction."""
    cursor = Cursor("t", number, 0)
    cursor.seek(0, 0)
    offsets = [n + n // 6 for n in range(len(stamps))]
    for first in range(0, len(stamps), 50):
        builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, 0, 1 << 20)
        for n in range(first, min(first + 50, len(stamps))):
            builder.append(offsets[n] - offsets[first], stamps[n], None, b" " * 100, [])
        cursor.add(offsets[first].to_bytes(8) + bytes(builder.build())[8:], ())
    cursor.unpack(1)
    return cursor, offsets


def test_a_run_is_of_the_oldest_partition_and_at_most_100_ms_ahead_of_any_other():
    early, offsets = backlog(0, range(1000, 3000))
    late, _ = backlog(1, range(1120, 3120))
    runs = [oldest_run(Topic("t"), [late, early], 600) for _ in range(3)]
    assert [run.partitions for run in runs] == [[0] * 100, [0] * 100, [1] * 100]
    assert runs[0].offsets + runs[1].offsets == offsets[:200]
    assert runs[2].stamps == [n * MILLISECOND for n in range(1120, 1220)]
    assert (early.next, early.stamp) == (offsets[199] + 1, 1199)


def test_no_run_overtakes_a_partition_whose_records_are_yet_to_be_fetched():
    unfetched = Cursor("t", 1, 0)
    unfetched.seek(0, 5)
    assert oldest_run(Topic("t"), [backlog(0, range(1000, 3000))[0], unfetched], 600) is None


@pytest.mark.parametrize("later", [range(500, 2500), [1000] * 2000])
def test_stamps_that_step_back_or_stand_still_make_no_run(later):
    cursor, _ = backlog(0, [1000, *later])
    cursor.take(1000)
    assert oldest_run(Topic("t"), [cursor], 600) is None

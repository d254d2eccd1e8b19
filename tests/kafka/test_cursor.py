from aiokafka.record.default_records import DefaultRecordBatchBuilder

from tapewatch.core.clock import NEVER
from tapewatch.core.records import Topic
from tapewatch.sources.kafka.cursor import Cursor
from tapewatch.sources.kafka.merging import merge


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

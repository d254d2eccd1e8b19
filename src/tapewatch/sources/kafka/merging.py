"""From each partition's records to batches that are in the order of their stamps, or nearly."""

from collections.abc import Sequence
from operator import attrgetter, itemgetter
from typing import Any

from tapewatch.core.clock import MILLISECOND, NEVER
from tapewatch.core.records import Records, Topic
from tapewatch.sources.kafka.cursor import Cursor

_CLOSE_MS = 100
"""A feed is quicker over runs of one partition, so records this close together stay in runs."""
_BACKLOG_BYTES = 16 << 10


class _Stamps(dict[int | None, int]):
    """Nanoseconds by milliseconds. A busy topic's records share a few."""

    def __missing__(self, milliseconds: int | None) -> int:
        stamp = (milliseconds or 0) * MILLISECOND
        stamp = self[milliseconds] = stamp if 0 < stamp < NEVER else 0
        return stamp


def oldest_run(topic: Topic, cursors: Sequence[Cursor], count: int) -> Records | None:
    """In a backlog: up to about `count` records of the partition that is furthest behind.

    They are unpacked only now, so the feed finds them in the processor's cache.
    """
    unfinished = (cursor for cursor in cursors if not cursor.empty or cursor.expects)
    cursor = min(unfinished, key=attrgetter("waiting"), default=None)
    if cursor is None or cursor.held < _BACKLOG_BYTES:
        return None
    if not (run := cursor.take_run(count, cursor.waiting + _CLOSE_MS)):
        return None
    whole, stamps = range(run[0].offset, run[-1].offset + 1), _Stamps()
    offsets = list(whole) if len(whole) == len(run) else [record.offset for record in run]
    records = _in_columns(topic, run, [cursor.number] * len(run), offsets, stamps)
    cursor.stamp = max(cursor.stamp, max(stamps.values()) // MILLISECOND)
    return records


def merge(topic: Topic, cursors: Sequence[Cursor], horizon: int) -> Records | None:
    """The ready records of all partitions, up to a time."""
    records: list[Any] = []
    order: list[int] = []
    partitions: list[int] = []
    first, last = NEVER, -NEVER
    for cursor in cursors:
        taken, times = cursor.take(horizon)
        if taken:
            records += taken
            order += times
            partitions += [cursor.number] * len(taken)
            first, last = min(first, times[0]), max(last, times[-1])
    if not records:
        return None
    if partitions[0] != partitions[-1] and last - first > _CLOSE_MS:
        pick = itemgetter(*sorted(range(len(order)), key=order.__getitem__))
        records, partitions = list(pick(records)), list(pick(partitions))
    offsets = [record.offset for record in records]
    return _in_columns(topic, records, partitions, offsets, _Stamps())


def _in_columns(
    topic: Topic, records: list[Any], partitions: list[int], offsets: list[int], stamps: _Stamps
) -> Records:
    """`times` is left to fill in."""
    return Records(
        *(topic, [], partitions, offsets),
        [stamps[record.timestamp] for record in records],
        [record.key for record in records],
        [record.value or b"" for record in records],
    )

"""Our place in one partition, and its records from there on. No I/O."""

import mmap
import struct
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice
from typing import Any

import cramjam
from aiokafka.record.default_records import DefaultRecord, DefaultRecordBatch

from tapewatch.config.kafka import Address
from tapewatch.core.clock import NEVER
from tapewatch.core.errors import UserError
from tapewatch.core.text import seq_range

_HEADER = struct.Struct(">qi4xb4xhi")  # base offset, length, format, attributes, last offset delta
_PRODUCER = struct.Struct(">43xq")
_LAST_STAMP = struct.Struct(">35xq")
_BEFORE_LENGTH = 12
_TRANSACTIONAL, _CONTROL = 0x10, 0x20
_CODECS = {0: "uncompressed", 1: "gzip", 2: "snappy", 3: "lz4", 4: "zstd"}
_EVIDENCE = 4096
LARGEST_BATCH = 64 * 2**20
"""Once unpacked."""
_ATTRIBUTES_AT, _RECORDS_AT = 22, 61
# Snappy is left to the library, since it cannot pack more than about twenty bytes into one.
_UNPACKERS: dict[int, Any] = {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}


class Cursor:
    def __init__(self, topic: str, number: int, start: int) -> None:
        self.name = f"{topic} partition {number}"
        self.number = number
        self.start: int | None = start
        """A time in milliseconds, `EARLIEST` or `LATEST`; None once it has become an offset."""
        self.first = 0
        self.wanted = 0
        """The offset to fetch next."""
        self.end = 0
        self.stop = NEVER
        self.lost = False
        """The broker has no such offset as `wanted`."""
        self.leader: Address | None = None
        self.answered = False
        self.trouble: str | None = None
        self.trouble_since = 0.0
        self.hungry_since: float | None = None
        self.held = 0
        """Bytes that are not yet unpacked."""
        self.largest = 0
        """A fetch must have room for a batch of this size."""
        self.stamp = 0
        """In milliseconds, of the last record taken."""
        self.damage: list[str] = []
        self._unpacked = 0
        self._batches: deque[tuple[bytes, int]] = deque()
        self._batch = b"", 0
        self._open: Iterator[Any] | None = None
        self._ready: list[Any] = []
        self._order: list[int] = []

    @property
    def next(self) -> int:
        """Every record before this offset has been taken."""
        return min(self._ready[0].offset if self._ready else self._unpacked, self.stop)

    @property
    def waiting(self) -> int:
        """The stamp of the oldest record that has not been taken, as near as we know."""
        return self._order[0] if self._order else self.stamp

    @property
    def empty(self) -> bool:
        return not (self._ready or self._open or self._batches)

    @property
    def expects(self) -> bool:
        """The broker has records that we have yet to fetch."""
        return self.wanted < min(self.end, self.stop) and not self.trouble

    def seek(self, offset: int, end: int) -> None:
        self.wanted = self._unpacked = offset
        self.start, self.lost, self.end = None, False, end

    def fail(self, why: str, since: float) -> None:
        self.trouble_since = min(self.trouble_since, since) if self.trouble else since
        self.trouble, self.answered = why, False

    def add(self, data: bytes, aborted: Sequence[tuple[int, int]]) -> None:
        """Keep a fetch's whole batches. `aborted` has transactions' producers and first offsets."""
        at, size, wanted = 0, len(data), self.wanted
        undone = list(aborted)
        while at + _HEADER.size <= size:
            base, length, version, attributes, delta = _HEADER.unpack_from(data, at)
            if version != 2 or length < _HEADER.size:
                raise UserError(
                    f"{self.name} holds records in a format from before Kafka 0.11, or damaged "
                    f"ones, at offset {base}. Start later, with ?from=."
                )
            if (end := at + _BEFORE_LENGTH + length) > size:
                self.largest = max(self.largest, end - at)
                break
            batch, at = data[at:end], end
            if attributes & (_TRANSACTIONAL | _CONTROL):
                producer = _PRODUCER.unpack_from(batch)[0]
                ours = [each for each in undone if each[0] == producer and each[1] <= base]
                if ours and attributes & _CONTROL:
                    undone.remove(min(ours))
                if ours or attributes & _CONTROL:
                    batch = b""
            if base + delta >= wanted:
                wanted = base + delta + 1
                self._batches.append((batch, wanted))
                self.held += len(batch)
        if wanted != self.wanted:
            self.wanted, self.hungry_since = wanted, None

    def unpack(self, count: int) -> int | None:
        """Make about `count` records ready. If more are at hand, gives the time they follow."""
        ready = self._ready
        had = len(ready)
        while len(ready) < count and (self._open or self._batches):
            ready += self._more(count)
        if len(ready) > had:
            order = self._order[-1:] + [record.timestamp or 0 for record in ready[had:]]
            if order != sorted(order):  # stamps may step back, but offsets keep their order
                order = list(accumulate(order, max))
            self._order[-1:] = order
        return self.latest if self._open or self._batches else None

    @property
    def latest(self) -> int:
        return self._order[-1] if self._order else self.stamp

    def take(self, horizon: int) -> tuple[list[Any], list[int]]:
        """The ready records up to a time, and the times to sort them by."""
        count = bisect_right(self._order, horizon)
        taken = self._ready[:count], self._order[:count]
        if count:
            self.stamp = self._order[count - 1]
            del self._ready[:count], self._order[:count]
        return taken

    def take_run(self, count: int, horizon: int) -> list[Any]:
        """About `count` records, of batches whose headers say that they end by that time.

        No record is looked at, so the caller moves `stamp` on.
        """
        if self.latest > horizon:
            return []
        self.stamp = self.latest
        run, self._ready, self._order = self._ready, [], []
        while len(run) < count and (self._open or self._batches):
            data = (self._batch if self._open else self._batches[0])[0]
            ends = _LAST_STAMP.unpack_from(data)[0] if len(data) >= _LAST_STAMP.size else horizon
            # If stamps stood still or stepped back, this partition would always be the oldest.
            if not self.stamp < ends <= horizon:
                break
            run += self._more(count - len(run))
        return run

    def _more(self, count: int) -> list[Any]:
        if self._open is None:
            self._batch = self._batches.popleft()
            self.held -= len(self._batch[0])
        data, end = self._batch
        try:
            if self._open is None and data:
                if not DefaultRecordBatch(data).validate_crc():
                    raise ValueError("its checksum is wrong")
                # chain begins to iterate over it only once
                self._open = chain(DefaultRecordBatch(_unpacked(data)))
            records = list(islice(self._open or (), count))
        except Exception as error:  # each codec's library has errors of its own
            records, self._open = [self._unreadable(error)], None
        else:
            if len(records) < count:
                self._open = None
        if records and (records[0].offset < self._unpacked or end > self.stop):
            records = [each for each in records if self._unpacked <= each.offset < self.stop]
        if self._open is None:
            self._unpacked = end
        elif records:
            self._unpacked = records[-1].offset + 1
        return records

    def _unreadable(self, error: Exception) -> Any:
        """The batch passes for one broken record, so that the feed doubts what it may have said."""
        data, end = self._batch
        base, _, _, attributes, _ = _HEADER.unpack_from(data)
        first, codec = max(base, self._unpacked), attributes & 7
        self.damage.append(
            f"{self.name}: the {_CODECS.get(codec, f'codec {codec}')} batch at offsets "
            f"{seq_range(first, end - 1)} cannot be read ({error}). The rest go on."
        )
        return DefaultRecord(first, self.latest, 0, None, data[:_EVIDENCE], [])


def _unpacked(batch: bytes) -> bytes:
    """The library would unpack it to any size."""
    if not (codec := _UNPACKERS.get(batch[_ATTRIBUTES_AT] & 7)):
        return batch
    with mmap.mmap(-1, LARGEST_BATCH, mmap.MAP_PRIVATE) as room:  # only what is written costs
        try:
            size = codec.decompress_into(batch[_RECORDS_AT:], room)
        except cramjam.DecompressionError as error:
            if "whole buffer" not in str(error):
                raise
            raise ValueError(f"it unpacks to over {LARGEST_BATCH >> 20} MiB") from None
        head = bytearray(batch[:_RECORDS_AT])
        head[_ATTRIBUTES_AT] &= ~7
        head[8:_BEFORE_LENGTH] = (_RECORDS_AT - _BEFORE_LENGTH + size).to_bytes(4)
        return bytes(head) + room[:size]

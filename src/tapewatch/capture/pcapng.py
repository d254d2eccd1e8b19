"""pcapng: sections in either byte order, interfaces with their own clocks, and drop counts."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from mypy_extensions import i64

from tapewatch.capture.frames import Flaw, Frames, Window, cut_short, damaged
from tapewatch.capture.readers import read_block, read_packet_block
from tapewatch.core.clock import NEVER, SECOND
from tapewatch.core.inputs import Drops

MAGIC: Final = b"\x0a\x0d\x0d\x0a"

_SECTION: Final = 0x0A0D0D0A
_INTERFACE: Final = 1
_OLD_PACKET: Final = 2
_SIMPLE_PACKET: Final = 3
_STATISTICS: Final = 5
_PACKET: Final = 6
_ORDERS: Final = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_SMALLEST_BLOCK: Final = 12
_LARGEST_BLOCK: Final = 16 * 2**20
_MOST_INTERFACES: Final = 4096
_IF_TSRESOL: Final = 9
_IF_TSOFFSET: Final = 14
_EPB_DROPCOUNT: Final = 4
_ISB_IFDROP: Final = 5
_ISB_OSDROP: Final = 7

_State = tuple[str, list[tuple[int, int, int, int, int, int]], int, int]


class _BadBlock(Exception):
    """A block is framed well, but what it holds cannot be right."""


@dataclass(slots=True)
class _Interface:
    link: int
    snap_length: int
    ticks_per_second: int = 10**6
    offset: int = 0
    drops: int = 0
    counted_at: int = 0

    def time(self, high: int, low: int) -> int:
        rate = self.ticks_per_second
        if (rate == SECOND and high < 1 << 30) or (rate == 1_000_000 and high < 1 << 20):
            usual: i64 = high  # these fit a machine word, where products are quick
            time: int = (usual << 32 | low) * (SECOND // rate)
        else:
            time = (high * 2**32 + low) * SECOND // rate
        time += self.offset
        if time < 0 or time >= NEVER:
            raise _BadBlock("a block's time is outside the years 1970 to 2262")
        return time

    def count_drops(self, time: int, total: int) -> Drops:
        drops = Drops(self.counted_at, time, max(total - self.drops, 0))
        self.drops += drops.count
        self.counted_at = time
        return drops


class PcapngReader:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._interfaces: list[_Interface] = []
        self._records: list[tuple[int, int, int, int, int]] = []
        self._findings: list[Drops | Flaw] = []
        self._packets = 0
        self._time = 0
        self._between_blocks = False
        self._use_order("<")

    def state(self) -> _State | None:
        """What `resume` needs, to go on after the batch that was last given."""
        if not self._between_blocks:
            return None
        interfaces = [
            (it.link, it.snap_length, it.ticks_per_second, it.offset, it.drops, it.counted_at)
            for it in self._interfaces
        ]
        return self._order, interfaces, self._packets, self._time

    def resume(self, state: _State) -> None:
        order, interfaces, self._packets, self._time = state
        self._interfaces = [_Interface(*fields) for fields in interfaces]
        self._use_order(order)

    def __iter__(self) -> Iterator[Frames | Drops | Flaw]:
        window = self._window
        while window.need(_SMALLEST_BLOCK):
            size = self._size_at(window.position)
            if size and not window.need(size):
                flaw, offset = cut_short(window, "a block", size, self._packets), window.offset
                if self._resume():
                    flaw = damaged(offset, "a block runs past the end of the file", window.offset)
                yield flaw
            elif not self._starts_block():
                offset = window.offset
                resumed = window.offset if self._resume() else None
                yield damaged(offset, "a block's length is wrong", resumed)
            else:
                self._scan()
                if self._records:
                    self._packets += len(self._records)
                    self._between_blocks = not self._findings
                    yield Frames(window.data, self._records)
                    self._between_blocks = False
                yield from self._findings
                self._records, self._findings = [], []
        if window.left:
            yield cut_short(window, "a block's header", _SMALLEST_BLOCK, self._packets)

    def _use_order(self, order: str) -> None:
        self._order, self._little = order, order == "<"

    def _head(self, data: bytes, at: int) -> tuple[int, int]:
        return read_block(data, at) if self._little else struct.unpack_from(">II", data, at)

    def _size_at(self, position: int) -> int:
        """The size that the block here claims, or 0 if no block could have it."""
        data = self._window.data
        kind, size = self._head(data, position)
        if kind == _SECTION:
            if not (order := _ORDERS.get(data[position + 8 : position + 12])):
                return 0
            self._use_order(order)
            size = self._head(data, position)[1]
        return size if _SMALLEST_BLOCK <= size <= _LARGEST_BLOCK and not size & 3 else 0

    def _starts_block(self) -> bool:
        window = self._window
        if not window.need(_SMALLEST_BLOCK):
            return False
        size = self._size_at(window.position)
        if not size or not window.need(size):
            return False
        return bool(self._head(window.data, window.position + size - 8)[1] == size)

    def _resume(self) -> bool:
        return self._window.seek(struct.pack(self._order + "I", _PACKET), 0, self._starts_block)

    def _scan(self) -> None:
        """Read every whole block at hand."""
        window = self._window
        data, position = window.data, window.position
        while position + _SMALLEST_BLOCK <= len(data):
            size = self._size_at(position)
            end = position + size - 4
            if not size or end + 4 > len(data) or self._head(data, end - 4)[1] != size:
                break
            try:
                self._read_block(self._head(data, position)[0], data, position + 8, end)
            except (_BadBlock, struct.error) as error:
                window.position = position
                what = str(error) if isinstance(error, _BadBlock) else "a block is too short"
                self._findings.append(damaged(window.offset, what, window.offset + size))
            position += size
        window.position = position

    def _read_block(self, kind: int, data: bytes, start: int, end: int) -> None:
        if kind == _PACKET:
            if start + 20 > end:
                raise _BadBlock("a block is too short")
            if self._little:
                head = read_packet_block(data, start)
            else:
                head = struct.unpack_from(">IIIII", data, start)
            self._read_packet(head, data, start + 20, end)
        elif kind == _OLD_PACKET:
            head = struct.unpack_from(self._order + "H2xIIII", data, start)
            self._read_packet(head, data, start + 20, end)
        elif kind == _SIMPLE_PACKET:
            interface = self._interface(0)
            (length,) = struct.unpack(self._order + "I", data[start : min(start + 4, end)])
            kept = min(length, interface.snap_length or length, end - start - 4)
            # It has no time of its own, so it takes the time of the packet before.
            self._records.append((self._time, start + 4, start + 4 + kept, length, interface.link))
        elif kind == _SECTION:
            self._interfaces = []
        elif kind == _INTERFACE:
            self._read_interface(data[start:end])
        elif kind == _STATISTICS:
            self._read_statistics(data[start:end])

    def _read_packet(
        self, head: tuple[int, int, int, int, int], data: bytes, start: int, end: int
    ) -> None:
        number, high, low, kept, length = head
        interface = self._interface(number)
        if start + kept > end:
            raise _BadBlock("a packet is longer than its block")
        self._time = time = interface.time(high, low)
        self._records.append((time, start, start + kept, length, interface.link))
        if (options := start + (kept + 3 & ~3)) < end:
            count = self._number(self._options(data[options:end]), _EPB_DROPCOUNT, "Q")
            if count is not None:
                self._findings.append(interface.count_drops(time, interface.drops + count))

    def _read_interface(self, body: bytes) -> None:
        if len(self._interfaces) >= _MOST_INTERFACES:
            raise _BadBlock(f"a section describes over {_MOST_INTERFACES:,} interfaces")
        interface = _Interface(*struct.unpack_from(self._order + "H2xI", body))
        options = self._options(body[8:])
        if (power := self._number(options, _IF_TSRESOL, "B")) is not None:
            interface.ticks_per_second = 2 ** (power & 0x7F) if power & 0x80 else 10**power
        interface.offset = (self._number(options, _IF_TSOFFSET, "q") or 0) * SECOND
        self._interfaces.append(interface)

    def _read_statistics(self, body: bytes) -> None:
        interface = self._interface(struct.unpack_from(self._order + "I8x", body)[0])
        options = self._options(body[12:])
        counts = [self._number(options, code, "Q") for code in (_ISB_IFDROP, _ISB_OSDROP)]
        if counts != [None, None]:
            # It covers the packets before it. Its own stamp is no use: dumpcap writes that in
            # microseconds, whatever the interface's resolution.
            self._findings.append(interface.count_drops(self._time, sum(filter(None, counts))))

    def _interface(self, number: int) -> _Interface:
        if number >= len(self._interfaces):
            raise _BadBlock(f"a block names interface {number}, which was never described")
        return self._interfaces[number]

    def _options(self, data: bytes) -> dict[int, bytes]:
        options = {}
        position = 0
        while position + 4 <= len(data):
            code, size = struct.unpack_from(self._order + "HH", data, position)
            if code == 0:
                break
            options[code] = data[position + 4 : position + 4 + size]
            position += 4 + (size + 3 & ~3)
        return options

    def _number(self, options: dict[int, bytes], code: int, form: str) -> int | None:
        value = options.get(code, b"")
        if len(value) != struct.calcsize(form):
            return None
        return int(struct.unpack(self._order + form, value)[0])

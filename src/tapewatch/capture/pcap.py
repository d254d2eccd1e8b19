"""Classic pcap, in either byte order, with microsecond or nanosecond times."""

import struct
from collections.abc import Iterator
from typing import Final

from mypy_extensions import i64

from tapewatch.capture.frames import MAX_FRAME, Flaw, Frames, Window, cut_short, damaged
from tapewatch.capture.readers import read_record
from tapewatch.core.clock import SECOND

MAGICS: Final = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_FILE_HEADER: Final = 24
_RECORD_HEADER: Final = 16
_DAY: Final = 86400


class PcapReader:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._order, self._unit = MAGICS[window.data[window.position : window.position + 4]]
        self._record = struct.Struct(self._order + "IIII")
        self._packets = 0
        self._second: int | None = None
        self._link: int | None = None
        self._between_records = False

    def state(self) -> tuple[int, int, int | None] | None:
        """What `resume` needs, to go on after the batch that was last given."""
        if self._link is None or not self._between_records:
            return None
        return self._link, self._packets, self._second

    def resume(self, state: tuple[int, int, int | None]) -> None:
        self._link, self._packets, self._second = state

    def __iter__(self) -> Iterator[Frames | Flaw]:
        window = self._window
        if self._link is None:
            if not window.need(_FILE_HEADER):
                yield cut_short(window, "its file header", _FILE_HEADER, 0)
                return
            (self._link,) = struct.unpack_from(self._order + "I", window.data, window.position + 20)
            window.position += _FILE_HEADER
        link = self._link or 0
        need = _RECORD_HEADER
        while window.need(need):
            frames, need = self._scan(link & 0xFFFF)  # the high bits tell of a checksum trailer
            if frames.records:
                self._between_records = bool(need)
                yield frames
                self._between_records = False
            if not need:
                yield self._pass_damage(frames)
                need = _RECORD_HEADER
        if window.left:
            # A damaged length also runs past the end, but whole records follow it.
            flaw = cut_short(window, f"packet {self._packets + 1:,}", need, self._packets)
            offset = window.offset
            if not self._resume():
                yield flaw
                return
            yield damaged(offset, "a packet's length runs past the end of the file", window.offset)
            while (frames := self._scan(link & 0xFFFF)[0]).records:
                yield frames

    def _scan(self, link: int) -> tuple[Frames, int]:
        """The whole records at hand, and the bytes that the next one needs: 0 if it is damaged."""
        data, position = self._window.data, self._window.position
        size, little, unit = len(data), self._order == "<", self._unit
        limit = SECOND // unit
        records = []
        need = _RECORD_HEADER
        while (start := position + _RECORD_HEADER) <= size:
            if little:
                second, fraction, kept, length = read_record(data, position)
            else:
                second, fraction, kept, length = self._record.unpack_from(data, position)
            if not (0 < kept <= length <= MAX_FRAME and fraction <= limit):
                need = 0
                break
            if (end := start + kept) > size:
                need += kept
                break
            time: i64 = second  # as an int, so large a product would take the slow way
            records.append((time * SECOND + fraction * unit, start, end, length, link))
            position = end
        self._window.position = position
        if records:
            self._packets += len(records)
            self._second = records[-1][0] // SECOND
        return Frames(data, records), need

    def _pass_damage(self, before: Frames) -> Flaw:
        window = self._window
        offset = window.offset
        if before.records:
            # The length before this may have been too long, and have swallowed whole records.
            window.position = before.records[-1][1] - 1
        resumed = window.offset if self._resume() else None
        return damaged(offset, "no packet's header stands there", resumed)

    def _resume(self) -> bool:
        """Find the next record. pcap has no marker, so we look for the top byte of the time."""
        window = self._window
        if self._second is None:
            self._second = (
                self._record.unpack_from(window.data, window.position)[0]
                if window.left >= _RECORD_HEADER
                else 0
            )
        top = bytes([self._second >> 24 & 0xFF])
        return window.seek(top, 3 if self._order == "<" else 0, self._starts_record)

    def _starts_record(self) -> bool:
        """Is there a likely record here, followed by another or by the end of the file?"""
        size = self._likely_size(0)
        if not size or not self._window.need(size):
            return False
        return not self._window.need(size + _RECORD_HEADER) or bool(self._likely_size(size))

    def _likely_size(self, at: int) -> int:
        window = self._window
        if not window.need(at + _RECORD_HEADER):
            return 0
        second, fraction, kept, length = self._record.unpack_from(window.data, window.position + at)
        near = abs(second - (self._second or 0)) < _DAY and fraction * self._unit <= SECOND
        return _RECORD_HEADER + kept if near and 0 < kept <= length <= MAX_FRAME else 0

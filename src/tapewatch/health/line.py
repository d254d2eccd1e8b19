"""A line is one way that a stream reaches us. A segment is one packet's share of the stream."""

from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from mypy_extensions import mypyc_attr

from tapewatch.core.inputs import Channel
from tapewatch.health.meter import Meter
from tapewatch.health.rate import Rate

if TYPE_CHECKING:
    from tapewatch.health.stream import Stream

_HOLES_KEPT: Final = 10_000
_LAG_SAMPLES: Final = 64
NO_OFFSET: Final = -1


def known_offset(offset: int) -> int | None:
    return None if offset == NO_OFFSET else offset


@mypyc_attr(serializable=True)
class Segment:
    """`count` whole messages from `seq` on. With none it is a heartbeat, naming the next."""

    __slots__ = (
        *("line", "time", "seq", "count", "packet"),
        *("has_body", "_body", "_header_size", "offset", "end_offset"),
    )

    def __init__(
        self,
        line: "Line",
        time: int,
        seq: int,
        count: int,
        packet: bytes,
        body: bytes,
        header_size: int = 0,
        offset: int = NO_OFFSET,
        end_offset: int = NO_OFFSET,
    ) -> None:
        """`body` may start with a header of `header_size`, so that it need not be cut yet."""
        self.line = line
        self.time = time
        self.seq = seq
        self.count = count
        self.packet = packet
        self._body, self._header_size = body, header_size
        self.has_body = len(body) > header_size
        self.offset = offset
        """Bytes of the stream before `seq`, where the transport counts them."""
        self.end_offset = end_offset

    @property
    def body(self) -> bytes:
        """The messages without the transport header, for comparing lines. Empty if damaged."""
        return self._body[self._header_size :]


@mypyc_attr(serializable=True)
class Line:
    """What one line delivered of one stream, whatever the other lines did."""

    def __init__(self, channel: Channel, restarts: int = 0, replays: bool = False) -> None:
        self.channel = channel
        self.restarts = restarts
        self.replays = replays
        """It carries retransmissions, so it misses nothing by being quiet."""
        self.meter = Meter()
        """The feed adds each packet, copy or not."""
        self.detour: Callable[[Segment], None] | None = None
        """Takes its segments while it has no stream."""
        self.forget()

    def offer(self, segment: Segment) -> None:
        if self.detour is not None:
            self.detour(segment)
        elif self.stream is not None:
            self.stream.accept(segment)

    def forget(self) -> None:
        self.stream: Stream | None = None
        """None until it is known which stream the line carries."""
        self.lag: float | None = None
        """A running mean of how much later than another line it brings a packet."""
        self.packets = 0
        self._replayed = 0
        self.rate = Rate()
        self.duplicates = 0
        self.mismatches = 0
        """Packets in a row whose bytes differed from the stream's."""
        self.heard = 0
        self.ended_at = -1
        self.longest_silence = 0
        self.low = -1
        self.next = -1
        self._absent = 0
        self._holes: list[tuple[int, int]] = []

    @property
    def messages(self) -> int:
        return self.next - self.low - self._absent + self._replayed

    @property
    def ended(self) -> bool:
        """Its file ended, and nothing has come since."""
        return self.ended_at == self.heard

    @property
    def holes(self) -> list[tuple[int, int]]:
        """Each from its first sequence up to its end."""
        return self._holes[-_HOLES_KEPT:]

    def go_on_from(self, low: int, end: int, holes: list[tuple[int, int]]) -> None:
        self.low, self.next, self._holes = low, end, sorted(holes)

    def count_from(self, messages: int) -> None:
        """It has brought this many so far."""
        if self.replays:
            self._replayed = messages
        else:
            self._absent = self.next - self.low - messages
        self.rate.start_at(messages)

    def missed(self, first: int, end: int) -> int:
        """How many of the sequences from `first` up to `end` this line did not bring."""
        outside = max(min(self.low, end) - first, 0) + max(end - max(self.next, first), 0)
        absent = self._absent
        if self.low < first or self.next > end:
            for start, stop in self._holes:
                absent -= stop - start - max(min(stop, end) - max(start, first), 0)
        return absent + outside

    def lacks(self, seq: int) -> bool:
        index = bisect_right(self._holes, seq, key=lambda hole: hole[1])
        return index < len(self._holes) and self._holes[index][0] <= seq

    def time_against(self, first: "Line", later: int) -> None:
        self.lag = later if self.lag is None else self.lag + (later - self.lag) / _LAG_SAMPLES
        first.lag = -later if first.lag is None else first.lag - (later + first.lag) / _LAG_SAMPLES

    def hear(self, time: int) -> None:
        if self.heard and not self.ended:
            self.longest_silence = max(self.longest_silence, time - self.heard)
        self.heard = time

    def note_replay(self, segment: Segment) -> None:
        self.hear(segment.time)
        self._replayed += segment.count

    def note(self, seq: int, end: int, time: int) -> None:
        if time - self.heard > self.longest_silence:
            self.hear(time)
        self.heard = time
        self.packets += 1
        if seq == self.next:
            self.next = end
        else:
            self._note_out_of_order(seq, end)

    def _note_out_of_order(self, seq: int, end: int) -> None:
        if self.next < 0:
            self.low, self.next = seq, end
            return
        if seq > self.next:
            self._holes.append((self.next, seq))
            self._absent += seq - self.next
        elif seq < end:
            if seq < self.low:
                self._holes.insert(0, (seq, self.low))
                self._absent += self.low - seq
                self.low = seq
            self._fill(seq, end)
        if len(self._holes) > 2 * _HOLES_KEPT:
            del self._holes[:_HOLES_KEPT]
        self.next = max(self.next, end)

    def _fill(self, seq: int, end: int) -> None:
        holes = self._holes
        index = bisect_right(holes, seq, key=lambda hole: hole[1])
        while index < len(holes) and holes[index][0] < end:
            start, stop = holes[index]
            self._absent -= min(stop, end) - max(start, seq)
            rest = [hole for hole in ((start, seq), (end, stop)) if hole[0] < hole[1]]
            holes[index : index + 1] = rest
            index += len(rest)

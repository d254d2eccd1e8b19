"""One run of sequence numbers: the first copy of each message wins, and holes become gaps."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Protocol

from msgspec import Struct

from tapewatch.core.text import counted, seq_range
from tapewatch.health.ledger import NO_DOUBT, Gap, Ledger
from tapewatch.health.line import Line, Segment
from tapewatch.health.rate import Rate
from tapewatch.health.shared import WAIT, Shared
from tapewatch.health.transcript import Enough, Note, NoteKind, Run

FIRST_SEQUENCE = 1
MOST_HELD = 50_000
"""Packets that may wait at holes. Only a capture whose clock stands still gets there."""
WILD_JUMP = 1_000_000
"""A leap in sequence larger than this needs a second packet to bear it out."""
_REMEMBERED = 256
_NOT_STARTED = -1
_MISMATCHES_TO_PART = 3


class Identity(Struct, frozen=True):
    """What a feed says of a stream."""

    feed: str
    venue: str
    name: str
    slot: str
    """Streams in one slot carry the same symbols, so a new one takes over from the last."""
    silence_limit: int


class Handler(Protocol):
    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        """Apply `count` messages of the packet after its first `skip`, numbered from `seq`."""

    def by_type(self) -> dict[str, int]: ...


class Stream:
    handler: Handler
    on_stranger: Callable[[Segment], None]
    """Called with the segment that showed its line to carry some other stream."""

    def __init__(self, number: int, identity: Identity, shared: Shared, born: int) -> None:
        self.number = number
        self.identity = identity
        self.born = born
        self.copy = 1
        """Above 1 for a stream that runs beside another in its slot."""
        self.follows: Stream | None = None
        self.retired = False
        self.lines: list[Line] = []
        self.ledger = Ledger()
        self.first = _NOT_STARTED
        self.next = _NOT_STARTED
        self.high = _NOT_STARTED
        """One past the highest sequence known to exist."""
        self.heard = born
        """When a line last showed that we are up to date. Old duplicates do not."""
        self.applied = 0
        self.early = 0
        """Messages from before `first`, which a slower line brought after we had begun."""
        self.spoiled = 0
        self.rate = Rate()
        self.observers: list[Callable[[Segment], None]] = []
        self.delay_start = False
        self._shared = shared
        self._transcript = shared.transcript
        self._highest_spoiled = NO_DOUBT
        self._offset: int | None = None
        self._applied_at = born
        self._held: list[tuple[int, int, Segment]] = []
        self._waiting: deque[Segment] = deque()
        self._arrivals = 0
        self._wild: Segment | None = None
        self._recent: dict[int, Segment] = {}
        self._older: dict[int, Segment] = {}

    @property
    def venue(self) -> str:
        return self.identity.venue if self.copy == 1 else f"{self.identity.venue}#{self.copy}"

    @property
    def started(self) -> bool:
        return self.next != _NOT_STARTED

    @property
    def joined_late(self) -> bool:
        return self.first != FIRST_SEQUENCE

    @property
    def doubt(self) -> int:
        """A value set before this sequence may have been changed by a message that we lack."""
        return max(self.ledger.highest_missing, self._highest_spoiled)

    def remembered(self) -> list[Segment]:
        return [*self._older.values(), *self._recent.values()]

    def is_silent(self, heard: int) -> bool:
        return self._shared.now - heard > self.identity.silence_limit

    @property
    def stale(self) -> bool:
        return self.is_silent(self.heard) and not any(
            line.ended and line.heard <= self.heard + self.identity.silence_limit
            for line in self.lines
        )

    def spoil(self, seq: int) -> None:
        """The message at `seq` came, but what it said cannot be known."""
        self.spoiled += 1
        self._highest_spoiled = max(self._highest_spoiled, seq)

    def accept(self, segment: Segment) -> None:
        seq = segment.seq
        end = seq + segment.count
        if seq < self.high:
            earlier = self._recent.get(seq) or self._older.get(seq)
            if earlier and segment.body and not self._agrees(segment, earlier):
                return
        elif seq > self.high and not self._believe(segment):
            return
        else:
            self.high = end
            if segment.body:
                self._recent[seq] = segment
                if len(self._recent) > _REMEMBERED:
                    self._older, self._recent = self._recent, {}
        segment.line.note(seq, end, segment.time)
        if seq == self.next and not self._held:
            self.heard = segment.time
            self._deliver(segment, 0, end - seq)
        else:
            self._accept_out_of_turn(segment, end)
        if self.observers:
            for observe in self.observers.copy():
                observe(segment)

    def expire(self, now: int) -> None:
        """Give up on the holes whose wait is over at `now`."""
        waiting = self._waiting
        while waiting and (self.started or not self.delay_start):
            if waiting[0].seq > self.next and now < waiting[0].time + WAIT:
                self._shared.wake_at(waiting[0].time + WAIT)
                break
            self._release(waiting.popleft().seq)
        if self._wild and self._wild.line.heard > self._wild.time:
            self.drop_wild()

    def start(self) -> None:
        """Stop waiting for an earlier beginning on another line. Starting mid-day is no gap."""
        if not self.started and self._held:
            earliest = self._held[0][2]
            self.first = self.next = earliest.seq
            self._offset = earliest.offset
            self._drain()

    def drop_wild(self) -> None:
        if wild := self._wild:
            self._wild = None
            self.fault(
                wild,
                "wild sequence number",
                f"sequence {wild.seq} is far beyond {self.high}, and no packet bears it out",
            )

    def fault(self, segment: Segment, kind: str, text: str) -> None:
        self._shared.undecodable[kind] += 1
        note = self.note("malformed", text, segment.time, None)
        note.channel, note.packet = segment.line.channel, bytes(segment.packet)

    def note(self, kind: NoteKind, text: str, time: int, seq: int | None) -> Note:
        feed, row = self.identity.feed, self._transcript.rows
        note = Note(row, kind, text, feed, self.venue, self.number, time, seq)
        self._transcript.add_note(note)
        return note

    def _accept_out_of_turn(self, segment: Segment, end: int) -> None:
        if end >= self.next:
            self.heard = segment.time
        if segment.body and end > self.next and len(self._recent) <= 2 * _REMEMBERED:
            self._recent.setdefault(segment.seq, segment)
        if end > self.high:
            self.high = end
        if segment.seq > self.next:
            self._hold(segment)
        else:
            self._take(segment)
            self._drain()

    def _believe(self, segment: Segment) -> bool:
        wild = self._wild
        if self.high == _NOT_STARTED or segment.seq <= self.high + WILD_JUMP:
            return True
        if wild and 0 <= segment.seq - wild.seq - wild.count <= WILD_JUMP:
            self._wild, self.high = None, wild.seq
            self.accept(wild)
            return True
        self.drop_wild()
        self._wild = segment
        return False

    def _agrees(self, segment: Segment, earlier: Segment) -> bool:
        """Compare two packets that start at the same sequence, as far as both go."""
        line = segment.line
        if segment.body.startswith(earlier.body) or earlier.body.startswith(segment.body):
            line.mismatches = 0
            return True
        line.mismatches += 1
        # Either copy may be the wrong one, and we have applied the first.
        self.spoil(segment.seq + max(segment.count, earlier.count))
        unlabelled = line is not earlier.line and not line.channel.label
        if unlabelled and line.mismatches >= _MISMATCHES_TO_PART:
            self.spoil(self.high)
            self.on_stranger(segment)
            return False
        self.fault(
            segment,
            "two copies differ",
            f"sequence {segment.seq} came with other bytes on {earlier.line.channel.name}",
        )
        return True

    def _hold(self, segment: Segment) -> None:
        self._arrivals += 1
        heappush(self._held, (segment.seq, self._arrivals, segment))
        self._waiting.append(segment)
        self._shared.wake_at(segment.time + WAIT)
        if segment.seq == FIRST_SEQUENCE:
            self.start()
        while len(self._held) > MOST_HELD:
            self._release(self._waiting.popleft().seq)

    def _release(self, seq: int) -> None:
        """Go on to `seq`, entering each hole on the way in the ledger."""
        self.start()
        while self.next < seq:
            after = self._held[0][2]
            live = sum(not self.is_silent(line.heard) for line in self.lines)
            gap = Gap(
                first=self.next,
                last=after.seq - 1,
                since=self._applied_at,
                time=after.time,
                offset=self._offset,
                end_offset=after.offset,
                live_lines=live,
                row=self._transcript.rows,
            )
            text = f"{counted(gap.count, 'message')} missing: {seq_range(gap.first, gap.last)}"
            self.note("gap", text, gap.time, gap.first)
            self.ledger.add(gap)
            self.next, self._offset = after.seq, after.offset
            self._drain()

    def _drain(self) -> None:
        held, waiting = self._held, self._waiting
        while held and held[0][0] <= self.next:
            self._take(heappop(held)[2])
        while waiting and waiting[0].seq <= self.next:
            waiting.popleft()

    def _take(self, segment: Segment) -> None:
        """Use whatever is new in a segment that starts at or before the next sequence."""
        seq, count = segment.seq, segment.count
        old = duplicates = self.next - seq if seq + count > self.next else count
        if seq < self.first:
            early = min(self.first - seq, old)
            self.early += early
            duplicates -= early
        if seq <= self.ledger.highest_missing:
            for first, filled in self.ledger.fill(segment):
                self._deliver(segment, first - seq, filled)
                duplicates -= filled
        segment.line.duplicates += duplicates
        if old < count:
            self._deliver(segment, old, count - old)

    def _deliver(self, segment: Segment, skip: int, count: int) -> None:
        transcript = self._transcript
        if count > transcript.room:
            count = transcript.room
        row, seq, packet, time = transcript.rows, segment.seq + skip, segment.packet, segment.time
        if seq == self.next:
            self.next = seq + count
            self._offset, self._applied_at = segment.end_offset, time
        transcript.rows = row + count
        transcript.room -= count
        self.applied += count
        if transcript.keep and count:
            channel = segment.line.channel
            transcript.entries.append(
                Run(row, count, self.number, channel, time, packet, seq, skip)
            )
        self.handler.apply(packet, skip, count, seq, row, time)
        if not transcript.room:
            raise Enough

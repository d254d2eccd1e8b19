"""One run of sequence numbers: which packets to believe, and how far its values can be trusted."""

from collections import Counter
from collections.abc import Callable
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import SECOND, format_span
from tapewatch.core.event_kinds import Kind
from tapewatch.core.inputs import Channel
from tapewatch.core.text import counted, seq_range
from tapewatch.health.copies import Copies, agree
from tapewatch.health.entries import UNSEQUENCED, Note, NoteKind, Run
from tapewatch.health.events import Event
from tapewatch.health.handler import Direct, Handler, Indirect
from tapewatch.health.identity import Identity
from tapewatch.health.leaps import LEAP, WILD, Leaps
from tapewatch.health.ledger import NO_DOUBT, Gap, Outcome
from tapewatch.health.line import NO_OFFSET, Line, Segment
from tapewatch.health.outages import Outage, Outages
from tapewatch.health.rate import Rate
from tapewatch.health.sequencer import FIRST_SEQUENCE, NOT_STARTED, Sequencer
from tapewatch.health.shared import WAIT, WILD_SEQUENCE, Shared
from tapewatch.health.transcript import Enough

_MISMATCHES_TO_PART: Final = 3
_EVENTS: dict[NoteKind, Kind] = {
    "gap": "gap",
    "reset": "reset",
    "outage": "outage",
    "malformed": "undecodable",
}


@mypyc_attr(serializable=True)
class Stream(Sequencer):
    handler: Handler
    _direct: Direct
    on_stranger: Callable[[Segment], None]
    """Called with the segment that showed its line to carry some other stream."""

    def __init__(self, number: int, identity: Identity, shared: Shared, born: int) -> None:
        super().__init__(shared, born)
        self.number = number
        self.shared = shared
        self.born = born
        self.identity = identity
        self.restarts = 0
        """How often the numbering began anew under this identity before this stream."""
        self.copy = 1
        """Above 1 for a stream that runs beside another in its slot."""
        self.follows: Stream | None = None
        self.reset: Note | None = None
        self.retired = False
        self.stray = False
        """It seemed to take over, but the stream before it went on."""
        self.void = False
        """Its only packet had a wild sequence number."""
        self.lines: list[Line] = []
        self.copies = Copies()
        self.outages = Outages()
        self.heard = born
        """When a line last showed that we are up to date. Old duplicates do not."""
        self.applied = 0
        self.earlier_types: dict[str, int] = {}
        """The counts that a recording began with."""
        self.spoiled = 0
        self.rate = Rate()
        self.observers: list[Callable[[Segment], None]] = []
        self._transcript = shared.transcript
        self._newest_row = -1
        self._newest: Segment | None = None
        self._passed: list[Gap] = []
        self.highest_spoiled = NO_DOUBT
        self._high_offset = NO_OFFSET
        self._leaps = Leaps()
        self._unsure = NO_DOUBT, 0

    def hand_to(self, handler: Handler) -> None:
        self.handler = handler
        self._direct = handler if isinstance(handler, Direct) else Indirect(handler)

    @property
    def venue(self) -> str:
        return self.identity.venue if self.copy == 1 else f"{self.identity.venue}#{self.copy}"

    @property
    def joined_late(self) -> bool:
        return self.first != FIRST_SEQUENCE

    @property
    def doubt(self) -> int:
        """A value set before this sequence may have been changed by a message that we lack."""
        doubt = max(self.ledger.highest_missing, self.highest_spoiled)
        if self._prelude.filled and self._prelude.filled[0].first < self.first:
            doubt = max(doubt, self.first - 1)
        high, time = self._unsure
        leapt = any(self._shared.now > leap.time + WAIT for leap, _, _ in self._leaps.kept)
        return self.high if leapt or (high == self.high and self.heard <= time) else doubt

    def by_type(self) -> Counter[str]:
        return Counter(self.earlier_types) + Counter(self.handler.by_type())

    def is_silent(self, heard: int) -> bool:
        return self._shared.now - heard > self.identity.silence_limit

    @property
    def hung_up(self) -> Outage | None:
        """The end of a file makes nothing stale, so nor does a close just before it."""
        closing = self.outages.closing
        return closing if closing and not any(line.ended for line in self.lines) else None

    @property
    def stale(self) -> bool:
        if self.outages.current or self.hung_up:
            return True
        return self.is_silent(self.heard) and not any(
            line.ended and line.heard <= self.heard + self.identity.silence_limit
            for line in self.lines
        )

    def spoil(self, seq: int) -> None:
        """The message at `seq` came, but what it said cannot be known."""
        self.spoiled += 1
        self.highest_spoiled = max(self.highest_spoiled, seq)

    def undecodable(self, what: str, row: int, time: int) -> None:
        """Count the broken message in this row. If it may have set a value, `spoil` it too."""
        self._shared.undecodable[what] += 1
        self.tell("undecodable", what, time, row=row)

    def cut_off(self, time: int, why: str) -> None:
        """The connection is gone since `time`. All is stale until `resume`."""
        if not self.outages.current:
            self.outages.begin(Outage(time, why, self._transcript.rows))
            self.note("outage", f"outage: {why}", time, None)

    def resume(self, time: int, lossless: bool = False, how: str = "") -> None:
        """Unless nothing was lost, every value set so far is suspect until it is set again."""
        if self.outages.current and not lossless:
            self.doubt_all()
            self.outages.doubt = self.next
        if outage := self.outages.current:
            span = f" after {format_span(time - outage.start)}" * (time > outage.start)
            text = f"connected again{span}"
            self.tell("recovery", f"{text}: {how}" if how else text, time, alike="connected")
        self.outages.end(time, lossless, how)
        self.heard = time

    def shrink(self) -> None:
        """It is long over. Keep its figures, in little memory."""
        self.copies.forget()
        for line in self.lines:
            line.meter.history.shrink()
            line.meter.delays.shrink()

    def doubt_all(self) -> None:
        self.highest_spoiled = max(self.highest_spoiled, self.next)

    def count_in(self, line: Line, packet: bytes, count: int, time: int) -> None:
        """Apply messages that have no numbers of their own."""
        seq = self.next
        self.high, self.heard = seq + count, time
        line.note(seq, seq + count, time)
        self._deliver(Segment(line, time, seq, count, packet, b""), 0, count)

    def mistrust_head(self, line: Line, time: int) -> None:
        """A packet that may have held newer messages was unreadable. The next one will tell."""
        if line.next >= self.high:
            self._unsure = self.high, time

    def accept(self, segment: Segment) -> None:
        seq = segment.seq
        end = seq + segment.count
        if seq == self.high == self.next:
            self.high, self._high_offset, self.heard = end, segment.end_offset, segment.time
            if segment.has_body:
                self.copies.add(segment)
            segment.line.note(seq, end, segment.time)
            self._deliver(segment, 0, end - seq)
        elif seq > self.high != NOT_STARTED and self._leaps_too_far(segment):
            return
        else:
            self._accept_out_of_turn(segment)
        if self.observers:
            for observe in self.observers.copy():
                observe(segment)

    def replay(self, segment: Segment) -> None:
        """A retransmission gives only what is missing. It never opens a gap."""
        line = segment.line
        line.note_replay(segment)
        segment.count = min(segment.count, self.high - segment.seq)
        if self.started and segment.count > 0:
            self._place(segment, showed_hole=False)

    def hear(self, line: Line, time: int) -> None:
        """An unsequenced packet shows life, but after a silence only a number shows no loss."""
        line.hear(time)
        if not self.started or time - self.heard <= self.identity.silence_limit:
            self.heard = time

    def take_unsequenced(
        self, channel: Channel, packet: bytes, index: int, time: int, context: int
    ) -> int:
        """Count one message that has no sequence, and return its row. The feed applies it."""
        transcript = self._transcript
        if not transcript.room:
            raise Enough
        row = transcript.rows
        transcript.rows += 1
        transcript.room -= 1
        self.applied += 1
        if transcript.keep:
            run = Run(row, 1, self.number, channel, time, packet, UNSEQUENCED, index, context)
            transcript.entries.append(run)
        return row

    def settle_leaps(self, ended: bool = False) -> None:
        if not self._leaps.kept:
            return
        believed, refuted = self._leaps.settle(self.high, self._shared.now, ended)
        if self._leaps.kept:
            self._shared.wake_at(self._shared.now + WAIT)
        for segment in believed:
            self._accept_out_of_turn(segment)
        for segment in refuted:
            text = f"sequence {segment.seq} does not follow {self.high}, and no packet bears it out"
            self.fault(segment, WILD_SEQUENCE, text)
            self.mistrust_head(segment.line, segment.time)

    def fault(self, segment: Segment, kind: str, text: str) -> None:
        self._shared.undecodable[kind] += 1
        note = self.note("malformed", text, segment.time, None)
        note.channel, note.packet = segment.line.channel, bytes(segment.packet)

    def note(self, kind: NoteKind, text: str, time: int, seq: int | None, lost: int = 0) -> Note:
        """A row in the transcript, and an event that leads to it."""
        if kind in _EVENTS:
            # One broker's going, or one restart, takes many streams at once.
            alike = text if kind == "outage" else "" if kind == "reset" else None
            words = text.removeprefix("outage: ")
            self.tell(_EVENTS[kind], words, time, alike=alike, seq=seq, amount=lost)
        feed, row = self.identity.feed, self._transcript.rows
        note = Note(row, kind, text, feed, self.venue, self.number, time, seq)
        self._transcript.add_note(note)
        if kind == "reset":
            self.reset = note
        return note

    def tell(
        self,
        kind: Kind,
        text: str,
        time: int,
        *,
        alike: str | None = None,
        row: int | None = None,
        seq: int | None = None,
        amount: int = 0,
    ) -> None:
        """Put something that befell this stream on the timeline."""
        row = self._transcript.rows if row is None else row
        time = time or self._shared.now  # a log's messages have no time of receipt
        event = Event(kind, time, row, text, self.venue, self.identity.name, amount=amount)
        event.stream_number, event.seq = self.number, seq
        self._shared.events.add(event, alike)

    def _leaps_too_far(self, segment: Segment) -> bool:
        jump, offset, before = segment.seq - self.high, segment.offset, self._high_offset
        belied = (
            offset not in (0, NO_OFFSET) and before not in (0, NO_OFFSET) and offset - before < jump
        )
        if jump <= LEAP and not belied:
            return False
        believed = self._leaps.keep(segment, belied)
        for earlier in believed[:-1]:
            self._accept_out_of_turn(earlier)
        self._shared.wake_at(segment.time + WAIT)
        if self._leaps.overfull:
            self.settle_leaps()
        return not believed

    def _accept_out_of_turn(self, segment: Segment) -> None:
        seq, line, high = segment.seq, segment.line, self.high
        end = seq + segment.count
        if seq < high - WILD and sum(line.packets for line in self.lines) == 1:
            self.void = True
            self.on_stranger(segment)
            return
        if segment.has_body:
            if earlier := self.copies.find(seq):
                if not self._compare(segment, earlier):
                    return
            elif end > self.next:
                self.copies.add(segment)
        line.note(seq, end, segment.time)
        if end >= self.next:
            self.heard = segment.time
        if end > high:
            self.high, self._high_offset = end, segment.end_offset
        self._place(segment, showed_hole=seq > high)

    def _compare(self, segment: Segment, earlier: Segment) -> bool:
        """False if the copy shows that its line carries another stream."""
        line = segment.line
        if agree(segment, earlier):
            line.mismatches = 0
            if line is not earlier.line:
                line.time_against(earlier.line, segment.time - earlier.time)
            return True
        line.mismatches += 1
        # Either copy may be the wrong one, and we have applied the first.
        self.spoil(segment.seq + max(segment.count, earlier.count))
        unlabelled = line is not earlier.line and not line.channel.label
        if unlabelled and line.mismatches >= _MISMATCHES_TO_PART:
            self.spoil(self.high)
            self.on_stranger(segment)
            return False
        text = f"sequence {segment.seq} came with other bytes on {earlier.line.channel.name}"
        self.fault(segment, "two copies differ", text)
        return True

    def _live_lines(self) -> int:
        return sum(not (line.replays or self.is_silent(line.heard)) for line in self.lines)

    def _passed_over(self, first: int, last: int, time: int) -> None:
        text = f"{counted(last - first + 1, 'message')} missing: {seq_range(first, last)}"
        self.note("gap", text, time, first, last - first + 1)
        self._passed = self.ledger.between(first, last + 1)
        for gap in self._passed:
            gap.before = self._newest_row if self._newest else None
        if self._passed:
            self._stamp(self._passed[0], self._passed[-1])

    def _stamp(self, first: Gap, last: Gap) -> None:
        before, after = self._newest, self._held[0][2]
        if before:
            first.sent_before = self._sent(before, before.count - 1)
        if after.count:
            last.sent_after = self._sent(after, 0)
            # Where times count from a clock message, the gap may have taken the latest one.
            slip = last.sent_after - first.sent_before - (after.time - first.since)
            if self.handler.context(after.seq) and abs(slip) > SECOND // 2:
                last.sent_after = 0

    def _sent(self, segment: Segment, index: int) -> int:
        read, context = self._shared.sent_time, self.handler.context(segment.seq + index)
        return read(self.identity.feed, segment.packet, index, context) if read else 0

    def _filled(self, first: int, count: int, outcome: Outcome, time: int) -> None:
        how = "came late" if outcome == "late" else outcome
        text = f"{counted(count, 'message')} {how}: {seq_range(first, first + count - 1)}"
        self.tell("recovery", text, time, seq=first, amount=count)

    def _deliver(self, segment: Segment, skip: int, count: int) -> None:
        transcript = self._transcript
        if count > transcript.room:
            count = transcript.room
        row, seq, packet, time = transcript.rows, segment.seq + skip, segment.packet, segment.time
        if seq == self.next:
            self.next = seq + count
            self._offset, self._applied_at = segment.end_offset, time
            if count:
                self._newest_row, self._newest = row + count - 1, segment
                while self._passed:
                    self._passed.pop().after = row
        transcript.rows = row + count
        transcript.room -= count
        self.applied += count
        if transcript.keep and count:
            channel, context = segment.line.channel, self._direct.context(seq)
            transcript.entries.append(
                Run(row, count, self.number, channel, time, packet, seq, skip, context)
            )
        self._direct.apply(packet, skip, count, seq, row, time)
        if not transcript.room:
            raise Enough

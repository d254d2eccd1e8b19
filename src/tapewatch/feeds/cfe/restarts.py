"""Tells the daily restart from a late duplicate. No session id marks it, and the hour may move."""

from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.api.feed import Message
from tapewatch.core.clock import SECOND
from tapewatch.feeds.cfe import framing, messages
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe.units import unit_of
from tapewatch.health.copies import agree
from tapewatch.health.leaps import LEAP, WILD
from tapewatch.health.line import Line, Segment
from tapewatch.health.monitor import Health
from tapewatch.health.sequencer import MOST_HELD_BYTES
from tapewatch.health.shared import WAIT
from tapewatch.health.stream import Stream

_LOW_HEARTBEATS: Final = 3
_MOST_HELD: Final = 10_000
_REORDERED_WITHIN: Final = SECOND
_STRAGGLER_MARGIN: Final = 10
_LONG_SILENCE: Final = 60 * SECOND
_CLOCK_TYPES: Final = top.TIME.code[1], top.TIME_REFERENCE.code[1]


@mypyc_attr(serializable=True)
class RestartWatch:
    """Stands before one line of one unit, and holds its low packets until it is decided."""

    def __init__(self, health: Health, line: Line) -> None:
        self.line = line
        self._health = health
        self._held: list[Segment] = []
        self._held_bytes = 0
        self._heard = line.heard
        self._yesterday: tuple[Line, int] | None = None
        """The line before the restart, and when that was."""

    @property
    def undecided(self) -> bool:
        return bool(self._held)

    def offer(self, segment: Segment) -> None:
        line = self.line
        quiet = segment.time - self._heard
        self._heard = segment.time
        if segment.seq == line.next and quiet < _LONG_SILENCE and not self._held:
            line.offer(segment)
            return
        self.catch_up(segment.time)
        line = segment.line = self._line_of_straggler(segment) or self.line
        stream = line.stream
        if line is not self.line or stream is None or line.next < 0:
            line.offer(segment)
        elif segment.seq >= line.next:
            if quiet >= _LONG_SILENCE and _has_new_trade_date(stream, segment):
                self._held.append(segment)
                self._move_on(segment.time)
            else:
                self.release()
                line.offer(segment)
        elif self._is_old(stream, segment, quiet):
            line.offer(segment)
        else:
            self._held.append(segment)
            self._held_bytes += len(segment.packet)
            if self._shows_restart(stream):
                self._move_on(segment.time)
            elif len(self._held) > _MOST_HELD or self._held_bytes > MOST_HELD_BYTES:
                self.release()

    def catch_up(self, time: int) -> None:
        """A line that was down while the others restarted joins them."""
        stream = self.line.stream
        if stream and stream.retired and not stream.stray and stream.is_silent(self.line.heard):
            self._move_on(time)

    def release(self) -> None:
        """Hand on what is held, to whichever day the line is now in."""
        held, self._held, self._held_bytes = self._held, [], 0
        for segment in held:
            segment.line = self.line
            self.line.offer(segment)

    def _line_of_straggler(self, segment: Segment) -> Line | None:
        """A packet of the old day can be reordered or doubled past the new day's first."""
        if self._yesterday is None or segment.time - self._yesterday[1] > _REORDERED_WITHIN:
            return None
        old = self._yesterday[0]
        if segment.seq <= self.line.next or old.stream is None:
            return None
        nearer = abs(segment.seq - old.next) < segment.seq - self.line.next - _STRAGGLER_MARGIN
        return old if nearer or _is_copy(old.stream, segment) else None

    def _is_old(self, stream: Stream, segment: Segment, quiet: int) -> bool:
        line = self.line
        if line.packets == 1 and segment.seq < line.next - WILD:
            return True  # the line's one packet so far was the wild one
        # Near a busy line's head it is reordered or doubled. Lower down, it may be a new day's.
        if quiet < _REORDERED_WITHIN and not self._held and 2 * segment.seq > line.next:
            return True
        if segment.has_body and stream.copies.find(segment.seq):
            return quiet < _LONG_SILENCE and _is_copy(stream, segment)
        if quiet >= _REORDERED_WITHIN or (self._held and segment.seq >= self._held[-1].seq):
            return False
        if not stream.started or (stream.restarts and segment.seq < line.low):
            return True
        if quiet >= WAIT or (unit_of(stream).ended and 4 * segment.seq <= line.next):
            return False
        if line.lacks(segment.seq):
            return True
        return segment.seq > 1 and bool(segment.count) and not _has_later_time(stream, [segment])

    def _shows_restart(self, stream: Stream) -> bool:
        held = self._held
        heartbeats = [segment for segment in held[-_LOW_HEARTBEATS:] if not segment.count]
        if unit_of(stream).ended or len(heartbeats) == _LOW_HEARTBEATS:
            return True
        # One packet far from sequence 1 is more likely to have a damaged number.
        return (len(held) > 1 or held[0].seq <= LEAP) and _has_later_time(stream, held[-2:])

    def _move_on(self, time: int) -> None:
        if old := self.line.stream:
            old.ledger.give_up(old.first, old.high)
        self._yesterday = self.line, time
        self.line = self._health.restart(self.line, time)
        self.release()


def _is_copy(stream: Stream, segment: Segment) -> bool:
    copy = stream.copies.find(segment.seq)
    return bool(segment.has_body and copy and agree(segment, copy))


def _has_later_time(stream: Stream, segments: list[Segment]) -> bool:
    second = _latest_second(segments)
    # The unit's clock does not have the Times that are waiting at a hole.
    return second > unit_of(stream).clock // SECOND and second > _latest_second(stream.copies.all())


def _clock_messages(segment: Segment) -> list[Message]:
    found = framing.split(segment.body)
    return [messages.decode(message, 0) for message in found if message[1] in _CLOCK_TYPES]


def _latest_second(segments: list[Segment]) -> int:
    times = (message.sent or 0 for segment in segments for message in _clock_messages(segment))
    return max(times, default=0) // SECOND


def _has_new_trade_date(stream: Stream, segment: Segment) -> bool:
    known = unit_of(stream).trade_date
    return bool(known) and any(
        m.fields.get("trade_date", 0) > known for m in _clock_messages(segment)
    )

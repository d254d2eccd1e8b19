"""Tells the daily restart from a late duplicate. No session id marks it, and the hour may move."""

from tapewatch.api.feed import Message
from tapewatch.core.clock import SECOND
from tapewatch.feeds.cfe import framing, messages
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe.units import handler_of
from tapewatch.health.copies import agree
from tapewatch.health.leaps import WILD
from tapewatch.health.line import Line, Segment
from tapewatch.health.monitor import Health
from tapewatch.health.stream import Stream

_LOW_HEARTBEATS = 3
_MOST_HELD = 10_000
_REORDERED_WITHIN = SECOND
_LONG_SILENCE = 60 * SECOND
_CLOCK_TYPES = top.TIME.code[1], top.TIME_REFERENCE.code[1]


class RestartWatch:
    """Stands before one line of one unit, and holds its low packets until it is decided."""

    def __init__(self, health: Health, line: Line) -> None:
        self.line = line
        self._health = health
        self._held: list[Segment] = []
        self._heard = 0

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
        line = segment.line = self.line
        if (stream := line.stream) is None or line.next < 0:
            line.offer(segment)
        elif segment.seq >= line.next:
            if quiet >= _LONG_SILENCE and _has_new_trade_date(stream, segment):
                self._restart(segment)
            else:
                self.release()
                line.offer(segment)
        elif self._is_old(stream, segment, quiet):
            line.offer(segment)
        elif self._shows_restart(stream, segment):
            self._restart(segment)
        else:
            self._held.append(segment)
            if len(self._held) > _MOST_HELD:
                self.release()

    def catch_up(self, time: int) -> None:
        """A line that was down while the others restarted joins them."""
        stream = self.line.stream
        if stream and stream.retired and not stream.stray and stream.is_silent(self.line.heard):
            self._move_on(time)

    def release(self) -> None:
        """They were no restart."""
        held, self._held = self._held, []
        for segment in held:
            segment.line = self.line
            self.line.offer(segment)

    def _is_old(self, stream: Stream, segment: Segment, quiet: int) -> bool:
        line = self.line
        if line.packets == 1 and segment.seq < line.next - WILD:
            return True  # the line's one packet so far was the wild one
        if segment.body and (copy := stream.copies.find(segment.seq)) and agree(segment, copy):
            return True
        if quiet >= _REORDERED_WITHIN or (self._held and segment.seq >= self._held[-1].seq):
            return False
        # Reordered, unless it is down where a new day would begin and could be that day's.
        opening = 2 * segment.seq <= line.next
        return (
            not opening
            or not stream.started
            or (line.lacks(segment.seq) and not handler_of(stream).ended)
        )

    def _shows_restart(self, stream: Stream, segment: Segment) -> bool:
        handler = handler_of(stream)
        heartbeats = [
            other for other in (*self._held[1 - _LOW_HEARTBEATS :], segment) if not other.count
        ]
        if handler.ended or len(heartbeats) == _LOW_HEARTBEATS:
            return True
        second = _latest_second([segment])
        if not handler.clock or second <= handler.clock // SECOND:
            return False
        return second > _latest_second(stream.copies.all())  # some may be waiting at a hole

    def _restart(self, segment: Segment) -> None:
        self._held.append(segment)
        self._move_on(segment.time)

    def _move_on(self, time: int) -> None:
        if old := self.line.stream:
            old.ledger.give_up(old.first, old.high)
        self.line = self._health.restart(self.line, time)
        self.release()


def _clock_messages(segment: Segment) -> list[Message]:
    found = framing.split(segment.body)
    return [messages.decode(message, 0) for message in found if message[1] in _CLOCK_TYPES]


def _latest_second(segments: list[Segment]) -> int:
    times = (message.sent or 0 for segment in segments for message in _clock_messages(segment))
    return max(times, default=0) // SECOND


def _has_new_trade_date(stream: Stream, segment: Segment) -> bool:
    known = handler_of(stream).trade_date
    return bool(known) and any(
        m.fields.get("trade_date", 0) > known for m in _clock_messages(segment)
    )

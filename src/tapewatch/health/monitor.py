"""All streams: which line belongs to which, which stream succeeds which, and their timers."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import count

from msgspec import Struct

from tapewatch.core.clock import NEVER, SECOND
from tapewatch.core.inputs import Channel
from tapewatch.health.line import Line, Segment
from tapewatch.health.shared import Shared
from tapewatch.health.stream import Handler, Identity, Stream
from tapewatch.health.transcript import Note, Transcript
from tapewatch.health.trial import Split, Trial

MOST_LINES = 1024
"""Lines of all streams together, counting each session's anew."""


class Claim(Struct):
    """A feed's word that a channel carries a stream, and how that stream is read."""

    identity: Identity
    split: Split
    make_handler: Callable[[Stream], Handler]


class Health(Shared):
    def __init__(self, transcript: Transcript) -> None:
        super().__init__(transcript)
        self.streams: list[Stream] = []
        self.finished = False
        self._lines: dict[tuple[Channel, Identity], Line] = {}
        self._claims: dict[Line, Claim] = {}
        self._trials: list[Trial] = []
        self._unread: dict[Channel, int] = {}
        self._second = 0

    def line(self, channel: Channel, claim: Claim, time: int) -> Line | None:
        """The line to offer this channel's segments on. None once there are too many."""
        key = channel, claim.identity
        if key not in self._lines and len(self._lines) < MOST_LINES:
            line = self._lines[key] = Line(channel)
            self._claims[line] = claim
            self._place(line, time, after=-1)
        return self._lines.get(key)

    def unreadable(self, note: Note, kind: str) -> None:
        """Count and show a packet whose place in its stream is unknown."""
        self.undecodable[kind] += 1
        self.transcript.add_note(note)
        if note.channel:
            self._unread[note.channel] = self._packets_on(note.channel)

    def advance(self, now: int) -> None:
        """Move the clock, and run the timers that are due."""
        self.now = now
        second = now // SECOND
        self.due = (second + 1) * SECOND
        for trial in self._trials.copy():
            if trial in self._trials and (deadline := trial.deadline) is not None:
                if now >= deadline:
                    trial.force()
                else:
                    self.wake_at(deadline)
        for stream in self.streams:
            stream.expire(now)
        if second != self._second:
            self._sample_rates(second - self._second)
            self._second = second
            self._undo_false_resets()

    def end_channels(self, channels: Iterable[Channel]) -> None:
        ended = set(channels)
        for stream in self.streams:
            for line in stream.lines:
                if line.channel in ended and not stream.is_silent(line.heard):
                    line.ended_at = line.heard

    def finish(self, whole: bool) -> None:
        """No more input comes. If we stopped early, open holes might have been filled: no gaps."""
        while trial := next((trial for trial in self._trials if trial.segments), None):
            trial.force()
        for stream in self.streams:
            stream.start()
            if whole:
                stream.expire(NEVER)
                stream.drop_wild()
                if self._ends_unread(stream):
                    stream.spoil(stream.high)
        self._undo_false_resets()
        self.finished = whole

    def _packets_on(self, channel: Channel) -> int:
        return sum(line.packets for line in self._claims if line.channel == channel)

    def _ends_unread(self, stream: Stream) -> bool:
        """Was each line's last packet unreadable, so that no later one can show what it held?"""
        live = [line.channel for line in stream.lines if line.next >= stream.high]
        return bool(live) and all(self._unread.get(c) == self._packets_on(c) for c in live)

    def _place(self, line: Line, time: int, after: int) -> None:
        """Find the line's stream among those numbered above `after`, or open one."""
        claim = self._claims[line]
        named = (s for s in self.streams[after + 1 :] if s.identity == claim.identity)
        if (stream := next(named, None)) is None:
            self._attach(line, self._open(line, time))
        elif line.channel.label:
            self._attach(line, stream)
        else:
            self._trials.append(Trial(line, stream, claim.split, self._settle))
            line.offer = self._trials[-1].offer

    def _attach(self, line: Line, stream: Stream) -> None:
        if line not in stream.lines:
            stream.lines.append(line)
        line.offer = stream.accept

    def _settle(self, trial: Trial, same: bool) -> None:
        stream, line = trial.stream, trial.line
        self._trials.remove(trial)
        stream.observers.remove(trial.observe)
        stream.delay_start = bool(stream.observers)
        self.wake_at(self.now)
        if same:
            self._attach(line, stream)
            for segment in trial.segments:
                line.offer(segment)
        else:
            self._part(stream, *trial.segments)

    def _part(self, stream: Stream, *segments: Segment) -> None:
        """The line of these segments does not carry this stream."""
        line = segments[0].line
        if line in stream.lines:
            stream.lines.remove(line)
        line.forget()
        self._place(line, segments[0].time, after=stream.number)
        for segment in segments:
            line.offer(segment)

    def _open(self, line: Line, time: int) -> Stream:
        claim = self._claims[line]
        stream = Stream(len(self.streams), claim.identity, self, time)
        stream.on_stranger = partial(self._part, stream)
        rivals = [s for s in self._rivals(stream) if s.identity != stream.identity]
        same_line = [s for s in rivals if any(o.channel == line.channel for o in s.lines)]
        over = [s for s in rivals if time - s.heard > s.identity.silence_limit]
        if before := next(iter(same_line + over), None):
            before.start()
            stream.follows, stream.copy, before.retired = before, before.copy, True
            text = f"{stream.identity.name} takes over from {before.identity.name}"
            stream.note("reset", text, time, None)
        else:
            self._run_beside(stream)
        self.streams.append(stream)
        stream.handler = claim.make_handler(stream)
        return stream

    def _rivals(self, stream: Stream) -> list[Stream]:
        """The other current streams that carry the same symbols."""
        mine = stream.identity
        return [
            other
            for other in self.streams
            if other is not stream
            and not other.retired
            and (other.identity.feed, other.identity.venue, other.identity.slot)
            == (mine.feed, mine.venue, mine.slot)
        ]

    def _run_beside(self, stream: Stream) -> None:
        taken = {other.copy for other in self._rivals(stream)}
        stream.copy = next(copy for copy in count(1) if copy not in taken)
        if stream.copy > 1:
            self.remark(
                f"Two different streams claim venue {stream.identity.venue}, so one is shown as "
                f"{stream.venue}. To name them, add ?venue=NAME to each source."
            )

    def _undo_false_resets(self) -> None:
        """A stray packet, or a second sender on the line, is no reset: the old stream goes on."""
        for stream in self.streams:
            if (before := stream.follows) is None:
                continue
            channels = {line.channel for line in stream.lines}
            outlasts = any(o.heard > stream.heard for o in before.lines if o.channel in channels)
            stray = outlasts and sum(line.packets for line in stream.lines) <= 1
            if stray or before.heard > stream.born + before.identity.silence_limit:
                stream.follows, before.retired = None, False
                self._run_beside(stream)

    def _sample_rates(self, seconds: int) -> None:
        for stream in self.streams:
            stream.rate.sample(stream.applied, seconds)
            for line in stream.lines:
                line.rate.sample(line.messages, seconds)

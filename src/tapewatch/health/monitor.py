"""All streams: which line belongs to which, and their timers."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import NEVER, SECOND
from tapewatch.core.inputs import Channel, Drops
from tapewatch.core.text import counted
from tapewatch.health.claim import Claim
from tapewatch.health.entries import Note
from tapewatch.health.events import Event
from tapewatch.health.handler import Handler
from tapewatch.health.identity import Identity
from tapewatch.health.line import Line, Segment
from tapewatch.health.sequencer import FIRST_SEQUENCE
from tapewatch.health.shared import TOO_MANY_STREAMS, WILD_SEQUENCE, Shared
from tapewatch.health.silences import Silences
from tapewatch.health.stream import Stream
from tapewatch.health.succession import Succession
from tapewatch.health.timing_events import turn_meters
from tapewatch.health.transcript import Transcript
from tapewatch.health.trial import Trial

MOST_LINES = 1024
"""Lines of all streams together, counting each session's anew."""
MOST_STREAMS = 4096
"""Of packets, counting each restart. A line that restarts counts towards it as a quarter."""
_SETTLED_AFTER: Final = 10 * SECOND


@mypyc_attr(serializable=True)
class Health(Shared):
    def __init__(self, transcript: Transcript) -> None:
        super().__init__(transcript)
        self.numbered: list[Stream] = []
        """Every stream there ever was, by its number."""
        self.finished = False
        self._lines: dict[tuple[Channel, Identity], Line] = {}
        self._claims: dict[Line, Claim] = {}
        self._restarts: dict[Identity, int] = {}
        self._named: dict[tuple[Identity, int], list[Stream]] = {}
        """By identity and restarts."""
        self._opened = 0
        self._successions: list[Succession] = []
        self._trials: list[Trial] = []
        self.silences = Silences()
        self._second = 0

    @property
    def streams(self) -> list[Stream]:
        return [stream for stream in self.numbered if not stream.void]

    def line(self, channel: Channel, claim: Claim, time: int) -> Line | None:
        """The line to offer this channel's segments on. None once there are too many."""
        key = channel, claim.identity
        if key not in self._lines:
            if len(self._lines) >= MOST_LINES:
                self._say_full(f"{MOST_LINES:,} lines")
                return None
            self._new_line(channel, claim, time, self._restarts.get(claim.identity, 0))
        return self._lines[key]

    def open_stream(
        self,
        identity: Identity,
        channel: Channel,
        make_handler: Callable[[Stream], Handler],
        time: int,
    ) -> Stream:
        """A stream with one line, which needs no arbitration: a connection, or a partition."""
        stream = Stream(len(self.numbered), identity, self, time)
        self.numbered.append(stream)
        self._run_beside(stream)
        self._attach(Line(channel), stream)
        stream.hand_to(make_handler(stream))
        return stream

    @property
    def settled(self) -> bool:
        trying = any(trial.segments for trial in self._trials)
        return not trying and all(stream.settled for stream in self.streams)

    def reopen(self, claim: Claim, channels: list[Channel], follows: Stream | None) -> Stream:
        """A stream that was running as a recording began, with its real-time lines."""
        if self._opened >= MOST_STREAMS:
            raise ValueError(f"it has over {MOST_STREAMS:,} streams")
        stream = Stream(len(self.numbered), claim.identity, self, self.now)
        stream.on_stranger = partial(self._part, stream)
        self.numbered.append(stream)
        if succession := next((it for it in self._successions if it.current is follows), None):
            if succession.current.identity == claim.identity:
                stream.restarts = self._restarts[claim.identity] = succession.current.restarts + 1
            succession.add(stream)
        else:
            self._run_beside(stream)
        self._enrol(stream)
        for channel in channels[: max(MOST_LINES - len(self._lines), 0)]:
            line = self._lines[channel, claim.identity] = Line(channel, stream.restarts)
            self._claims[line] = claim
            self._attach(line, stream)
        stream.hand_to(claim.make_handler(stream))
        return stream

    def put_last(self, stream: Stream) -> None:
        """Only before any row of the transcript has named a stream by its number."""
        self.numbered.remove(stream)
        self.numbered.append(stream)
        for number in range(stream.number, len(self.numbered)):
            self.numbered[number].number = number

    def restart(self, old: Line, time: int) -> Line:
        """This line's numbering has begun anew. The first line to say so makes the reset."""
        claim = self._claims[old]
        if self._is_full and old.stream:
            old.stream.doubt_all()
        latest = self._restarts.get(claim.identity, 0)
        self._restarts[claim.identity] = latest = max(latest, old.restarts + 1)
        return self._new_line(old.channel, claim, time, latest)

    def unreadable(
        self,
        feed: str,
        venue: str,
        channel: Channel,
        packet: bytes,
        time: int,
        kind: str,
        text: str,
    ) -> None:
        """Count and show a packet that cannot be read whole."""
        self.undecodable[kind] += 1
        row = self.transcript.rows
        self.events.add(Event("undecodable", time, row, text, venue, channel.name))
        self.transcript.add_note(
            Note(row, "malformed", text, feed, venue, None, time, None, channel, packet)
        )

    def dropped(self, drops: Drops) -> None:
        self.drops.add(drops)
        if drops.count:
            text = f"this host dropped {counted(drops.count, 'packet')}"
            row = self.transcript.rows
            self.events.add(Event("drops", drops.time, row, text, amount=drops.count))

    def advance(self, now: int) -> None:
        """Move the clock, and run the timers that are due."""
        self.now = now
        second = now // SECOND
        self.due = (second + 1) * SECOND
        for trial in self._trials.copy():
            if trial in self._trials and (deadline := trial.deadline) is not None:
                if now >= deadline or second < self._second - 1:
                    trial.force()
                else:
                    self.wake_at(deadline)
        # A week retires hundreds of streams. Their last timers have run by an earlier second.
        settled = self._second * SECOND - _SETTLED_AFTER
        streams = [it for it in self.numbered if not (it.retired and it.heard < settled)]
        for stream in streams:
            if not stream.void:
                stream.settle_leaps()
                stream.expire(now)
        if second != self._second:
            self._turn_second(streams, second - self._second)
            self._second = second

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
            stream.ask_for = None
            stream.start()
            stream.settle_leaps(ended=whole)
            stream.ledger.give_up(FIRST_SEQUENCE, stream.high)
            stream.expire(NEVER if whole else self.now)
            turn_meters(stream, None, self.events, self.transcript.rows)
        for work in self.each_second:
            work()
        self.finished = whole

    def _turn_second(self, streams: list[Stream], seconds: int) -> None:
        for stream in streams:
            if stream.retired and stream.is_silent(stream.heard):
                continue
            self.silences.look_at(stream)
            turn_meters(stream, self.now // SECOND, self.events, self.transcript.rows)
            stream.rate.sample(stream.applied, seconds)
            stream.heard = min(stream.heard, self.now)  # the clock may have stepped back
            for line in stream.lines:
                line.rate.sample(line.messages, seconds)
                line.heard = line.heard if line.ended else min(line.heard, self.now)
        for work in self.each_second:
            work()

    def _new_line(self, channel: Channel, claim: Claim, time: int, restarts: int) -> Line:
        line = self._lines[channel, claim.identity] = Line(channel, restarts)
        self._claims[line] = claim
        self._place(line, time, after=-1)
        return line

    def _place(self, line: Line, time: int, after: int) -> None:
        """Find the line's stream among those numbered above `after`, or open one."""
        claim = self._claims[line]
        named = self._named.get((claim.identity, line.restarts), [])
        stream = next((it for it in named if it.number > after and not it.void), None)
        if stream is None and self._is_full:
            self._say_full(f"{MOST_STREAMS:,} streams")
            line.detour = self._refuse
        elif stream is None:
            self._attach(line, self._open(line, time))
        elif line.channel.label:
            self._attach(line, stream)
        else:
            self._trials.append(Trial(line, stream, claim.split, self._settle))
            line.detour = self._trials[-1].offer

    @property
    def _is_full(self) -> bool:
        return self._opened >= MOST_STREAMS or len(self._claims) > 4 * MOST_STREAMS

    def _say_full(self, limit: str) -> None:
        self.remark(
            f"The limit of {limit} is reached, so further ones are not read. "
            "Start tapewatch again, or give it fewer sources."
        )

    def _refuse(self, segment: Segment) -> None:
        identity, channel = self._claims[segment.line].identity, segment.line.channel
        text = "it would open one stream too many"
        self.unreadable(
            identity.feed, identity.venue, channel, b"", segment.time, TOO_MANY_STREAMS, text
        )

    def _enrol(self, stream: Stream) -> None:
        self._opened += 1
        self._named.setdefault((stream.identity, stream.restarts), []).append(stream)

    def _attach(self, line: Line, stream: Stream) -> None:
        if line not in stream.lines:
            stream.lines.append(line)
        line.stream, line.detour = stream, None

    def _settle(self, trial: Trial, same: bool) -> None:
        stream, line = trial.stream, trial.line
        self._trials.remove(trial)
        stream.observers.remove(trial.observe)
        stream.delay_start = any(t.segments for t in self._trials if t.stream is stream)
        self.wake_at(self.now)
        if same and not stream.void:
            self._attach(line, stream)
            for segment in trial.segments:
                line.offer(segment)
        else:
            self._part(stream, *trial.segments)

    def _part(self, stream: Stream, *segments: Segment) -> None:
        """The line of these segments does not carry this stream."""
        time = segments[0].time
        leaving = [segments[0].line]
        if stream.void and not stream.retired:
            stream.retired = True
            self.undecodable[WILD_SEQUENCE] += 1
            stream.note("malformed", f"sequence {stream.high - 1} was wild", time, None)
            # A gap line is not placed here: it follows the stream that its feed gives it.
            leaving += [it for it in stream.lines if not it.replays and it is not leaving[0]]
        for line in leaving:
            if line in stream.lines:
                stream.lines.remove(line)
            line.forget()
            self._place(line, time, after=stream.number)
        for segment in segments:
            segment.line.offer(segment)

    def _open(self, line: Line, time: int) -> Stream:
        claim = self._claims[line]
        stream = Stream(len(self.numbered), claim.identity, self, time)
        stream.restarts = line.restarts
        stream.on_stranger = partial(self._part, stream)
        self.numbered.append(stream)
        self._enrol(stream)
        rivals = [
            rival
            for rival in self._rivals(stream)
            if (rival.current.identity, rival.current.restarts) != (claim.identity, line.restarts)
        ]
        same_line = [
            rival
            for rival in rivals
            if any(other.channel == line.channel for s in rival.members for other in s.lines)
        ]
        over = [r for r in rivals if time - r.current.heard > claim.identity.silence_limit]
        if succession := next(iter(same_line + over), None):
            before = succession.current.identity.name
            succession.add(stream)
            what = "starts again" if before == claim.identity.name else f"takes over from {before}"
            stream.note("reset", f"{claim.identity.name} {what}", time, None)
        else:
            self._run_beside(stream)
        stream.hand_to(claim.make_handler(stream))
        if line.restarts:
            stream.start(FIRST_SEQUENCE)
        return stream

    def _rivals(self, stream: Stream) -> list[Succession]:
        """Whatever else carries the same symbols."""
        mine = stream.identity
        return [
            succession
            for succession in self._successions
            if not succession.current.void
            and (theirs := succession.current.identity).slot == mine.slot
            and (theirs.feed, theirs.venue) == (mine.feed, mine.venue)
        ]

    def _run_beside(self, stream: Stream) -> None:
        taken = {rival.current.copy for rival in self._rivals(stream)}
        stream.copy = next(copy for copy in count(1) if copy not in taken)
        self._successions.append(Succession(stream, self._run_beside))
        if stream.copy > 1:
            self.remark(
                f"Two streams claim venue {stream.identity.venue}, so one is shown as "
                f"{stream.venue}. If they are lines of one stream, add ?line=A and ?line=B to "
                "their sources; if not, name them with ?venue=NAME."
            )

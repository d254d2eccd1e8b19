"""From one channel's datagrams to each unit's stream: real-time, refresh and replay."""

from mypy_extensions import mypyc_attr

from tapewatch.api.feed import Context
from tapewatch.core.inputs import Channel, Cut
from tapewatch.feeds.cfe import framing
from tapewatch.feeds.cfe.framing import HEADER_SIZE
from tapewatch.feeds.cfe.readers import read_header
from tapewatch.feeds.cfe.restarts import RestartWatch
from tapewatch.feeds.cfe.send_time import REFERENCE_CODE, TIME_CODE, LineClock
from tapewatch.feeds.cfe.units import Units, unit_of
from tapewatch.health.line import Line, Segment
from tapewatch.health.shared import OTHER_UDP, TOO_MANY_STREAMS, WRONG_LENGTH


@mypyc_attr(serializable=True)
class Transport:
    def __init__(self, context: Context, units: Units, channel: Channel) -> None:
        self._health = context.health
        self._transcript = context.health.transcript
        self._units = units
        self._timed = not units.bare
        self._channel = channel
        self._venue = channel.venue or units.venue
        self._watches: dict[int, RestartWatch] = {}
        self._clocks: dict[int, LineClock] = {}
        self._replay_lines: dict[int, Line] = {}
        self._replays = channel.replays
        for unit, line in units.lines_on(channel):
            if line.replays:
                self._replays, self._replay_lines[unit] = True, line
            else:
                self._clocks[unit] = LineClock()
                self._watches[unit] = RestartWatch(self._health, line)

    def receive(self, packet: bytes, time: int) -> None:
        size = len(packet)
        if size < HEADER_SIZE:
            self._refuse(packet, time)
            return
        length, count, unit, seq = read_header(packet, 0)
        if length != size and not (isinstance(packet, Cut) and length == packet.length):
            self._refuse(packet, time)
            return
        end, left, last, clock_at = HEADER_SIZE, count, 0, 0
        while left and end + 1 < size and (step := packet[end]) >= 2:
            if packet[end + 1] in (TIME_CODE, REFERENCE_CODE):
                clock_at = end
            last = end
            end += step
            left -= 1
        promised, body = count, packet
        damaged = left or end != length or end > size
        if damaged:
            count, body = min(len(framing.spans(packet)), count), b""
            kind = packet.reason if isinstance(packet, Cut) else WRONG_LENGTH
            self._unreadable(packet, time, kind, f"{kind}: {count} of {promised} messages read")
        if not seq:
            self._unsequenced(packet, unit, count, time)
        elif self._replays and self._replay(packet, unit, seq, count, time):
            pass
        elif watch := self._watches.get(unit) or self._watch(unit, time):
            sent = 0
            if count and not damaged and self._timed:
                sent = self._clocks[unit].sent(packet, clock_at, last, seq, seq + count, time)
            watch.line.meter.add(time, sent, count, size, self._transcript.rows)
            watch.offer(Segment(watch.line, time, seq, count, packet, body, HEADER_SIZE))
            if damaged:
                self._after_fault(watch, packet, seq + promised, count < promised, time)

    def finish(self) -> None:
        for watch in self._watches.values():
            watch.release()

    def _after_fault(
        self, watch: RestartWatch, packet: bytes, end: int, unread: bool, time: int
    ) -> None:
        line = watch.line
        if unread:
            line.offer(Segment(line, time, end, 0, packet, b""))
        if line.stream:
            line.stream.mistrust_head(line, time)

    def _watch(self, unit: int, time: int) -> RestartWatch | None:
        line = self._health.line(self._channel, self._units.claim(self._venue, unit), time)
        if line is None:
            self._health.undecodable[TOO_MANY_STREAMS] += 1
            return None
        if (guess := self._watches.pop(0, None)) and guess.line.stream:
            guess.line.stream.retired = True  # its refresh belongs to a real unit
        self._clocks[unit] = LineClock()
        watch = self._watches[unit] = RestartWatch(self._health, line)
        return watch

    def _unsequenced(self, packet: bytes, unit: int, count: int, time: int) -> None:
        if count:
            self._replays = self._channel.replays
            unit = unit or self._unit_meant(packet)
            if watch := self._watches.get(unit) or self._watch(unit, time):
                watch.catch_up(time)
                watch.line.meter.add(time, 0, count, len(packet), self._transcript.rows)
                self._units.refresh(watch.line, packet, count, time, watch.undecided)
            return
        # In trading hours only a gap channel sends these, which tells one in a capture.
        if not (self._watches or self._channel.label) and self._units.any_live(self._venue):
            self._replays = True
        for line in self._replay_lines.values():
            line.hear(time)
        for watch in self._watches.values():
            if watch.line.stream and not watch.undecided:
                watch.line.stream.hear(watch.line, time)

    def _unit_meant(self, packet: bytes) -> int:
        """A refresh may name unit 0. It is for the unit that has its symbol, or else the first."""
        key = packet[HEADER_SIZE + 6 : HEADER_SIZE + 12]
        streams = {unit: watch.line.stream for unit, watch in self._watches.items() if unit}
        known = (unit for unit, s in streams.items() if s and unit_of(s).knows(key))
        return next(known, min(streams, default=0))

    def _replay(self, packet: bytes, unit: int, seq: int, count: int, time: int) -> bool:
        """False if the channel turns out to be a real-time one after all."""
        stream = self._units.current(self._venue, unit, self._channel)
        if not self._channel.replays and (stream is None or seq + count > stream.high or not count):
            self._replays = False
            return False
        if stream is None:
            self._health.ignored["replay of a unit that we do not follow"] += 1
            return True
        line = self._replay_lines.get(unit)
        if line is None or line.stream is not stream:
            line = self._replay_lines[unit] = Line(self._channel, replays=True)
            line.stream = stream
            stream.lines.append(line)
        line.meter.add(time, 0, count, len(packet), self._transcript.rows)
        stream.replay(Segment(line, time, seq, count, packet, b""))
        return True

    def _refuse(self, packet: bytes, time: int) -> None:
        """A header that disagrees with its datagram: a damaged packet of ours, or a stranger's."""
        watch = self._watches.get(packet[3]) if len(packet) > 3 else None
        if watch is None:
            self._health.ignored[OTHER_UDP] += 1
            return
        kind = packet.reason if isinstance(packet, Cut) else WRONG_LENGTH
        self._unreadable(packet, time, kind, f"the header does not fit the {len(packet)} bytes")
        if watch.line.stream:
            watch.line.stream.mistrust_head(watch.line, time)

    def _unreadable(self, packet: bytes, time: int, kind: str, text: str) -> None:
        masked = framing.redact(packet)
        self._health.unreadable(
            self._units.feed, self._venue, self._channel, masked, time, kind, text
        )

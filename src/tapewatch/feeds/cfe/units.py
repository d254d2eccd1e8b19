"""What a feed's channels and sessions share: each unit's stream, and the unsequenced refresh."""

import re
from collections.abc import Callable
from functools import partial

from tapewatch.api.feed import Context
from tapewatch.core.clock import SECOND
from tapewatch.core.inputs import Channel
from tapewatch.core.parts import real_time_channels
from tapewatch.core.standing import StreamRow
from tapewatch.feeds.cfe import framing
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe.bare_unit import BARE_FEED, BARE_VENUE, BareUnit
from tapewatch.feeds.cfe.handler import UnitHandler
from tapewatch.health.claim import Claim
from tapewatch.health.identity import Identity
from tapewatch.health.ledger import Gap
from tapewatch.health.line import Line
from tapewatch.health.stream import Stream

SILENCE_LIMIT = 3 * SECOND
_SAME_REFRESH = SECOND
"""The same bytes on another line within this time are a copy. A whole loop takes about 3 s."""
_REFRESHES_KEPT = 20_000

Asker = Callable[[Stream, int, Gap], bool]


class Units:
    def __init__(self, context: Context, on_pitch: Callable[[], None] | None) -> None:
        """Without `on_pitch`, no message is decoded, so PITCH is as good as TOP."""
        self.bare = on_pitch is None
        self.feed, self.venue = (BARE_FEED, BARE_VENUE) if self.bare else (top.FEED, top.VENUE)
        self.askers: dict[str, list[Asker]] = {}
        """By venue: who can ask for a unit's gap to be sent again."""
        self._context = context
        self._on_pitch = on_pitch
        self._streams: dict[tuple[str, int], list[Stream]] = {}
        self._recent: dict[tuple[str, bytes], tuple[Channel, int]] = {}

    def claim(self, venue: str, unit: int) -> Claim:
        identity = Identity(self.feed, venue, f"unit {unit}", str(unit), SILENCE_LIMIT)
        return Claim(identity, framing.split, partial(self._make_handler, venue, unit))

    def reopen(self, row: StreamRow, follows: Stream | None) -> Stream | None:
        if not (unit := re.fullmatch(r"unit (\d{1,3})", row.name)):
            return None
        claim = self.claim(row.venue, int(unit[1]))
        return self._context.health.reopen(claim, real_time_channels(row), follows)

    def add_asker(self, venue: str, asker: Asker) -> None:
        self.askers.setdefault(venue, []).append(asker)
        for (name, unit), streams in self._streams.items():
            for stream in streams if name == venue else ():
                stream.ask_for = partial(self._ask, venue, unit, stream)

    def _make_handler(self, venue: str, unit: int, stream: Stream) -> UnitHandler | BareUnit:
        self._streams.setdefault((venue, unit), []).append(stream)
        if self._on_pitch is None:
            return BareUnit(self._context, stream)
        if self.askers.get(venue):
            stream.ask_for = partial(self._ask, venue, unit, stream)
        return UnitHandler(self._context, stream, self._on_pitch)

    def _ask(self, venue: str, unit: int, stream: Stream, gap: Gap) -> bool:
        """With two streams under one name, nobody knows which the proxy serves."""
        return stream.copy == 1 and any(ask(stream, unit, gap) for ask in self.askers[venue])

    def current(self, venue: str, unit: int, beside: Channel | None = None) -> Stream | None:
        """Where two streams claim the unit, a gap group goes with the one on its port."""
        streams = [stream for stream in self._streams.get((venue, unit), []) if not stream.retired]
        if beside and len(streams) > 1:
            port = beside.address[beside.address.rindex(":") :]
            streams = [s for s in streams if any(n.channel.address.endswith(port) for n in s.lines)]
        return streams[0] if len(streams) == 1 else None

    def lines_on(self, channel: Channel) -> list[tuple[int, Line]]:
        """With their units. A channel that is new has some only if a recording began with them."""
        return [
            (unit, line)
            for (_, unit), streams in self._streams.items()
            for line in streams[-1].lines
            if line.channel == channel
        ]

    def any_live(self, venue: str) -> bool:
        streams = (s for (name, _), some in self._streams.items() if name == venue for s in some)
        return any(s.started and not s.retired and not s.stale for s in streams)

    def refresh(self, line: Line, packet: bytes, count: int, time: int, undecided: bool) -> None:
        """A refresh follows whatever its own line has brought so far, and no more is known."""
        stream, channel = line.stream, line.channel
        packet = framing.redact(packet)
        if stream and not undecided:
            stream.hear(line, time)
        if len(self._recent) > _REFRESHES_KEPT:
            self._recent.clear()
        for index, (start, end) in enumerate(framing.spans(packet)[:count]):
            key = channel.venue or "", packet[start:end]
            first = self._recent.get(key)
            if (
                first
                and first[0] != channel
                and abs(time - first[1]) < _SAME_REFRESH
                and (stream is None or any(other.channel == first[0] for other in stream.lines))
            ):
                line.duplicates += 1
            elif stream and not undecided:
                self._recent[key] = channel, time
                row = stream.take_unsequenced(channel, packet, index, time, 0)
                unit_of(stream).apply_rare(key[1], 0, max(line.next - 1, 0), row, time, "refresh")


def unit_of(stream: Stream) -> UnitHandler | BareUnit:
    return stream.handler if isinstance(stream.handler, BareUnit) else handler_of(stream)


def handler_of(stream: Stream) -> UnitHandler:
    assert isinstance(stream.handler, UnitHandler)
    return stream.handler

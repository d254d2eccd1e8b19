"""IEX-TP: from one channel's datagrams to segments of a stream."""

import re
from functools import partial
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.api.feed import Context, Span
from tapewatch.core.clock import SECOND
from tapewatch.core.inputs import Channel, Cut
from tapewatch.core.parts import real_time_channels
from tapewatch.core.standing import StreamRow
from tapewatch.feeds.iex import layouts as tops
from tapewatch.feeds.iex.handler import TopsHandler
from tapewatch.feeds.iex.readers import read_place
from tapewatch.feeds.opaque import OpaqueHandler
from tapewatch.health.claim import Claim
from tapewatch.health.copies import agree
from tapewatch.health.identity import Identity
from tapewatch.health.line import Line, Segment
from tapewatch.health.shared import OTHER_UDP, TOO_MANY_STREAMS, WILD_SEQUENCE, WRONG_LENGTH
from tapewatch.health.stream import Stream

FEED: Final = "iex-tops"
BARE_FEED: Final = "iex-tp"
VENUE: Final = "iex"
SILENCE_LIMIT: Final = 5 * SECOND
"""Heartbeats are due after 1 s, but real ones come as much as 2.4 s late."""

HEADER_SIZE: Final = tops.HEADER.size
_STREAM_KEY_SIZE: Final = 12
_LAST_SEQUENCE: Final = 2**62 - 1
_NAME = re.compile(r"(0x([0-9a-f]{4})|.+?)(?: channel (\d{1,10}))? session (\d{1,10})")

_read_stream: Final = tops.HEADER.reader(
    "version", "message_protocol_id", "channel_id", "session_id"
)
_read_sent: Final = tops.HEADER.reader("send_time")


def protocol_of(packet: bytes) -> int | None:
    """The protocol id, if this is an IEX-TP segment. Addresses never count."""
    if len(packet) < HEADER_SIZE:
        return None
    version, protocol, _, _ = _read_stream(packet, 0)
    size = packet.length if isinstance(packet, Cut) else len(packet)
    whole = version == 1 and HEADER_SIZE + read_place(packet, 0)[0] == size
    return protocol if whole else None


def judge_protocol(protocol: int, forced: bool) -> bool | str:
    """True if we read it as TOPS, else its name. DEEP would half decode, so is never forced."""
    if protocol in tops.OTHER_FEEDS:
        return tops.OTHER_FEEDS[protocol]
    if forced or protocol in tops.VERSIONS:
        return True
    return f"IEX-TP with the unknown protocol id 0x{protocol:04x} (--feed {FEED} reads it as TOPS)"


def recognise(payload: bytes) -> str | None:
    """Names IEX's packets where the user has asked for another feed."""
    if (protocol := protocol_of(payload)) is None:
        return None
    return "IEX TOPS" if protocol in tops.VERSIONS else tops.OTHER_FEEDS.get(protocol, "IEX-TP")


def version_of(packet: bytes) -> tops.Version:
    return tops.VERSIONS.get(_read_stream(packet, 0)[1], tops.LATEST)


def block_spans(data: bytes, start: int) -> list[Span]:
    """The messages of the whole blocks from `start` on."""
    spans = []
    while start + 2 <= len(data):
        end = start + 2 + data[start] + (data[start + 1] << 8)
        if end > len(data):
            break
        spans.append((start + 2, end))
        start = end
    return spans


def _split(body: bytes) -> list[bytes]:
    return [body[start:end] for start, end in block_spans(body, 0)]


def _up_to_odd_size(packet: bytes, spans: list[Span]) -> list[Span]:
    """A length that does not fit its type is likely the wrong one. What follows it is noise."""
    version = version_of(packet)
    for index, (start, end) in enumerate(spans):
        layout = version.layouts.get(packet[start]) if end > start else None
        if layout is None or end - start < layout.size:
            return spans[:index]
        reserved = 0 if layout is tops.QUOTE else version.reserved
        if end - start != layout.size + reserved:
            return spans[: index + 1]
    return spans


def _claim(
    context: Context, venue: str, protocol: int, channel_id: int, session: int, bare: bool
) -> Claim:
    version = tops.VERSIONS.get(protocol, tops.LATEST)
    name = _protocol_name(protocol) + f" channel {channel_id}" * (channel_id != 1)
    feed, slot = (BARE_FEED, f"{protocol} {channel_id}") if bare else (FEED, str(channel_id))
    identity = Identity(feed, venue, f"{name} session {session}", slot, SILENCE_LIMIT)
    if bare:
        return Claim(identity, _split, partial(OpaqueHandler, context))
    return Claim(identity, _split, partial(TopsHandler, context, version))


def _protocol_name(protocol: int) -> str:
    if protocol in tops.VERSIONS:
        return f"TOPS {tops.VERSIONS[protocol].name}"
    return tops.OTHER_FEEDS.get(protocol, f"0x{protocol:04x}").removeprefix("IEX ")


def reopen(context: Context, row: StreamRow, follows: Stream | None) -> Stream | None:
    """A stream's name tells its protocol, its channel and its session."""
    if not (parts := _NAME.fullmatch(row.name)):
        return None
    known = (it for it in (*tops.VERSIONS, *tops.OTHER_FEEDS) if _protocol_name(it) == parts[1])
    protocol = int(parts[2], 16) if parts[2] else next(known, 0)
    place = protocol, int(parts[3] or 1), int(parts[4])
    claim = _claim(context, row.venue, *place, bare=row.feed == BARE_FEED)
    return context.health.reopen(claim, real_time_channels(row), follows)


@mypyc_attr(serializable=True)
class Transport:
    """Reads one channel."""

    _line: Line

    def __init__(self, context: Context, channel: Channel, bare: bool = False) -> None:
        """If `bare`, it reads any protocol's packets, and none of their messages."""
        self._bare = bare
        self._feed = BARE_FEED if bare else FEED
        self._context = context
        self._health = context.health
        self._transcript = context.health.transcript
        self._channel = channel
        self._venue = channel.venue or VENUE
        self._key = b""
        """How the last packet's header started."""

    def receive(self, packet: bytes, time: int) -> None:
        size = len(packet)
        if size < HEADER_SIZE:
            self._refuse(packet, time)
            return
        length, count, offset, seq, sent = read_place(packet, 0)
        known = length + HEADER_SIZE == size and self._key != b"" and packet.startswith(self._key)
        if not (known or self._tune(packet, time)):
            return
        if not 0 < seq < _LAST_SEQUENCE:
            self._unreadable(packet, time, WILD_SEQUENCE, f"{seq} is no sequence number")
            return
        # Walk the blocks before using any: a wrong length must not pass as a message.
        end, left = HEADER_SIZE, count
        while left and end + 2 <= size:
            end += 2 + packet[end] + (packet[end + 1] << 8)
            left -= 1
        line = self._line
        line.meter.add(time, sent, count - left, size, self._transcript.rows)
        segment = Segment(
            line, time, seq, count, packet, packet, HEADER_SIZE, offset, offset + length
        )
        if left or end != size or length + HEADER_SIZE != size:
            self._salvage(segment, offset)
        elif seq == 1 and self._starts_again(segment):
            self._line = segment.line = self._health.restart(line, time)
            self._line.offer(segment)
        else:
            line.offer(segment)

    def _tune(self, packet: bytes, time: int) -> bool:
        """Find the line for a packet that is not a whole one of the last packet's stream."""
        protocol = protocol_of(packet)
        if protocol is None:
            self._refuse(packet, time)
            return False
        other = self._bare or judge_protocol(protocol, self._context.forced)
        if isinstance(other, str):
            self._health.ignored[other] += 1
            return False
        if protocol == tops.TOPS_14 and not self._bare:
            self._health.remark(
                "Protocol id 0x8001 is read as TOPS 1.4. That is assumed: no specification "
                "that we know gives the id."
            )
        _, _, channel_id, session = _read_stream(packet, 0)
        claim = _claim(self._context, self._venue, protocol, channel_id, session, self._bare)
        line = self._health.line(self._channel, claim, time)
        if line is None:
            self._unreadable(packet, time, TOO_MANY_STREAMS, "it would open one stream too many")
            return False
        self._line, self._key = line, packet[:_STREAM_KEY_SIZE]
        return True

    def _starts_again(self, segment: Segment) -> bool:
        """Sequence 1 once more, and no duplicate. IEX says that it would use a new session."""
        stream = segment.line.stream
        if stream is None or not segment.count or segment.line.next <= 1 + segment.count:
            return False
        if opening := stream.copies.find(1):
            return not agree(segment, opening)
        newest = max(stream.copies.all(), key=lambda other: other.seq, default=segment)
        return bool(_read_sent(segment.packet, 0)[0] > _read_sent(newest.packet, 0)[0] + SECOND)

    def _salvage(self, segment: Segment, offset: int) -> None:
        """Use the whole messages before the fault. The rest are a hole that a line may fill."""
        packet, line, promised = segment.packet, segment.line, segment.count
        spans = block_spans(packet, HEADER_SIZE)
        if isinstance(packet, Cut):
            kind = packet.reason
            text = f"{kind}: {len(packet)} of {packet.length} bytes, "
            spans, believable = spans[:promised], True
        else:
            kind = WRONG_LENGTH
            text = "its lengths and its count do not add up: "
            # Without the types' sizes, any of the lengths may be the wrong one.
            spans = [] if self._bare else _up_to_odd_size(packet, spans[:promised])
            # Sound blocks that fill the packet say that the count is what is wrong.
            believable = not self._bare and (
                not spans
                or spans[-1][1] < len(packet)
                or spans[-1][1] - spans[-1][0] > tops.AUCTION.size
            )
        text += f"{len(spans)} of {promised} messages read, from sequence {segment.seq}"
        used = spans[-1][1] - HEADER_SIZE if spans else 0
        time, end = segment.time, segment.end_offset
        self._unreadable(packet, time, kind, text)
        line.offer(
            Segment(line, time, segment.seq, len(spans), packet, b"", 0, offset, offset + used)
        )
        if believable and len(spans) < promised:
            line.offer(Segment(line, time, segment.seq + promised, 0, packet, b"", 0, end, end))
        if line.stream:
            line.stream.mistrust_head(line, time)

    def _refuse(self, packet: bytes, time: int) -> None:
        """A datagram with no sound header: a damaged packet of ours, or a stranger's."""
        if not self._key or not packet or not self._key.startswith(packet[:_STREAM_KEY_SIZE]):
            self._health.ignored[OTHER_UDP] += 1
        elif isinstance(packet, Cut):
            self._unreadable(packet, time, packet.reason, f"{packet.reason}: no header to go by")
        else:
            text = f"the header's payload_length does not fit the datagram's {len(packet)} bytes"
            self._unreadable(packet, time, WRONG_LENGTH, text)

    def _unreadable(self, packet: bytes, time: int, kind: str, text: str) -> None:
        self._health.unreadable(self._feed, self._venue, self._channel, packet, time, kind, text)
        if self._key and self._line.stream:
            self._line.stream.mistrust_head(self._line, time)

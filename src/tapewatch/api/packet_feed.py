"""A feed of numbered binary packets, made from layout tables and two methods.

This is what a plug-in implements. A fault in those methods costs one packet or one message, which
puts its stream in doubt as any other broken one does.
"""

from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from tapewatch.api.feed import Context, Feed, Message, Receiver, Span
from tapewatch.api.layout import Layout, Value, text_of
from tapewatch.api.pasted import read_hex
from tapewatch.api.update import Update
from tapewatch.api.vocabulary import Vocabulary, terms_of
from tapewatch.core.clock import SECOND, find_zone
from tapewatch.core.inputs import Channel
from tapewatch.core.log import report
from tapewatch.health.claim import Claim
from tapewatch.health.identity import Identity
from tapewatch.health.line import Line, Segment
from tapewatch.health.shared import OTHER_UDP
from tapewatch.health.stream import Stream
from tapewatch.market.traits import Traits
from tapewatch.views.messages import FieldView, Section

_LENGTH = 4


class Malformed(Exception):
    """The packet or message is this feed's, but broken. The text says how."""


@dataclass(frozen=True)
class Frame:
    """What a packet's header says."""

    seq: int
    """Of its first message; or in a heartbeat, of the next. A session starts at 1."""
    spans: list[Span]
    """Where each message starts and ends in the packet."""
    session: int | str = 0
    """A new one takes over from the last."""
    unit: int | str = 0
    """Units run side by side, each with its own symbols and numbers."""


class PacketFeed(Feed):
    decimals: ClassVar[int]
    layouts: ClassVar[tuple[Layout, ...]]
    """Each is told by its `code`. The fields `symbol` and `timestamp` mean what they say."""
    header: ClassVar[Layout | None] = None
    silence_limit: ClassVar[float] = 5
    """Seconds without a packet, after which a stream is stale."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        find_zone(self.zone)
        if not (self.venue and self.layouts and all(it.code for it in self.layouts)):
            raise TypeError("it needs a venue, and layouts that each have a code")
        if not 0 <= self.decimals <= 14 or self.silence_limit <= 0:
            raise TypeError("decimals must be from 0 to 14, and silence_limit above 0")
        self._blamed = False
        self._heard: dict[Channel, Line] = {}

    @abstractmethod
    def frame(self, packet: bytes) -> Frame | None:
        """None if the packet is not this feed's. It may be called on anyone's, and repeatedly."""

    @abstractmethod
    def apply(self, kind: str, fields: dict[str, Value], update: Update) -> None:
        """One message that has a `symbol`, by its layout's name. Each comes once."""

    @classmethod
    def vocabulary(cls) -> Vocabulary:
        return {layout.name: terms_of(layout) for layout in cls.layouts}

    def probe(self, payload: bytes) -> bool:
        try:
            return self._frame(payload) is not None
        except Exception as error:
            self._blame(error)
            return False

    def open(self, channel: Channel) -> Receiver:
        return partial(self._receive, channel)

    def spans(self, packet: bytes) -> list[Span]:
        frame = self._frame(packet)
        return frame.spans if frame else []

    def decode(self, packet: bytes, span: Span) -> Message:
        data = packet[span[0] : span[1]]
        if (layout := self._layout(data)) is None:
            return Message("unknown", problem=f"no type of message starts with 0x{data[0]:02x}")
        try:
            _check_size(layout, data)
            fields = layout.decode(data)
        except Exception as error:
            return Message("malformed", problem=str(error))
        symbol = str(fields["symbol"]) if "symbol" in fields else None
        return Message(layout.name, symbol, _sent(layout, fields) or None, fields)

    def summarise(self, message: Message, zone: str) -> str:
        layout = next((it for it in self.layouts if it.name == message.type), None)
        try:
            return message.problem or (layout.summarise(message.fields, zone) if layout else "")
        except Exception as error:
            return f"its summary failed: {error!r}"

    def inspect(self, packet: bytes, span: Span | None, zone: str) -> list[Section]:
        sections = []
        if span:
            layout, title = self._layout(packet[span[0] : span[1]]), self.decode(packet, span).type
            sections.append(_section(title, layout, packet, *span, zone))
        if (header := self.header) and (not span or span[0]):
            end = min(len(packet), header.size)
            sections.append(_section(header.name, header, packet, 0, end, zone))
        return sections

    def read_pasted(self, text: str) -> bytes:
        return read_hex(text)

    def _layout(self, message: bytes) -> Layout | None:
        return next((it for it in self.layouts if message.startswith(it.code)), None)

    def _frame(self, packet: bytes) -> Frame | None:
        if (frame := self.frame(packet)) is None:
            return None
        if type(frame.seq) is not int or not 0 < frame.seq < 2**62:
            raise Malformed(f"{frame.seq} is no sequence number")
        if not all(0 <= start < end <= len(packet) for start, end in frame.spans):
            raise Malformed("a message does not lie inside the packet")
        return frame

    def _receive(self, channel: Channel, packet: bytes, time: int) -> None:
        health, venue = self.context.health, channel.venue or self.venue
        try:
            if (frame := self._frame(packet)) is None:
                health.ignored[OTHER_UDP] += 1
                return
            body = b"".join((b - a).to_bytes(_LENGTH) + packet[a:b] for a, b in frame.spans)
            name = f"unit {frame.unit} " * bool(frame.unit) + f"session {frame.session}"
            limit = int(self.silence_limit * SECOND)
            identity = Identity(self.name, venue, name, str(frame.unit), limit)
            line = health.line(channel, Claim(identity, _split, partial(_Handler, self)), time)
            if line is None:
                raise Malformed("it would open one stream too many")
        except Exception as error:
            text = self._blame(error)
            health.unreadable(self.name, venue, channel, packet, time, "broken packet", text)
            if (last := self._heard.get(channel)) and last.stream:
                last.stream.mistrust_head(last, time)
            return
        self._heard[channel], count = line, len(frame.spans)
        sent = self.decode(packet, frame.spans[-1]).sent if count else 0
        line.meter.add(time, sent or 0, count, len(packet), health.transcript.rows)
        line.offer(Segment(line, time, frame.seq, count, packet, body))

    def _blame(self, error: Exception) -> str:
        """Only the first fault goes to the log, which must not slow a feed that has many."""
        if isinstance(error, Malformed):
            return str(error)
        if not self._blamed:
            self._blamed, what = True, f"The plug-in {self.name} failed"
            self.context.health.remark(f"{what}: {report(error, what)}")
        return f"the plug-in {self.name} failed: {type(error).__name__}"


class _Handler:
    def __init__(self, feed: PacketFeed, stream: Stream) -> None:
        self._feed, self._stream = feed, stream
        self._book = feed.context.market.open_book(stream, Traits(feed.decimals))
        self._counts: Counter[str] = Counter()

    def context(self, seq: int) -> int:
        return 0

    def by_type(self) -> dict[str, int]:
        return self._counts

    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        for at, (start, end) in enumerate(self._feed.spans(packet)[skip : skip + count]):
            try:
                self._apply_one(packet[start:end], seq + at, row + at, time)
            except Exception as error:
                self._stream.undecodable(self._feed._blame(error), row + at, time)
                self._stream.spoil(seq + at + 1)  # it may have been applied in part

    def _apply_one(self, data: bytes, seq: int, row: int, time: int) -> None:
        book = self._book
        if (layout := self._feed._layout(data)) is None:
            self._counts["unknown"] += 1
            return
        _check_size(layout, data)
        fields = {k: text_of(v) if isinstance(v, bytes) else v for k, v in layout.raw(data).items()}
        if "symbol" in fields:
            symbol = str(fields["symbol"])
            it = book.instruments.get(symbol) or book.add(symbol, symbol)
            it.messages += 1
            if book.market.named is not None:
                book.market.named.add(symbol)
            self._feed.apply(layout.name, fields, Update(it, seq, row, _sent(layout, fields), time))
        self._counts[layout.name] += 1


def _check_size(layout: Layout, data: bytes) -> None:
    if len(data) < layout.size:
        raise Malformed(f"{layout.name} too short")


def _sent(layout: Layout, fields: dict[str, Value]) -> int:
    unit = next((it.kind.time_unit for it in layout.fields if it.name == "timestamp"), None)
    sent = int(fields["timestamp"]) * unit if unit else 0
    return sent if 0 < sent < 2**63 else 0


def _section(
    title: str, layout: Layout | None, packet: bytes, start: int, end: int, zone: str
) -> Section:
    try:
        fields = layout.inspect(packet, start, end, zone) if layout else []
    except Exception as error:
        return Section(title, start, end, [FieldView("failed", repr(error), "", start, end)])
    if (rest := fields[-1].end if fields else start) < end:
        fields.append(FieldView("rest", f"{end - rest} bytes", "not read", rest, end))
    return Section(title, start, end, fields)


def _split(body: bytes) -> list[bytes]:
    messages, at = [], 0
    while at < len(body):
        start = at + _LENGTH
        at = start + int.from_bytes(body[at:start])
        messages.append(body[start:at])
    return messages

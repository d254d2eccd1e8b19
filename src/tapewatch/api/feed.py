"""What a feed implements. It does no I/O: it takes bytes and the time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from msgspec import Struct

from tapewatch.api.session import Request, Session
from tapewatch.api.topic import TopicReader
from tapewatch.api.vocabulary import Vocabulary
from tapewatch.config.urls import SourceSpec
from tapewatch.core.inputs import Channel
from tapewatch.core.overheard import Piece
from tapewatch.core.records import Topic
from tapewatch.core.standing import StreamRow
from tapewatch.health.entries import Run
from tapewatch.health.monitor import Health
from tapewatch.health.stream import Stream
from tapewatch.market.market import Market
from tapewatch.views.messages import Inspection, Place, Section

Receiver = Callable[[bytes, int], None]
"""Takes one channel's payloads, each with the time that it was received."""

Recogniser = Callable[[bytes], str | None]
"""Names the traffic that a payload belongs to, if it knows it. No feed reads such traffic."""

LineWriter = Callable[[Run, str, list[str]], bool]
"""Adds a run's lines of JSON to a list, in pieces. The text is how each starts, up to the value of
`seq`. False declines a run with anything unusual in it, and what was added is thrown away."""

Span = tuple[int, int]


class Message(Struct):
    """A decoded message. These are made only for messages that someone looks at."""

    type: str
    symbol: str | None = None
    sent: int | None = None
    fields: dict[str, Any] = {}
    problem: str | None = None
    seq: int | None = None
    """Its own number, where its place in a packet does not give it."""
    place: Place | None = None
    dialect: str | None = None
    """Which of its feed's variants it is in, for `summarise`."""


@dataclass
class Context:
    health: Health
    market: Market
    forced: bool
    """The user named this feed, so it may read what it would not have detected."""
    live: bool = False
    named: str | None = None
    """What the user called it."""
    requests: list[Request] = field(default_factory=list)
    """What sessions want done. The engine takes them from here."""


class Feed(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    venue: str
    """Unless the user names another."""
    zone: str
    schemes: ClassVar[dict[str, str]] = {}
    """The URL schemes of its sessions, each with what it is."""
    decodes: ClassVar[bool] = True
    """If not, it reads a transport alone, and knows no symbols."""
    carries: ClassVar[tuple[str, ...]] = ()
    """How the names start that `probe` gives to traffic whose transport this feed reads."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def venues(cls) -> set[str]:
        """All that it names by itself."""
        return {cls.venue}

    @classmethod
    def vocabulary(cls) -> Vocabulary:
        """What filters check and complete names against. Without it, they say `fields.NAME`."""
        return {}

    @classmethod
    def answers_to(cls, name: str) -> bool:
        """Whether `--feed` may call it this, as it may by a topic's name."""
        return False

    def probe(self, payload: bytes) -> bool | str:
        """True if this feed reads the payload; else what it is, if the feed can tell."""
        return False

    def open(self, channel: Channel) -> Receiver:
        """Start reading a channel whose payload passed `probe`."""
        raise NotImplementedError

    def open_topic(self, topic: Topic) -> TopicReader | None:
        """None if the topic is not this feed's."""
        return None

    def topic_zone(self, topic: Topic) -> str | None:
        """None if the topic is not this feed's."""
        return None

    def open_session(self, spec: SourceSpec, connection: int) -> Session:
        """For a URL with one of `schemes`."""
        raise NotImplementedError

    def overhear(self, piece: Piece, time: int) -> None:
        """Part of a captured connection or of a log, which this feed's tap or format claimed."""
        raise NotImplementedError

    def describe(self, stream: Stream, row: StreamRow) -> None:  # noqa: B027
        """Add to the row whatever `reopen` needs, and neither engine nor handler knows."""

    def reopen(self, row: StreamRow, follows: Stream | None) -> Stream | None:
        """The stream of a bundle's row, with its lines. With None, it is joined late."""
        return None

    def finish(self) -> None:  # noqa: B027 - not every feed holds anything back
        """No more packets come."""

    def decode_run(self, packet: bytes, spans: list[Span], context: int) -> list[Message]:
        """Messages that follow each other. `context` is what the handler gave for the first."""
        return [self.decode(packet, span) for span in spans]

    def line_writer(self) -> LineWriter | None:
        """A quicker way to the JSON that `decode_run` leads to, if the feed has one."""
        return None

    @abstractmethod
    def spans(self, packet: bytes) -> list[Span]:
        """Where each whole message of a packet starts and ends."""

    @abstractmethod
    def decode(self, packet: bytes, span: Span) -> Message: ...

    @abstractmethod
    def summarise(self, message: Message, zone: str) -> str:
        """What a message says, in a few words."""

    @abstractmethod
    def inspect(self, packet: bytes, span: Span | None, zone: str) -> list[Section]:
        """The field tree of one message and of its transport header; with no span, the header."""

    def show(self, row: int, packet: bytes, span: Span, zone: str) -> Inspection:
        """One message's field tree, with the bytes that it points into."""
        return Inspection(row, packet, self.inspect(packet, span, zone), span)

    @abstractmethod
    def read_pasted(self, text: str) -> bytes:
        """The bytes of one message that the user pasted. Its span is the whole of them."""

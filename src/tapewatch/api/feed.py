"""What a feed implements. It does no I/O: it takes bytes and the time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from msgspec import Struct

from tapewatch.api.layout import Value
from tapewatch.core.inputs import Channel
from tapewatch.health.monitor import Health
from tapewatch.market.book import Market
from tapewatch.views.messages import Section

Receiver = Callable[[bytes, int], None]
"""Takes one channel's payloads, each with the time that it was received."""

Recogniser = Callable[[bytes], str | None]
"""Names the traffic that a payload belongs to, if it knows it. No feed reads such traffic."""

Span = tuple[int, int]


class Message(Struct):
    """A decoded message. These are made only for messages that someone looks at."""

    type: str
    symbol: str | None = None
    sent: int | None = None
    fields: dict[str, Value] = {}
    problem: str | None = None


@dataclass(frozen=True)
class Context:
    health: Health
    market: Market
    forced: bool
    """The user named this feed, so it may read what it would not have detected."""


class Feed(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    venue: ClassVar[str]
    """Unless the user names another."""
    zone: ClassVar[str]

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def probe(self, payload: bytes) -> bool | str:
        """True if this feed reads the payload; else what it is, if the feed can tell."""

    @abstractmethod
    def open(self, channel: Channel) -> Receiver:
        """Start reading a channel whose payload passed `probe`."""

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

    @abstractmethod
    def read_pasted(self, text: str) -> bytes:
        """The bytes of one message that the user pasted. Its span is the whole of them."""

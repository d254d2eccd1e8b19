"""The private socket between screen and engine: msgpack records, each after its length."""

from typing import Protocol, TypeVar

from msgspec import Struct, msgpack

from tapewatch.views.requests import Poll, Reply

Record = TypeVar("Record")

_LENGTH = 4


class EngineGone(Exception):
    """The engine crashed or was killed. The text says which."""


class Link(Protocol):
    async def ask(self, poll: Poll) -> Reply:
        """Raises `EngineGone`, or `UserError` if the engine finds that it cannot do its job."""


def frame(record: Struct) -> bytes:
    data = msgpack.encode(record)
    return len(data).to_bytes(_LENGTH) + data


class Inbox:
    """Collects bytes from the socket, and hands out the records that they complete."""

    def __init__(self) -> None:
        self._data = bytearray()

    def add(self, data: bytes) -> None:
        self._data += data

    def take(self, decoder: "msgpack.Decoder[Record]") -> Record | None:
        end = _LENGTH + int.from_bytes(self._data[:_LENGTH])
        if len(self._data) < end:
            return None
        record = decoder.decode(self._data[_LENGTH:end])
        del self._data[:end]
        return record

"""What a stream hands its messages to."""

from collections.abc import Collection
from typing import Protocol

from mypy_extensions import mypyc_attr, trait


class Handler(Protocol):
    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        """Apply `count` messages of the packet after its first `skip`, numbered from `seq`."""

    def context(self, seq: int) -> int:
        """What it takes to decode the message at `seq` alone, such as its unit's clock."""

    def by_type(self) -> dict[str, int]: ...


@trait
@mypyc_attr(serializable=True)
class Direct:
    """Marks a compiled handler. Compiled code calls it without making an object of each number."""

    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        raise NotImplementedError

    def context(self, seq: int) -> int:
        raise NotImplementedError


@mypyc_attr(serializable=True)
class Indirect(Direct):
    """Stands in for any other handler."""

    def __init__(self, handler: Handler) -> None:
        self._handler = handler

    def apply(self, packet: bytes, skip: int, count: int, seq: int, row: int, time: int) -> None:
        self._handler.apply(packet, skip, count, seq, row, time)

    def context(self, seq: int) -> int:
        return self._handler.context(seq)


@mypyc_attr(serializable=True)
class Count:
    """Of one type of message. Compiled, a number in a list would be made anew at each step."""

    __slots__ = ("messages",)

    def __init__(self) -> None:
        self.messages = 0


def counts_by_code(known: Collection[int], unknown: Count) -> list[Count]:
    return [Count() if code in known else unknown for code in range(256)]

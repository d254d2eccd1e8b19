"""What happens to datagrams between the exchange and us."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import NamedTuple

from tapewatch.core.clock import MILLISECOND, SECOND
from tapewatch.core.inputs import Channel
from tapewatch.simulator.market import Market

_LOSS_ON_B, _LOSS_ON_BOTH = 14 * SECOND, 26 * SECOND


class Datagram(NamedTuple):
    received: int
    channel: Channel
    payload: bytes
    sent: int


def with_losses(datagrams: Iterable[Datagram], start: int) -> Iterator[Datagram]:
    """In each of the market's cycles, line B loses a burst, and later both lines lose a few."""
    faults = [_Fault(start + _LOSS_ON_B, 12, "B"), _Fault(start + _LOSS_ON_BOTH, 4, None)]
    for datagram in datagrams:
        if not any([fault.takes(datagram) for fault in faults]):  # noqa: C419 - each must see it
            yield datagram


def in_order_of_arrival(datagrams: Iterable[Datagram]) -> Iterator[Datagram]:
    flying: list[tuple[int, int, Datagram]] = []
    for number, datagram in enumerate(datagrams):
        heappush(flying, (datagram.received, number, datagram))
        while flying[0][0] < datagram.sent - MILLISECOND:
            yield heappop(flying)[2]
    yield from (datagram for _, _, datagram in sorted(flying))


class _Fault:
    """Loses all that is sent at the next `moments` instants, on one line or on all."""

    def __init__(self, at: int, moments: int, line: str | None) -> None:
        self._at = at
        self._moments = moments
        self._line = line
        self._lost: set[int] = set()

    def takes(self, datagram: Datagram) -> bool:
        if datagram.sent < self._at or self._line not in (None, datagram.channel.label):
            return False
        if len(self._lost) < self._moments:
            self._lost.add(datagram.sent)
        if datagram.sent in self._lost:
            return True
        self._at += Market.CYCLE
        self._lost.clear()
        return False

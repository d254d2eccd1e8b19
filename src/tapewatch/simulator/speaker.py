"""What a feed's simulator implements, and the datagrams that come of it on each line."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random
from typing import ClassVar, NamedTuple

from tapewatch.core.clock import MILLISECOND
from tapewatch.core.inputs import Channel
from tapewatch.simulator.listings import Listing
from tapewatch.simulator.market import Event, Moment
from tapewatch.simulator.truth import Truth

_IDLE_EVERY = 100 * MILLISECOND
_FIRST_DELAY, _DELAY_STEP = 40_000, 150_000


class Burst(NamedTuple):
    """Messages of one stream that are sent together. With none, a heartbeat."""

    stream: str
    seq: int
    """0 if they have no sequence."""
    size: int
    pack: Callable[[int, int], bytes]
    """Makes the packet of its messages from one index up to another."""
    on_gap_lines: bool = False


class Datagram(NamedTuple):
    received: int
    channel: Channel
    payload: bytes
    sent: int
    stream: str
    seq: int
    size: int


class Speaker(ABC):
    port: ClassVar[int]
    usual_symbols: ClassVar[int]
    most_in_a_packet: ClassVar[tuple[int, int]]
    """On the first line, and on the others."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.truth = Truth()

    @staticmethod
    @abstractmethod
    def list_symbols(count: int, random: Random) -> list[Listing]: ...

    @abstractmethod
    def say(self, time: int, events: list[Event]) -> Iterator[Burst]:
        """`truth` does not have these events yet."""

    @abstractmethod
    def idle(self, time: int) -> Iterator[Burst]:
        """Called ten times a second, for heartbeats and whatever else is sent by the clock."""

    @classmethod
    def usual_lines(cls, count: int) -> list[Channel]:
        """233.252.0.0/24 is reserved for examples, so these can never pass for an exchange's."""
        return [Channel(f"233.252.0.{n + 1}:{cls.port}", "AB"[n]) for n in range(count)]


def transmit(
    moments: Iterable[Moment], speaker: Speaker, lines: Sequence[Channel], linger: int
) -> Iterator[Datagram]:
    """After the last moment, heartbeats and the like go on for `linger`."""
    idle_at = time = 0

    def idle_until(end: int) -> Iterator[Datagram]:
        nonlocal idle_at
        while idle_at < end:
            yield from _pack(speaker.idle(idle_at), idle_at, speaker, lines)
            idle_at += _IDLE_EVERY

    for time, events in moments:
        idle_at = idle_at or time + _IDLE_EVERY
        yield from idle_until(time)
        bursts = list(speaker.say(time, events))
        speaker.truth.take(time, events)
        yield from _pack(bursts, time, speaker, lines)
    yield from idle_until(time + linger)


def _pack(
    bursts: Iterable[Burst], time: int, speaker: Speaker, lines: Sequence[Channel]
) -> Iterator[Datagram]:
    """Each line packs the same messages its own way."""
    for burst in bursts:
        for number, line in enumerate(line for line in lines if line.replays == burst.on_gap_lines):
            most = speaker.most_in_a_packet[number > 0] if time % 3 or not number else 1
            arrival = time + _FIRST_DELAY + number * _DELAY_STEP
            for start in range(0, max(burst.size, 1), most):
                end = min(start + most, burst.size)
                seq, packet = burst.seq and burst.seq + start, burst.pack(start, end)
                yield Datagram(arrival, line, packet, time, burst.stream, seq, end - start)

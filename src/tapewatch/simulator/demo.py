"""The demo: the simulator's bytes as a live source, read by the real decoders."""

import time
from collections.abc import Iterator, Sequence
from heapq import merge
from operator import attrgetter
from random import Random

from tapewatch.api.source import Source
from tapewatch.config.urls import SourceSpec
from tapewatch.core.clock import SECOND
from tapewatch.core.inputs import Drops, Input, Packets, Tick
from tapewatch.simulator.cfe import CfeSpeaker
from tapewatch.simulator.iex import IexSpeaker
from tapewatch.simulator.market import Market, Script
from tapewatch.simulator.speaker import Datagram, Speaker, transmit
from tapewatch.simulator.wire import BOTH, DEMO_LOSSES, Faults, Wire

_HEAD_START = 10 * SECOND
"""The day begins this long ago, so that the first screen has a tape and a chart."""
_BATCH = 200


class DemoSource(Source):
    title = "simulated IEX and CFE on two lines each, with a halt, a lossy line and gaps"
    live = simulated = endless = True
    name = "demo"

    def __init__(self, specs: Sequence[SourceSpec]) -> None:
        self._now = time.time_ns()
        self._datagrams = merge(
            self._venue(IexSpeaker(1), 200, Script(), Faults(scheduled=DEMO_LOSSES)),
            self._venue(
                CfeSpeaker(1), 50, Script(None), Faults(scheduled=((44 * SECOND, BOTH, 3),))
            ),
            key=attrgetter("received"),
        )
        self._next = next(self._datagrams)

    def read(self) -> list[Input]:
        before, self._now = self._now, time.time_ns()
        packets = Packets([], [], [])
        while self._next.received <= self._now and len(packets.times) < _BATCH:
            packets.add(*self._next[:3])
            self._next = next(self._datagrams)
        self.backlog = len(packets.times) == _BATCH
        if not packets.times:
            return [Tick(self._now)]
        return [packets, Drops(before, self._now, 0)]

    def _venue(
        self, speaker: Speaker, rate: int, script: Script, faults: Faults
    ) -> Iterator[Datagram]:
        random = Random(speaker.seed)
        market = Market(random, speaker.list_symbols(speaker.usual_symbols, random), rate, script)
        day = market.day(self._now - _HEAD_START, self._now)
        return Wire(faults, speaker.seed, self._now).carry(
            transmit(day, speaker, speaker.usual_lines(2), 0)
        )

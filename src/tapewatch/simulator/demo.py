"""The demo: the simulator's bytes as a live source, read by the real decoder."""

import time
from collections.abc import Sequence

from tapewatch.api.source import Source
from tapewatch.config.urls import SourceSpec
from tapewatch.core.clock import SECOND
from tapewatch.core.inputs import Drops, Input, Packets, Tick
from tapewatch.simulator import iex
from tapewatch.simulator.market import Market
from tapewatch.simulator.wire import in_order_of_arrival, with_losses

_HEAD_START = 10 * SECOND
"""The day begins this long ago, so that the first screen has a tape and a sparkline."""
_BATCH = 200


class DemoSource(Source):
    title = "a simulated market on two lines, with a halt, a lossy line and a gap"
    live = simulated = endless = True
    name = "demo"

    def __init__(self, specs: Sequence[SourceSpec]) -> None:
        self._now = time.time_ns()
        day = Market(seed=1, symbols=60, rate=200).day(self._now - _HEAD_START, None, self._now)
        self._datagrams = in_order_of_arrival(with_losses(iex.speak(day, 2), self._now))
        self._next = next(self._datagrams)

    def read(self) -> list[Input]:
        before, self._now = self._now, time.time_ns()
        packets = Packets([], [], [])
        while self._next.received <= self._now and len(packets.times) < _BATCH:
            packets.add(*self._next[:3])
            self._next = next(self._datagrams)
        if not packets.times:
            return [Tick(self._now)]
        return [packets, Drops(before, self._now, 0)]

"""What happens to datagrams between the exchange and us."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from random import Random

from tapewatch.core.clock import MILLISECOND, SECOND
from tapewatch.simulator.market import CYCLE
from tapewatch.simulator.speaker import Datagram

EACH, BOTH, REPLAYS = "each", "both", "gap"
DEMO_LOSSES = ((14 * SECOND, "B", 12), (26 * SECOND, BOTH, 4))
_REORDER_BY = 5 * MILLISECOND


@dataclass
class Faults:
    """Times count from the start. Chance never takes a heartbeat, so the last loss still shows."""

    loss: dict[str, float] = field(default_factory=dict)
    """The chance of a loss: on a line by its name, on `each` apart, on `both` at once."""
    loss_run: int = 1
    scheduled: tuple[tuple[int, str, int], ...] = ()
    """In each cycle: when, on which line or `both`, and for how many instants."""
    reorder: float = 0.0
    duplicate: float = 0.0
    dead: dict[str, int] = field(default_factory=dict)
    stall: tuple[int, int] | None = None
    """When, and for how long nothing gets through. Then it all does."""


class Wire:
    def __init__(self, faults: Faults, seed: int, start: int) -> None:
        self._faults = faults
        self._random = Random(f"wire {seed}")
        self._start = start
        self._cues = [start + at for at, _, _ in faults.scheduled]
        self._instant = 0
        self._instants_to_lose: dict[str, int] = {}
        self._packets_to_lose: dict[str, int] = {}
        self.sent: dict[str, bytearray] | None = None
        """If it is wanted: for each stream, 1 at each sequence that some line delivered."""

    def carry(self, datagrams: Iterable[Datagram]) -> Iterator[Datagram]:
        """In order of arrival."""
        flying: list[tuple[int, int, Datagram]] = []
        for number, datagram in enumerate(datagrams):
            for arrival in self._arrivals(datagram):
                heappush(flying, (arrival, number, datagram._replace(received=arrival)))
            while flying and flying[0][0] <= datagram.sent:
                yield heappop(flying)[2]
        yield from (datagram for _, _, datagram in sorted(flying, key=lambda item: item[:2]))

    def loses_replay(self) -> bool:
        return self._random.random() < self._faults.loss.get(REPLAYS, 0)

    def streams(self) -> list[dict[str, object]]:
        return [
            {
                "name": name,
                "last": len(came) - 1,
                "lost": [{"from": m.start(), "to": m.end() - 1} for m in re.finditer(b"\0+", came)],
            }
            for name, came in (self.sent or {}).items()
        ]

    def _arrivals(self, datagram: Datagram) -> list[int]:
        faults, chance, at = self._faults, self._random.random, datagram.received
        dies = self._start + faults.dead.get(datagram.channel.name, 2**62)
        lost = (bool(datagram.size) and self._loses(datagram)) or datagram.sent >= dies
        if self.sent is not None and datagram.seq:
            came = self.sent.setdefault(datagram.stream, bytearray(b"\1"))
            end = datagram.seq + datagram.size
            came += bytes(max(end - len(came), 0))
            if not lost:
                came[datagram.seq : end] = b"\1" * datagram.size
        if lost:
            return []
        if faults.stall and 0 <= at - self._start - faults.stall[0] < faults.stall[1]:
            at = self._start + sum(faults.stall)
        if datagram.seq and datagram.size and chance() < faults.reorder:
            at += int(chance() * _REORDER_BY)
        return [at, at + MILLISECOND] if chance() < faults.duplicate else [at]

    def _loses(self, datagram: Datagram) -> bool:
        line, loss, chance = datagram.channel.name, self._faults.loss, self._random.random
        if datagram.sent != self._instant:
            self._next_instant(datagram.sent)
        if not self._packets_to_lose.get(line) and chance() < loss.get(line, loss.get(EACH, 0)):
            self._packets_to_lose[line] = self._faults.loss_run
        if self._packets_to_lose.get(line):
            self._packets_to_lose[line] -= 1
            return True
        return line in self._instants_to_lose or BOTH in self._instants_to_lose

    def _next_instant(self, time: int) -> None:
        """Lines pack differently, so what they lose together is all that is sent at an instant."""
        self._instant = time
        lose = {line: left - 1 for line, left in self._instants_to_lose.items() if left > 1}
        if BOTH not in lose and self._random.random() < self._faults.loss.get(BOTH, 0):
            lose[BOTH] = self._faults.loss_run
        for index, (_, line, instants) in enumerate(self._faults.scheduled):
            if time >= self._cues[index]:
                self._cues[index] += CYCLE
                lose[line] = instants
        self._instants_to_lose = lose

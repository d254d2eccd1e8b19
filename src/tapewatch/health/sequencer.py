"""Puts segments in order: the first copy of each message wins, and holes become gaps."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import SECOND
from tapewatch.health.ledger import Gap, Ledger, Outcome
from tapewatch.health.line import NO_OFFSET, Segment, known_offset
from tapewatch.health.shared import WAIT, Shared

FIRST_SEQUENCE: Final = 1
NOT_STARTED: Final = -1
MOST_HELD = 50_000
"""Packets that may wait at holes."""
MOST_HELD_BYTES = 64 * 2**20
PATIENCE: Final = SECOND
"""How long later messages wait for a retransmission that is being asked for."""


@mypyc_attr(serializable=True)
class Sequencer:  # mypyc would not run the __init__ of a serializable ABC
    def __init__(self, shared: Shared, born: int) -> None:
        self.ledger = Ledger()
        self.first = NOT_STARTED
        self.next = NOT_STARTED
        self.high = NOT_STARTED
        """One past the highest sequence known to exist."""
        self.delay_start = False
        self.ask_for: Callable[[Gap], bool] | None = None
        """Told of each new gap. True if a retransmission will be asked for."""
        self._shared = shared
        self._offset = NO_OFFSET
        self._applied_at = born
        self._held: list[tuple[int, int, Segment]] = []
        self._held_bytes = 0
        self._arrivals = 0
        self._waiting: deque[Segment] = deque()
        """The held segments that showed a hole, in order of arrival."""
        self._asking: deque[Segment] = deque()
        """Those whose hole has entered the ledger."""
        self.left_at = -1
        """When we last stopped listening to it. A gap across that is our own."""
        self._declared = NOT_STARTED
        self._prelude = Ledger()
        """What came before we joined. It is no gap, but a slower line may still bring it."""

    @property
    def started(self) -> bool:
        return self.next != NOT_STARTED

    @abstractmethod
    def _deliver(self, segment: Segment, skip: int, count: int) -> None:
        """Apply messages. If they are the next ones, also move `next` and what goes with it."""

    @abstractmethod
    def _live_lines(self) -> int: ...

    @abstractmethod
    def _passed_over(self, first: int, last: int, time: int) -> None:
        """We go on without these."""

    @abstractmethod
    def _filled(self, first: int, count: int, outcome: Outcome, time: int) -> None:
        """These were in the ledger, and have come after all."""

    def start(self, seq: int | None = None) -> None:
        """Begin at `seq`, or at the earliest segment held. Starting in mid-day is no gap."""
        if self.started or (seq is None and not self._held):
            return
        if seq is None:
            seq, self._offset = self._held[0][0], self._held[0][2].offset
        self.first = self.next = seq
        self.high = max(self.high, seq)
        if seq > FIRST_SEQUENCE:
            self._prelude.add(Gap(FIRST_SEQUENCE, seq - 1))
        self._drain()

    @property
    def settled(self) -> bool:
        """Nothing waits at a hole, and nothing is being asked for."""
        lacking = self.ledger.lacking
        return not self._held and not (lacking and lacking[-1].outcome == "open")

    def go_on_from(self, first: int | None, seq: int | None, time: int) -> None:
        """All before `seq` had been dealt with by that time."""
        self._applied_at = time
        if first is not None:
            self.first = first
            self._prelude = Ledger()
            if first > FIRST_SEQUENCE:
                self._prelude.add(Gap(FIRST_SEQUENCE, first - 1))
        if seq is not None:
            self.next = self.high = seq

    def expire(self, now: int) -> None:
        """Enter the holes whose wait is over in the ledger, and go on past those not asked for."""
        waiting, asking = self._waiting, self._asking
        while waiting and (self.started or not self.delay_start):
            if not self._is_over(waiting[0], WAIT, now):
                break
            asking.append(waiting.popleft())
            self.start()
            if self.ask_for and asking:
                self._declare_up_to(asking[-1].seq)
        while asking:
            gaps = self.ledger.between(self.next, asking[0].seq)
            asked = any(gap.outcome == "open" for gap in gaps)
            if asked and not self._is_over(asking[0], PATIENCE, now):
                break
            self._go_on_to(asking.popleft().seq)

    def _is_over(self, segment: Segment, wait: int, now: int) -> bool:
        """A clock that has stepped back must not make the wait longer."""
        if segment.time - PATIENCE <= now < segment.time + wait:
            self._shared.wake_at(segment.time + wait)
            return False
        return True

    def _place(self, segment: Segment, showed_hole: bool) -> None:
        """Use a segment that is not simply the next one."""
        seq = segment.seq
        fresh = 0
        if seq <= self.ledger.highest_missing:
            outcome: Outcome = "recovered" if segment.line.replays else "late"
            for first, count in self.ledger.fill(segment, outcome):
                self._filled(first, count, outcome, segment.time)
                fresh += self._deliver_late(segment, first, count)
        if seq < self.first and not segment.line.replays:
            runs = self._prelude.fill(segment, "late")
            self.first = max(self._prelude.highest_missing + 1, FIRST_SEQUENCE)
            fresh += sum(self._deliver_late(segment, *run) for run in runs)
        if seq > self.next:
            self._hold(segment, showed_hole)
        else:
            segment.line.duplicates -= fresh
            self._take(segment)
            self._drain()

    def _deliver_late(self, segment: Segment, first: int, count: int) -> int:
        """What lies ahead of `next` is not late yet: it takes its turn."""
        count = max(min(count, self.next - first), 0)
        if count:
            self._deliver(segment, first - segment.seq, count)
        return count

    def _hold(self, segment: Segment, showed_hole: bool) -> None:
        self._arrivals += 1
        self._held_bytes += len(segment.packet)
        heappush(self._held, (segment.seq, self._arrivals, segment))
        if showed_hole:
            self._waiting.append(segment)
            self._shared.wake_at(segment.time + WAIT)
        if segment.seq == FIRST_SEQUENCE:
            self.start()
        while len(self._held) > MOST_HELD or self._held_bytes > MOST_HELD_BYTES:
            self.start()
            self._go_on_to(self._held[0][0] if self._held else self.next)

    def _declare_up_to(self, seq: int) -> None:
        at = max(self.next, self._declared)
        ahead = (item for item in self._held if item[0] <= seq and item[0] + item[2].count >= at)
        for _, _, segment in sorted(ahead):
            if segment.seq > at:
                self._declare(at, segment, NO_OFFSET)
            at = max(at, segment.seq + segment.count)
        self._declared = at

    def _declare(self, first: int, after: Segment, offset: int) -> None:
        gap = Gap(
            first=first,
            last=after.seq - 1,
            since=self._applied_at,
            time=after.time,
            offset=known_offset(offset),
            end_offset=known_offset(after.offset),
            live_lines=self._live_lines(),
            row=self._shared.transcript.rows,
            ours=self._applied_at <= self.left_at < after.time,
        )
        if self.ask_for and self.ask_for(gap):
            gap.outcome = "open"
        self.ledger.add(gap)

    def _go_on_to(self, seq: int) -> None:
        while self.next < seq:
            after = self._held[0][2]
            if after.seq > self._declared:
                self._declare(max(self.next, self._declared), after, self._offset)
            self._passed_over(self.next, after.seq - 1, after.time)
            self.next, self._offset = after.seq, after.offset
            self._drain()

    def _drain(self) -> None:
        held = self._held
        while held and held[0][0] <= self.next:
            segment = heappop(held)[2]
            self._held_bytes -= len(segment.packet)
            self._take(segment)
        for segments in (self._waiting, self._asking):
            while segments and segments[0].seq <= self.next:
                segments.popleft()

    def _take(self, segment: Segment) -> None:
        """Use whatever is new in a segment that starts at or before the next sequence."""
        old = self.next - segment.seq
        if old < segment.count:
            segment.line.duplicates += old
            self._deliver(segment, old, segment.count - old)
        else:
            segment.line.duplicates += segment.count

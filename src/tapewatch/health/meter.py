"""What one line carried, and when: its peaks, its delay, and both over time.

Delays gather in a list, which is worked off in bulk. No result depends on where that list is cut,
so anyone may have it worked off at any time.
"""

from dataclasses import dataclass
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import MILLISECOND, SECOND
from tapewatch.core.wire import COMPILED
from tapewatch.health.delay import Delays
from tapewatch.health.history import History
from tapewatch.views.timing import Peak, Slot

_MOST_WAITING: Final = 4096
_SMALLEST_BURST: Final = 200
_BURST_OVER_MEAN: Final = 20
_SLOW: Final = 100 * MILLISECOND
_SLOW_OVER_USUAL: Final = 10
_RECENT_SECONDS: Final = 5


@mypyc_attr(serializable=True)
@dataclass(slots=True)
class Burst:
    time: int
    row: int
    messages: int


@mypyc_attr(serializable=True)
class Meter:
    def __init__(self) -> None:
        self.delays = Delays()
        self.history = History()
        self.bursts: list[Burst] = []
        """Not yet told to anyone."""
        self.most_messages = Peak(0, 0)
        self.most_bytes = Peak(0, 0)
        self._slot: Slot | None = None
        """The second that is still being counted."""
        self._second = 0
        self._busiest = self._busiest_at = self._busiest_row = 0
        """Its millisecond with the most messages."""
        self._most_bytes = 0
        self._from = self._to = self._messages = self._size = self._row = 0
        """The last millisecond, which may go on."""
        self._unslotted_messages = self._unslotted_size = 0
        self._samples: list[int] = []

    def add(self, time: int, sent: int, messages: int, size: int, row: int) -> None:
        """`sent` is 0 where a packet says nothing of delay. `row` is the transcript's next."""
        if time >= self._to or time < self._from:
            if time < MILLISECOND:
                return  # the source has no clock
            self._begin_millisecond(time, row)
        self._messages += messages
        self._size += size
        self._unslotted_messages += messages
        self._unslotted_size += size
        if sent:
            delay, delays = time - sent, self.delays
            if delay < delays.low or delay > delays.high:
                self._take_samples()
                delays.begin_run(delay, (time, row))
            self._samples.append(delay)
            if len(self._samples) >= _MOST_WAITING:
                self._take_samples()

    def work_off(self) -> None:
        if slot := self._slot:
            self._take_samples()
            self._weigh_millisecond()
            slot.messages += self._unslotted_messages
            slot.size += self._unslotted_size
            self._unslotted_messages = self._unslotted_size = 0

    def turn(self, second: int | None) -> None:
        """The clock is in this second now; or, with None, no more will come."""
        self.work_off()
        if self._slot and self._second != second:
            self._end_second(self._slot)

    def slowness(self, now: int) -> int | None:
        """How late even the fastest packet of its last second came, if that is far from usual."""
        recent = self.history.slots[-_RECENT_SECONDS:]
        slot = next((slot for slot in reversed(recent) if slot.samples), None)
        if slot is None or now // SECOND - slot.second > _RECENT_SECONDS:
            return None
        limit = min(max(_SLOW, _SLOW_OVER_USUAL * self.delays.usual), SECOND)
        return slot.least if slot.least >= limit else None

    def _begin_millisecond(self, time: int, row: int) -> None:
        if time // SECOND != self._second or self._slot is None:
            self.turn(None)
            self._second = time // SECOND
            self._slot = Slot(self._second)
        elif self._messages > self._busiest or self._size > self._most_bytes:
            self._weigh_millisecond()
        self._from = time - time % MILLISECOND
        self._to, self._messages, self._size, self._row = self._from + MILLISECOND, 0, 0, row

    def _weigh_millisecond(self) -> None:
        if self._messages > self._busiest:
            self._busiest, self._busiest_at, self._busiest_row = (
                self._messages,
                self._from,
                self._row,
            )
            if self._messages > self.most_messages.amount:
                self.most_messages = Peak(self._messages, self._from)
        if self._size > self._most_bytes:
            self._most_bytes = self._size
            self.most_bytes = Peak(self._size, self._from)

    def _take_samples(self) -> None:
        if (samples := self._samples) and self._slot:
            self._samples = []
            least, most, total = _measure(samples)
            self.delays.add(samples, least, most)
            self._slot.add_delays(len(samples), total, least, most)

    def _end_second(self, slot: Slot) -> None:
        if slot.samples:
            self.delays.end_second(slot.least)
            if shift := self.delays.shift:
                slot.take_off(shift)
        busiest = self._busiest
        if (
            busiest >= _SMALLEST_BURST
            and busiest * 1000 >= _BURST_OVER_MEAN * slot.messages
            and busiest * 2 >= self.most_messages.amount
        ):
            self.bursts.append(Burst(self._busiest_at, self._busiest_row, busiest))
        self.history.add(slot)
        self._slot, self._busiest, self._to = None, 0, 0


def _measure(samples: list[int]) -> tuple[int, int, int]:
    """The least, the most and the sum."""
    if not COMPILED:
        return min(samples), max(samples), sum(samples)
    least = most = samples[0]
    total = 0
    for sample in samples:
        least, most, total = min(least, sample), max(most, sample), total + sample
    return least, most, total

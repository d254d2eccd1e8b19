"""The gap ledger: what one stream lost, what became of it, and whose fault it was."""

from bisect import bisect_left
from collections import deque
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from tapewatch.core.inputs import Drops
from tapewatch.health.line import Segment

Outcome = Literal["lost", "late"]
Cause = Literal["host", "upstream", "unknown"]

NO_DOUBT = -1
GAPS_KEPT = 100_000
_GAPS_SUMMED = 64


class Gap(Struct, gc=False):
    first: int
    last: int
    since: int
    """When the message before it came."""
    time: int
    """When it showed."""
    offset: int | None
    end_offset: int | None
    live_lines: int
    row: int
    outcome: Outcome = "lost"

    @property
    def count(self) -> int:
        return self.last - self.first + 1

    @property
    def size(self) -> int | None:
        """In bytes, unless the offsets are missing or cannot be right."""
        if self.offset is None or self.end_offset is None:
            return None
        size = self.end_offset - self.offset
        return size if self.count <= size < 2**62 else None


class HostDrops:
    """This host's drop counters, which tell our losses from those before us."""

    def __init__(self) -> None:
        self.total: int | None = None
        self._known_until = -1
        self._rises: deque[Drops] = deque(maxlen=GAPS_KEPT)

    def add(self, drops: Drops) -> None:
        self.total = (self.total or 0) + drops.count
        self._known_until = max(self._known_until, drops.time)
        if drops.count:
            self._rises.append(drops)

    def cause(self, gap: Gap) -> Cause:
        first = bisect_left(self._rises, gap.since, key=lambda rise: rise.time)
        # Interfaces count apart, so a long span can follow a short one that misses the gap.
        for index in range(first, min(first + 8, len(self._rises))):
            if self._rises[index].since <= gap.time:
                return "host"
        return "upstream" if gap.live_lines >= 2 and self._known_until >= gap.time else "unknown"


class Ledger:
    def __init__(self) -> None:
        self.gaps: list[Gap] = []
        """In sequence order. No two overlap."""
        self.missing = 0
        self.forgotten = 0
        """Old entries that made room for new ones. Their messages stay in `missing`."""
        self.highest_missing = NO_DOUBT
        self.latest_loss: Gap | None = None
        self._highest_forgotten = NO_DOUBT

    def add(self, gap: Gap) -> None:
        self.missing += gap.count
        self.highest_missing = gap.last
        self.gaps.append(gap)
        self._join(len(self.gaps) - 1)
        self.latest_loss = self.gaps[-1]
        if len(self.gaps) > GAPS_KEPT:
            old = self.gaps[: GAPS_KEPT // 10]
            del self.gaps[: len(old)]
            self.forgotten += len(old)
            lost = (gap.last for gap in old if gap.outcome == "lost")
            self._highest_forgotten = max(lost, default=self._highest_forgotten)

    def lacks(self, seq: int, end: int) -> bool:
        return self._first_lost(seq, end) is not None

    def fill(self, segment: Segment) -> list[tuple[int, int]]:
        """Mark as late whatever the segment brings, and return those runs as (first, count)."""
        seq, end = segment.seq, segment.seq + segment.count
        runs = []
        while (index := self._first_lost(seq, end)) is not None:
            late = self.gaps[index]
            if late.last >= end:
                self.gaps.insert(index + 1, replace(late, first=end, offset=segment.end_offset))
                late.last, late.end_offset = end - 1, segment.end_offset
            if late.first < seq:
                self.gaps.insert(index, replace(late, last=seq - 1, end_offset=segment.offset))
                late.first, late.offset = seq, segment.offset
                index += 1
            late.outcome = "late"
            self.missing -= late.count
            runs.append((late.first, late.count))
            self._join(index + 1)
            self._join(index)
        if runs:
            lost = (gap for gap in reversed(self.gaps) if gap.outcome == "lost")
            self.latest_loss = latest = next(lost, None) if self.missing else None
            self.highest_missing = latest.last if latest else self._highest_forgotten
        return runs

    def missing_after(self, seq: int) -> int:
        """At most how many messages after `seq` never came."""
        total = 0
        for gap in reversed(self.gaps[-_GAPS_SUMMED:]):
            if gap.last < seq:
                return total
            total += gap.count if gap.outcome == "lost" else 0
        return self.missing

    def _first_lost(self, seq: int, end: int) -> int | None:
        index = bisect_left(self.gaps, seq, key=lambda gap: gap.last)
        while seq < end and index < len(self.gaps) and self.gaps[index].first < end:
            if self.gaps[index].outcome == "lost":
                return index
            index += 1
        return None

    def _join(self, index: int) -> None:
        """Make one entry of this and the one before, if they touch and ended alike."""
        if 0 < index < len(self.gaps):
            before, gap = self.gaps[index - 1 : index + 1]
            if before.last + 1 == gap.first and before.outcome == gap.outcome:
                before.last, before.end_offset = gap.last, gap.end_offset
                del self.gaps[index]

"""The gap ledger: what one stream lost, what became of it, and whose fault it was."""

from bisect import bisect_left
from collections import deque
from heapq import merge
from operator import attrgetter
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from tapewatch.core.inputs import Drops
from tapewatch.health.line import Segment, known_offset

Outcome = Literal["open", "lost", "healed", "late", "recovered", "suspected"]
Cause = Literal["host", "upstream", "unknown"]

NO_DOUBT = -1
GAPS_KEPT = 100_000
_GAPS_SUMMED = 64

_first, _last = attrgetter("first"), attrgetter("last")


class Gap(Struct, gc=False):
    first: int
    last: int
    since: int = 0
    """When the message before it came."""
    time: int = 0
    """When it showed."""
    offset: int | None = None
    end_offset: int | None = None
    live_lines: int = 0
    row: int = 0
    outcome: Outcome = "lost"
    before: int | None = None
    after: int | None = None
    """The rows of its stream's messages on both sides, once we have gone on without it."""
    ours: bool = False
    """We know that the loss is this host's."""
    sent_before: int = 0
    sent_after: int = 0
    """The exchange's own times of the messages on both sides. 0 if unknown."""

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
        self.rises: deque[Drops] = deque(maxlen=GAPS_KEPT)

    @property
    def latest(self) -> int:
        """When the counters last rose."""
        return self.rises[-1].time if self.rises else 0

    def add(self, drops: Drops) -> None:
        self.total = (self.total or 0) + drops.count
        self._known_until = max(self._known_until, drops.time)
        if drops.count:
            self.rises.append(drops)

    def excuse(self, time: int) -> None:
        """We were not listening just after this time, so a gap across it is this host's."""
        self.rises.append(Drops(time, time, 0))

    def cause(self, gap: Gap) -> Cause:
        if gap.ours:
            return "host"
        first = bisect_left(self.rises, gap.since, key=lambda rise: rise.time)
        # Interfaces count apart, so a long span can follow a short one that misses the gap.
        for index in range(first, min(first + 8, len(self.rises))):
            if self.rises[index].since <= gap.time:
                return "host"
        return "upstream" if gap.live_lines >= 2 and self._known_until >= gap.time else "unknown"


class Ledger:
    """Both lists are in sequence order, and no two entries overlap."""

    def __init__(self) -> None:
        self.lacking: list[Gap] = []
        """Open, lost, suspected and healed gaps: their messages have not come."""
        self.filled: list[Gap] = []
        self.missing = 0
        self.suspected = 0
        """Numbers that never came, and may never have been sent. They are not in `missing`."""
        self.healed = 0
        """Of the missing messages, those whose effect a snapshot has since restored."""
        self.forgotten = 0
        """Old entries that made room for new ones. Their messages stay in `missing`."""
        self._highest_forgotten = NO_DOUBT
        self._healed_through = NO_DOUBT

    @property
    def highest_missing(self) -> int:
        return self.lacking[-1].last if self.lacking else self._highest_forgotten

    def gaps(self, newest: int = GAPS_KEPT) -> list[Gap]:
        return list(merge(self.lacking[-newest:], self.filled[-newest:], key=_first))

    def add(self, gap: Gap) -> None:
        self._count(gap, 1)
        self._insert(self.lacking, gap)
        self._make_room()

    def between(self, seq: int, end: int) -> list[Gap]:
        """The gaps that lack any of the sequences from `seq` up to `end`."""
        if seq >= end:
            return []
        start = bisect_left(self.lacking, seq, key=_last)
        return self.lacking[start : bisect_left(self.lacking, end, start, key=_first)]

    def find(self, seq: int) -> Gap | None:
        for gaps in (self.lacking, self.filled):
            index = bisect_left(gaps, seq, key=_last)
            if index < len(gaps) and gaps[index].first <= seq:
                return gaps[index]
        return None

    def fill(self, segment: Segment, outcome: Outcome) -> list[tuple[int, int]]:
        """Strike off whatever the segment brings, and return those runs as (first, count)."""
        seq, end = segment.seq, segment.seq + segment.count
        runs = []
        for gap in self.between(seq, end):
            self._cut_out(
                gap, seq, end, known_offset(segment.offset), known_offset(segment.end_offset)
            )
            self._count(gap, -1)
            self.healed -= gap.count * (gap.outcome == "healed")
            gap.outcome = outcome
            runs.append((gap.first, gap.count))
            self._insert(self.filled, gap)
        self._make_room()
        return runs

    def give_up(self, seq: int, end: int) -> None:
        """Nobody is asking for these any more."""
        for gap in self.between(seq, end):
            if gap.outcome == "open":
                self._cut_out(gap, seq, end, None, None)
                gap.outcome = "lost"
                self._healed_through = min(self._healed_through, gap.first - 1)
                self._insert(self.lacking, gap)
        self._make_room()

    def heal(self, through: int) -> None:
        """Every value is known as of this sequence."""
        for gap in self.between(self._healed_through + 1, through + 1):
            if gap.outcome == "lost" and gap.last <= through:
                gap.outcome = "healed"
                self.healed += gap.count
        self._healed_through = max(self._healed_through, through)

    def needs_healing(self) -> bool:
        unhealed = self.between(self._healed_through + 1, self.highest_missing + 1)
        return any(gap.outcome == "lost" for gap in unhealed)

    def missing_after(self, seq: int) -> int:
        """At most how many messages after `seq` never came."""
        total = 0
        for gap in reversed(self.lacking[-_GAPS_SUMMED:]):
            if gap.last <= seq:
                return total
            total += gap.count
        return self.missing + self.suspected

    def summed_lasts(self) -> list[int]:
        """The sequences at which `missing_after` changes."""
        return [gap.last for gap in self.lacking[-_GAPS_SUMMED:]]

    def _count(self, gap: Gap, sign: int) -> None:
        if gap.outcome == "suspected":
            self.suspected += sign * gap.count
        else:
            self.missing += sign * gap.count

    def _cut_out(
        self, gap: Gap, seq: int, end: int, offset: int | None, end_offset: int | None
    ) -> None:
        """Shrink the gap to its part in that range, and leave only the rest of it in the list."""
        rest = []
        if gap.first < seq:
            rest.append(replace(gap, last=seq - 1, end_offset=offset))
            gap.first, gap.offset = seq, offset
        if gap.last >= end:
            rest.append(replace(gap, first=end, offset=end_offset))
            gap.last, gap.end_offset = end - 1, end_offset
        index = bisect_left(self.lacking, gap.first, key=_last)
        self.lacking[index : index + 1] = rest

    def _insert(self, gaps: list[Gap], gap: Gap) -> None:
        """Entries that touch and ended alike become one."""
        index = bisect_left(gaps, gap.first, key=_first)
        gaps.insert(index, gap)
        for at in (index + 1, index):
            if 0 < at < len(gaps):
                before, after = gaps[at - 1 : at + 1]
                if before.last + 1 == after.first and before.outcome == after.outcome:
                    before.last, before.end_offset = after.last, after.end_offset
                    del gaps[at]

    def _make_room(self) -> None:
        count = GAPS_KEPT // 10
        if len(self.lacking) > GAPS_KEPT:
            self._highest_forgotten = self.lacking[count - 1].last
        for gaps in (self.lacking, self.filled):
            if len(gaps) > GAPS_KEPT:
                del gaps[:count]
                self.forgotten += count

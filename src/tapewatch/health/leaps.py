"""Packets whose sequence leaps ahead, kept aside until another bears them out.

Believing one damaged number would invent a gap, and turn the true stream into duplicates.
"""

from tapewatch.core.clock import MILLISECOND
from tapewatch.health.line import Segment
from tapewatch.health.shared import WAIT

LEAP = 64
"""A jump larger than this needs a second packet."""
WILD = 1_000_000
"""A jump larger than this is not believed alone, even if no later packet can come."""
_MOST_KEPT = 64
_NEAR = 10_000
_UNOPPOSED = 1200 * MILLISECOND
"""By then a line that was going on from the old place would have sent a heartbeat."""


class Leaps:
    def __init__(self) -> None:
        self.kept: list[tuple[Segment, int, bool]] = []
        """Each with its line's packet count then, and whether its own offset belies it."""

    def keep(self, segment: Segment, belied: bool) -> list[Segment]:
        """Returns what is now borne out, in order, this segment last. Often that is nothing."""
        near = [other for other, _, _ in self.kept if abs(segment.seq - other.seq) <= _NEAR]
        if any(segment.seq >= other.seq + other.count for other in near):
            self.kept = [item for item in self.kept if not any(item[0] is other for other in near)]
            return [*near, segment]
        self.kept.append((segment, segment.line.packets, belied))
        return []

    def settle(self, high: int, now: int, ended: bool) -> tuple[list[Segment], list[Segment]]:
        """Those to believe after all, and those to throw away."""
        believed, refuted, kept = [], [], []
        crowded = len(self.kept) > _MOST_KEPT
        for item in self.kept:
            segment, packets, belied = item
            if not belied and segment.seq <= high + LEAP:
                believed.append(segment)  # a slower line has caught up with it
            elif crowded or (
                segment.line.packets > packets and (ended or belied or now >= segment.time + WAIT)
            ):
                refuted.append(segment)  # its own line went on from the old place
            elif (
                not belied
                and segment.seq <= high + WILD
                and (ended or now > segment.time + _UNOPPOSED)
            ):
                believed.append(segment)
            elif not ended:
                kept.append(item)
            elif not belied and self._has_twin(segment):
                believed.append(segment)
            else:
                refuted.append(segment)
        self.kept = kept
        return believed, refuted

    def _has_twin(self, segment: Segment) -> bool:
        return any(o.seq == segment.seq and o.line is not segment.line for o, _, _ in self.kept)

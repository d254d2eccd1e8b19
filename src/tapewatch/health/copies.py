"""A stream's recent packets, against which later copies are compared and timed."""

from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.health.line import Segment

_KEPT: Final = 512


@mypyc_attr(serializable=True)
class _Generation:
    """One line in order never looks for a copy, so the look-up table is made only when asked."""

    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self._by_seq: dict[int, Segment] = {}
        self._listed = 0

    def by_seq(self) -> dict[int, Segment]:
        while self._listed < len(self.segments):
            segment = self.segments[self._listed]
            self._by_seq[segment.seq] = segment
            self._listed += 1
        return self._by_seq


@mypyc_attr(serializable=True)
class Copies:
    def __init__(self) -> None:
        self._recent, self._older = _Generation(), _Generation()
        self._opening: Segment | None = None
        """The packet with sequence 1, which tells a restart from a duplicate all day."""

    def add(self, segment: Segment) -> None:
        segments = self._recent.segments
        segments.append(segment)
        if segment.seq == 1:
            self._opening = segment
        if len(segments) > _KEPT:
            self._older, self._recent = self._recent, _Generation()

    def forget(self) -> None:
        """All but the opening."""
        self._recent, self._older = _Generation(), _Generation()

    def find(self, seq: int) -> Segment | None:
        if seq == 1:
            return self._opening
        return self._recent.by_seq().get(seq) or self._older.by_seq().get(seq)

    def all(self) -> list[Segment]:
        return [*self._older.by_seq().values(), *self._recent.by_seq().values()]


def agree(one: Segment, other: Segment) -> bool:
    """Compare two packets that start at the same sequence, as far as both go."""
    first, second = one.body, other.body
    return first.startswith(second) or second.startswith(first)

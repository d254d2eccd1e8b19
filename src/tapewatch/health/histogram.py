"""Any number of spans of time in bounded memory, each kept to within 1%."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.wire import COMPILED

_BITS: Final = 7
_SORTED_AT_ONCE: Final = 4096


@mypyc_attr(serializable=True)
class Histogram:
    """Its buckets are finest around 0 and around `origin`, so an offset costs no precision."""

    def __init__(self, origin: int = 0) -> None:
        self._origin = origin
        self._waiting: list[int] = []
        self._counts: dict[int, int] = {}
        """By the middle of each bucket."""

    def add(self, values: Sequence[int]) -> None:
        waiting = self._waiting
        waiting += values
        while len(waiting) >= _SORTED_AT_ONCE:
            self._count(waiting[:_SORTED_AT_ONCE], self._counts)
            del waiting[:_SORTED_AT_ONCE]

    def absorb(self, other: "Histogram", less: int = 0) -> None:
        self.add([value - less for value in other._waiting] if less else other._waiting)
        for value, count in other._counts.items():
            middle = self._bucket(value - less)[0]
            self._counts[middle] = self._counts.get(middle, 0) + count

    def settle(self) -> None:
        """Saves `counts` its work. Only `absorb` could tell that this was called."""
        self._count(self._waiting, self._counts)
        self._waiting = []

    def counts(self, less: int = 0) -> Counter[int]:
        counts = self._counts.copy()
        self._count(self._waiting, counts)
        return Counter({value - less: count for value, count in counts.items()})

    def _count(self, values: list[int], counts: dict[int, int]) -> None:
        """Sorting first leaves work for each bucket, not each value. Compiled, it costs more."""
        if COMPILED:
            for value in values:
                middle = self._bucket(value)[0]
                counts[middle] = counts.get(middle, 0) + 1
            return
        values, at = sorted(values), 0
        while at < len(values):
            middle, end = self._bucket(values[at])
            after = bisect_left(values, end, at)
            counts[middle] = counts.get(middle, 0) + after - at
            at = after

    def _bucket(self, value: int) -> tuple[int, int]:
        """Its middle, and the first value above it."""
        border = self._origin // 2
        origin = max(self._origin, 0) if value >= border else min(self._origin, 0)
        rest = value - origin
        shift = max(max(rest, ~rest).bit_length() - _BITS, 0)
        start = origin + (rest >> shift << shift)
        end = start + (1 << shift)
        return (start + end) // 2, min(end, border) if value < border else end


def percentiles(counts: Counter[int], *percents: int) -> list[int]:
    """By nearest rank. `percents` must rise."""
    total, seen = counts.total(), 0
    found: list[int] = []
    for value in sorted(counts):
        seen += counts[value]
        while len(found) < len(percents) and seen * 100 >= percents[len(found)] * total:
            found.append(value)
    return found

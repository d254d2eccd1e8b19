"""Receive time less send time on one line, told apart from what the two clocks disagree by.

Delay never falls below the fastest path, so the least difference is what shows an offset. A
level is a stretch in which that stays put. One that leaves it and holds elsewhere is a step.
"""

from dataclasses import dataclass
from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import MILLISECOND, SECOND
from tapewatch.health.histogram import Histogram, percentiles
from tapewatch.views.timing import DelayView, Offset, OffsetKind

_TAI: Final = 37 * SECOND
_HOUR: Final = 3600 * SECOND
_WIDEST_ZONES: Final = 26
_NEAR_NAMED: Final = SECOND // 2
_LONGEST_PATH: Final = SECOND
"""No line takes this long on its best day."""
_STEP: Final = 100 * MILLISECOND
_STEADY_WITHIN: Final = 20 * MILLISECOND
_STEADY_SECONDS: Final = 3
_FEWEST_STEADY: Final = 10

Place = tuple[int, int]
"""A time, and the transcript's next row at that time."""


@mypyc_attr(serializable=True)
@dataclass
class Step:
    time: int
    row: int
    size: int
    certain: bool
    """If not, it may as well be a queue, and it stays in the figures as delay."""


def _named(difference: int) -> Offset | None:
    hours = round(difference / _HOUR)
    for tai in (0, _TAI, -_TAI) if abs(hours) <= _WIDEST_ZONES else ():
        size = hours * _HOUR + tai
        if size and abs(difference - size) < _NEAR_NAMED:
            return Offset(size, "zone" if hours else "tai")
    return None


@mypyc_attr(serializable=True)
class _Level:
    def __init__(self, first: int, jump: int = 0, since: Place = (0, 0)) -> None:
        self.first = self.floor = self.least = self.most = first
        self.jump, self.since = jump, since
        self.named = _named(first) if abs(first) > _TAI - _NEAR_NAMED else None
        plain = 0 <= first < _LONGEST_PATH
        self.histogram = Histogram(self.named.size if self.named else 0 if plain else first)
        self.count = self.strays = 0
        self.steady = False
        self.floors: list[int] = []
        """Of its last few seconds."""

    def add(self, values: list[int], least: int, most: int) -> None:
        self.histogram.add(values)
        self.count += len(values)
        if least < self.floor:
            self.floor, self.least = least, min(least, self.least)
        if most > self.most:
            self.most = most

    def absorb(self, other: "_Level", less: int = 0) -> None:
        self.histogram.absorb(other.histogram, less)
        self.strays += other.count + other.strays
        self.least = min(self.least, other.least - less)
        self.most = max(self.most, other.most - less)


@mypyc_attr(serializable=True)
class Delays:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        """Not yet told to anyone."""
        self._level: _Level | None = None
        self._away: _Level | None = None
        """The latest samples, while all of them lie off the level."""
        self._past: _Level | None = None
        """Earlier levels, each less its offset."""
        self._last = 0
        self._run: _Level | None = None
        self.low, self.high = 1, 0
        """Samples within these go on with the current run: on the level, or together off it."""

    @property
    def offset(self) -> Offset | None:
        if (level := self._level) is None or 0 <= level.floor < _LONGEST_PATH:
            return None
        if not self._is_steady(level):
            return None
        if level.named:
            return Offset(min(level.named.size, level.floor), level.named.kind)
        kind: OffsetKind = "behind" if level.floor < 0 else "unexplained"
        return Offset(level.floor, kind)

    @property
    def shift(self) -> int:
        offset = self.offset
        return offset.size if offset else 0

    @property
    def usual(self) -> int:
        """The delay of the fastest packets."""
        return self._level.floor - self.shift if self._level else 0

    def begin_run(self, value: int, place: Place) -> None:
        """Set `low` and `high` for a sample that lies outside them."""
        level = self._level = self._level or _Level(value)
        low, high = level.first - _STEP, level.first + _STEP
        if low <= value <= high:
            self._come_back(level)
            self._run, self.low, self.high = level, low, high
            return
        away = self._away
        if not (away and away.first - _STEP <= value <= away.first + _LONGEST_PATH):
            self._come_back(level)
            away = self._away = _Level(value, value - self._last, place)
        self._run, self.low, self.high = away, away.first - _STEP, away.first + _LONGEST_PATH
        if value > high:
            self.low = max(self.low, high + 1)
        else:
            self.high = min(self.high, low - 1)

    def add(self, values: list[int], least: int, most: int) -> None:
        """Samples of one second, and of the current run."""
        assert self._run
        self._run.add(values, least, most)
        self._last = values[-1]

    def end_second(self, least: int) -> None:
        if (level := self._level) is None:
            return
        level.steady = level.steady or self._is_steady(level)
        if (away := self._away) is None:
            return
        floors = away.floors = [*away.floors[1 - _STEADY_SECONDS :], least]
        if len(floors) < _STEADY_SECONDS or max(floors) - min(floors) > _STEADY_WITHIN:
            return
        known = level.steady or 0 <= level.floor < _LONGEST_PATH
        certain = away.floor < level.floor or away.named is not None
        if known and abs(away.jump) > _STEP // 2 and not away.steady:
            self.steps.append(Step(*away.since, away.floor - level.floor, certain))
        away.steady = True
        if certain or not known:
            shift = self.shift
            self._level, self._away, self.low, self.high = away, None, 1, 0
            self._retire(level, shift if known else self.shift)

    def shrink(self) -> None:
        for level in (self._level, self._past):
            if level:
                level.histogram.settle()

    def view(self) -> DelayView | None:
        if (level := self._level) is None:
            return None
        shift = self.shift
        level.histogram.settle()
        counts = level.histogram.counts(shift)
        least, most = level.least - shift, level.most - shift
        for other, less in ((self._away, shift), (self._past, 0)):
            if other:
                counts.update(other.histogram.counts(less))
                least, most = min(least, other.least - less), max(most, other.most - less)
        median, p99 = (min(max(value, least), most) for value in percentiles(counts, 50, 99))
        return DelayView(counts.total(), median, p99, most, self.offset)

    def _is_steady(self, level: _Level) -> bool:
        others = level.strays + (self._away.count if self._away else 0)
        fewest = 1 if level.named or level.floor < 0 else _FEWEST_STEADY
        return level.steady or (level.count >= fewest and level.count >= others)

    def _come_back(self, level: _Level) -> None:
        if self._away:
            level.absorb(self._away)
            self._away = None

    def _retire(self, level: _Level, shift: int) -> None:
        if self._past is None:
            self._past = _Level(0)
            self._past.least, self._past.most = level.least - shift, level.most - shift
        level.histogram.settle()
        self._past.absorb(level, shift)

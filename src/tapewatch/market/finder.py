"""Finds an instrument by the bytes of its symbol, in whichever way the build does it quicker.

Interpreted, a key is those bytes, and the feed's own dictionary serves. Compiled, it is the bytes
read as one number, and a `Finder` stands before that dictionary: it makes no object, and it reads
two places in memory where a dictionary reads four.
"""

from typing import Any, Final, cast

from mypy_extensions import i64, mypyc_attr

from tapewatch.core.wire import COMPILED
from tapewatch.market.instrument import Instrument

_SPREAD: Final[i64] = 0x2545F4914F6CDD1D
_FEWEST_PLACES: Final = 16
_TRIES: Final = 8
"""So that symbols made to collide cost little. One that finds no place is only slower."""


@mypyc_attr(serializable=True)
class Finder:
    """It may forget any instrument, and a pickle of it forgets them all."""

    def __init__(self) -> None:
        self.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return Finder, ()

    def clear(self) -> None:
        self._places: list[Instrument | None] = [None] * _FEWEST_PLACES
        self._mask: i64 = _FEWEST_PLACES - 1
        self._count = 0

    def get(self, key: i64) -> Instrument | None:
        at = key * _SPREAD >> 40
        end = at + _TRIES
        while at < end:
            it = self._places[at & self._mask]
            if it is None or it.key == key:
                return it
            at += 1
        return None

    def put(self, key: i64, it: Instrument) -> None:
        if 3 * self._count > len(self._places):
            self._grow()
        it.key, first = key, key * _SPREAD >> 40
        for step in range(_TRIES):
            at = (first + step) & self._mask
            if self._places[at] is None:
                self._places[at] = it
                self._count += 1
                return

    def _grow(self) -> None:
        old, size = self._places, 2 * len(self._places)
        self._places, self._mask, self._count = [None] * size, size - 1, 0
        for it in old:
            if it is not None:
                self.put(it.key, it)


def finder_for(known: dict[Any, Instrument]) -> Finder:
    return Finder() if COMPILED else cast(Finder, known)


def remember(finder: Finder, key: i64, it: Instrument) -> Instrument:
    if COMPILED and not it.left_out:
        finder.put(key, it)
    return it

"""Passes over every instrument, which in a large market cost too much to make for each poll."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from tapewatch.engine.answers.paging import Item, Sliced, gather_sliced
from tapewatch.engine.engine import Engine
from tapewatch.engine.market_rows import is_empty
from tapewatch.market.instrument import Instrument
from tapewatch.market.market import Market

_FEW = 2000
_LASTS = 1.0


def universe(market: Market) -> tuple[object, ...]:
    """Changes when an instrument comes or goes, or gets its first name."""
    return tuple(
        (book, len(book.instruments), len(book.names), next(reversed(book.instruments), None))
        for book in market.books()
    )


def lively(instruments: list[Instrument]) -> Sliced[list[Instrument]]:
    """Those that are not empty. Most have a bid, which spares the call."""
    return gather_sliced(
        lambda some: [it for it in some if (it.bid_size and not it.index) or not is_empty(it)],
        instruments,
    )


class _Made(NamedTuple):
    key: tuple[object, ...]
    rows: int
    until: float
    result: Any


class Scans:
    """Keeps which instruments a view lists. Their values and their trust are always read anew."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._made: dict[str, _Made] = {}

    def of(self, name: str, rests_on: object, scan: Callable[[], Sliced[Item]]) -> Sliced[Item]:
        """Made again at once if `rests_on` or the universe changes. Any other message outdates
        it too, but in a large market only after a second."""
        market, rows = self._engine.market, self._engine.health.transcript.rows
        key, made = (rests_on, universe(market)), self._made.get(name)
        if not made or made.key != key or (made.rows != rows and time.monotonic() >= made.until):
            large = sum(len(book.instruments) for book in market.books()) > _FEW
            until = time.monotonic() + _LASTS * large
            made = self._made[name] = _Made(key, rows, until, (yield from scan()))
        result: Item = made.result
        return result

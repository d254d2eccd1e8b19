"""The Watch view: which symbols, in which order, and the details of the selected one."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from heapq import nlargest
from itertools import compress
from operator import attrgetter, not_
from typing import Any

from tapewatch.core.symbols import finder, is_pattern, matcher, spellings
from tapewatch.engine.answers.paging import (
    Sliced,
    filter_sliced,
    fitting,
    gather_sliced,
    largest,
    map_sliced,
    page_of,
    sorted_sliced,
)
from tapewatch.engine.answers.scans import universe
from tapewatch.engine.answers.sort_keys import SORT_KEYS
from tapewatch.engine.engine import Engine
from tapewatch.engine.market_rows import MarketRows, is_empty, key_of
from tapewatch.market.instrument import Instrument
from tapewatch.views.paging import Window
from tapewatch.views.requests import WatchReply, WatchRequest, WatchRow

MOST_ACTIVE = 100
_REORDER_EVERY = 2.0
_HALTS_SHOWN = 8
_COMPLETIONS = 12

# A row is an instrument, or a watchlist entry that nothing fits yet.
_Item = Instrument | str

_label = attrgetter("label")
_activity = attrgetter("messages")


class Watch:
    def __init__(self, engine: Engine, rows: Callable[[], MarketRows]) -> None:
        self._engine = engine
        self._rows = rows
        self._items: Sequence[_Item] = []
        self._order: list[int] = []
        """Places in `_items`. A pass over instruments is several times quicker in the order that
        they were made, which is how they lie in memory, so they are never moved themselves."""
        self._kept: list[Instrument] | None = None
        self._by_label: tuple[object, list[str], list[int]] = (), [], []
        self._entries: dict[Instrument, str] = {}
        self._folded = 0
        self._asked: tuple[object, ...] = ()
        self._universe: tuple[object, ...] = ()
        self._ordered_at = 0.0
        self._ordered_row = -1

    def answer(self, request: WatchRequest, ended: bool) -> Sliced[WatchReply]:
        if self._must_reorder(request, ended):
            yield from self._reorder(request)
        items, anchored = self._items, (yield from self._find_anchor(request.window))
        if request.seek:
            shown = map(items.__getitem__, self._order)
            entries = (self._entries.get(i) if isinstance(i, Instrument) else i for i in shown)
            anchored = next((at for at, entry in enumerate(entries) if entry in request.seek), None)
        rows = self._rows()

        def row(place: int) -> WatchRow:
            if isinstance(item := items[place], str):
                return WatchRow(item, None)
            return WatchRow(self._entries.get(item), rows.quote(item))

        page = page_of(self._order, request.window, anchored, lambda at: _key(items[at]), row)
        chosen = items[self._order[page.cursor]] if self._order else None
        detail = rows.detail(chosen, request.trades) if isinstance(chosen, Instrument) else None
        halted = [it for book in self._engine.market.books() for it in book.halted if not it.test]
        newest = nlargest(_HALTS_SHOWN, halted, key=lambda it: it.since_received)
        return WatchReply(page, self._folded, detail, [rows.status(it) for it in newest])

    def listed(self, request: WatchRequest, ended: bool) -> Sliced[list[Instrument]]:
        """In no order. It is the same list until the rows are ordered again."""
        if self._must_reorder(request, ended):
            yield from self._reorder(request)
        if self._kept is None:
            items = self._items
            if len(self._order) < len(items):
                items = [items[place] for place in sorted(self._order)]
            self._kept = [item for item in items if not isinstance(item, str)]
        return self._kept

    def complete(self, typed: str) -> Sliced[list[str]]:
        """Symbols that start so: an exact one first, then the busiest."""
        fits = matcher([typed if is_pattern(typed) else typed + "*"])
        found = yield from fitting(fits, self._engine.market.instruments())
        exact = spellings(typed)
        best = nlargest(_COMPLETIONS, found, key=lambda it: (it.label in exact, it.messages))
        return list(dict.fromkeys(map(_label, best)))

    def _find_anchor(self, window: Window) -> Sliced[int | None]:
        items, order, anchor = self._items, self._order, window.anchor
        if anchor is None:
            return None
        if window.cursor < len(order) and _key(items[order[window.cursor]]) == anchor:
            return window.cursor
        symbol = anchor.rsplit("\0", 2)[0]
        alike = yield from gather_sliced(
            lambda some: [it for it in some if isinstance(it, str) or it.symbol == symbol], items
        )
        place = next((items.index(it) for it in alike if _key(it) == anchor), -1)
        with suppress(ValueError):
            return order.index(place)
        return None

    def _must_reorder(self, request: WatchRequest, ended: bool) -> bool:
        """Rows hold still between reorderings, so that they can be read and chosen."""
        asked = (
            *(request.symbols, request.most_active, request.find),
            *(request.sort, request.descending, request.fold_empty),
        )
        health = self._engine.health
        known = ended, universe(self._engine.market)
        now, row = time.monotonic(), health.transcript.rows
        aged = row != self._ordered_row and now - self._ordered_at > _REORDER_EVERY
        if (asked, known) == (self._asked, self._universe) and not aged:
            return False
        self._asked, self._universe = asked, known
        self._ordered_at, self._ordered_row = now, row
        return True

    def _reorder(self, request: WatchRequest) -> Sliced[None]:
        everything = self._engine.market.instruments()
        self._entries = {}
        items: Sequence[_Item] = everything
        if request.symbols is not None:
            items = yield from self._expand(request.symbols, everything)
        elif request.most_active and not request.find:
            items = yield from _most_active(everything)
        if items is everything:
            order = yield from self._order_by_label(everything)
        else:
            order = list(range(len(items)))
        if find := request.find:
            order = yield from _passing(order, _fit(items, finder(find)))
            if request.sort is None:
                starts = yield from _fit([items[at] for at in order], matcher([find + "*"]))
                order = [*compress(order, starts), *compress(order, map(not_, starts))]
        count = len(order)
        if request.fold_empty:
            lively = map_sliced(lambda it: isinstance(it, str) or not is_empty(it), items)
            order = yield from _passing(order, lively)
        self._folded = count - len(order)
        as_it_is = items is everything and (request.sort, request.descending) == ("symbol", False)
        if request.sort and not as_it_is:
            mixed = request.symbols is not None
            order = yield from self._sort(items, order, request.sort, request.descending, mixed)
        self._items, self._order, self._kept = items, order, None

    def _order_by_label(self, everything: list[Instrument]) -> Sliced[list[int]]:
        """From the last such order, since sorting what is nearly sorted is quick."""
        known, labels, order = self._by_label
        if known == self._universe and not any(b.names for b in self._engine.market.books()):
            return order
        fresh = yield from gather_sliced(
            lambda some: [i.name or i.symbol for i in some], everything
        )
        order = order if fresh[: len(labels)] == labels else []
        order = yield from sorted_sliced(
            [*order, *range(len(order), len(fresh))], fresh.__getitem__
        )
        self._by_label = self._universe, fresh, order
        return order

    def _expand(self, entries: list[str], everything: list[Instrument]) -> Sliced[list[_Item]]:
        wanted = {form for entry in entries for form in spellings(entry)}
        named: dict[str, list[Instrument]] = {}
        for it in (yield from fitting(wanted.__contains__, everything)):
            for name in {it.symbol, it.name.upper() if it.name else it.symbol}:
                named.setdefault(name, []).append(it)
        items: list[_Item] = []
        for entry in dict.fromkeys(entries):
            if is_pattern(entry):
                found = sorted((yield from fitting(matcher([entry]), everything)), key=_label)
            else:
                found = [it for form in spellings(entry) for it in named.get(form, [])]
            fresh = [it for it in found if it not in self._entries]
            self._entries.update(dict.fromkeys(fresh, entry))
            items += fresh if found else [entry]
        return items

    def _sort(
        self, items: Sequence[Any], order: list[int], column: str, descending: bool, mixed: bool
    ) -> Sliced[list[int]]:
        """Rows with nothing in that column go last, whichever the direction.

        With `mixed`, some items may be entries that nothing fits.
        """
        judge = cache(self._rows().judge)

        def doubt(it: Instrument) -> float | None:
            seq = it.bid_seq if it.bid_seq < it.ask_seq else it.ask_seq
            return judge(it.book).chance(it, seq) or None

        value = doubt if column == "doubt" else SORT_KEYS[column]
        keys: list[Any] = yield from map_sliced(
            (lambda it: None if isinstance(it, str) else value(it)) if mixed else value, items
        )
        blank = [place for place in order if keys[place] is None] if None in keys else []
        order = [place for place in order if keys[place] is not None] if blank else order
        return (yield from sorted_sliced(order, keys.__getitem__, descending)) + blank


def _most_active(everything: list[Instrument]) -> Sliced[list[Instrument]]:
    """Empty books are left out, once there is any other; test symbols go last."""
    lively = yield from filter_sliced(
        lambda it: not is_empty(it) or it in it.book.halted, everything
    )
    busiest = yield from largest(MOST_ACTIVE, lively or everything, _activity)
    return sorted(busiest, key=attrgetter("test"))


def _fit(items: Sequence[_Item], fits: Callable[[str], object]) -> Sliced[list[bool]]:
    return gather_sliced(
        lambda some: [
            bool(fits(it) if isinstance(it, str) else it.fits(fits) if it.name else fits(it.symbol))
            for it in some
        ],
        items,
    )


def _passing(order: list[int], verdicts: Sliced[list[bool]]) -> Sliced[list[int]]:
    passed = yield from verdicts
    return [place for place in order if passed[place]]


def _key(item: _Item) -> str:
    return item if isinstance(item, str) else key_of(item)

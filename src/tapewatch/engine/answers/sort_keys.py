"""What Watch sorts each column by. None goes last. A sort asks it of every symbol."""

from collections.abc import Callable
from typing import Any, Final

from tapewatch.market.instrument import Instrument


def _real(price: int, it: Instrument) -> float:
    """Only for ordering prices whose feeds have different scales."""
    return price / 10.0**it.book.traits.decimals


def _last(it: Instrument) -> float | None:
    if it.index and it.index.value:
        return float(it.index.value)
    return None if it.last is None else _real(it.last, it)


SORT_KEYS: Final[dict[str, Callable[[Instrument], Any]]] = {
    "symbol": lambda it: it.label,
    "venue": lambda it: it.book.stream.venue,
    "bid_size": lambda it: it.bid_size or None,
    "bid": lambda it: _real(it.bid, it) if it.bid_size else None,
    "ask": lambda it: _real(it.ask, it) if it.ask_size else None,
    "ask_size": lambda it: it.ask_size or None,
    "last": _last,
    "volume": lambda it: it.volume,
    "trades": lambda it: it.trades,
    # Floats sort far faster than integers of this size.
    "age": lambda it: -float(it.changed_received) if it.changed_received else None,
}

"""The price levels behind an instrument's quote."""

from typing import ClassVar, Final, NamedTuple, Protocol

from mypy_extensions import mypyc_attr

from tapewatch.market.instrument import CARRIED, UNSET

MOST_CENTRES: Final = 32
MOST_LEVELS: Final = 256
"""Of one market centre, on one side of a `CentreDepth`. Cboe One sends 5."""


class Level(NamedTuple):
    price: int
    size: int
    parts: str
    """Who makes it up: how many orders, or which market centres."""


class Depth(Protocol):
    """Depth is built from changes, so it is only as good as all the messages since it was empty."""

    PARTS: ClassVar[str]
    """A title for its levels' `parts`."""
    whole_seq: int
    """The sequence that last cleared it. Its trust is that of a value set then."""

    def levels(self, buy: bool, count: int) -> list[Level]:
        """The best `count` of one side, best first."""


Sizes = dict[str, dict[int, int]]
"""Sizes, by market centre and then by price."""


@mypyc_attr(serializable=True)
class CentreDepth:
    """Each market centre states its own size at a price. Nothing is sorted until it is shown."""

    __slots__ = ("asks", "bids", "held", "whole_seq")
    PARTS: ClassVar[str] = "On"

    def __init__(self, whole_seq: int = UNSET) -> None:
        self.whole_seq = whole_seq
        self.bids: Sizes = {}
        self.asks: Sizes = {}
        self.held: tuple[Sizes, Sizes] | None = None
        """The asks and bids to show while an update in several messages is unfinished."""

    def set(self, buy: bool, price: int, centre: str, size: int) -> None:
        """Size 0 deletes the level."""
        side = self.bids if buy else self.asks
        if not size:
            side.get(centre, {}).pop(price, None)
            return
        if centre not in side and len(side) >= MOST_CENTRES:
            emptied = [name for name, sizes in side.items() if not sizes]
            if not emptied:
                self.whole_seq = CARRIED
                return
            del side[emptied[0]]
        sizes = side.setdefault(centre, {})
        sizes[price] = size
        if len(sizes) > MOST_LEVELS:
            self.whole_seq = CARRIED  # what we drop may yet become the best
            for far in sorted(sizes, reverse=buy)[MOST_LEVELS // 2 :]:
                del sizes[far]

    def clear(self, seq: int) -> None:
        self.bids, self.asks, self.whole_seq = {}, {}, seq

    def drop_centre(self, centre: str) -> None:
        for side in (self.bids, self.asks, *(self.held or ())):
            side.pop(centre, None)

    def hold(self) -> None:
        """Go on showing these levels, until `held` is set to None."""
        if self.held is None:
            self.held = _copy(self.asks), _copy(self.bids)

    def levels(self, buy: bool, count: int) -> list[Level]:
        by_price: dict[int, dict[str, int]] = {}
        for centre, sizes in (self.held or (self.asks, self.bids))[buy].items():
            for price, size in sizes.items():
                by_price.setdefault(price, {})[centre] = size
        return [
            Level(price, sum(by_price[price].values()), "".join(sorted(by_price[price])))
            for price in sorted(by_price, reverse=buy)[:count]
        ]


def _copy(side: Sizes) -> Sizes:
    return {centre: sizes.copy() for centre, sizes in side.items()}

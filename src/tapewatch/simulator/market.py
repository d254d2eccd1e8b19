"""A seeded market. It knows no feed: it says what happened, and a feed's speaker words it."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from string import ascii_uppercase

from msgspec import Struct

from tapewatch.core.clock import SECOND

DECIMALS = 4
HALTING_SYMBOL = "ACME"

_CENT = 100
# Familiar tickers at made-up prices, the busiest first. The one that gets halted is invented.
_FAMILIAR = {
    "SPY": 598.40, "NVDA": 138.25, "AAPL": 231.10, "TSLA": 352.80, "QQQ": 517.35, "AMD": 124.60,
    "MSFT": 428.90, "AMZN": 219.45, "META": 604.20, HALTING_SYMBOL: 12.40, "F": 10.15,
    "GOOGL": 191.70, "INTC": 20.35, "BAC": 44.10, "IWM": 223.55, "PFE": 26.45, "XOM": 107.30,
    "JPM": 241.85, "T": 22.80, "KO": 62.55, "WMT": 91.20, "DIS": 111.65, "BRK.B": 455.30,
    "PENY": 0.4312, "NFLX": 902.15, "V": 317.40, "BA": 178.05, "BRK.A": 683_150.00,
}  # fmt: skip


class Quote(Struct):
    symbol: str
    bid_size: int
    bid: int
    ask: int
    ask_size: int
    halted: bool = False


class Trade(Struct):
    symbol: str
    size: int
    price: int
    id: int
    sweep: bool = False
    broken: bool = False


class Listing(Struct):
    symbol: str
    previous_close: int


class Halt(Struct):
    symbol: str
    halted: bool


class ShortSaleTest(Struct):
    symbol: str


class Phase(Struct):
    name: str
    """`start`, `pre`, `open`, `post`, `closed` or `end`."""


Event = Quote | Trade | Listing | Halt | ShortSaleTest | Phase
Moment = tuple[int, list[Event]]


@dataclass
class _Stock:
    symbol: str
    bid: int
    halted: bool = False
    drift: float = 0.0

    @property
    def tick(self) -> int:
        return 1 if self.bid < 100 * _CENT else _CENT


class Market:
    """`rate` is roughly the messages a second."""

    CYCLE = 120 * SECOND
    _HALT, _BREAK, _RESTRICTION, _RESUME = (at * SECOND for at in (8, 20, 32, 70))

    def __init__(self, seed: int, symbols: int, rate: float) -> None:
        self._random = random.Random(seed)
        self._rate = rate
        self._stocks = self._list_stocks(symbols)
        self._weights = list(accumulate(1 / (rank + 3) for rank in range(len(self._stocks))))
        self._trade_id = 100_000
        self._breakable: Trade | None = None

    def day(self, start: int, end: int | None = None, script_from: int = 0) -> Iterator[Moment]:
        """From `script_from` on, each cycle has a halt, a broken trade and a short-sale test."""
        yield start, [Phase("start")]
        for stock in self._stocks:
            yield start, [Listing(stock.symbol, stock.bid)]
        yield start, [Phase("pre"), Phase("open")]
        script = self._script(script_from or start)
        cue, act = next(script)
        time = start
        while True:
            # Most events follow another closely, as they do when one order sets off others.
            mean = 0.05 if self._random.random() < 0.6 else 2.425
            time += 1 + int(self._random.expovariate(self._rate / 1.2 / mean) * SECOND)
            while cue <= min(time, end or time):
                yield cue, self._act(act)
                cue, act = next(script)
            if end is not None and time >= end:
                yield end, [Phase("post"), Phase("closed"), Phase("end")]
                return
            (stock,) = self._random.choices(self._stocks, cum_weights=self._weights)
            if not stock.halted:
                yield time, self._move(stock)

    def _list_stocks(self, count: int) -> list[_Stock]:
        prices = dict(list(_FAMILIAR.items())[:count])
        while len(prices) < count:
            size = 5 if len(prices) > 50_000 else self._random.choice((3, 4, 4))
            name = "".join(self._random.choices(ascii_uppercase, k=size))
            prices.setdefault(name, round(1 + self._random.lognormvariate(3.3, 1.0), 2))
        return [_Stock(name, round(price * 10**DECIMALS)) for name, price in prices.items()]

    def _script(self, start: int) -> Iterator[tuple[int, int]]:
        while True:
            for act in (self._HALT, self._BREAK, self._RESTRICTION, self._RESUME):
                yield start + act, act
            start += self.CYCLE

    def _act(self, act: int) -> list[Event]:
        stock = next((s for s in self._stocks if s.symbol == HALTING_SYMBOL), self._stocks[-1])
        if act == self._BREAK:
            trade, self._breakable = self._breakable, None
            if trade is None:
                return []
            return [Trade(trade.symbol, trade.size, trade.price, trade.id, trade.sweep, True)]
        if act == self._RESTRICTION:
            return [ShortSaleTest(self._stocks[len(self._stocks) // 2].symbol)]
        stock.halted = act == self._HALT
        quote = Quote(stock.symbol, 0, 0, 0, 0, True) if stock.halted else self._quote(stock)
        return [Halt(stock.symbol, stock.halted), quote]

    def _move(self, stock: _Stock) -> list[Event]:
        chance = self._random.random
        stock.drift = 0.98 * stock.drift + self._random.gauss(0, 0.03)
        if chance() < 0.3:
            step = stock.tick * (1 + stock.bid // (400 * 10**DECIMALS))
            stock.bid = max(stock.bid + (step if chance() < 0.5 + stock.drift else -step), 1)
            stock.bid -= stock.bid % stock.tick
        quote = self._quote(stock)
        if chance() > 0.2:
            return [quote]
        self._trade_id += self._random.randint(1, 40)
        price = self._random.choice((quote.bid, quote.ask, (quote.bid + quote.ask) // 2))
        size = self._random.randint(1, 99) if chance() < 0.4 else self._lots()
        trade = Trade(stock.symbol, size, price, self._trade_id, chance() < 0.25)
        if stock is self._stocks[0]:
            self._breakable = trade
        return [trade, quote]

    def _quote(self, stock: _Stock) -> Quote:
        ticks = self._random.randint(1, 2) + stock.bid // (150 * 10**DECIMALS)
        ask = stock.bid + ticks * stock.tick
        return Quote(stock.symbol, self._lots(), stock.bid, ask, self._lots())

    def _lots(self) -> int:
        return 100 * min(int(self._random.paretovariate(1.2)), 250)

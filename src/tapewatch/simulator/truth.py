"""What the simulated market truly did, kept from its events and not from any bytes."""

from dataclasses import dataclass, field

from tapewatch.core.clock import rfc3339
from tapewatch.core.price import format_price
from tapewatch.simulator.listings import DECIMALS, Listing
from tapewatch.simulator.market import Event, Halt, Quote, Trade

_TRADES_FOR_BREAKS = 100


@dataclass
class State:
    listing: Listing
    quote: Quote
    changed: int
    halted: bool = False
    volume: int = 0
    trades: int = 0
    standing: list[Trade] = field(default_factory=list)
    """Its latest unbroken trades."""


class Truth:
    def __init__(self) -> None:
        self.states: dict[str, State] = {}
        self.tape: dict[int, dict[str, object]] | None = None
        """By trade id, if it is wanted."""

    def take(self, time: int, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Listing):
                self.states[event.symbol] = State(event, Quote(event.symbol, 0, 0, 0, 0), time)
            elif isinstance(event, Quote | Halt | Trade):
                self._change(self.states[event.symbol], event, time)

    def book(self) -> dict[str, dict[str, object]]:
        return {symbol: _row(state) for symbol, state in self.states.items()}

    def _change(self, state: State, event: Quote | Halt | Trade, time: int) -> None:
        state.changed = time
        if isinstance(event, Quote):
            state.quote = event
        elif isinstance(event, Halt):
            state.halted = event.halted
        else:
            sign = -1 if event.broken else 1
            state.volume += sign * event.size
            state.trades += sign
            others = [
                trade for trade in state.standing[-_TRADES_FOR_BREAKS:] if trade.id != event.id
            ]
            state.standing = others if event.broken else [*others, event]
            if self.tape is not None:
                row = {"symbol": event.symbol, "time": rfc3339(time), "price": _text(event.price)}
                sale = {"size": event.size, "id": str(event.id)}
                self.tape.setdefault(event.id, {**row, **sale})["broken"] = event.broken


def _row(state: State) -> dict[str, object]:
    quote, last = state.quote, state.standing[-1] if state.standing else None
    return {
        "status": "halted" if state.halted else "trading",
        "bid": _text(quote.bid) if quote.bid_size else None,
        "bid_size": quote.bid_size or None,
        "ask": _text(quote.ask) if quote.ask_size else None,
        "ask_size": quote.ask_size or None,
        "last": _text(last.price) if last else None,
        "last_size": last.size if last else None,
        "volume": state.volume,
        "trades": state.trades,
    }


def _text(price: int) -> str:
    return format_price(price, DECIMALS)

"""The simulated market as CFE Multicast TOP: two units, with the refresh, history and images."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from tapewatch.api.layout import Layout
from tapewatch.core.clock import SECOND
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe.framing import block
from tapewatch.simulator.listings import Listing, futures
from tapewatch.simulator.market import Event, Halt, Phase, Quote, Trade
from tapewatch.simulator.speaker import Burst, Speaker
from tapewatch.simulator.truth import State

HISTORY = 1_000_000
"""How far back the Gap Request Proxy reaches."""
_SNAPSHOT_LOOP, _DEFINITION_LOOP = 30, 600
"""In tenths of a second."""


@dataclass
class Unit:
    number: int
    name: str
    seq: int = 1
    second: int = 0
    spoke: int = 0
    history: list[bytes] = field(default_factory=list)
    """The messages just before `seq`."""


class CfeSpeaker(Speaker):
    port = 30101
    usual_symbols = 12
    most_in_a_packet = (14, 5)
    list_symbols = staticmethod(futures)

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.units: dict[int, Unit] = {}
        self._days = self._idles = 0
        self._trade_date = date.min
        self._midnight = 0

    def say(self, time: int, events: list[Event]) -> Iterator[Burst]:
        if events[:1] == [Phase("start")]:
            yield from self._start_day(time)
        said: dict[int, list[bytes]] = {}
        quotes: dict[str, Quote] = {}
        volumes: dict[str, int] = {}
        for event in events:
            for number, message in self._words(event, time % SECOND, quotes, volumes):
                if number not in said:
                    said[number] = self._clock(self.units[number], time)
                said[number].append(message)
        for number, messages in said.items():
            yield self._sequenced(self.units[number], time, messages)

    def idle(self, time: int) -> Iterator[Burst]:
        turn, self._idles = self._idles, self._idles + 1
        states = list(self.truth.states.values())
        for unit in self.units.values():
            if time - unit.spoke >= SECOND:
                yield self._sequenced(unit, time, [])
            mine = [
                s
                for s in states[turn % _DEFINITION_LOOP :: _DEFINITION_LOOP]
                if _unit_of(s) == unit.number
            ]
            messages = [self._definition(state.listing, time, own_time=True) for state in mine]
            for state in states[turn % _SNAPSHOT_LOOP :: _SNAPSHOT_LOOP]:
                if _unit_of(state) == unit.number:
                    messages += [_limits(state.listing, 0), _snapshot(state)]
            if messages:
                yield _burst(unit, 0, messages)
        if turn % 10 == 0:
            yield Burst("", 0, 0, lambda *_: block([]), on_gap_lines=True)

    def image(self, number: int, time: int) -> list[bytes]:
        """A spin of one unit as it stands now. Simple contracts come before spreads."""
        states = [state for state in self.truth.states.values() if _unit_of(state) == number]
        states.sort(key=lambda state: bool(state.listing.legs))
        messages = [self._time_reference(time), self._time(time // SECOND)]
        messages += (self._definition(state.listing, time, own_time=True) for state in states)
        for state in states:
            messages += [_limits(state.listing, 0), _snapshot(state)]
        return messages

    def _start_day(self, time: int) -> Iterator[Burst]:
        today = datetime.fromtimestamp(time // SECOND, ZoneInfo(top.ZONE))
        self._trade_date = today.date() + timedelta(days=self._days)
        self._days += 1
        again = f" day {self._days}" * (self._days > 1)
        self.units = {number: Unit(number, f"unit {number}{again}") for number in (1, 2)}
        self._midnight = 0
        for unit in self.units.values():
            if not again:
                yield self._sequenced(unit, time, [])
            clear = top.UNIT_CLEAR.encode(time_offset=time % SECOND)
            yield self._sequenced(unit, time, [*self._clock(unit, time), clear])

    def _clock(self, unit: Unit, time: int) -> list[bytes]:
        """A Time for each second that has an event, after a Time Reference on each new date."""
        before, unit.second = unit.second, time // SECOND
        if before == unit.second:
            return []
        reference = self._time_reference(time)
        return [reference] * (before < self._midnight) + [self._time(unit.second)]

    def _time(self, second: int) -> bytes:
        return top.TIME.encode(time=second - self._midnight, epoch_time=second)

    def _time_reference(self, time: int) -> bytes:
        now = datetime.fromtimestamp(time // SECOND, ZoneInfo(top.ZONE))
        self._midnight = int(now.replace(hour=0, minute=0, second=0).timestamp())
        return top.TIME_REFERENCE.encode(
            midnight_reference=self._midnight,
            time=time // SECOND - self._midnight,
            time_offset=time % SECOND,
            trade_date=_number(self._trade_date),
        )

    def _sequenced(self, unit: Unit, time: int, messages: list[bytes]) -> Burst:
        burst = _burst(unit, unit.seq, messages)
        unit.seq, unit.spoke = unit.seq + len(messages), time
        unit.history += messages
        if len(unit.history) > HISTORY * 1.1:
            del unit.history[:-HISTORY]
        return burst

    def _words(
        self, event: Event, offset: int, quotes: dict[str, Quote], volumes: dict[str, int]
    ) -> Iterator[tuple[int, bytes]]:
        """`quotes` and `volumes` hold what earlier events of the same moment changed."""
        if isinstance(event, Phase):
            yield from self._phase(event, offset)
            return
        about: dict[str, Any] = {"time_offset": offset, "symbol": event.symbol}
        if isinstance(event, Listing):
            unit, day = _unit_of(event), _number(self._trade_date - timedelta(days=1))
            yield unit, self._definition(event, offset, own_time=False)
            yield unit, _limits(event, offset)
            yield (
                unit,
                top.OPEN_INTEREST.encode(trade_date=day, open_interest=_interest(event), **about),
            )
            yield unit, top.TRADING_STATUS.encode(trading_status="T", **about)
            return
        state = self.truth.states[event.symbol]
        unit = _unit_of(state)
        if isinstance(event, Halt):
            yield (
                unit,
                top.TRADING_STATUS.encode(trading_status="H" if event.halted else "T", **about),
            )
        elif isinstance(event, Quote):
            yield unit, _update(quotes.get(event.symbol, state.quote), event, about)
            quotes[event.symbol] = event
        elif isinstance(event, Trade):
            change = -event.size if event.broken else event.size
            volumes[event.symbol] = volume = volumes.get(event.symbol, state.volume) + change
            sale = {"quantity": event.size, "price": event.price, "execution_id": event.id}
            condition = top.BREAK if event.broken else " "
            yield (
                unit,
                top.TRADE.encode(total_volume=volume, trade_condition=condition, **sale, **about),
            )

    def _phase(self, phase: Phase, offset: int) -> Iterator[tuple[int, bytes]]:
        if phase.name == "end":
            yield from ((n, top.END_OF_SESSION.encode(time_offset=offset)) for n in self.units)
        elif phase.name == "closed":
            for state in self.truth.states.values():
                about: dict[str, Any] = {"time_offset": offset, "symbol": state.listing.symbol}
                about["trade_date"] = _number(self._trade_date)
                price, interest = state.quote.bid, _interest(state.listing)
                yield (
                    _unit_of(state),
                    top.SETTLEMENT.encode(settlement_price=price, issue="S", **about),
                )
                yield (
                    _unit_of(state),
                    top.SUMMARY.encode(open_interest=interest, total_volume=state.volume, **about),
                )

    def _definition(self, listing: Listing, time: int, own_time: bool) -> bytes:
        year, month = divmod(self._trade_date.month - 1 + listing.months_ahead, 12)
        expiry = _number(date(self._trade_date.year + year, month + 1, 17))
        tail = top.CONTRACT_DATE.encode(contract_date=0 if listing.legs else expiry)
        more_at, variance = top.DEFINITION.size + len(tail), listing.root == "VA"
        tail += b"".join(top.LEG.encode(leg_ratio=r, leg_symbol=leg) for r, leg in listing.legs)
        if variance:
            tail += top.VARIANCE.encode(
                realized_variance=212 * 10**8, num_elapsed_returns=21, initial_strike=289 * 10**4
            )
        head = top.DEFINITION.encode(
            time_offset=time % SECOND,
            symbol=listing.symbol,
            unit_timestamp=time // SECOND * own_time,
            report_symbol=listing.root,
            futures_flags=variance,
            expiration_date=expiry,
            contract_size=1000 if listing.root == "VX" else 100,
            listing_state="T" if listing.root.startswith("Z") else "A",
            price_increment=listing.tick,
            leg_count=len(listing.legs),
            leg_offset=more_at * bool(listing.legs),
            variance_block_offset=more_at * variance,
        )
        return bytes([len(head) + len(tail)]) + head[1:] + tail


def _burst(unit: Unit, seq: int, messages: list[bytes]) -> Burst:
    def pack(start: int, end: int) -> bytes:
        return block(messages[start:end], unit.number, seq and seq + start)

    return Burst(unit.name, seq, len(messages), pack)


def _unit_of(item: State | Listing) -> int:
    listing = item.listing if isinstance(item, State) else item
    return 1 if listing.root.startswith("VX") else 2


def _number(day: date) -> int:
    return day.year * 10000 + day.month * 100 + day.day


def _interest(listing: Listing) -> int:
    return 0 if listing.legs else 150_000 // listing.months_ahead**2 // len(listing.root) ** 2


def _limits(listing: Listing, offset: int) -> bytes:
    reach, close = max(abs(listing.previous_close) // 2, 50_000), listing.previous_close
    return top.PRICE_LIMITS.encode(
        time_offset=offset,
        symbol=listing.symbol,
        upper_price_limit=close + reach,
        lower_price_limit=close - reach,
    )


def _either(short: Layout, long: Layout, **values: Any) -> bytes:
    """The short form whenever every price and quantity fits it."""
    prices = {name: value for name, value in values.items() if name.endswith("price")}
    sizes = [value for name, value in values.items() if name.endswith(("quantity", "size"))]
    scale = top.SHORT_TO_LONG
    if max(sizes) < 2**16 and all(
        not p % scale and abs(p) < scale * 2**15 for p in prices.values()
    ):
        return short.encode(**values | {name: price // scale for name, price in prices.items()})
    return long.encode(**values)


def _sides(quote: Quote) -> dict[str, int]:
    bid = {"bid_price": quote.bid, "bid_quantity": quote.bid_size}
    return bid | {"ask_price": quote.ask, "ask_quantity": quote.ask_size}


def _update(old: Quote, new: Quote, about: dict[str, Any]) -> bytes:
    if (old.ask, old.ask_size) == (new.ask, new.ask_size):
        side = {"side": "B", "price": new.bid, "quantity": new.bid_size}
    elif (old.bid, old.bid_size) == (new.bid, new.bid_size):
        side = {"side": "S", "price": new.ask, "quantity": new.ask_size}
    else:
        return _either(top.SIDES_SHORT, top.SIDES_LONG, **_sides(new), **about)
    return _either(top.SIDE_SHORT, top.SIDE_LONG, **side, **about)


def _snapshot(state: State) -> bytes:
    last = state.standing[-1] if state.standing else None
    return _either(
        top.SNAPSHOT_SHORT,
        top.SNAPSHOT_LONG,
        time_offset=state.changed % SECOND,
        symbol=state.listing.symbol,
        unit_timestamp=state.changed // SECOND,
        **_sides(state.quote),
        last_trade_price=last.price if last else 0,
        last_trade_size=last.size if last else 0,
        total_volume=state.volume,
        trading_status="H" if state.halted else "T",
    )

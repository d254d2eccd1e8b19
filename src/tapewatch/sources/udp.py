"""Live multicast and unicast, from any number of sockets, in the order that the kernel saw."""

import select
import time
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from tapewatch.api.source import Source
from tapewatch.config.urls import SourceSpec
from tapewatch.core.clock import SECOND, format_span
from tapewatch.core.inputs import Channel, Drops, Input, Packets, Remark, Tick
from tapewatch.core.text import counted
from tapewatch.sources.sockets import (
    BUFFER_LIMIT,
    LINUX,
    CannotListen,
    CardDrops,
    Listener,
    read_line,
)

_BUSY_REST, _IDLE_REST, _QUIET_REST = 0.002, 0.02, 0.25
_QUIET_AFTER = SECOND // 5
"""By then any wait at a hole is over, and no timer that is left needs a fine tick."""
_EXPLAIN_SILENCE_AFTER = 3 * SECOND
_CARD_EVERY = SECOND // 4

_Key = tuple[object, ...]


class UdpSource(Source):
    title = "live multicast or unicast: udp://GROUP:PORT?iface=NAME&source=IP&line=A"
    live = shared = endless = True

    @classmethod
    def vet(cls, spec: SourceSpec) -> None:
        read_line(spec)

    def __init__(self, specs: Sequence[SourceSpec]) -> None:
        self._lines: dict[_Key, Listener | CannotListen] = {}
        self._listeners: dict[int, Listener] = {}
        self._since: dict[Listener, int] = {}
        self._poll = select.poll()
        self._counted = self._cards_counted = self._handed_on = time.time_ns()
        self._ahead = Packets([], [], [])
        self._busy = False
        self._first_inputs: list[Input] = []
        self._cards: dict[str, CardDrops] = {}
        self.serve(specs)

    def serve(self, specs: Sequence[SourceSpec]) -> list[Channel]:
        """A line that cannot be opened is a notice, unless none of its source's can."""
        wanted = {_key(spec): spec for spec in specs}
        new = [key for key in wanted if key not in self._lines]
        closed = [self._lines.pop(key) for key in self._lines.keys() - wanted.keys()]
        for line in closed:
            if isinstance(line, Listener):
                self._poll.unregister(line.socket)
                del self._listeners[line.socket.fileno()], self._since[line]
                line.socket.close()
        for key in new:
            self._lines[key] = self._listen(wanted[key])
        listeners = list(self._listeners.values())
        if new and not any(isinstance(self._lines[key], Listener) for key in new):
            raise CannotListen(str(self._lines[new[0]]))
        self.name = counted(len(listeners), "socket") if listeners[1:] else ""
        self.name = self.name or "".join(listener.place for listener in listeners)
        self._first_inputs += _buffer_remark(listeners) if new else []
        self._cards = {
            name: self._cards.get(name) or CardDrops(Path("/sys/class/net", name, "statistics"))
            for name in {listener.interface for listener in listeners if listener.interface}
        }
        gone = {it.channel for it in closed if isinstance(it, Listener)}
        gone -= {listener.channel for listener in listeners}
        kept = [n for n, channel in enumerate(self._ahead.channels) if channel not in gone]
        self._ahead = _picked(self._ahead, kept)
        return list(gone)

    def read(self) -> list[Input]:
        inputs, self._first_inputs = self._first_inputs, []
        complete_to = now = time.time_ns()
        arrivals, drops, self.backlog = self._ahead, 0, False
        for descriptor, _ in self._poll.poll(0):
            listener = self._listeners[descriptor]
            # One that has run ahead of another waits, so that what we keep here stays small.
            if not listener.has_more or listener.newest <= self._handed_on or now < self._handed_on:
                listener.drain(arrivals)
            drops += listener.new_drops()
            if listener.has_more:
                self.backlog = True
                complete_to = min(complete_to, listener.newest)
        self._busy = bool(arrivals.times)
        # A packet waits until every socket has been read up to its time. Otherwise a pause of
        # ours between two sockets would look like a hole that the other line was late to fill.
        if (times := sorted(arrivals.times)) != arrivals.times:
            arrivals = _picked(arrivals, sorted(range(len(times)), key=arrivals.times.__getitem__))
        stepped_back = now < self._handed_on
        count = len(times) if stepped_back else bisect_right(times, complete_to)
        self._ahead, self._handed_on = arrivals.cut(count), complete_to
        inputs += self._count_drops(drops)
        if count:
            inputs.append(arrivals.cut(0, count))
        return [*inputs, Tick(complete_to, now)]

    def rest(self) -> tuple[list[int], float]:
        """While packets flow, a timer is far cheaper than waking for each."""
        if self._busy:
            return [], _BUSY_REST
        heard = max((listener.newest for listener in self._listeners.values()), default=0)
        quiet = self._handed_on - heard > _QUIET_AFTER
        return list(self._listeners), _QUIET_REST if quiet else _IDLE_REST

    def notices(self) -> list[str]:
        failures = (str(line) for line in self._lines.values() if not isinstance(line, Listener))
        overdue = any(map(self._is_overdue, self._unheard()))
        return [*dict.fromkeys(failures), *([self.silence()] if overdue else [])]

    def joined(self) -> dict[Channel, bool]:
        """A channel counts as unheard only once a heartbeat is overdue."""
        listeners = (it for it in self._listeners.values() if not it.channel.replays)
        return {
            it.channel: bool(it.newest) for it in listeners if it.newest or self._is_overdue(it)
        }

    def silence(self) -> str:
        unheard = self._unheard() or list(self._listeners.values())
        if not unheard:
            return "No line is open."
        first, span = unheard[0], format_span(time.time_ns() - self._since[unheard[0]])
        others = f", or on {len(unheard) - 1} more" * (len(unheard) > 1)
        checks = ["that the sender is running", "the firewall"]
        if first.group.is_multicast:
            checks = ["iface=", *["source="] * bool(first.sender), "the feed's hours"]
            checks += ["that the switch forwards the group (IGMP)", "rp_filter", "the firewall"]
        return f"Nothing for {span} on {first.place}{others}. Check {', '.join(checks)}."

    def close(self) -> None:
        for listener in self._listeners.values():
            listener.socket.close()

    def _listen(self, spec: SourceSpec) -> Listener | CannotListen:
        try:
            listener = Listener(spec)
        except CannotListen as error:
            return CannotListen(str(error))  # without its traceback, which holds this frame
        self._listeners[listener.socket.fileno()] = listener
        self._since[listener] = time.time_ns()
        self._poll.register(listener.socket, select.POLLIN)
        return listener

    def _is_overdue(self, listener: Listener) -> bool:
        return time.time_ns() - self._since[listener] > _EXPLAIN_SILENCE_AFTER

    def _unheard(self) -> list[Listener]:
        return [it for it in self._listeners.values() if not (it.newest or it.channel.replays)]

    def _count_drops(self, drops: int) -> list[Input]:
        if not (LINUX and self._listeners):
            return []
        since, now = self._counted, time.time_ns()
        self._counted = now
        inputs: list[Input] = [Drops(since, now, drops)]
        if self._cards and now - self._cards_counted > _CARD_EVERY:
            missed = sum(card.new_drops() for card in self._cards.values())
            inputs.append(Drops(self._cards_counted, now, missed))
            self._cards_counted = now
        return inputs


def _picked(packets: Packets, places: list[int]) -> Packets:
    times, channels, payloads = packets.times, packets.channels, packets.payloads
    return Packets(
        [times[n] for n in places], [channels[n] for n in places], [payloads[n] for n in places]
    )


def _key(spec: SourceSpec) -> _Key:
    return spec.target, *sorted(spec.options.items())


def _buffer_remark(listeners: list[Listener]) -> list[Input]:
    capped = next((it for it in listeners if it.granted < it.asked), None)
    if capped is None:
        return []
    return [
        Remark(
            f"The system capped the receive buffer at {capped.granted // 1024:,} KiB, so a burst "
            f"may overflow it. To raise it: sysctl -w {BUFFER_LIMIT}={capped.asked}"
        )
    ]

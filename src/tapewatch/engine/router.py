"""The loop over packets: each goes to its channel's receiver, after the timers due by then."""

from collections.abc import Callable

from mypy_extensions import mypyc_attr

from tapewatch.api.feed import Receiver
from tapewatch.core.inputs import Channel, Packets
from tapewatch.health.monitor import Health


@mypyc_attr(serializable=True)
class Router:
    def __init__(self, health: Health) -> None:
        self.receivers: dict[Channel, Receiver] = {}
        self.taken = 0
        self._health = health

    def take(self, packets: Packets, detect: Callable[[Channel, bytes], Receiver | None]) -> None:
        """`detect` is asked about each packet of a channel that has no receiver."""
        health, receivers = self._health, self.receivers
        time = health.now
        last: Channel | None = None
        receive: Receiver | None = None
        try:
            for time, channel, payload in zip(packets.times, packets.channels, packets.payloads):  # noqa: B905 - dearer when compiled
                if time >= health.due:
                    health.advance(time)
                self.taken += 1
                if channel is not last or receive is None:
                    last, receive = channel, receivers.get(channel) or detect(channel, payload)
                if receive is not None:
                    receive(payload, time)
        finally:
            health.now = time

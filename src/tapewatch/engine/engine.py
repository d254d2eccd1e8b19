"""Applies the input log: detects each channel's feed, and hands it that channel's packets."""

from collections import Counter

from tapewatch.api import registry
from tapewatch.api.feed import Context, Receiver
from tapewatch.core.errors import UserError
from tapewatch.core.inputs import (
    Channel,
    Cut,
    Damage,
    Drops,
    Ended,
    Input,
    Packets,
    Remark,
    Skipped,
    Tick,
)
from tapewatch.core.text import counted
from tapewatch.health.monitor import Health
from tapewatch.health.transcript import Transcript
from tapewatch.market.book import Market
from tapewatch.market.tape import DEFAULT_CAP, Tape

_OTHER_UDP = "other UDP"


class Engine:
    def __init__(
        self,
        feed: str | None = None,
        *,
        tape_cap: int = DEFAULT_CAP,
        transcript: bool = False,
        count: int | None = None,
    ) -> None:
        """With `count`, `take` raises `Enough` once that many messages are applied."""
        self.health = Health(Transcript(transcript, count))
        self.market = Market(Tape(tape_cap))
        context = Context(self.health, self.market, forced=feed is not None)
        kinds = map(registry.load_feed, [feed] if feed else registry.feed_names())
        self.feeds = {kind.name: kind(context) for kind in kinds}
        self.packets = 0
        self.damage: list[str] = []
        self.refused: Counter[str] = Counter()
        """Packets of feeds that we can name but do not read."""
        self._recognisers = registry.load_recognisers()
        self._receivers: dict[Channel, Receiver] = {}

    @property
    def zone(self) -> str:
        """The first venue's own."""
        streams = self.health.streams
        return self.feeds[streams[0].identity.feed].zone if streams else "UTC"

    def take(self, item: Input) -> None:
        match item:
            case Packets():
                self._take_packets(item)
            case Tick(time):
                self.health.advance(time)
            case Skipped(counts):
                self.packets += sum(counts.values())
                self.health.ignored.update(counts)
            case Drops():
                self.health.drops.add(item)
            case Damage(text):
                self.damage.append(text)
            case Remark(text):
                self.health.remark(text)
            case Ended(channels):
                self.health.end_channels(channels)

    def refusal(self, source: str) -> UserError:
        """Why there is nothing to show, for input in which no feed was found."""
        if not self.packets:
            return UserError(
                self.damage[0] if self.damage else f"{source} holds no packets. Capture it again."
            )
        found = self.health.ignored + self.health.undecodable
        kinds = "; ".join(f"{kind}: {count:,}" for kind, count in found.most_common(6))
        return UserError(
            f"{source} holds no feed that we read. Passed over {counted(self.packets, 'packet')} "
            f"({kinds}). `tapewatch feeds` lists what we read."
        )

    def _take_packets(self, packets: Packets) -> None:
        health, receivers = self.health, self._receivers
        if packets.times[0] < health.now:
            health.wake_at(0)  # the clock stepped back, so the timers are set anew
        time = health.now
        taken = 0
        try:
            for time, channel, payload in zip(
                packets.times, packets.channels, packets.payloads, strict=True
            ):
                if time >= health.due:
                    health.advance(time)
                taken += 1
                if receive := receivers.get(channel) or self._detect(channel, payload):
                    receive(payload, time)
        finally:
            self.packets += taken
            health.now = time

    def _detect(self, channel: Channel, payload: bytes) -> Receiver | None:
        name = None
        for feed in self.feeds.values():
            verdict = feed.probe(payload)
            if verdict is True:
                receiver = self._receivers[channel] = feed.open(channel)
                return receiver
            name = name or verdict
        for recognise in self._recognisers:
            name = name or recognise(payload)
        if name:
            self.refused[name] += 1
        self.health.ignored[
            name or (payload.reason if isinstance(payload, Cut) else _OTHER_UDP)
        ] += 1
        return None

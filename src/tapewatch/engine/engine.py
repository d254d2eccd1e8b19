"""Applies the input log: detects each channel's feed, and hands it that channel's packets."""

from tapewatch.api import registry
from tapewatch.api.feed import Context, Feed, Receiver
from tapewatch.api.session import Session
from tapewatch.api.topic import TopicReader
from tapewatch.config.urls import SourceSpec
from tapewatch.core.bounded import Notes, Tally
from tapewatch.core.clock import SECOND, Clock
from tapewatch.core.errors import UserError
from tapewatch.core.inputs import (
    Began,
    Channel,
    Closed,
    Connected,
    Cut,
    Damage,
    Drops,
    Ended,
    Input,
    Joined,
    Lapse,
    Left,
    Mark,
    Packets,
    Received,
    Remark,
    Skipped,
    Standing,
    Stopped,
    Tick,
)
from tapewatch.core.overheard import Overheard
from tapewatch.core.records import (
    Assigned,
    Earlier,
    Expired,
    Positions,
    Reach,
    Records,
    Topic,
    TopicInput,
)
from tapewatch.engine.absences import Absences
from tapewatch.engine.recorded import Recorded
from tapewatch.engine.router import Router
from tapewatch.engine.stamps import Stamps
from tapewatch.health.events import Event
from tapewatch.health.monitor import Health
from tapewatch.health.shared import OTHER_UDP
from tapewatch.health.transcript import Enough, Transcript
from tapewatch.market.market import Market
from tapewatch.market.tape import DEFAULT_CAP, Tape

MOST_CHANNELS = 4096
"""Destinations that carry a feed."""
MOST_TOPICS = 256
MOST_SESSIONS = 1024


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
        self.context = context = Context(
            self.health, self.market, forced=feed is not None, named=feed
        )
        kinds = map(registry.load_feed, [feed] if feed else registry.feed_names())
        self.feeds = {kind.name: kind(context) for kind in kinds}
        self.health.sent_time = Stamps(self.feeds).sent
        self.sessions: list[Session] = []
        """By the number of their connection."""
        self.session_urls: list[str] = []
        self.log: list[Input] | None = None
        """What has been taken since its keeper, if it has one, last looked."""
        self.behind = 0
        """How far the last tick trailed the wall clock."""
        self.packets = 0
        self.damage = Notes("more damaged place")
        self.refused = Tally()
        """Packets of feeds that we can name but do not read."""
        self._recognisers = registry.load_recognisers()
        self._overheard = False
        self._router = Router(self.health)
        self.topics: dict[Topic, TopicReader] = {}
        self.absences = Absences(self)
        self._recorded = Recorded(self)
        self._refused_on: set[Channel] = set()
        self._feeds_on: dict[Channel, Feed] = {}

    @property
    def zone(self) -> str:
        """The first venue's own."""
        first = next((stream for stream in self.health.numbered if not stream.void), None)
        return (first.identity.zone or self.feeds[first.identity.feed].zone) if first else "UTC"

    def clock(self, wanted: Clock = "received") -> Clock:
        """The one that times are on: a dump or a log has only the sender's."""
        streams = self.health.numbered
        if self.context.live or not streams:
            return wanted
        return wanted if self.health.now and any(s.identity.received for s in streams) else "sent"

    @property
    def decodes(self) -> bool:
        """False if the user named a feed that reads a transport alone."""
        return any(feed.decodes for feed in self.feeds.values())

    @property
    def found_feed(self) -> bool:
        if self._router.receivers or self.topics or self._overheard:
            return True
        return any(stream.applied for stream in self.health.numbered)

    def open_session(self, spec: SourceSpec) -> int:
        """For a URL with a scheme of one of the feeds'. Gives the number of its connection."""
        owner = next((feed for feed in self.feeds.values() if spec.scheme in feed.schemes), None)
        if owner is None:
            raise UserError(f"No feed in use comes by {spec.scheme}://. Leave --feed out.")
        if len(self.sessions) >= MOST_SESSIONS:
            raise UserError(f"There are over {MOST_SESSIONS:,} connections. Open fewer at once.")
        self.sessions.append(owner.open_session(spec, len(self.sessions)))
        self.session_urls.append(spec.url)
        return len(self.sessions) - 1

    def feed_on(self, channel: Channel) -> Feed | None:
        return self._feeds_on.get(channel)

    def is_strange(self, channel: Channel) -> bool:
        """Nothing on it has looked like market data."""
        return channel not in self._feeds_on and channel not in self._refused_on

    def reader_of(self, topic: Topic) -> TopicReader:
        return self.topics.get(topic) or self._open_topic(topic)

    def note_damage(self, damage: Damage) -> None:
        self.damage.add(damage.text)
        health = self.health
        health.events.add(Event("undecodable", health.now, health.transcript.rows, damage.text))

    def finish(self, whole: bool) -> None:
        """`whole` says that the source has ended, rather than that we stopped reading it."""
        self.take(Stopped(whole))

    def take(self, item: Input) -> None:
        if self.log is not None:
            self.log.append(item)
        match item:
            case Packets():
                self._take_packets(item)
            case Tick(time, wall):
                self.behind = max((wall or time) - time, 0)
                self._move_clock(time)
                for session in self.sessions:
                    session.tick(wall or time)
            case Connected() | Received() | Closed():
                self._take_traffic(item)
            case Records() | Assigned() | Positions() | Expired() | Reach() | Earlier():
                self._take_from_topic(item)
            case Overheard():
                self._overhear(item)
            case Skipped(counts):
                self.packets += sum(counts.values())
                self.health.ignored.add_all(counts.items())
            case Drops():
                self.health.dropped(item)
            case Damage():
                self.note_damage(item)
            case Mark(at, row, note, clock, back):
                rows = self.health.transcript.rows
                item.back = back = max(rows - row, 0) if back is None else back
                self.health.events.mark(at, max(rows - back, 0), note, clock)
            case Began() | Standing() | Lapse():
                self._recorded.take(item)
            case Remark(text):
                self.health.remark(text)
            case Stopped(whole):
                for feed in self.feeds.values():
                    feed.finish()
                for reader in self.topics.values():
                    reader.finish(whole)
                self.health.finish(whole)
            case Joined() | Left():
                self.absences.take(item)
            case Ended(channels):
                self.health.end_channels(channels)

    def _move_clock(self, time: int) -> None:
        health = self.health
        health.now = time
        # No timer is ever set over a second ahead, unless the clock has stepped back.
        if not time < health.due <= time + SECOND:
            health.advance(time)

    def _reach(self, time: int) -> None:
        """Live, only packets and ticks move the clock: a socket's backlog may still lie before."""
        if time and not self.context.live:
            self._move_clock(time)

    def _take_traffic(self, item: Connected | Received | Closed) -> None:
        """The log holds this very item, so masking it here keeps a password out of all files."""
        self._reach(item.time)
        session = self.sessions[item.connection]
        try:
            session.take(item)
        finally:
            if isinstance(item, Received):
                item.data = session.masked(item.data)

    def _take_from_topic(self, item: TopicInput) -> None:
        reader = self.reader_of(item.topic)
        self._reach(item.times[-1] if isinstance(item, Records) else item.time)
        if isinstance(item, Records):
            self.packets += len(item.values)
        reader.take(item)

    def _overhear(self, item: Overheard) -> None:
        for time, piece in zip(item.times, item.pieces, strict=True):
            self._reach(time)
            self.packets += piece.packets
            if feed := self.feeds.get(piece.link.feed):
                self._overheard = True
                feed.overhear(piece, time)

    def _open_topic(self, topic: Topic) -> TopicReader:
        if len(self.topics) >= MOST_TOPICS:
            raise UserError(f"There are over {MOST_TOPICS} topics. Read fewer at once.")
        for feed in self.feeds.values():
            if reader := feed.open_topic(topic):
                self.topics[topic] = reader
                return reader
        what = f"The topic {topic.name} is none that we know" if topic.name else "No topic is named"
        raise UserError(f"{what}. Name its feed with --feed: `tapewatch feeds` lists them.")

    def _take_packets(self, packets: Packets) -> None:
        before = self._router.taken
        try:
            self._router.take(packets, self._detect)
        except Enough:
            if self.log:  # so that a recording holds no more than was taken
                self.log[-1] = packets.cut(0, self._router.taken - before)
            raise
        finally:
            self.packets += self._router.taken - before
        self._move_clock(self.health.now)

    def _detect(self, channel: Channel, payload: bytes) -> Receiver | None:
        name = None
        for feed in self.feeds.values():
            verdict = feed.probe(payload)
            if verdict is True and len(self._router.receivers) >= MOST_CHANNELS:
                self.health.undecodable["too many channels"] += 1
                self.health.remark(f"Only the first {MOST_CHANNELS:,} groups and ports are read.")
                return None
            if verdict is True:
                receiver = self._router.receivers[channel] = feed.open(channel)
                self._feeds_on[channel] = feed
                return receiver
            name = name or verdict
        for recognise in self._recognisers:
            name = name or recognise(payload)
        if name:
            self.refused[name] += 1
            self._refused_on.add(channel)
        self.health.ignored[
            name or (payload.reason if isinstance(payload, Cut) else OTHER_UDP)
        ] += 1
        return None

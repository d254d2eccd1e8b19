"""Reads one topic: decodes its batches, and hands each partition's records to its lane."""

from dataclasses import replace
from itertools import groupby
from typing import cast

from tapewatch.api.feed import Context
from tapewatch.api.topic import TopicReader
from tapewatch.core.clock import NEVER
from tapewatch.core.errors import UserError
from tapewatch.core.inputs import Channel
from tapewatch.core.parts import topic_part
from tapewatch.core.records import (
    Assigned,
    Earlier,
    Expired,
    Positions,
    Reach,
    ReadBack,
    Records,
    Topic,
    TopicInput,
)
from tapewatch.core.standing import PartitionRow, StreamRow, TopicRow
from tapewatch.core.text import seq_range
from tapewatch.feeds.cloud.handler import CloudHandler, Commons, Numbering
from tapewatch.feeds.cloud.lane import Lane
from tapewatch.feeds.cloud.session import Session
from tapewatch.feeds.cloud.shared_lane import SharedLane
from tapewatch.feeds.cloud.topics import Listing, find_listing
from tapewatch.feeds.cloud.unit_lane import UnitLane
from tapewatch.health.handler import Handler
from tapewatch.health.identity import Identity
from tapewatch.health.line import Line
from tapewatch.health.outages import Outage
from tapewatch.health.partition import Loss, Partition, TopicHealth, TopicStream
from tapewatch.health.stream import Stream

MOST_PARTITIONS = 1024
MOST_STREAMS = 4096
"""Of one topic. Each restart of a partition makes one."""
MOST_IN_ALL = 32_768
"""Streams of all topics."""

_WAYS: dict[Numbering, tuple[type[Lane], Loss]] = {
    "partition": (UnitLane, "known"),
    "topic": (SharedLane, "suspected"),
    "none": (Lane, "unknown"),
}


class Reader(TopicReader):
    def __init__(
        self, context: Context, topic: Topic, listing: Listing, kind: type[CloudHandler], copy: int
    ) -> None:
        """`copy` is above 1 if another topic has the same symbols under the same venue."""
        self.context = context
        self.kind = kind
        self.topic = topic
        self.commons = Commons(context, listing)
        self.venue = topic.venue or listing.venue
        self.partitioned = bool(topic.name)
        """Plain lines of JSON do not say which partition each is from."""
        self.health = TopicHealth(topic.name or listing.feed, _WAYS[kind.numbering][1])
        self.counted = 0
        """Records that we have numbered ourselves."""
        self.sessions: list[Session] = []
        self._copy = copy
        known = find_listing(topic.name) or find_listing(context.named or "")
        # An unknown topic is read as its feed's usual one, which says nothing of its currency.
        area = listing.market if known or (topic.venue or "").lower() == listing.venue else None
        self._traits = replace(kind.traits, area=area)
        self._streams = 0
        self._lanes: dict[int, Lane] = {}
        if kind.numbering != "partition":
            whole = self._open_whole(context.health.now)
            self.sessions += [Session(self, whole)] * (kind.numbering == "topic")

    @property
    def shown_venue(self) -> tuple[str, int]:
        return self.venue, self._copy

    @property
    def may_restart(self) -> bool:
        return self._streams < MOST_STREAMS and len(self.context.health.numbered) < MOST_IN_ALL

    def take(self, item: TopicInput) -> None:
        match item:
            case Records():
                self._take_records(item)
            case Assigned(_, time, starts, count):
                self._assign(starts, count, time)
                if self.kind.reads_back and self.context.live and any(starts.values()):
                    self.context.requests.append(
                        ReadBack(item.topic, *self.kind.reads_back, starts)
                    )
            case Positions(_, time, offsets, ends):
                for number, end in ends.items():
                    lane = self._lane(number, time)
                    lane.partition.answer(offsets.get(number, lane.partition.next or 0), end, time)
                    lane.stream.heard = lane.line.heard = time
                if whole := self.health.whole:
                    whole.heard = time
                self._settle(time)
            case Earlier(_, time, number, values, done):
                handler = self._lane(number, time).handler
                handler.take_earlier(self.kind.table.read_all(values), done)
            case Expired():
                self._expire(item)
            case Reach(_, time, numbers, why):
                lanes = [self._lane(number, time) for number in numbers]
                if why is None:
                    self._reconnect(lanes, time)
                else:
                    self._cut_off(lanes, time, why)

    def offsets(self) -> dict[int, int]:
        partitions = self.health.partitions.items()
        return {number: it.next for number, it in partitions if it.next is not None}

    @property
    def settled(self) -> bool:
        return all(lane.settled for lane in self._lanes.values())

    def standing(self) -> list[TopicRow | PartitionRow]:
        health, topic = self.health, topic_part(self.topic)
        row = TopicRow(topic, health.count, health.why_unknown or None, health.incomplete)
        row.markets = {name: (code, at[1]) for name, (at, code) in self.commons.markets.items()}
        return [row, *(it.standing(topic) for it in health.partitions.values())]

    def restore(self, row: TopicRow | PartitionRow) -> None:
        health = self.health
        if isinstance(row, PartitionRow):
            self._lane(row.partition, row.answered or row.read).partition.restore(row)
            return
        health.count, health.incomplete = row.partitions, row.incomplete
        self.commons.markets.update({name: ((0, at), it) for name, (it, at) in row.markets.items()})
        if row.loss_unknown:
            health.loss, health.why_unknown = "unknown", row.loss_unknown

    def reopen(self, row: StreamRow, follows: Stream | None, whole: Stream | None) -> Stream | None:
        now = self.context.health.now
        lane = None if row.partition is None else self._lane(row.partition, now)
        stream = lane.stream if lane else self.health.whole
        if stream is None or (row.over and not self.may_restart):
            return None
        if row.over:
            current, stream = stream, self.open_stream(stream.partition, row.name, now).stream
            stream.lines.append(Line(current.lines[0].channel))
            stream.join(whole if isinstance(whole, TopicStream) else None)
        elif lane:
            lane.restore(row)
        elif self.sessions:
            self.sessions[-1].restore(row)
        stream.follows, stream.from_start, stream.born = follows, row.from_start, now
        return stream

    def describe(self, stream: TopicStream, row: StreamRow) -> None:
        row.topic, row.from_start = topic_part(self.topic), stream.from_start
        row.partition = stream.partition.number if stream.partition else None
        row.whole = stream.whole.number if stream.whole else None
        if self.sessions and not stream.retired:
            self.sessions[-1].describe(stream, row)

    def finish(self, whole: bool) -> None:
        if whole:
            self._settle(self.context.health.now, ended=True)

    def cannot_know(self, why: str) -> None:
        health = self.health
        if health.loss != "unknown":
            health.loss, health.why_unknown = "unknown", why
            if not health.is_subset:
                self.context.health.remark(f"Loss on {health.name} cannot be known: {why}.")

    def open_stream(self, partition: Partition | None, name: str, time: int) -> CloudHandler:
        health, listing = self.context.health, self.commons.listing
        numbered = self.kind.numbering == ("partition" if partition else "topic")
        slot = f"{self.health.name} {partition.number:04}" if partition else self.health.name
        identity = Identity(listing.feed, self.venue, name, slot, NEVER, numbered, listing.zone)
        stream = TopicStream(len(health.numbered), identity, health, time, self.health, partition)
        stream.copy = self._copy
        health.numbered.append(stream)
        self._streams += 1
        handler = self.kind(self.commons, stream)
        handler.book.traits = self._traits
        stream.hand_to(cast(Handler, handler))  # it takes records, so no packet is ever applied
        return handler

    def restart(self, stamp: int, stamp_before: int, time: int) -> Session:
        """The first partition has shown that the topic's numbering began anew."""
        old = self.sessions[-1]
        stream = self._open_whole(time)
        old.stream.retired, stream.follows = True, old.stream
        stream.restarts = old.stream.restarts + 1
        stream.note("reset", f"{self.health.name} starts again", time, None)
        self.sessions.append(Session(self, stream, stamp, stamp_before))
        return self.sessions[-1]

    def _open_whole(self, time: int) -> TopicStream:
        whole = self.health.whole = self.open_stream(None, self.health.name, time).stream
        whole.lines.append(Line(Channel(self.health.name)))
        return whole

    def _lane(self, number: int, time: int) -> Lane:
        if number not in self._lanes:
            if len(self._lanes) == MOST_PARTITIONS:
                raise UserError(
                    f"{self.health.name} has over {MOST_PARTITIONS:,} partitions, which no feed "
                    "has. Check that it is the right topic."
                )
            if len(self.context.health.numbered) >= MOST_IN_ALL:
                raise UserError(
                    f"The topics have over {MOST_IN_ALL:,} partitions and restarts together. "
                    "Read fewer at once."
                )
            self._lanes[number] = lane = _WAYS[self.kind.numbering][0](self, number, time)
            self.health.partitions[number] = lane.partition
        return self._lanes[number]

    def _take_records(self, batch: Records) -> None:
        records, times = self.kind.table.read_all(batch.values), batch.times
        start = 0
        for length in _run_lengths(batch):
            number, end = batch.partitions[start], start + length
            lane = self._lanes.get(number) or self._lane(number, times[start])
            lane.take(batch, records, start, end)
            start = end

    def _assign(self, starts: dict[int, int], count: int, time: int) -> None:
        health = self.health
        for number, offset in starts.items():
            partition = self._lane(number, time).partition
            partition.next, partition.answered = offset, time
        health.count = count
        if health.is_subset and self.kind.numbering == "topic":
            self.cannot_know("its numbers run over all partitions, and we read only some")

    def _settle(self, time: int, ended: bool = False) -> None:
        for session in self.sessions[0 if ended else -2 :]:
            session.settle(time, ended)

    def _cut_off(self, lanes: list[Lane], time: int, why: str) -> None:
        """One broker's going takes many partitions, but is one outage of their topic."""
        health, row = self.health, self.context.health.transcript.rows
        lanes = [lane for lane in lanes if not lane.stream.outages.current]
        for lane in lanes:
            lane.stream.outages.begin(Outage(time, why, row))
            if whole := health.whole:
                if not health.cut_off:
                    whole.outages.begin(Outage(time, why, row))
                health.cut_off[lane.partition] = next(iter(health.cut_off.values()), whole.outages)
        if lanes:
            (health.whole or lanes[0].stream).note("outage", f"outage: {why}", time, None)

    def _reconnect(self, lanes: list[Lane], time: int) -> None:
        how = "read on from our last offset"
        for lane in lanes:
            if lane.stream.outages.current:
                lane.partition.reconnect(time)
                lane.stream.resume(time, lossless=True, how=how)
            outages = self.health.cut_off.pop(lane.partition, None)
            if outages and not self.health.cut_off:
                outages.end(time, True, how)

    def _expire(self, item: Expired) -> None:
        lane = self._lane(item.partition, item.time)
        partition, stream = lane.partition, lane.stream
        count, offsets = item.resumed - item.first, seq_range(item.first, item.resumed - 1)
        time = item.time or partition.stamp
        if item.dumped:
            why = (
                f"the dump lacks offset{'s' * (count > 1)} {offsets} of partition {item.partition}"
            )
        elif count > 0:
            why = f"offsets {offsets} of partition {item.partition} expired before we read them"
        else:
            why = f"partition {item.partition} went back from offset {item.first} to {item.resumed}"
        self._reconnect([lane], item.time)
        row, how = self.context.health.transcript.rows, f"read on from offset {item.resumed}"
        for each in filter(None, (stream, stream.whole)):
            each.outages.kept.append(Outage(time, why, row, time, "lost", how))
            each.outages.count += 1
        (stream.whole or stream).note("outage", f"outage: {why}", item.time, None)
        stream.outages.doubt = max(stream.next, 0)
        partition.expired += max(count, 0)
        partition.move_to(item.resumed)
        stream.from_start = False
        lane.lose_offsets()
        self.context.health.remark(f"In {self.health.name}, {why}.")


def _run_lengths(batch: Records) -> list[int]:
    """Of the records in a row that share a partition and a receive time."""
    times, partitions = batch.times, batch.partitions
    if times and times.count(times[0]) < len(times):
        return [len(list(run)) for _, run in groupby(zip(partitions, times, strict=True))]
    if partitions and partitions.count(partitions[0]) == len(partitions):
        return [len(partitions)]
    return [len(list(run)) for _, run in groupby(partitions)]

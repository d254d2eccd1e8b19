"""Reads one topic: its partitions, from their leaders, as one ordered run of input."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from tapewatch.config.kafka import Address
from tapewatch.core.clock import MILLISECOND, NEVER, format_span
from tapewatch.core.inputs import Damage, Input, Remark
from tapewatch.core.records import Assigned, Expired, Positions, Reach, Records, Topic
from tapewatch.core.text import counted, seq_range
from tapewatch.sources.kafka.cluster import EARLIEST, LATEST, Cluster, error_name
from tapewatch.sources.kafka.cursor import Cursor
from tapewatch.sources.kafka.fetcher import MOVE_TAKES, Bounds, Fetcher
from tapewatch.sources.kafka.merging import merge, oldest_run

_AT_ONCE = 600
"""Records: a few milliseconds of a feed's work."""
_LONG_RUN = 100
"""Shorter runs of one partition cost more each than merging them would."""
_UNPACKED, _LEAST_UNPACKED = 3600, 16
_WAIT_FOR_ONE = 0.5
"""Seconds for which the other partitions wait, to keep their order, for one that is behind."""
_GATHER_EVERY, _REPORT_EVERY = 0.05, 0.2
_BEHIND_MS = 2000
_MOST_DAMAGE_TOLD = 10


@dataclass(frozen=True)
class Plan:
    topic: Topic
    start: int
    """A time in milliseconds, `EARLIEST` or `LATEST`."""
    partitions: set[int] | None = None
    to_end: bool = False
    stops: dict[int, int] = field(default_factory=dict)
    """With `to_end`: offsets to stop at, in place of the partitions' ends."""
    offsets: dict[int, int] = field(default_factory=dict)
    """Where we had got to when the source was dropped. These go before `start`."""


class Subscription:
    def __init__(self, cluster: Cluster, plan: Plan) -> None:
        self.cluster, self.plan = cluster, plan
        self.cursors: dict[int, Cursor] = {}
        self.backlog = self.finished = False
        self._topic = plan.topic
        self._fetchers: dict[Address, Fetcher] = {}
        self._leaders: object = None
        self._count = 0
        self._starts: dict[int, int] = {}
        self._late: list[int] = []
        self._queue: deque[Input] = deque()
        self._cut_off: set[int] = set()
        self._answers = 0
        self._gave = False
        """The last look over the partitions found records, so the next one may too."""
        self._gather_due = self._report_due = 0.0
        self._behind_since: float | None = None
        self._damage_told = 0
        self._expired: dict[int, tuple[int, int]] = {}

    @property
    def descriptors(self) -> list[int]:
        return [fd for each in self._fetchers.values() if (fd := each.descriptor) is not None]

    @property
    def in_trouble(self) -> bool:
        return not self.cursors or any(cursor.trouble for cursor in self.cursors.values())

    def unplaced(self) -> list[Cursor]:
        return [cursor for cursor in self.cursors.values() if cursor.start is not None]

    def fetch(self, now: float) -> None:
        if self._leaders is not self.cluster.leaders[self._topic.name]:
            self._assign(now)
        for fetcher in self._fetchers.values():
            fetcher.poll(now, self._place)

    def read(self, now: float) -> list[Input]:
        """At most one batch of records."""
        self.fetch(now)
        queue, inputs = self._queue, list[Input]()
        answers = sum(each.answers for each in self._fetchers.values())
        # Going over every partition is dear, and with nothing new there is little to find.
        if not queue and (self.backlog or answers != self._answers or now > self._gather_due):
            self._answers, self._gather_due = answers, now + _GATHER_EVERY
            self._gather(now)
        while queue:
            inputs.append(item := queue.popleft())
            if isinstance(item, Records):
                item.times = [time.time_ns()] * len(item.values)
                break
        flowing = any(each.link and each.link.flowing for each in self._fetchers.values())
        more = self._gave and not all(cursor.empty for cursor in self.cursors.values())
        self.backlog = bool(queue) or flowing or more
        if self._at_end() and not queue and not self._starts:
            self.finished = True
            inputs.append(self._positions(self.cursors.values()))
        return inputs

    def notices(self, now: float) -> list[str]:
        name, cursors = self._topic.name, self.cursors.values()
        texts = [
            f"{name}, {_listed(numbers)}: {why}. Trying again."
            for why, numbers in _by_trouble(c for c in cursors if c.number in self._cut_off)
        ]
        if self._expired:
            number, (first, resumed) = next(iter(self._expired.items()))
            others = f" So did some of {_listed(list(self._expired)[1:])}." * (
                len(self._expired) > 1
            )
            texts.append(
                f"{name} partition {number}: offsets {seq_range(first, resumed - 1)} expired "
                f"before we read them, and we went on from {resumed}.{others}"
            )
        if self._behind_since and now > self._behind_since + _BEHIND_MS / 1000:
            records, span = self._lag()
            texts.append(f"{name}: we are {counted(records, 'record')} and {span} behind.")
        return texts

    def close(self) -> None:
        for fetcher in self._fetchers.values():
            fetcher.close()

    def _assign(self, now: float) -> None:
        name, plan = self._topic.name, self.plan
        self._leaders = leaders = self.cluster.leaders[name]
        # All that an added partition holds is news to us.
        start = EARLIEST if self._count or (plan.offsets and not plan.partitions) else plan.start
        is_fixed = plan.to_end and self._count
        for number in leaders.keys() - self.cursors.keys():
            if not is_fixed and (plan.partitions is None or number in plan.partitions):
                self.cursors[number] = cursor = Cursor(name, number, start)
                if (offset := plan.offsets.get(number)) is not None:
                    cursor.seek(offset, offset)
                    cursor.fail("no answer yet", now)  # it is cut off until a fetch says otherwise
                    self._cut_off.add(number)
        if len(leaders) > self._count > 0:
            rest = "" if plan.partitions is None else ", and we read only those that were named"
            self._queue.append(Remark(f"{name} now has {len(leaders)} partitions{rest}."))
            if plan.partitions is not None:
                self._queue.append(Assigned(self._topic, time.time_ns(), {}, len(leaders)))
        self._count = max(self._count, len(leaders))
        led: dict[Address, list[Cursor]] = {}
        for number, cursor in self.cursors.items():
            cursor.leader = leaders.get(number)
            if cursor.leader:
                led.setdefault(cursor.leader, []).append(cursor)
            elif code := self.cluster.refusals.get(name):
                cursor.fail(f"the cluster answers {error_name(code)}", now)
            else:
                cursor.fail("no broker leads it", now)
        for address in self._fetchers.keys() - led.keys():
            self._fetchers.pop(address).close()
        for address, cursors in led.items():
            if address not in self._fetchers:
                self._fetchers[address] = Fetcher(self.cluster, name, address)
            self._fetchers[address].cursors = cursors

    def _place(self, cursor: Cursor, bounds: Bounds) -> None:
        number, offset = cursor.number, cursor.wanted
        if cursor.start is not None:
            offset = {EARLIEST: bounds.earliest, LATEST: bounds.end}.get(cursor.start, bounds.timed)
            if cursor.start >= 0 and offset == bounds.earliest > 0:
                self._late.append(number)
            if self.plan.to_end:
                cursor.stop = self.plan.stops.get(number, bounds.end)
            cursor.stamp = time.time_ns() // MILLISECOND if cursor.start == LATEST else 0
            self._starts[number] = cursor.first = offset
        elif offset < bounds.earliest:
            self._announce()
            self._queue.append(
                Expired(self._topic, time.time_ns(), number, offset, bounds.earliest)
            )
            self._expired[number] = offset, bounds.earliest
            offset = bounds.earliest
        elif offset > bounds.end:
            self._queue.append(
                Remark(
                    f"{cursor.name} went back from offset {offset} to {bounds.end}: the topic was "
                    "made anew, or a broker lost records. We go on from the first newer record."
                )
            )
            self._starts[number] = offset = bounds.timed
            cursor.stop = min(cursor.stop, bounds.end) if self.plan.to_end else NEVER
        cursor.seek(offset, bounds.end)

    def _announce(self) -> None:
        if self._starts:
            starts, self._starts = dict(sorted(self._starts.items())), {}
            self._queue.append(Assigned(self._topic, time.time_ns(), starts, self._count))
        if self._late:
            late, self._late = _listed(self._late), []
            self._queue.append(
                Remark(
                    f"{self._topic.name}, {late}: the oldest records have expired, perhaps some "
                    "from after the time asked for. We start at the first that is left."
                )
            )

    def _gather(self, now: float) -> None:
        """Queue what can be handed on in order."""
        self._announce()
        cursors = [cursor for cursor in self.cursors.values() if cursor.start is None]
        self._tell_reach(now)
        if run := oldest_run(self._topic, cursors, _AT_ONCE):
            self._queue.append(run)
        merged = None if run and len(run.values) >= _LONG_RUN else self._merge(now, cursors)
        for cursor in cursors:
            while cursor.damage:
                self._tell_damage(cursor.damage.pop(0))
        self._gave = bool(run or merged)
        if merged:
            firsts = range(0, len(merged.values), _AT_ONCE)
            self._queue += (merged.cut(first, first + _AT_ONCE) for first in firsts)
        if now > self._report_due:
            self._report(now, cursors)

    def _merge(self, now: float, cursors: list[Cursor]) -> Records | None:
        share, horizon = max(_UNPACKED // max(len(cursors), 1), _LEAST_UNPACKED), NEVER
        for cursor in cursors:
            more = cursor.unpack(share)
            if more is None and cursor.expects:
                if cursor.empty and cursor.hungry_since is None:
                    cursor.hungry_since = now
                if cursor.hungry_since is None or now < cursor.hungry_since + _WAIT_FOR_ONE:
                    more = cursor.latest
            if more is not None and more < horizon:
                horizon = more
        return merge(self._topic, cursors, horizon)

    def _tell_reach(self, now: float) -> None:
        cursors = self.cursors.values()
        if back := [c.number for c in cursors if c.number in self._cut_off and not c.trouble]:
            self._cut_off.difference_update(back)
            self._queue.append(Reach(self._topic, time.time_ns(), back, None))
        cut_off = (c for c in cursors if c.trouble and now >= c.trouble_since + MOVE_TAKES)
        for why, numbers in _by_trouble(c for c in cut_off if c.number not in self._cut_off):
            self._cut_off.update(numbers)
            self._queue.append(Reach(self._topic, time.time_ns(), numbers, why))

    def _tell_damage(self, text: str) -> None:
        self._damage_told += 1
        if self._damage_told <= _MOST_DAMAGE_TOLD:
            self._queue.append(Damage(text))

    def _report(self, now: float, cursors: list[Cursor]) -> None:
        """One that holds records, or has all that it needs, is not fetched and has no answer."""
        self._report_due = now + _REPORT_EVERY
        heard = [
            c for c in cursors if not c.trouble and (c.answered or c.held or c.wanted >= c.stop)
        ]
        if heard:
            self._queue.append(self._positions(heard))
        for cursor in heard:
            cursor.answered = False
        self._behind_since = (self._behind_since or now) if self._lag()[0] else None

    def _positions(self, cursors: Iterable[Cursor]) -> Positions:
        positions = Positions(self._topic, time.time_ns(), {}, {})
        for cursor in cursors:
            positions.next[cursor.number] = cursor.next
            positions.ends[cursor.number] = max(min(cursor.end, cursor.stop), cursor.next)
        return positions

    def _lag(self) -> tuple[int, str]:
        """Records, and the age of the oldest; no records if none has waited long."""
        now = time.time_ns() // MILLISECOND
        behind = [c for c in self.cursors.values() if c.next < min(c.end, c.stop) and not c.trouble]
        age = now - min((c.waiting for c in behind if c.waiting), default=now)
        records = sum(min(c.end, c.stop) - c.next for c in behind)
        return records * (age > _BEHIND_MS), format_span(age * MILLISECOND)

    def _at_end(self) -> bool:
        cursors = self.cursors.values()
        return self.plan.to_end and all(c.start is None and c.next >= c.stop for c in cursors)


def _by_trouble(cursors: Iterable[Cursor]) -> list[tuple[str, list[int]]]:
    groups: dict[str, list[int]] = {}
    for cursor in cursors:
        if cursor.trouble:
            groups.setdefault(cursor.trouble, []).append(cursor.number)
    return list(groups.items())


def _listed(numbers: list[int]) -> str:
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    noun = "partition" if len(numbers) == 1 else "partitions"
    return f"{noun} {', '.join(seq_range(*run) for run in runs)}"

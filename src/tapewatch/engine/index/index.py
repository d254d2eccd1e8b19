"""Makes points as a file is read, and starts a later visit from one of them."""

import time
from bisect import bisect_left, insort
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Literal

from tapewatch.api.source import Source, Stamp
from tapewatch.core.clock import date_of
from tapewatch.core.inputs import Drops, Input, Timed
from tapewatch.engine.engine import Engine
from tapewatch.engine.forks import Fork, ForkFailed, Parent
from tapewatch.engine.index.playback import Place, Playback
from tapewatch.engine.index.points import Point, Restored, list_points, load, save, thin
from tapewatch.engine.index.shelf import Shelf, index_folder
from tapewatch.engine.index.spill import Spill
from tapewatch.engine.scout import first_received, place_moment
from tapewatch.health.events import Event
from tapewatch.market.tape import Tape
from tapewatch.views.requests import Job

Needs = Literal["state", "span"]
"""What a command must see: only how things stand at the end, or all from `--from` on."""

POINT_EVERY = 0.6
"""Seconds of the engine's work. A later visit does at most about as much again."""
_RARER_IF_PARSED = 3
"""All but a capture is parsed up to the point anyway, so close points would save it little."""
LEAST_FOR_A_TAPE = 4 * 2**20
"""Points hold the tape. For a smaller source, a command that needs none keeps no index."""
_EDGE_ROWS = 1024

_reads = attrgetter("reads")


def open_index(engine: Engine, source: Source, job: Job, in_step: bool) -> "Index | None":
    """Before the engine has taken anything."""
    if not (job.limits.index and (stamp := source.stamp())):
        return None
    if own_tape := not engine.market.tape.capacity:
        if stamp.size < LEAST_FOR_A_TAPE:
            return None
        engine.market.tape = Tape(job.limits.tape)
    index = Index(engine, source, job, stamp, in_step and not stamp.captures)
    index.spill = Spill(engine.market.tape) if own_tape else None
    return index


class Index:
    def __init__(
        self, engine: Engine, source: Source, job: Job, stamp: Stamp, in_step: bool
    ) -> None:
        what = stamp.what, job.feed, job.day, job.limits.tape, in_step
        # A log without --date is taken to be of today.
        today = "" if stamp.captures or job.day else date_of(time.time_ns(), "America/New_York")
        self.shelf = Shelf(repr(what), stamp.state + today)
        self.points = list_points(self.shelf)
        self.problem: str | None = None
        self.playback = Playback(source, in_step)
        self.writing = True
        self.spill: Spill | None = None
        self.skipped: Point | None = None
        """Where this visit began, if not at the start."""
        self._engine, self._job, self._stamp = engine, job, stamp
        self._reads = self._latest = 0
        self._edges: list[tuple[int, int]] = []
        self._worked, self._every = 0.0, POINT_EVERY * (1 if stamp.captures else _RARER_IF_PARSED)
        self._making: Fork | None = None
        self._began: float | None = None
        self._own_marks: list[Event] = []
        """Those of the user or an alert, which belong to this visit alone, unlike a recording's."""
        engine.health.events.listeners.append(self._listen)

    @property
    def is_current(self) -> bool:
        return self.playback.source.stamp() == self._stamp

    def skip_ahead(self, needs: Needs) -> None:
        """Make the engine that of the last point that the job allows, and go on from there."""
        job, engine = self._job, self._engine
        whole = needs == "state" and not (job.count or job.duration or job.speed)
        moments = [moment for moment in (job.since, job.to) if moment]
        if not (self.points and (whole or job.since)):
            return
        first = self.points[0]
        for moment in moments:
            if (moment.clock or job.clock) != "received" or not first.start:
                return
        times = [place_moment(moment, job, first.zone, first.start) for moment in moments]
        self.skipped, found = self.restore(lambda point: all(point.time < it for it in times))
        if self.skipped:
            was, now = engine.health.transcript, found.engine.health.transcript
            now.keep, now.room = was.keep, was.room
            found.engine.health.events.listeners = engine.health.events.listeners
            vars(engine).update(vars(found.engine))
            self.spill = self.spill and Spill(engine.market.tape)
            self._reads, self._latest = self.skipped.reads, self.skipped.time
            self.playback = self.playback.again(found.place)

    def restore(
        self, is_early: Callable[[Point], bool], tape: bool = True
    ) -> tuple[Point | None, Restored]:
        """The last sound point that is early enough, or else the start."""
        for point in reversed(self.points.copy()):
            if is_early(point):
                if found := load(self.shelf, point, tape):
                    return point, found
                self.points.remove(point)
        job = self._job
        return None, Restored(Engine(job.feed, tape_cap=job.limits.tape if tape else 0), Place())

    def read(self) -> list[Input] | None:
        """As `Source.read`."""
        self._reads += 1
        inputs = self.playback.read()
        for item in inputs or ():
            if isinstance(item, Timed):
                self._latest = max(self._latest, max(item.times))
            elif not isinstance(item, Drops):
                self._latest = max(self._latest, getattr(item, "time", 0) or 0)
        return inputs

    def begin_work(self) -> None:
        self._began = time.thread_time()

    def end_work(self) -> None:
        self._worked += time.thread_time() - (self._began or 0)
        self._began = None

    def keep(self) -> None:
        """Whenever the engine has taken all that was read."""
        health, edges = self._engine.health, self._edges
        if self._making:
            self._collect(self._making)
        if self.spill and not self._making:
            self.spill.keep()
        if not (self.writing and health.streams):
            return
        if not edges or health.transcript.rows >= edges[-1][0] + _EDGE_ROWS:
            edges.append((health.transcript.rows, health.now))
        ahead = bisect_left(self.points, self._reads, key=_reads)
        if ahead < len(self.points) and self.points[ahead].reads == self._reads:
            self._worked, self._edges = 0.0, []
        # Between the points of an earlier visit, only a hole is worth one more.
        elif self._worked >= self._every * (3 if ahead < len(self.points) else 1):
            place = self.playback.tell()
            awkward = place.reads and self._stamp.captures and self._worked < 1.2 * self._every
            if not (self._making or awkward):
                self._make(place)

    def finish(self) -> None:
        """Wait for the point that is being written."""
        while self._making:
            time.sleep(0.002)
            self._collect(self._making)

    def _listen(self, event: Event) -> None:
        if event.kind == "mark" and self._began is None:
            self._own_marks.append(event)

    def _make(self, place: Place) -> None:
        engine = self._engine
        point = Point(
            *(self._reads, engine.health.transcript.rows, self._latest),
            *(
                first_received(engine) if engine.clock() == "received" else 0,
                engine.zone,
                self._edges,
            ),
        )
        self._worked, self._edges = 0.0, []
        keep = self.spill.descriptors if self.spill else []
        try:
            self._making = Fork(partial(self._write, point, place), keep)
        except ForkFailed as error:
            self._give_up(str(error))

    def _write(self, point: Point, place: Place, parent: Parent) -> None:
        cap, events = self._job.limits.index, self._engine.health.events
        own = set(map(id, self._own_marks))
        events.kept = [event for event in events.kept if id(event) not in own]
        try:
            save(self.shelf, point, self._engine, place)
            thinned = thin(self.shelf, cap)
            self.shelf.make_room(cap)
        except OSError as error:
            parent.send(f"{error.strerror}.")
        else:
            parent.send((point, thinned))

    def _collect(self, fork: Fork) -> None:
        try:
            if (answer := fork.take()) is None:
                return
        except ForkFailed as error:
            answer = str(error)
        fork.close()
        self._making = None
        if isinstance(answer, str):
            self._give_up(answer)
        elif answer[1]:
            self.points, self._every = list_points(self.shelf), 2 * self._every
        else:
            insort(self.points, answer[0], key=_reads)

    def _give_up(self, why: str) -> None:
        self.writing = False
        self.problem = (
            f"No index can be kept in {index_folder()}: {why} Going back will be slow. "
            "XDG_CACHE_HOME moves that folder."
        )

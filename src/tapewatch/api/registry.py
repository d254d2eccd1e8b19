"""Finds feeds and sources by entry point. Ours come through the same door as anyone's."""

import pickle
import sys
from contextlib import redirect_stdout
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from inspect import isabstract
from typing import Any, NamedTuple

from tapewatch.api.feed import Context, Feed, Recogniser
from tapewatch.api.source import Source
from tapewatch.capture.taps import Tap
from tapewatch.capture.text import TextFormat
from tapewatch.core.errors import UserError, suggest
from tapewatch.core.log import report
from tapewatch.health.monitor import Health
from tapewatch.health.transcript import Transcript
from tapewatch.market.market import Market
from tapewatch.market.tape import Tape

_GROUP = "tapewatch."


class Broken(NamedTuple):
    kind: str
    name: str
    text: str


class _Installed:
    """Ours are loaded when asked for. Others' are tried at once, to leave out broken ones."""

    def __init__(self) -> None:
        self.points: dict[str, dict[str, EntryPoint]] = {}
        self.loaded: dict[tuple[str, str], Any] = {}
        self.broken: list[Broken] = []
        found = entry_points()
        groups = (group for group in found.groups if group.startswith(_GROUP))
        points = [point for group in groups for point in found.select(group=group)]
        for point in sorted(points, key=lambda point: (not _is_ours(point), point.name)):
            kind = point.group.removeprefix(_GROUP)
            if _is_ours(point) or self._admit(kind, point):
                self.points.setdefault(kind, {})[point.name] = point

    def _admit(self, kind: str, point: EntryPoint) -> bool:
        whose = f" of {point.dist.name}" if point.dist else ""
        what = f"The plug-in {point.name}{whose} is broken, and left out"
        try:
            if other := self.points.get(kind, {}).get(point.name):
                raise UserError(f"its name is taken by {other.module}.")
            with redirect_stdout(sys.stderr):  # what it prints is no part of our data
                self.loaded[kind, point.name] = _checked(kind, point.name, point.load())
        except UserError as error:
            self.broken.append(Broken(kind, point.name, f"{what}: {error}"))
        except (Exception, SystemExit) as error:
            self.broken.append(Broken(kind, point.name, f"{what}: {report(error, what)}"))
        return (kind, point.name) in self.loaded and not other


def _is_ours(point: EntryPoint) -> bool:
    return point.module.startswith(_GROUP)


def _checked(kind: str, name: str, thing: Any) -> Any:
    from tapewatch.api.packet_feed import PacketFeed
    from tapewatch.api.packet_source import PacketSource, adapted

    base = {"feeds": PacketFeed, "sources": PacketSource}.get(kind)
    if base is None:
        raise UserError(f"a plug-in goes in {_GROUP}feeds or {_GROUP}sources.")
    if not (isinstance(thing, type) and issubclass(thing, base)):
        raise UserError(f"it is no subclass of tapewatch.plugin.{base.__name__}.")
    if isabstract(thing):
        raise UserError(f"it lacks {', '.join(sorted(thing.__abstractmethods__))}.")
    if issubclass(thing, PacketSource):
        return adapted(thing)
    assert issubclass(thing, PacketFeed)
    if thing.name != name or not isinstance(thing.title, str):
        raise UserError(f"its class must have a title, and the name {name}.")
    thing.vocabulary()
    pickle.dumps(thing(Context(Health(Transcript(False, None)), Market(Tape(0)), forced=False)))
    return thing


_installed = cache(_Installed)


def _points(kind: str) -> dict[str, EntryPoint]:
    return _installed().points.get(kind, {})


def _load(kind: str, name: str) -> Any:
    return _installed().loaded.get((kind, name)) or _points(kind)[name].load()


def _refuse_if_broken(kind: str, name: str) -> None:
    for each in broken():
        if (each.kind, each.name) == (kind, name):
            raise UserError(each.text)


def broken() -> list[Broken]:
    return _installed().broken


def feed_names() -> list[str]:
    """Ours first, so that no plug-in can claim their packets."""
    return list(_points("feeds"))


def source_names() -> list[str]:
    return list(_points("sources"))


def load_feed(name: str) -> type[Feed]:
    if name not in _points("feeds"):
        _refuse_if_broken("feeds", name)
        for kind in map(load_feed, feed_names()):
            if kind.answers_to(name):
                return kind
        raise UserError(f"There is no feed called {name}. {suggest(name, feed_names())}")
    feed: type[Feed] = _load("feeds", name)
    return feed


def load_source(scheme: str) -> type[Source]:
    if scheme not in _points("sources"):
        _refuse_if_broken("sources", scheme)
        raise UserError(
            f"No installed source reads {scheme}:// addresses. `tapewatch feeds` lists what does."
        )
    source: type[Source] = _load("sources", scheme)
    return source


def can_read(scheme: str) -> bool:
    return scheme in _points("sources")


def load_formats() -> list[type[TextFormat]]:
    return [point.load() for _, point in sorted(_points("formats").items())]


def load_taps() -> list[type[Tap]]:
    return [point.load() for _, point in sorted(_points("taps").items())]


def load_recognisers() -> list[Recogniser]:
    return [point.load() for point in _points("recognisers").values()]

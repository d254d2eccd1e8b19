"""A point of an index: the engine and its place in the source, as files on a shelf.

Each point has a small file that describes it, and one with its state. The tape is cut into leaves,
named by what they hold, so that points share those that have not changed.
"""

import errno
import pickle
from collections.abc import Callable
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from isal.isal_zlib import crc32
from msgspec import DecodeError, Struct, msgpack

from tapewatch.core.zstd import zstd
from tapewatch.engine.engine import Engine
from tapewatch.engine.index.playback import Place
from tapewatch.engine.index.shelf import Shelf
from tapewatch.engine.past.checkpoints import freeze, unfreeze

_POINT, _STATE, _LEAF = ".point", ".state", ".leaf"
_LEAF_PAGES = 16

Fetch = Callable[[tuple[str, int]], bytes | None]


class Point(Struct, array_like=True):
    reads: int
    """How often the source had been read. It orders the points, and names their files."""
    rows: int
    time: int
    """The latest received time so far."""
    start: int
    zone: str
    """With `start`, what it takes to place a typed time."""
    edges: list[tuple[int, int]]
    """The rows and the clock at some reads since the point before."""
    leaves: list[str] = []

    @property
    def name(self) -> str:
        return f"{self.reads:012}"


class Restored(NamedTuple):
    engine: Engine
    place: Place


def list_points(shelf: Shelf) -> list[Point]:
    points = []
    for name in shelf.names(_POINT):
        try:
            points.append(msgpack.decode(shelf.read(name) or b"", type=Point))
        except DecodeError:
            shelf.remove(name)
    return points


def save(shelf: Shelf, point: Point, engine: Engine, place: Place) -> None:
    """Only in a fork: it leaves the engine unfit for more work. Raises `OSError`."""
    tape = engine.market.tape
    engine.log, engine.market.on_trade, engine.market.named = None, None, None
    engine.health.transcript.take()
    have, stored = set(shelf.names(_LEAF)), dict[int, tuple[str, int]]()
    for group, some in groupby(tape.full_pages(), lambda page: page[0] // _LEAF_PAGES):
        pages, checksum = dict(some), 0
        for page in pages.values():
            checksum = crc32(page, checksum)
        leaf = f"{group}-{len(pages)}-{checksum:08x}{_LEAF}"
        if leaf not in have:
            shelf.write(leaf, zstd.compress(pickle.dumps(list(pages.values())), 1))
        point.leaves.append(leaf)
        stored.update((number, (leaf, at)) for at, number in enumerate(pages))
    if tape.stored.keys() - stored.keys():
        raise OSError(errno.EIO, "part of the tape cannot be read back")
    tape.stored = stored
    shelf.write(point.name + _STATE, pickle.dumps((freeze(engine), place, point.leaves)))
    shelf.write(point.name + _POINT, msgpack.encode(point))


def load(shelf: Shelf, point: Point, tape: bool) -> Restored | None:
    """None if any part is missing or damaged. Without `tape`, it has lost its older trades."""
    if data := shelf.read(point.name + _STATE):
        frozen, place, names = pickle.loads(data)
        leaves = {name: leaf for name in names if tape and (leaf := shelf.read(name))}
        if not tape or len(leaves) == len(names):
            engine = unfreeze(frozen)
            engine.market.tape.fetch = _fetcher(leaves) if tape else None
            return Restored(engine, place)
    _remove(shelf, point)
    return None


def thin(shelf: Shelf, cap: int) -> bool:
    """Halve the points until they fit. False if there was no need."""
    thinned = False
    while shelf.size > cap:
        points, thinned = list_points(shelf), True
        for point in points[::2]:
            _remove(shelf, point)
        wanted = {name for it in points[1::2] for name in (*it.leaves, it.name + _STATE)}
        for name in {*shelf.names(_LEAF), *shelf.names(_STATE)} - wanted:
            shelf.remove(name)
        if not points or len(shelf.names(_POINT)) >= len(points):
            break
    return thinned


def _remove(shelf: Shelf, point: Point) -> None:
    shelf.remove(point.name + _POINT)
    shelf.remove(point.name + _STATE)


def _fetcher(leaves: dict[str, bytes]) -> Fetch:
    @lru_cache(maxsize=2)
    def unpack(name: str) -> list[bytes | bytearray]:
        pages: list[bytes | bytearray] = pickle.loads(zstd.decompress(leaves[name]))
        return pages

    return lambda place: bytes(unpack(place[0])[place[1]])

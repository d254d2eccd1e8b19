"""What a feed hands in to have a line placed."""

from collections.abc import Callable

from msgspec import Struct

from tapewatch.health.handler import Handler
from tapewatch.health.identity import Identity
from tapewatch.health.stream import Stream
from tapewatch.health.trial import Split


class Claim(Struct):
    """A feed's word that a channel carries a stream, and how that stream is read."""

    identity: Identity
    split: Split
    make_handler: Callable[[Stream], Handler]

"""What all streams share: the log's clock, its next timer, and the record of what happened."""

from collections.abc import Callable

from mypy_extensions import mypyc_attr

from tapewatch.core.bounded import Notes, Tally
from tapewatch.core.clock import MILLISECOND
from tapewatch.health.events import Events
from tapewatch.health.ledger import HostDrops
from tapewatch.health.transcript import Transcript

WAIT = 50 * MILLISECOND
"""How long later messages wait at a hole for another line to fill it."""

# The kinds of undecodable and ignored packets that any feed can meet.
WRONG_LENGTH = "wrong length inside a packet"
WILD_SEQUENCE = "wild sequence number"
OTHER_UDP = "other UDP"
TOO_MANY_STREAMS = "too many streams"


@mypyc_attr(serializable=True)
class Shared:
    def __init__(self, transcript: Transcript) -> None:
        self.transcript = transcript
        self.now = 0
        self.due = 0
        """The earliest timer. Timers run on the log's clock, so a replay gives the same result."""
        self.each_second: list[Callable[[], None]] = []
        self.sent_time: Callable[[str, bytes, int, int], int] | None = None
        """Of one message: given its feed, its packet, its place there, and its context."""
        self.drops = HostDrops()
        self.events = Events()
        self.undecodable = Tally()
        """Broken packets and messages, by what is wrong."""
        self.ignored = Tally()
        """Packets that are no part of a feed that we read, by what they are."""
        self.remarks = Notes("remark")

    def wake_at(self, time: int) -> None:
        self.due = min(self.due, time)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.add(text)

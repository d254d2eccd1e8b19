"""CFE's packets carry no send time. The nearest thing is the time of their last message."""

from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.clock import SECOND
from tapewatch.feeds.cfe import layouts as top
from tapewatch.feeds.cfe import messages
from tapewatch.feeds.cfe.readers import read_offset

TIME_CODE: Final = top.TIME.code[1]
REFERENCE_CODE: Final = top.TIME_REFERENCE.code[1]
# The others are stamped with something other than the moment of their event.
_TIMED_LAYOUTS: Final = top.SIDE_SHORT, top.SIDE_LONG, top.SIDES_SHORT, top.SIDES_LONG, top.TRADE
_SIZES: Final = {layout.code[1]: layout.size for layout in (*_TIMED_LAYOUTS, top.TRADING_STATUS)}
_TIMED: Final = [_SIZES.get(code, 256) for code in range(256)]
_read_epoch: Final = top.TIME.reader("epoch_time")


@mypyc_attr(serializable=True)
class LineClock:
    """A unit's clock as one line has it, which the handler's is not while that line lags."""

    def __init__(self) -> None:
        self._clock = 0
        self._next = self._offset = self._heard = 0

    def sent(self, packet: bytes, clock_at: int, last: int, seq: int, end: int, time: int) -> int:
        """0 if unknown. The packet's last clock message, if any, and its last start as given."""
        offset = -1
        if packet[last] >= _TIMED[packet[last + 1]]:
            (offset,) = read_offset(packet, last)
        if clock_at:
            clock = _clock_in(packet, clock_at)
            if seq < self._next and clock <= self._clock:
                return 0
            self._clock, self._offset = clock, 0
        elif seq != self._next:
            if seq < self._next:
                return 0
            # The hole may hide a Time, unless the same second is plainly going on.
            if offset < self._offset or time - self._heard > SECOND // 2:
                self._clock = 0
        self._next = end
        if offset < 0 or not self._clock:
            return 0
        self._offset, self._heard = offset, time
        return self._clock + offset


def _clock_in(packet: bytes, at: int) -> int:
    if packet[at + 1] == top.TIME.code[1] and packet[at] >= top.TIME.size:
        return int(_read_epoch(packet, at)[0]) * SECOND
    message = messages.decode(packet[at : at + packet[at]], 0)
    return messages.clock_set_by(message.type, message.fields) or 0

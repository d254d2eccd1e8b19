"""Breaks on a feed that shows them only as a fall in the day's volume."""

from tapewatch.market.instrument import Instrument
from tapewatch.market.tape import BROKEN, NO_ID, UNPRICED

VOLUME_FELL = 2
CONDITIONS = {VOLUME_FELL: "volume_fell"}


def lower_volume(it: Instrument, volume: int, seq: int, row: int, sent: int, time: int) -> None:
    """Nothing says which trade broke."""
    fall, flags = it.volume - volume, NO_ID | BROKEN | UNPRICED | VOLUME_FELL
    it.book.trade(it, fall, 0, "", flags, seq, row, sent, time)
    it.set_volume(volume, seq)
    it.trades = max(it.trades - 1, 0)
    it.changed_sent, it.changed_received = sent, time
    it.range_known = False
    if fall == it.last_size:  # so the last trade may well be the one
        it.book.last_unknown[it] = seq

"""How far each value can be believed. It is worked out when asked, so a gap costs nothing."""

from bisect import bisect_right

from tapewatch.health.partition import TopicStream
from tapewatch.market.book import Book
from tapewatch.market.instrument import CARRIED, UNSET, Instrument
from tapewatch.views.rows import Trust

LIKELY = 0.02
"""From this chance of being wrong, a suspect value is marked loudly."""


class Judge:
    """Judges one book's values at one moment."""

    def __init__(self, book: Book, behind: bool) -> None:
        self._book = book
        self._stream = stream = book.stream
        self._stale = behind or stream.stale
        self._doubt = stream.doubt
        self._steps: list[int] = []
        self._chances: dict[tuple[int, int], float] = {}
        self.complete = not stream.joined_late and max(self._doubt, book.trade_missed) < 0
        """Whether the totals that we sum ourselves have every message in them."""

    def value(self, seq: int) -> Trust:
        if self._stale:
            return "stale"
        if seq < self._doubt:
            return "suspect"
        return "partial" if seq == UNSET and self._stream.joined_late else "ok"

    def quote(self, instrument: Instrument) -> Trust:
        return self.value(self.quote_seq(instrument))

    def quote_seq(self, instrument: Instrument) -> int:
        """Where a feed has no quotes, the last price stands for the row."""
        if self._book.traits.has_quotes or instrument.index:
            return min(instrument.bid_seq, instrument.ask_seq)
        return instrument.last_seq

    def status(self, instrument: Instrument) -> Trust:
        if self._book.traits.has_status and not instrument.index:
            return self.value(instrument.status_seq)
        return "stale" if self._stale else "ok"

    def last(self, instrument: Instrument) -> Trust:
        if not (self._book.traits.has_trades or instrument.index):
            return "stale" if self._stale else "ok"
        trust = self.value(instrument.last_seq)
        book = self._book
        missed = UNSET if instrument.index else book.trade_missed
        unknown = instrument.last_seq < max(book.last_unknown.get(instrument, UNSET), missed)
        return "partial" if unknown and trust == "ok" else trust

    def volume_is_complete(self, instrument: Instrument) -> bool:
        if not self._book.traits.sends_volume:
            return self._book.traits.has_trades and self.complete and instrument.volume_seq >= UNSET
        return (
            self.complete
            if instrument.volume_seq == UNSET
            else instrument.volume_seq >= self._doubt
        )

    def chance(self, instrument: Instrument, seq: int) -> float:
        """Roughly how likely it is that a message lost after `seq` named this symbol."""
        if seq >= self._doubt:
            return 0.0
        # A sort asks this of every symbol, and most have one of a few answers.
        self._steps = self._steps or self._where_chances_step()
        key = bisect_right(self._steps, seq), instrument.messages
        if (chance := self._chances.get(key)) is None:
            chance = self._chances[key] = self._chance(instrument, seq)
        return chance

    def _where_chances_step(self) -> list[int]:
        stream = self._stream
        whole = stream.whole if isinstance(stream, TopicStream) else None
        lasts = [last for own in (stream, whole) if own for last in own.ledger.summed_lasts()]
        return sorted([CARRIED + 1, stream.outages.doubt, *lasts])

    def _chance(self, instrument: Instrument, seq: int) -> float:
        if seq <= CARRIED or seq < self._stream.outages.doubt:
            return 1.0
        stream = self._stream
        share = min(instrument.messages / max(stream.applied, 1), 1.0)
        lost = float(stream.ledger.missing_after(seq) + stream.spoiled)
        if isinstance(stream, TopicStream) and stream.whole:
            lost += stream.whole.ledger.missing_after(seq) / len(stream.topic.partitions)
        return 1 - float((1 - share) ** lost)

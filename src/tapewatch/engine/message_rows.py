"""Transcript entries as decoded rows and field trees, for the screen and `dump` alike."""

from tapewatch.api.feed import Feed
from tapewatch.engine.engine import Engine
from tapewatch.health.transcript import Entry, Note
from tapewatch.views.messages import Inspection, MessageRow


class MessageRows:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def rows(self, entry: Entry, zone: str | None = None) -> list[MessageRow]:
        """Given a zone, each row gets its summary too."""
        number, feed = entry.stream, self._feed(entry)
        stream = None if number is None else self._engine.health.streams[number]
        name = stream.identity.name if stream else None
        line = entry.channel.name if entry.channel else None
        received = entry.time or None
        if isinstance(entry, Note):
            head = entry.row, entry.venue, feed.name, name, line, entry.seq, received
            return [MessageRow(*head, None, entry.kind, None, {}, entry.text, entry.text)]
        assert stream is not None
        rows = []
        spans = feed.spans(entry.packet)[entry.skip : entry.skip + entry.count]
        for index, span in enumerate(spans):
            message = feed.decode(entry.packet, span)
            rows.append(
                MessageRow(
                    row=entry.row + index,
                    venue=stream.venue,
                    feed=feed.name,
                    stream=name,
                    line=line,
                    seq=entry.seq + index,
                    received=received,
                    sent=message.sent,
                    type=message.type,
                    symbol=message.symbol,
                    fields=message.fields,
                    problem=message.problem,
                    summary=feed.summarise(message, zone) if zone else "",
                )
            )
        return rows

    def inspect(self, entry: Entry, row: int, zone: str) -> Inspection:
        feed, packet = self._feed(entry), bytes(entry.packet)
        if isinstance(entry, Note):
            return Inspection(row, packet, feed.inspect(packet, None, zone) if packet else [])
        span = feed.spans(packet)[entry.skip + row - entry.row]
        return Inspection(row, packet, feed.inspect(packet, span, zone), span)

    def _feed(self, entry: Entry) -> Feed:
        engine = self._engine
        if isinstance(entry, Note):
            return engine.feeds[entry.feed]
        return engine.feeds[engine.health.streams[entry.stream].identity.feed]

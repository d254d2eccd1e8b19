"""docs/limits.md gives the numbers that the code has."""

import re
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/limits.md"
UNITS = {"": 1, "bytes": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}

# By the words that each row starts with, in the page's order.
CONSTANTS = {
    "a frame": "capture.frames:MAX_FRAME",
    "a pcapng block": "capture.pcapng:_LARGEST_BLOCK",
    "interfaces": "capture.pcapng:_MOST_INTERFACES",
    "memory to unpack": "capture.compression:MOST_MEMORY",
    "a line of TOP": "feeds.cboe_top.layouts:LONGEST_LINE",
    "a line or a record": "capture.kcat:_LONGEST_LINE",
    "a recording's block": "capture.recording.blocks:LARGEST",
    "items": "capture.recording.schema:MOST_ITEMS",
    "an answer": "sources.kafka.link:_LARGEST_ANSWER",
    "a Kafka batch": "sources.kafka.cursor:LARGEST_BATCH",
    "the input": "cli.decode:LONGEST_INPUT",
    "a settings": "config.tables:LARGEST_FILE",
    "symbols in a list": "config.symbol_lists:MOST_SYMBOLS",
    "symbols, on all": "market.book:MOST_SYMBOLS",
    "open orders": "market.orders:MOST_ORDERS",
    "executions": "feeds.cloud.pitch:EXECUTIONS_KEPT",
    "breaks in a session": "market.breaks:_BREAKS_KEPT",
    "breaks that `tape`": "cli.tape:MOST_BREAKS",
    "price levels": "market.depth:MOST_LEVELS",
    "market centres": "market.depth:MOST_CENTRES",
    "lines in a symbol's": "market.instrument:_MOST_FACTS",
    "halts": "market.market:_HALTS_KEPT",
    "the tape": "market.tape:DEFAULT_CAP",
    "the journal": "journal.journal:DEFAULT_CAP",
    "groups": "engine.engine:MOST_CHANNELS",
    "lines, counting": "health.monitor:MOST_LINES",
    "streams of packets": "health.monitor:MOST_STREAMS",
    "venues": "feeds.cboe_top.overheard:MOST_VENUES",
    "connections": "engine.engine:MOST_SESSIONS",
    "sources": "engine.absences:MOST_AWAY",
    "topics": "engine.engine:MOST_TOPICS",
    "partitions": "feeds.cloud.reader:MOST_PARTITIONS",
    "streams of a topic": "feeds.cloud.reader:MOST_STREAMS",
    "streams of all": "feeds.cloud.reader:MOST_IN_ALL",
    "gaps": "health.ledger:GAPS_KEPT",
    "outages": "health.outages:_KEPT",
    "numbers": "health.holes:WINDOW",
    "packets that wait at": "health.sequencer:MOST_HELD",
    "their bytes": "health.sequencer:MOST_HELD_BYTES",
    "messages kept": "health.trial:MOST_COMPARED",
    "packets whose": "health.leaps:_MOST_KEPT",
    "CFE packets": "feeds.cfe.restarts:_MOST_HELD",
    "messages in a CFE": "feeds.cfe.spin:_LARGEST_IMAGE",
    "TCP connections": "capture.overhear:_MOST_CONNECTIONS",
    "bytes of a connection": "capture.overhear:_MOST_HELD",
    "captured packets": "capture.overhear:_MOST_WAITING",
    "the bytes of those packets": "capture.overhear:_MOST_WAITING_BYTES",
    "records of a dump": "engine.in_step:WINDOW",
    "the bytes of those records": "engine.in_step:MOST_BYTES",
    "characters in a filter": "query.syntax:LONGEST",
    "a filter's nesting": "query.syntax:DEEPEST",
    "patterns": "query.filter:MOST_PATTERNS",
    "characters in a pattern": "query.values:LONGEST_PATTERN",
    "memory of a compiled": "query.values:_PATTERN_MEMORY",
    "events": "health.events:EVENTS_KEPT",
    "remarks": "core.bounded:NOTES_KEPT",
    "characters in one": "core.bounded:LONGEST_NOTE",
    "kinds": "core.bounded:MOST_KINDS",
    "packets that wait for an alert": "engine.alerts.triggers:MOST_WAITING",
    "alerts": "engine.alerts.log:MOST_UNWRITTEN",
    "bytes that wait for a recording": "engine.saving.output:_MOST_WAITING",
    "messages in a table": "engine.table_export:MOST_MESSAGES",
}


def test_each_number_is_its_constants():
    rows = re.findall(r"(?m)^\| (.+?) \| ([\d,]+) ?(\w*) \|", PAGE.read_text())
    for (thing, number, unit), (start, place) in zip(rows, CONSTANTS.items(), strict=True):
        module, name = place.split(":")
        assert thing.startswith(start)
        value = getattr(import_module(f"tapewatch.{module}"), name)
        assert int(number.replace(",", "")) * UNITS[unit] == value, thing

"""Whole messages as named values, for whatever is rare or is being looked at."""

from typing import Any

from tapewatch.api.feed import Message
from tapewatch.api.layout import Layout
from tapewatch.core.clock import SECOND
from tapewatch.feeds.cfe import layouts as top

_WITH_CONTRACT_DATE = top.DEFINITION.size + top.CONTRACT_DATE.size


class Malformed(Exception):
    pass


def parts_of(message: bytes) -> list[tuple[Layout, int]]:
    """The layouts that make up a message, each with its offset. Empty if its type is unknown."""
    if len(message) < 2 or not 2 <= message[0] <= len(message):
        raise Malformed(f"its length does not fit its {len(message)} bytes")
    size, layout = message[0], top.BY_TYPE.get(message[1])
    if layout is None:
        return []
    if size < layout.size:
        raise Malformed(f"a {layout.name} has {layout.size} bytes, but this has {size}")
    if layout in (top.SIDE_SHORT, top.SIDE_LONG) and message[12] not in b"BS":
        raise Malformed("its side is neither B nor S")
    if layout is not top.DEFINITION:
        return [(layout, 0)]
    count, legs_at, variance_at = message[38:41]
    parts = [(top.VARIANCE, variance_at)] * bool(variance_at)
    parts += [(top.LEG, legs_at + leg * top.LEG.size) for leg in range(count)]
    if not all(layout.size <= at <= size - part.size for part, at in parts):
        raise Malformed("its legs or its variance block lie outside it")
    # Before April 2020 there was no contract date, and the other parts began in its place.
    if min([size, *(at for _, at in parts)]) >= _WITH_CONTRACT_DATE:
        parts.insert(0, (top.CONTRACT_DATE, layout.size))
    return [(layout, 0), *parts]


def fields_of(message: bytes, parts: list[tuple[Layout, int]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for layout, at in parts:
        if layout is not top.LEG:
            fields |= layout.decode(message, at)
    if parts[0][0] is top.DEFINITION:
        fields["legs"] = [layout.decode(message, at) for layout, at in parts if layout is top.LEG]
    return fields


def clock_set_by(kind: str, fields: dict[str, Any]) -> int | None:
    """The unit's clock after a message that sets it. Midnight plus seconds is only a stopgap."""
    if kind == top.TIME.name:
        return int(fields["epoch_time"]) * SECOND
    if kind == top.TIME_REFERENCE.name:
        return int(fields["midnight_reference"] + fields["time"]) * SECOND
    return None


def time_of(fields: dict[str, Any], clock: int) -> int | None:
    """`clock` is the unit's, or 0 if that is unknown. A message's own timestamp comes first."""
    base = fields.get("unit_timestamp", 0) * SECOND or clock
    return base + fields.get("time_offset", 0) if base else None


def decode(message: bytes, clock: int) -> Message:
    try:
        parts = parts_of(message)
    except Malformed as error:
        return Message("malformed", problem=str(error))
    if not parts:
        return Message("unknown", problem=f"TOP has no type 0x{message[1]:02x}")
    kind, fields = parts[0][0].name, fields_of(message, parts)
    sent = time_of(fields, clock_set_by(kind, fields) or clock)
    return Message(kind, fields.get("symbol"), sent, fields)

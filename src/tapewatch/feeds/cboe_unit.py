"""Names Cboe's multicast feeds by their shared unit header, so that we can say what we refuse."""

_HEADER = 8
_PITCH_ORDER_TYPES = range(0x21, 0x2D)


def recognise(payload: bytes) -> str | None:
    if len(payload) < _HEADER or int.from_bytes(payload[:2], "little") != len(payload):
        return None
    types = []
    position = _HEADER
    while position + 2 <= len(payload) and payload[position] >= 2:
        types.append(payload[position + 1])
        position += payload[position]
    if position != len(payload) or len(types) != payload[2]:
        return None
    if any(code in _PITCH_ORDER_TYPES for code in types):
        return "Cboe multicast PITCH"
    return "Cboe multicast (TOP or PITCH)"

"""Packs TOPS messages into IEX-TP segments."""

from collections.abc import Sequence

from tapewatch.feeds.iex import layouts as tops


def segment(
    messages: Sequence[bytes], session: int, seq: int, offset: int, send_time: int
) -> bytes:
    """With no messages, a heartbeat."""
    body = b"".join(len(message).to_bytes(2, "little") + message for message in messages)
    header = tops.HEADER.encode(
        version=1,
        message_protocol_id=tops.TOPS_16,
        channel_id=1,
        session_id=session,
        payload_length=len(body),
        message_count=len(messages),
        stream_offset=offset,
        first_message_sequence_number=seq,
        send_time=send_time,
    )
    return header + body

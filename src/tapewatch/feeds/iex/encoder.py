"""Packs TOPS messages into IEX-TP segments."""

from collections.abc import Sequence

from tapewatch.feeds.iex import layouts as tops


class Segmenter:
    """Numbers one line's segments. Each line has its own, since lines may pack differently."""

    def __init__(self, session: int) -> None:
        self._session = session
        self._seq = 1
        self._offset = 0

    def pack(self, messages: Sequence[bytes], send_time: int) -> bytes:
        """With no messages, a heartbeat."""
        body = b"".join(len(message).to_bytes(2, "little") + message for message in messages)
        header = tops.HEADER.encode(
            version=1,
            message_protocol_id=tops.TOPS_16,
            channel_id=1,
            session_id=self._session,
            payload_length=len(body),
            message_count=len(messages),
            stream_offset=self._offset,
            first_message_sequence_number=self._seq,
            send_time=send_time,
        )
        self._seq += len(messages)
        self._offset += len(body)
        return header + body

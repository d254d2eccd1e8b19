"""Bytes as people paste them from a ticket or a dump."""

import re

from tapewatch.core.errors import UserError


def read_hex(text: str) -> bytes:
    digits = re.sub(r"(?i)\b0x|\\x|[\s:,-]", "", text)
    if wrong := re.search(r"[^0-9a-fA-F]", digits):
        raise UserError(
            f"'{wrong[0]}' is not a hex digit. Paste the message's bytes alone, like 51 00 15 dd."
        )
    if not digits or len(digits) % 2:
        raise UserError(
            f"{len(digits)} hex digits make no message. Paste two digits for each of its bytes."
        )
    return bytes.fromhex(digits)

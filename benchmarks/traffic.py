"""The captures that the benchmarks read."""

import gzip
import os
import random
import struct
from pathlib import Path

from tests.support import captures, iex

_HEADER_AT = 42  # of IEX-TP, in an Ethernet frame


def real_capture():
    path = Path(os.environ.get("TAPEWATCH_SHARED", "unset")) / "captures/iex/TOPS16.pcapng.gz"
    return path if path.exists() else None


def write_real(path, repeats):
    """The real capture again and again, with fresh times, offsets and sequence numbers."""
    data, records, at = gzip.decompress(real_capture().read_bytes()), [], 24
    while at < len(data):
        end = at + 16 + struct.unpack_from("<I", data, at + 8)[0]
        records.append(bytearray(data[at:end]))
        at = end
    place = struct.Struct("<qq")
    size, after = place.unpack_from(records[-1], 16 + _HEADER_AT + 16)
    with path.open("wb") as file:
        file.write(data[:24])
        for _ in range(repeats):
            for record in records:
                file.write(record)
                struct.pack_into("<I", record, 0, struct.unpack_from("<I", record)[0] + 401)
                offset, seq = place.unpack_from(record, 16 + _HEADER_AT + 16)
                place.pack_into(record, 16 + _HEADER_AT + 16, offset + size, seq + after - 1)
    return repeats * (after - 1)


def wide_packets(count, symbols):
    """One message a packet, spread evenly over the symbols. One in eight is a trade."""
    pick, offset = random.Random(1).randrange, 0
    for seq in range(1, count + 1):
        symbol, price = f"S{pick(symbols):04}", 100_000 + 100 * pick(50)
        if seq % 8:
            message = iex.quote(symbol, price, price + 100)
        else:
            message = iex.trade(symbol, price, id=seq)
        yield iex.segment(seq, [message], offset)
        offset += 2 + len(message)


def write_wide(path, count, symbols):
    path.write_bytes(captures.pcap(captures.framed(wide_packets(count, symbols), step=10_000)))
    return count

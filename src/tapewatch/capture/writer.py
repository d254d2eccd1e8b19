"""Writes datagrams as a nanosecond pcap, wrapped in Ethernet, IPv4 and UDP."""

import struct
from functools import lru_cache
from ipaddress import IPv4Address
from typing import BinaryIO

from tapewatch.core.clock import SECOND
from tapewatch.core.inputs import Channel

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1)
_SENDER_MAC = bytes.fromhex("020000000001")
_SENDER = IPv4Address("192.0.2.1").packed  # reserved for documentation


class PcapWriter:
    def __init__(self, file: BinaryIO) -> None:
        self.count = 0
        self._file = file
        file.write(_FILE_HEADER)

    def write(self, time: int, channel: Channel, payload: bytes) -> None:
        frame = _headers(channel.address, len(payload)) + payload
        record = struct.pack("<IIII", *divmod(time, SECOND), len(frame), len(frame))
        self._file.write(record + frame)
        self.count += 1


@lru_cache(maxsize=1024)
def _headers(address: str, size: int) -> bytes:
    host, port = address.split(":")
    group = IPv4Address(host).packed
    ethernet = bytes([1, 0, 0x5E, group[1] & 0x7F]) + group[2:] + _SENDER_MAC + b"\x08\x00"
    ip = bytearray(
        struct.pack(">BxH2xHBB2x4s4s", 0x45, size + 28, 0x4000, 1, 17, _SENDER, group),
    )
    ip[10:12] = (-sum(struct.unpack(">10H", ip)) % 0xFFFF).to_bytes(2)
    return ethernet + ip + struct.pack(">HHH2x", int(port), int(port), size + 8)

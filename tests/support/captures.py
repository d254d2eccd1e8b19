"""Capture files, packed by hand."""

import socket
import struct

from tests.support.iex import MS, SECOND, T0


def udp(payload, host="233.252.0.1", port=10377, fragment=0, options=b"", protocol=17):
    """An IPv4 packet."""
    datagram = struct.pack(">HHHH", 5000, port, 8 + len(payload), 0) + payload
    size = 20 + len(options)
    head = 0x40 + size // 4, 0, size + len(datagram), 0, fragment, 1, protocol, 0
    addresses = socket.inet_aton("192.0.2.9") + socket.inet_aton(host)
    return struct.pack(">BBHHHBBH", *head) + addresses + options + datagram


def ethernet(packet, tags=(), kind=0x0800):
    vlans = b"".join(struct.pack(">HH", tag, 42) for tag in tags)
    return bytes(12) + vlans + struct.pack(">H", kind) + packet


def pcap(frames, link=1, order="<", nano=True, snap=None):
    """`frames` are (time, bytes)."""
    data = bytearray(
        struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)
    )
    for time, frame in frames:
        second, fraction = divmod(time, SECOND)
        kept = frame[:snap]
        head = second, fraction if nano else fraction // 1000, len(kept), len(frame)
        data += struct.pack(order + "IIII", *head) + kept
    return bytes(data)


def framed(payloads, start=T0, step=MS, **address):
    return [(start + i * step, ethernet(udp(p, **address))) for i, p in enumerate(payloads)]


def capture(*payloads, **options):
    return pcap(framed(payloads, **options))


def _padded(data):
    return data + bytes(-len(data) % 4)


class Pcapng:
    def __init__(self, order="<"):
        self.data = b""
        self.section(order)

    def block(self, kind, body, options=None):
        body = _padded(body)
        for code, value in (options or {}).items():
            body += self.pack("HH", code, len(value)) + _padded(value)
        size = self.pack("I", len(body) + 12)
        self.data += self.pack("I", kind) + size + body + size
        return self

    def pack(self, form, *values):
        return struct.pack(self.order + form, *values)

    def section(self, order):
        self.order = order
        return self.block(0x0A0D0D0A, self.pack("IHHq", 0x1A2B3C4D, 1, 0, -1))

    def interface(self, link=1, resolution=9, offset=None):
        options = {} if resolution is None else {9: bytes([resolution])}
        if offset is not None:
            options[14] = self.pack("q", offset)
        return self.block(1, self.pack("HHI", link, 0, 0), options)

    def packet(self, ticks, frame, interface=0, drops=None):
        head = self.pack("IIIII", interface, *divmod(ticks, 2**32), len(frame), len(frame))
        return self.block(6, head + frame, None if drops is None else {4: self.pack("Q", drops)})

    def statistics(self, drops):
        return self.block(5, self.pack("III", 0, 0, 0), {5: self.pack("Q", drops)})

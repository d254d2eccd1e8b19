"""A capture of any kind that we read, as input for the engine."""

from collections.abc import Iterable, Iterator

from tapewatch.capture import pcap, pcapng
from tapewatch.capture.compression import decompress
from tapewatch.capture.frames import Flaw, Frames, Window
from tapewatch.capture.link import Datagrams
from tapewatch.core.errors import UserError
from tapewatch.core.inputs import Damage, Drops, Input, Skipped

_OTHER_CONTAINERS = {b"BZh": "bzip2", b"PK\x03\x04": "zip", b"\x04\x22\x4d\x18": "lz4"}
_WHAT_WE_READ = "Give a pcap or pcapng file, plain or in gzip, zstd or xz."
_MOST_FLAWS_TOLD = 10


class NotACapture(UserError):
    pass


def read_frames(name: str, chunks: Iterator[bytes]) -> Iterator[Frames | Drops | Damage]:
    """The frames of a capture, and what is wrong with it. Raises if it is no capture at all."""
    compression, plain = decompress(chunks)
    window = Window(plain)
    window.need(4)
    magic = window.data[:4]
    reader: Iterable[Frames | Drops | Flaw]
    if magic in pcap.MAGICS:
        reader = pcap.PcapReader(window)
    elif magic == pcapng.MAGIC:
        reader = pcapng.PcapngReader(window)
    else:
        raise NotACapture(f"{name} {_describe(window)}")
    subject = f"{name}, once unpacked," if compression else name
    flaws = 0
    for item in reader:
        if not isinstance(item, Flaw):
            yield item
        elif (flaws := flaws + 1) <= _MOST_FLAWS_TOLD:
            yield Damage(f"{subject} {item.text}")
    if flaws > _MOST_FLAWS_TOLD:
        yield Damage(f"{name} is damaged in {flaws - _MOST_FLAWS_TOLD:,} more places.")
    if window.broken:
        yield Damage(f"{name} cannot be unpacked in full: {window.broken}. Copy it again.")


def read_capture(name: str, chunks: Iterator[bytes], datagrams: Datagrams) -> Iterator[Input]:
    for item in read_frames(name, chunks):
        if not isinstance(item, Frames):
            yield item
            continue
        packets, skipped = datagrams.extract(item)
        if packets.times:
            yield packets
        if skipped:
            yield Skipped(dict(skipped))


def _describe(window: Window) -> str:
    head = window.data[:512]
    if window.broken:
        return f"cannot be unpacked: {window.broken}. Copy it again."
    if not head:
        return f"is empty. {_WHAT_WE_READ}"
    for magic, kind in _OTHER_CONTAINERS.items():
        if head.startswith(magic):
            return f"is a {kind} file, which we do not open. Unpack it first."
    if all(byte >= 32 or byte in b"\t\n\r" for byte in head):
        return f"is text, not a capture. {_WHAT_WE_READ}"
    return f"is not a capture: it starts with {head[:4].hex(' ')}. {_WHAT_WE_READ}"

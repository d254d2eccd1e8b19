"""Every container and link layer gives the same datagrams."""

import gzip
import json
import lzma
import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tapewatch.capture.frames import Frames
from tapewatch.capture.link import Datagrams
from tapewatch.capture.reader import NotACapture, read_file, read_frames
from tapewatch.config.urls import parse_source
from tapewatch.core.inputs import Cut, Damage, Drops, Packets, Skipped
from tapewatch.core.zstd import zstd
from tests.support.captures import Pcapng, capture, ethernet, framed, pcap, udp
from tests.support.iex import SECOND, T0

PAYLOADS = [f"datagram {number}".encode() * 3 for number in range(8)]
IP = udp(b"hello")
IPV6 = struct.pack(">IHBB16x", 6 << 28, 13, 17, 1) + b"\xff\x02" + bytes(13) + b"\1" + IP[20:]


def read(data, chunk=None):
    size = chunk or len(data) or 1
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    return list(read_file("x", chunks, Datagrams(), [], parse_source("x")))


def each(inputs, column):
    return [
        value for item in inputs if isinstance(item, Packets) for value in getattr(item, column)
    ]


def warnings(inputs):
    return [item.text for item in inputs if isinstance(item, Damage)]


def as_pcapng(payloads):
    file = Pcapng().interface()
    for time, frame in framed(payloads):
        file.packet(time, frame)
    return file.data


def two_members(compress):
    return lambda data: compress(data[:99]) + compress(data[99:])


@pytest.mark.parametrize("chunk", [None, 1, 7])
@pytest.mark.parametrize(
    "pack",
    [bytes, *map(two_members, (gzip.compress, lzma.compress, zstd.compress))],
    ids=["plain", "gzip", "xz", "zstd"],
)
@pytest.mark.parametrize("data", [capture(*PAYLOADS), as_pcapng(PAYLOADS)], ids=["pcap", "pcapng"])
def test_any_compression_in_any_pieces(data, pack, chunk):
    inputs = read(pack(data), chunk)
    assert (each(inputs, "payloads"), warnings(inputs)) == (PAYLOADS, [])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("nano", "time"), [(True, T0 + 123_456_789), (False, T0 + 123_456_000)])
def test_pcap_byte_orders_and_resolutions(order, nano, time):
    data = pcap([(T0 + 123_456_789, ethernet(IP))], order=order, nano=nano)
    assert each(read(data), "times") == [time]


def test_pcapng_sections_and_interfaces_keep_their_own_order_link_and_clock():
    file = (
        Pcapng(">").interface(resolution=None).interface(link=101, resolution=0x80 | 10, offset=100)
    )
    file.packet(1_500_000, ethernet(IP)).packet(512, IP, interface=1)
    file.section("<").interface(link=101, resolution=12).packet(7_000, IP)
    assert each(read(file.data), "times") == [1_500_000_000, 100 * SECOND + SECOND // 2, 7]


def test_pcapng_drops_are_counted_once():
    file = (
        Pcapng().interface().packet(5, ethernet(IP), drops=2).packet(9, ethernet(IP)).statistics(3)
    )
    assert [item for item in read(file.data) if isinstance(item, Drops)] == [
        Drops(0, 5, 2),
        Drops(5, 9, 1),
    ]


@pytest.mark.parametrize(
    ("link", "frame"),
    [
        (1, ethernet(IP) + bytes(20)),
        (1 | 0x50000000, ethernet(IP) + b"FCS!"),
        (1, ethernet(IP, [0x8100])),
        (1, ethernet(IP, [0x88A8, 0x8100]) + b"a timestamp trailer"),
        (1, ethernet(udp(b"hello", options=bytes(8)))),
        (1, ethernet(IPV6, kind=0x86DD)),
        (113, bytes(14) + b"\x08\x00" + IP),
        (113, bytes(14) + b"\x81\x00\x00\x2a\x08\x00" + IP),
        (276, b"\x08\x00" + bytes(18) + IP),
        (101, IP),
        (228, IP),
        (0, b"\2\0\0\0" + IP),
        (108, b"\0\0\0\2" + IP),
    ],
)
def test_link_layers(link, frame):
    inputs = read(pcap([(T0, frame)], link))
    assert each(inputs, "payloads") == [b"hello"]
    assert each(inputs, "channels")[0].address in ("233.252.0.1:10377", "[ff02::1]:10377")


def test_other_traffic_is_counted_by_kind():
    others = [
        ethernet(bytes(28), kind=0x0806),
        ethernet(udp(b"", protocol=2)),
        ethernet(udp(b"x", fragment=9)),
    ]
    inputs = read(pcap([(T0, frame) for frame in [*others, bytes(5), ethernet(IP)]]))
    assert Skipped({"ARP": 1, "IGMP": 1, "IP fragment": 1, "wrong IP or UDP length": 1}) in inputs
    assert each(inputs, "payloads") == [b"hello"]


def test_snapped_and_fragmented_datagrams_are_marked_cut():
    (snapped,) = each(read(pcap([(T0, ethernet(IP))], snap=44)), "payloads")
    assert (snapped, snapped.length, "snap" in snapped.reason) == (b"he", 5, True)
    first = bytearray(udp(b"hello", fragment=0x2000))
    first[24:26] = struct.pack(">H", 2000)
    (fragment,) = each(read(pcap([(T0, ethernet(bytes(first)) + bytes(9))])), "payloads")
    assert (isinstance(fragment, Cut), fragment, fragment.reason) == (True, b"hello", "IP fragment")


@pytest.mark.parametrize("make", [lambda p: capture(*p), as_pcapng], ids=["pcap", "pcapng"])
def test_a_file_cut_anywhere_gives_what_is_whole_and_the_offset(make):
    ends = [len(make(PAYLOADS[:count])) for count in range(4)]
    for cut in range(ends[0], ends[-1]):
        inputs, whole = read(make(PAYLOADS)[:cut]), sum(end <= cut for end in ends) - 1
        assert each(inputs, "payloads") == PAYLOADS[:whole]
        assert [f"byte {ends[whole]}" in text for text in warnings(inputs)] == [True] * (
            cut not in ends
        )


@pytest.mark.parametrize("length", [0, 0x7FFFFFF0, 100_000, 200])
@pytest.mark.parametrize(
    ("make", "at"), [(lambda p: capture(*p), 8), (as_pcapng, 4)], ids=["pcap", "pcapng"]
)
def test_reading_resumes_after_a_damaged_length(make, at, length):
    data, offset = bytearray(make(PAYLOADS)), len(make(PAYLOADS[:2]))
    data[offset + at : offset + at + 8] = struct.pack("<II", length, length)
    inputs = read(bytes(data))
    assert [p for p in each(inputs, "payloads") if p != PAYLOADS[2]] == PAYLOADS[:2] + PAYLOADS[3:]
    assert len(warnings(inputs)) == 1


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_cut_compression_gives_what_came_before(compress):
    payloads = [str(number**9).encode() for number in range(2000)]
    packed = compress(capture(*payloads))
    inputs = read(packed[: len(packed) // 2])
    got = each(inputs, "payloads")
    assert len(got) > 500
    assert got == payloads[: len(got)]
    assert f"cut short at byte {len(packed) // 2:,}" in warnings(inputs)[-1]


@settings(max_examples=500)
@given(
    st.sampled_from(
        [capture(*PAYLOADS), as_pcapng(PAYLOADS), gzip.compress(capture(*PAYLOADS), mtime=0)]
    ),
    st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 255)), min_size=1, max_size=5),
)
def test_no_damage_makes_the_reader_raise_or_invent_packets(original, edits):
    data = bytearray(original)
    for at, byte in edits:
        data[at % len(data)] = byte
    with suppress(NotACapture):
        assert len(each(read(bytes(data), 100), "payloads")) <= len(PAYLOADS)


def test_every_pcapng_sample_is_read_as_tshark_reads_it(shared, cli):
    folder = shared / "captures/pcapng"
    files = json.loads((folder / "expected.json").read_text())["files"]
    assert len(files) == 48
    for name, expected in files.items():
        items = list(read_frames(name, iter([(folder / name).read_bytes()])))
        records = [record for item in items if isinstance(item, Frames) for record in item.records]
        assert [end - start for _, start, end, _, _ in records] == expected["captured_lengths"], (
            name
        )
        assert [record[3] for record in records] == expected["wire_lengths"], name
        assert warnings(items) == []
        result = cli("check", folder / name)
        assert result.status == 2
        assert (f"{len(records)} packet" if records else "no packets") in result.err


@pytest.mark.parametrize(("resolution", "ticks"), [(9, 2**62), (6, 2**52)])
def test_pcapng_times_on_either_side_of_a_machine_word(resolution, ticks):
    file = Pcapng().interface(link=101, resolution=resolution)
    data = file.packet(ticks - 1, IP).packet(ticks, IP).data
    times = [record[0] for item in read_frames("f", iter([data])) for record in item.records]
    assert times == [tick * 10 ** (9 - resolution) for tick in (ticks - 1, ticks)]

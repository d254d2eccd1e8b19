"""Real captures and the vectors, against what other people's tools made of them."""

import gzip
import struct

import pytest

from tapewatch.core.clock import rfc3339
from tests.support.captures import capture
from tests.support.expected import assert_book, by_value, expected_for, vectors

CAPTURES = [
    *("TOPS16.pcapng.gz", "example1.pcap", "AuctionInformationMessage.pcap"),
    *("OfficialPriceMessage.pcap", "SecurityDirectoryMessage.pcap", "SystemEventMessage.pcap"),
    *("ShortSalePriceTestStatusMessage.pcap", "BigTopsSegment.dump", "TOPS15Segment.dump"),
    "TOPS16Segment.dump",
]


def test_every_capture_is_listed(shared):
    found = {p.name for p in (shared / "captures/iex").iterdir() if p.suffix != ".json"}
    assert found == set(CAPTURES)


@pytest.mark.parametrize("name", CAPTURES)
def test_check_book_and_dump_equal_the_peer(name, shared, cli, save):
    path = shared / "captures/iex" / name
    expected = expected_for(path)
    if path.suffix == ".dump":
        path = save(capture(path.read_bytes()))
    check = cli("check", "--json", path)
    assert check.status == (1 if name == "example1.pcap" else 0)
    for key in ("packets", "messages", "by_type"):
        assert check.one[key] == expected[key]
    streams = [{key: s[key] for key in ("first", "last", "gaps")} for s in check.one["streams"]]
    assert streams == expected["streams"]
    assert_book(cli("book", "--json", path).by_symbol, expected["book"])
    if "decoded" in expected:
        rows = cli("dump", "--json", "-V", path).rows
        assert list(map(_as_the_peer_writes, rows)) == by_value(expected["decoded"])
        header = {field["name"]: int(field["value"]) for field in rows[0]["tree"][1]["fields"]}
        header["send_time"] = rfc3339(header["send_time"])
        assert header.items() >= expected["header"].items()


def _as_the_peer_writes(row):
    fields = {key: value for key, value in row["fields"].items() if key != "symbol"}
    fields["timestamp"] = row["sent"]
    if "scheduled_auction_time" in fields:
        fields["scheduled_auction_time"] = rfc3339(fields["scheduled_auction_time"] * 10**9)
    return {key: row[key] for key in ("seq", "type", "symbol")} | {"fields": fields}


def test_the_book_at_midday(tops16, cli, save):
    expected = expected_for(tops16)
    data, end = gzip.decompress(tops16.read_bytes()), 24
    for _ in range(expected["midway"]["packets"]):
        end += 16 + struct.unpack_from("<I", data, end + 8)[0]
    cut = cli("book", "--json", save(data[:end])).by_symbol
    assert_book(cut, expected["midway_book"], whole=False)
    assert cli("book", "--json", tops16, "-c", expected["midway"]["last"]).by_symbol == cut


def test_the_tape_marks_the_broken_trades(tops16, cli):
    expected, rows = expected_for(tops16), cli("tape", "--json", tops16).rows
    assert len(rows) == expected["by_type"]["trade_report"]
    broken = {
        (row["symbol"], row["id"], row["price"], row["size"]) for row in rows if row["broken"]
    }
    assert broken == {
        (b["symbol"], b["trade_id"], b["price"], b["size"]) for b in expected["breaks"]
    }


def test_the_halts_of_the_day(tops16, cli):
    halts = cli("check", "--json", tops16).one["halts"]
    assert {halt["symbol"] for halt in halts} == {"MILL", "PATH", "ZEUS", "KOOL"}


@pytest.mark.parametrize("name", ["iex-tops", "iex-tops-later"])
def test_every_vector_decodes_to_its_fields(name, shared, cli):
    found = vectors(shared / "vectors" / f"{name}.jsonl")
    assert len(found) >= 20
    for vector in found:
        row = cli("decode", "--feed", "iex-tops", "--json", vector["hex"]).one
        assert (row["type"], row["fields"]) == (vector["type"], by_value(vector["fields"])), vector
        assert cli("decode", "--feed", "iex-tops", vector["hex"]).out.startswith(vector["type"])


@pytest.mark.parametrize("forced", [[], ["--feed", "iex-tops"]])
@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("iex-deep-2023.pcap.gz", "IEX DEEP"),
        ("cboe-byx-pitch.pcap", "PITCH"),
        ("cfe-pitch-add-order.pcap", "PITCH"),
    ],
)
def test_other_feeds_are_named_and_refused(name, named, forced, shared, cli):
    result = cli("book", shared / "captures/other" / name, *forced)
    assert (result.status, result.out) == (2, "")
    assert named in result.err

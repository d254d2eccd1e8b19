"""The vectors, and real packets of CFE's depth feed, which shares some messages with TOP."""

import pytest

from tests.support import cfe
from tests.support.captures import capture
from tests.support.expected import by_value, expected_for, vectors


def _masked(fields):
    return by_value(fields | {"password": "*" * 10} if "password" in fields else fields)


def test_every_message_vector_decodes_to_its_fields(shared, cli):
    found = [
        v for v in vectors(shared / "vectors/cfe-top.jsonl") if not v["name"].startswith("packet_")
    ]
    assert len(found) > 100
    for vector in found:
        row = cli("decode", "--feed", "cfe-top", "--json", vector["hex"]).one
        assert (row["type"], row["fields"]) == (vector["type"], _masked(vector["fields"])), vector
        text = cli("decode", "--feed", "cfe-top", vector["hex"]).out
        assert text.startswith(vector["type"])
        if password := vector["fields"].get("password"):
            assert password not in text
            assert password.encode().hex(" ")[:11] not in text


def test_every_packet_vector_gives_its_messages(shared, cli, save):
    applied = {
        "packet_count_too_high": 2,
        "packet_count_too_low": 1,
        "packet_message_length_zero": 1,
    }
    found = [
        v for v in vectors(shared / "vectors/cfe-top.jsonl") if v["name"].startswith("packet_")
    ]
    assert len(found) > 15
    for vector in found:
        # A heartbeat goes first, since a broken packet alone would not be taken for this feed.
        path = save(capture(cfe.block(0, unit=0), bytes.fromhex(vector["hex"])))
        rows, report = cli("dump", "--json", path).rows, cli("check", "--json", path).one
        if vector["type"] == "malformed":
            assert report["undecodable"] + report["ignored_packets"] == 1, vector
            assert report["messages"] == applied.get(vector["name"], 0), vector
            continue
        expected, first = vector["fields"]["messages"], vector["fields"]["hdr_sequence"]
        assert [(r["type"], r["fields"]) for r in rows] == [
            (m["type"], _masked(m["fields"])) for m in expected
        ]
        assert [r["seq"] for r in rows] == [first + n if first else None for n in range(len(rows))]


@pytest.mark.parametrize("name", ["definition-1.1.6", "definition-1.1.12", "heartbeat", "time"])
def test_real_pitch_packets_give_what_top_shares(name, shared, cli):
    path = shared / f"captures/cfe/pitch-{name}.pcap"
    expected, rows = expected_for(path), cli("dump", "--json", "--feed", "cfe-top", path).rows
    for row, message in zip(rows, expected["decoded"], strict=True):
        assert (row["seq"], row["type"]) == (
            message["seq"],
            message["type"] if message["in_top"] else "unknown",
        )
        if message["in_top"]:
            assert row["symbol"] == message["symbol"]
            assert {key: row["fields"][key] for key in message["fields"]} == by_value(
                message["fields"]
            )
    report = cli("check", "--json", "--feed", "cfe-top", path).one
    assert (report["packets"], report["messages"]) == (expected["packets"], expected["messages"])
    assert [{k: s[k] for k in ("first", "last", "gaps")} for s in report["streams"]] == expected[
        "streams"
    ]
    unforced = cli("check", path)
    assert (unforced.status, "PITCH" in unforced.err) == (
        (2, True) if name == "time" else (0, False)
    )


@pytest.mark.parametrize("order", [1, -1])
def test_pitch_is_refused_even_where_its_other_packets_pass_for_top(order, cli, save):
    packets = [cfe.block(1, cfe.time()), cfe.block(2, b"\x03\x22\x00")][::order]
    result = cli("book", save(capture(*packets)))
    assert (result.status, "PITCH" in result.err) == (2, True)

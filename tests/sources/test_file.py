import gzip
import json
import os
import subprocess
import sys
import time
import tracemalloc

from hypothesis import given
from hypothesis import strategies as st

from tapewatch.core.inputs import Channel, Packets, Tick
from tapewatch.sources.merge import merge_by_time
from tapewatch.sources.pipe import Piped
from tests.support.captures import capture
from tests.support.iex import MS, SECOND, T0, cut_from, quote, quotes, segment, trade

DAY = quotes(6)


def _each(*seqs):
    return [cut_from(DAY, seq, seq) for seq in seqs]


def test_two_lines_in_two_files_cover_for_each_other(cli, save):
    a = save(capture(*_each(1, 2, 4, 5, 6)), "a.pcap")
    b = save(capture(*_each(1, 2, 3, 4, 6), host="233.252.0.2"), "b.pcap")
    result = cli("check", "--json", f"{a}?line=A&venue=ny5", f"file://{b}?line=B&venue=ny5")
    (stream,) = result.one["streams"]
    assert (result.status, stream["gaps"], stream["venue"]) == (0, [], "ny5")
    assert [(n["name"], n["messages"], n["missed"]) for n in stream["lines"]] == [
        ("A", 5, 1),
        ("B", 5, 1),
    ]


def test_a_folder_is_read_in_order_of_time_not_of_name(cli, save):
    save(capture(*_each(4, 5, 6), start=T0 + 3 * MS), "day/a")
    save(b"notes", "day/README")
    folder = save(gzip.compress(capture(*_each(1, 2, 3))), "day/b").parent
    result = cli("dump", "--json", folder)
    assert [row["seq"] for row in result.rows] == [1, 2, 3, 4, 5, 6]
    assert "README" in result.err


def test_the_end_of_one_file_makes_nothing_stale(cli, save):
    short = save(capture(segment(1, [quote()])), "a.pcap")
    long = save(capture(*_each(1, 2, 3, 4), step=3 * SECOND, port=1), "b.pcap")
    rows = cli("book", "--json", f"{short}?venue=one", f"{long}?venue=two").rows
    assert [row["trust"] for row in rows] == ["ok", "ok"]


@given(
    st.lists(st.lists(st.integers(1, 50), min_size=1), min_size=1, max_size=4), st.integers(1, 5)
)
def test_merging_keeps_every_packet_in_order_of_time(files, batch):
    def opener(times):
        parts = (times[at : at + batch] for at in range(0, len(times), batch))
        return lambda: (Packets(p, [Channel("x")] * len(p), [b""] * len(p)) for p in parts)

    merged = merge_by_time((min(times), opener(sorted(times))) for times in files)
    assert [t for packets in merged for t in packets.times] == sorted(t for f in files for t in f)


def test_standard_input():
    command = [sys.executable, "-m", "tapewatch", "check", "--json", "-"]
    result = subprocess.run(
        command, input=gzip.compress(capture(*_each(1, 2))), capture_output=True, check=True
    )
    assert json.loads(result.stdout)["messages"] == 2


def test_the_clock_runs_on_while_a_running_capture_is_silent(monkeypatch):
    now, (waiting, release) = time.time_ns(), os.pipe()

    def inputs():
        yield Packets([now], [Channel("x")], [b""])
        os.read(waiting, 1)

    piped = Piped(inputs())
    while not piped.read():
        time.sleep(0.01)
    monkeypatch.setattr(time, "time_ns", lambda: now + 60 * SECOND)
    (tick,) = piped.read()
    os.close(release)
    assert isinstance(tick, Tick)
    assert tick.time > now + 5 * SECOND


def test_what_check_holds_does_not_grow_with_the_file(cli, save):
    def peak(count):
        packets = (segment(2 * n + 1, [quote(bid=n), trade(id=n)]) for n in range(count))
        path = save(capture(*packets))
        tracemalloc.start()
        assert cli("check", "--json", path).one["messages"] == 2 * count
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(20_000) < 1.5 * peak(4_000)

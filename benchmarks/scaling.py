"""What ten times the messages, the symbols or the gaps costs `check`. See docs/performance.md."""

import json

from benchmarks import traffic
from tests.support import captures, floods
from tests.support.capped import MB, run_capped

_RUNS = 3


def _messages(count):
    packets = traffic.wide_packets(count, 8000)
    return captures.pcap(captures.framed(packets, step=1_000_000))


# The input, its smaller size, and how to tell from the result that all of it was read.
_LOADS = {
    "messages": (_messages, 200_000, lambda result: result["messages"]),
    "symbols": (floods.iex_symbols, 40_000, lambda result: result["messages"]),
    "gaps": (floods.gaps, 9_000, lambda result: len(result["streams"][0]["gaps"])),
}


def _check(path, count, count_of):
    path.touch()  # or its index would answer
    got = run_capped("check", "--json", path, megabytes=4000, seconds=300)
    assert count_of(json.loads(got.out)) == count, got.err
    return got.seconds, got.peak


def run(folder):
    for name, (make, count, count_of) in _LOADS.items():
        sizes = {folder / "small.pcap": count, folder / "large.pcap": 10 * count}
        for path, size in sizes.items():
            path.write_bytes(make(size))
        # In turns, so that a machine that slows down slows both.
        runs = [[_check(*each, count_of) for each in sizes.items()] for _ in range(_RUNS)]
        (time, peak), (time_10, peak_10) = map(min, zip(*runs, strict=True))
        print(
            f"scaling, {count:,} to {10 * count:,} {name}: {time:.2f} to {time_10:.2f} s of CPU, "
            f"{time_10 / time:.1f} times (the mark is about 10); "
            f"{peak / MB:.0f} to {peak_10 / MB:.0f} MB",
            flush=True,
        )

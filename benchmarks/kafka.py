"""Cboe One Premium from Apache Kafka, 36 partitions over mutual TLS, beside kcat."""

import json
import os
import resource
import shutil
import statistics
import subprocess
import time

from benchmarks.timing import BUILDS, TAPEWATCH
from tapewatch.core.clock import MILLISECOND
from tests.support.broker import Broker, Unavailable
from tests.support.kafka import producer

_TOPIC, _PARTITIONS = "cop-b1p-use1", 36
_MARK = 200_000
_RUNS = 5


def _fill(broker, seconds):
    """The simulator's market at the mark's pace. Gives the number of records, and their bytes."""
    market = ["--symbols", "8000", "--rate", str(_MARK), "--duration", seconds]
    writer, size = producer(broker, _TOPIC, _PARTITIONS), 0
    command = [*TAPEWATCH, "simulate", _TOPIC, "-", *market]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as simulator:
        for it in map(json.loads, simulator.stdout):
            key, value = it["key"] and it["key"].encode(), it["payload"].encode()
            writer.send(it["partition"], it["ts"] * MILLISECOND, key, value)
            size += len(value)
    writer.close()
    return writer.count, size


def _timed(command, env):
    """Seconds by the clock, and of CPU in all its threads."""

    def cpu():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start, used = time.perf_counter(), cpu()
    subprocess.run(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        check=True,
        env=os.environ | env,
    )
    return time.perf_counter() - start, cpu() - used


def run(folder, seconds="6s", runs=_RUNS):
    (home := folder / "kafka").mkdir()
    try:
        broker = Broker(home, quick_start=False)  # Java's TLS is slow without its full compiler
    except Unavailable as error:
        print(f"kafka: skipped, since {error}")
        return
    with broker:
        count, size = _fill(broker, seconds)
        settings = ["-e", "-F", os.fspath(broker.kcat_file)]
        source = [broker.url(_TOPIC), *settings]
        checked = subprocess.run([*TAPEWATCH, "check", "--json", *source], capture_output=True)
        counts = json.loads(checked.stdout)
        assert (counts["messages"], counts["undecodable"]) == (count, 0)
        book = [*TAPEWATCH, "book", "--json", *source]
        commands = {f"book, {build}": (book, env) for build, env in BUILDS.items()}
        if shutil.which("kcat"):
            kcat = ["kcat", "-C", "-b", broker.tls, "-t", _TOPIC, *settings]
            commands["kcat to /dev/null"] = kcat, {}
        # In turns, so that a machine that slows down slows both.
        rounds = [[_timed(*command) for command in commands.values()] for _ in range(runs)]
    print(f"kafka: {count:,} records of {size / count:.0f} bytes; the mark is {_MARK:,} a second")
    for name, times in zip(commands, zip(*rounds, strict=True), strict=True):
        wall, cpu = (statistics.median(column) for column in zip(*times, strict=True))
        print(
            f"kafka, {name}: {count / wall:,.0f} records/s ({size * 8 / wall / 1e6:.0f} Mb/s), "
            f"{count / cpu:,.0f} a CPU second; medians of {runs}, start-up included; "
            f"best {count / min(times)[0]:,.0f}"
        )

"""The monitor on a pseudo-terminal: its first screen, and its keys during a flat-out load."""

import random
import statistics
import subprocess
import sys
import time

from benchmarks import traffic
from tests.support.terminal import Terminal

_SIZE = 160, 50
_LISTEN = 0.15


def _seconds_until(terminal, start, text, listen, undrawn=b""):
    """When the bytes came that put `text` on screen. Drawing is slow here, so it comes after."""
    while time.perf_counter() < start + 30:
        chunks, end = [], time.perf_counter() + listen
        while time.perf_counter() < end:
            if data := terminal.read(0.005):
                chunks.append((time.perf_counter(), data))
        terminal.draw(undrawn)
        assert text not in terminal.text
        shown, undrawn = None, b""
        for at, data in chunks:
            terminal.draw(data)
            shown = shown or (at if text in terminal.text else None)
        if shown:
            return shown - start
    raise AssertionError(f"{text} never showed:\n{terminal.text}")


def _first_screen(path):
    start = time.perf_counter()
    with Terminal(path, size=_SIZE) as terminal:
        return _seconds_until(terminal, start, "1/100", listen=1.5)


def _import_textual():
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import textual.app"], check=True)
    return time.perf_counter() - start


def _key(terminal, key, text):
    terminal.settle()
    # Keys come at any point of the poll's cycle. What comes meanwhile is drawn afterwards.
    data, end = b"", time.perf_counter() + random.random() / 10
    while time.perf_counter() < end:
        data += terminal.read(0.002)
    start = time.perf_counter()
    terminal.press(key)
    return _seconds_until(terminal, start, text, _LISTEN, data)


def _keys(path):
    """Each text needs the engine's answer, so these are whole round trips."""
    times = {"move": [], "next list": [], "open messages": [], "other view": []}
    for _ in range(3):
        with Terminal(path, size=_SIZE) as terminal:
            terminal.wait_for("all 10,000")
            while "LOADING" in terminal.text:
                measured = [("next list", _key(terminal, "right", " 1/10,000"))]
                measured += [("move", _key(terminal, "down", f" {n}/10,000")) for n in range(2, 7)]
                measured += [("open messages", _key(terminal, "enter", "PAUSED"))]
                measured += [("other view", _key(terminal, "3", "Packets passed over"))]
                measured += [("other view", _key(terminal, "1", "Stream heard"))]
                measured += [("next list", _key(terminal, "left", " 1/100 "))]
                if "LOADING" in terminal.text:
                    for kind, seconds in measured:
                        times[kind].append(seconds * 1000)
    return times


def run(folder):
    path = folder / "screen.pcap"
    traffic.write_wide(path, 3_000_000, 10_000)
    first = statistics.median(_first_screen(path) for _ in range(5))
    floor = statistics.median(_import_textual() for _ in range(5))
    print(f"first screen with quotes: {first:.2f} s ({first / floor:.1f} times importing Textual)")
    times = _keys(path)
    times["any key"] = [value for values in times.values() for value in values]
    for kind, values in times.items():
        high = statistics.quantiles(values, n=20, method="inclusive")[-1]
        print(
            f"{kind}: median {statistics.median(values):.0f} ms, 95% {high:.0f} ms, "
            f"worst {max(values):.0f} ms of {len(values)} (the mark is 50 ms)"
        )

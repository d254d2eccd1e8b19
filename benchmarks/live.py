"""Live multicast with the monitor open, inside a network namespace. See docs/performance.md."""

import random
import re
import socket
import struct
import sys
import time

from tests.support import cfe
from tests.support.network import Namespace
from tests.support.terminal import Terminal

_PORT = 30101
_SYMBOLS = 1000
_FULL = 1472
_STEP = 0.5


def _messages():
    pick = random.Random(1).randrange
    while True:
        symbol, price = f"{pick(_SYMBOLS):06}", 1800 + pick(99)
        yield [
            *[cfe.side("BS"[pick(2)], price, symbol=symbol)] * 6,
            *[cfe.sides(price, price + 5, symbol)] * 3,
            cfe.trade(pick(2**40), price * 100, symbol=symbol),
        ][pick(10)]


def _packets(size):
    """Bytes made beforehand. The sender only writes each packet's sequence number."""
    messages, packets = _messages(), []
    while len(packets) < 4096:
        some = [next(messages)]
        while 8 + sum(map(len, some)) + 37 <= size:
            some.append(next(messages))
        packets.append(bytearray(cfe.block(0, *some)))
    return packets


def send(lines, size, rate, seconds):
    """`rate` is packets a second on each line. Prints the messages sent, and the seconds taken."""
    packets, sockets = _packets(size), []
    for line in range(lines):
        sockets.append(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sockets[-1].setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        sockets[-1].bind(("127.0.0.1", 0))
        sockets[-1].connect((f"233.252.0.{line + 1}", _PORT))
    number, seq, sent, start = struct.Struct("<I").pack_into, 1, 0, time.perf_counter()
    while sent < rate * seconds:
        due = min(int((time.perf_counter() - start) * rate), rate * seconds)
        for index in range(sent, due):
            packet = packets[index % 4096]
            number(packet, 4, seq)
            seq += packet[2]
            for sock in sockets:
                sock.send(packet)
        sent = due
        time.sleep(0.001)
    print(seq - 1, time.perf_counter() - start)


def _holds(lines, size, rate, seconds):
    """Whether the monitor took every message with no drop, and how far behind it ever was."""
    net = Namespace()
    urls = [f"udp://233.252.0.{n + 1}:{_PORT}?line={'AB'[n]}&buffer=4M" for n in range(lines)]
    try:
        with Terminal(*urls, size=(160, 50), before=net.enter) as terminal:
            terminal.wait_for("LIVE")
            sender = net.start(sys.executable, "-m", "benchmarks.live", lines, size, rate, seconds)
            drawn = b""
            while sender.poll() is None:
                drawn += terminal.read(0.05)  # read as a terminal would, but not drawn here
                time.sleep(0.02)
            sent, took = sender.stdout.read().split()
            drops = sum(drops for _, drops in net.udp_sockets())
            behind = re.findall(rb"behind ([\d.]+)(m?s)", drawn)
            worst = max(float(number) * (1 if unit == b"ms" else 1000) for number, unit in behind)
            kept_pace = float(took) < seconds * 1.02
            if not drops:
                terminal.press("3")
                terminal.wait_for(f"1–{int(sent)} ", "no gaps")
            words = f"{int(sent) / float(took):,.0f} messages/s, {drops:,} drops"
            words += f", at worst {worst:,.0f} ms behind" + ", the sender lagged" * (not kept_pace)
            return not drops and kept_pace, words
    finally:
        net.close()


def run(_folder):
    full = sum(map(len, _packets(_FULL))) / 4096 * 8
    _measure("Mb/s of full packets on each of two lines", 25, 2, _FULL, 1e6 / full)
    _measure("one-message packets a second", 50_000, 1, 0, 1)


def _measure(name, mark, lines, size, packets_each):
    def trial(times, seconds):
        held, words = _holds(lines, size, int(mark * times * packets_each) + 1, seconds)
        verdict = f"{'held' if held else 'NOT held'} for {seconds} s"
        print(
            f"{mark * times:,.10g} {name} ({times:g} of the mark): {verdict}; {words}", flush=True
        )
        return held

    trial(1, 60)
    # Short trials find the ceiling, and the highest rate must then hold for a minute too.
    times = 1
    while trial(times + _STEP, 5):
        times += _STEP
    while times > 1 and not trial(times, 60):
        times -= _STEP


if __name__ == "__main__":
    send(*map(int, sys.argv[1:]))

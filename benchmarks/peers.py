"""Other readers of the same captures. Each gives messages a second, with its start-up left out."""

import shutil
import struct
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.timing import timed

_IEXTOOLS = "IEXTools==0.0.8"
_HOME = Path(__file__).parent.parent / "build/peers"
_PARSE = """
import itertools, sys, time
from IEXTools import Parser
parser, count = Parser(sys.argv[1]), int(sys.argv[2])
start = time.perf_counter()
assert sum(1 for _ in itertools.islice(parser, count)) == count
print(time.perf_counter() - start)
"""


class Missing(Exception):
    pass


def install(*packages):
    """Into the peers' own environment. Gives its Python."""
    python = _HOME / "bin/python"
    if not (_HOME / "bin/pip").exists():
        subprocess.run([sys.executable, "-m", "venv", _HOME], check=True)
    if subprocess.run([python, "-m", "pip", "install", "--quiet", *packages]).returncode:
        raise Missing(f"pip could not install {packages[0]}")
    return python


class BareLoop:
    name = "the bare loop"
    work = "unpacks each symbol's last quote, and validates nothing"

    def rate(self, path, messages):
        start = time.perf_counter()
        data, quotes, at = path.read_bytes(), {}, 24
        length, quote = struct.Struct("<8xI").unpack_from, struct.Struct("<10x8sIqqI").unpack_from
        while at < len(data):
            end = at + 16 + length(data, at)[0]
            at += 98
            while at < end:
                if data[at + 2] == 0x51:
                    values = quote(data, at + 2)
                    quotes[values[0]] = values
                at += 2 + data[at]
        assert quotes
        return messages / (time.perf_counter() - start)


class IexTools:
    name = "IEXTools"
    part = 400_000
    work = (
        f"({_IEXTOOLS}) makes an object of each of the first {part:,} messages, "
        "and keeps and prints nothing"
    )

    def __init__(self):
        self._python = install(_IEXTOOLS)

    def rate(self, path, messages):
        count = min(self.part, messages)
        return count / float(timed(self._python, "-c", _PARSE, path, count)[1])


class Tshark:
    name = "tshark"
    part = 200_000

    def __init__(self):
        if not shutil.which("tshark"):
            raise Missing("it is not installed: apt install tshark")
        version = timed("tshark", "--version")[1].split()[2].decode()
        self.work = (
            f"({version}, -n -r) dissects the first {self.part:,} packets as far as UDP, "
            "and prints a summary line for each"
        )

    def rate(self, path, messages):
        """For a capture with one message a packet."""
        count, command = min(self.part, messages), ("tshark", "-n", "-r", path, "-c")
        start_up = timed(*command, 1, keep=False)[0]
        return count / (timed(*command, count, keep=False)[0] - start_up)


def find(kind):
    """The peer, or None. Either way it says so."""
    try:
        peer = kind()
    except Missing as why:
        print(f"{kind.name} is left out, since {why}")
        return None
    print(f"{peer.name} {peer.work}")
    return peer

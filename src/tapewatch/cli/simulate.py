"""`tapewatch simulate`"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from tapewatch.capture.writer import PcapWriter
from tapewatch.cli import options
from tapewatch.cli.output import warn
from tapewatch.core.clock import SECOND, parse_span
from tapewatch.core.errors import UserError, suggest
from tapewatch.core.text import counted
from tapewatch.simulator import iex
from tapewatch.simulator.market import Market
from tapewatch.simulator.wire import Datagram, in_order_of_arrival, with_losses

_SPEAKERS = {"iex-tops": iex.speak}
_OPENING_BELL = 1_767_623_400 * SECOND  # Monday 2026-01-05, 09:30 in New York
_MOST_SYMBOLS = 1_000_000


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("feed", metavar="FEED", help=", ".join(_SPEAKERS))
    add("target", metavar="FILE", help="the pcap to write, or - for standard output")
    add("--seed", type=int, default=1, help="the same seed gives the same bytes (1)")
    add("--symbols", type=options.positive, default=60, metavar="N", help="how many (60)")
    add("--rate", type=options.positive, default=500, metavar="N", help="messages a second (500)")
    add("--duration", default="2m", metavar="SPAN", help="how long the market runs (2m)")
    add("--lines", type=int, choices=(1, 2), default=1, help="A alone, or A and B (1)")
    add("--faults", action="store_true", help="lose packets on B at 14 s, and on both at 26 s")
    add("--force", action="store_true", help="write over an existing file")


def run(args: Namespace) -> int:
    if args.feed not in _SPEAKERS:
        raise UserError(f"There is no simulator of {args.feed}. {suggest(args.feed, _SPEAKERS)}")
    if args.symbols > _MOST_SYMBOLS:
        raise UserError(f"--symbols can be {_MOST_SYMBOLS:,} at most.")
    if "://" in args.target:
        raise UserError("The simulator writes files only. Give a path, as in day.pcap.")
    end = _OPENING_BELL + parse_span(args.duration)
    day = Market(args.seed, args.symbols, args.rate).day(_OPENING_BELL, end)
    datagrams: Iterable[Datagram] = _SPEAKERS[args.feed](day, args.lines)
    if args.faults:
        datagrams = with_losses(datagrams, _OPENING_BELL)
    if args.target == "-":
        if sys.stdout.isatty():
            raise UserError("A capture is binary. Name a file, or pipe it into a command.")
        _write(datagrams, sys.stdout.buffer)
        return 0
    try:
        with Path(args.target).open("wb" if args.force else "xb") as file:
            count = _write(datagrams, file)
    except FileExistsError:
        raise UserError(f"{args.target} exists. Add --force to write over it.") from None
    except OSError as error:
        raise UserError(f"Cannot write {args.target}: {error.strerror}. Name another.") from None
    warn(f"Wrote {counted(count, 'packet')} to {args.target}.")
    return 0


def _write(datagrams: Iterable[Datagram], file: BinaryIO) -> int:
    writer = PcapWriter(file)
    for datagram in in_order_of_arrival(datagrams):
        writer.write(datagram.received, datagram.channel, datagram.payload)
    return writer.count

"""The two loops over TOP's common lines give one result, on sound lines and on damaged ones."""

import random

import pytest

from tapewatch.feeds.cboe_top import layouts as top
from tapewatch.feeds.cboe_top.common import apply_in_place, apply_split
from tests.support.top import Live


def lines(seed):
    pick, volume = random.Random(seed), 0
    for _ in range(3000):
        volume += 5
        price, size = 100 * pick.randrange(1, 99_999), pick.randrange(99_999)
        symbol = pick.choice(["A", "AA", "AAPL", "BRK.B", "ABCDEFGH"])
        layouts, values = pick.choice(
            [
                (top.BIDS, (symbol, price, size)),
                (top.ASKS, (symbol, price, size)),
                (top.QUOTES, (symbol, price, size, price + 100, size // 2)),
                (top.TRADES, (symbol, price, 5, volume)),
                ([top.MILLISECONDS], (pick.randrange(1000),)),
            ]
        )
        line = bytearray(pick.choice(layouts).encode(*values) or b"\n")
        if len(line) > 1 and not pick.randrange(6):
            line[pick.randrange(len(line) - 1)] = pick.choice(b"+-_ /:9X\xb2\0")
        yield bytes(line)


def outcome(loop, seed):
    live = Live().hear(b"C\nT34200\n")
    (stream,) = live.engine.health.streams
    states = []
    for seq, line in enumerate(lines(seed), 10):
        loop(stream.handler, b"H\n" + line, 1, 1, seq, seq, live.now)
        states.append(
            [
                (it.bid, it.bid_size, it.ask, it.ask_size, it.last, it.volume, it.changed_sent)
                for it in live.engine.market.instruments()[:8]
            ]
        )
    return states, live.book, stream.by_type(), live.engine.health.undecodable


@pytest.mark.parametrize("seed", range(3))
def test_they_agree(seed):
    _, book, counts, undecodable = expected = outcome(apply_split, seed)
    assert outcome(apply_in_place, seed) == expected
    assert book["ABCDEFGH"].trades and counts["short_bid_update"] > 20 and undecodable.total() > 100

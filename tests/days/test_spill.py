import os

from tapewatch.engine.index.spill import Spill
from tapewatch.market.instrument import NO_TRADE
from tapewatch.market.tape import BROKEN, Tape

KEPT = 2000


def spilled(count):
    tape, newest = Tape(KEPT * 64), NO_TRADE
    spill = Spill(tape)
    for n in range(count):
        newest = tape.add(newest, n, n, 0, 0, n, n, 1, 0)
        spill.keep()
    return tape, spill, newest


def prices(tape, newest):
    return [trade.price for _, trade in tape.chain(newest)]


def test_a_ring_on_disk_holds_one_page_in_memory_and_loses_nothing():
    tape, spill, newest = spilled(5000)
    tape.mark_broken(3500)
    spill.keep()
    assert len(tape._pages) == 1
    assert prices(tape, newest) == list(range(4999, 2999, -1))
    assert [number for number, trade in tape.chain(newest) if trade.flags & BROKEN] == [3500]


def test_on_a_full_disk_it_stays_in_memory(monkeypatch):
    monkeypatch.setattr(os, "pwrite", lambda _, data, at: len(data) // 2)
    tape, _, newest = spilled(KEPT)
    assert prices(tape, newest) == list(range(KEPT - 1, -1, -1))

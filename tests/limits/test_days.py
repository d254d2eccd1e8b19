"""What must stay level from one day to the next. `make bench ARGS=endurance` has the full size."""

import gc

import pytest

from tapewatch.engine.past.checkpoints import freeze, unfreeze
from tapewatch.market.instrument import Instrument
from tests.support import cfe, iex
from tests.support.desk import Desk, free_port
from tests.support.endurance import Watched, descriptors
from tests.support.engines import A, B, Bench
from tests.support.iex import SECOND
from tests.support.top import PASSWORD, serving, spin
from tests.support.topic_bench import TopicBench, summary
from tests.support.week import OPENS, Week

DAY = 86_400 * SECOND


@pytest.fixture
def no_collector():
    """As in the engine's process."""
    gc.collect()
    gc.disable()
    yield
    gc.enable()


def test_a_week_leaves_no_symbols_descriptors_or_files_behind(tmp_path, no_collector):
    (folder := tmp_path / "journal").mkdir()
    opened = descriptors()
    watched, days = Watched(Week(steps=40, symbols=24), folder), []
    for _ in OPENS:
        watched.trade_a_day()
        days.append((sum(type(it) is Instrument for it in gc.get_objects()), descriptors()))
    watched.server.close()
    assert days[1:] == [days[1]] * 4
    assert (descriptors(), list(folder.iterdir())) == (opened, [])


def test_one_feeds_reset_does_not_free_what_another_has_yet_to_carry_over():
    bench = Bench(iex.segment(1, [iex.quote("OLD")], session=1))
    bench.send(iex.segment(1, [iex.quote("NEW")], session=2), after=DAY)
    bench.send(cfe.block(1, cfe.sides()), B).wait(120 * SECOND)
    bench.send(iex.segment(2, session=2), A)
    assert (bench.book["OLD"].bid, bench.book["OLD"].trust) == ("10", "suspect")


def test_an_engine_can_be_checkpointed_after_hundreds_of_resets():
    bench = TopicBench("cop-b1p-use1")
    for session in range(400):
        bench.put(summary(1), summary(2, bid=str(session % 40)))
        bench.send(iex.segment(1, [iex.quote(bid=session)], session=session))
    copy = Bench(engine=unfreeze(freeze(bench.engine)))
    assert (len(copy.streams), copy.book["AAPL"].bid, copy.book["KRLW"].bid) == (
        1200,
        "0.0399",
        "39",
    )


def test_sources_that_come_and_go_leave_no_descriptor(monkeypatch):
    def talk(connection):
        connection.sendall(b"C\n" + spin("AAPL", 100, 101) + b"D\n")
        while connection.recv(100):
            pass

    monkeypatch.setenv("TAPEWATCH_PASSWORD", PASSWORD)
    with serving(talk) as (url, _), Desk(top=url, udp=f"udp://127.0.0.1:{free_port()}") as desk:
        counts = []
        for _ in range(8):
            desk.until(lambda: desk.trust == {"AAPL": "ok"})
            counts.append(descriptors())
            for connect in (False, True):
                desk.switch("top", connect)
                desk.switch("udp", connect)
                desk.until(lambda: connect or desk.trust == {"AAPL": "stale"})  # noqa: B023
    assert max(counts) <= counts[0] + 2, counts  # a checkpoint may be on its way


def test_a_session_that_is_long_over_keeps_its_figures_in_few_slots():
    bench = Bench()
    for seq in range(1, 501):
        bench.send(iex.segment(seq, [iex.quote()]), after=SECOND)
    meter = bench.engine.health.streams[0].lines[0].meter
    for session in (8, 9):
        assert len(meter.history.slots) > 400
        delays = meter.delays.view()
        bench.send(iex.segment(1, [iex.quote()], session=session), after=DAY)
    bench.wait(120 * SECOND)
    assert len(meter.history.slots) <= 60
    assert sum(slot.messages for slot in meter.history.slots) == 500
    assert meter.delays.view() == delays

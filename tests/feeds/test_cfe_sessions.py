"""The Gap Request Proxy and spin sessions, driven byte by byte with a clock that the test moves."""

import struct

import pytest
from msgspec.structs import replace

from tapewatch.api.session import Open, Send
from tapewatch.config.urls import parse_source
from tapewatch.core.errors import UserError
from tapewatch.core.inputs import Closed, Connected, Received
from tapewatch.engine.message_rows import MessageRows
from tests.support import cfe
from tests.support.cfe import block, side, sides, snapshot, trade
from tests.support.engines import GAP, Bench
from tests.support.iex import MS, SECOND

ID = "000aaa"
GRP, SPIN = "grp://FIRM@127.0.0.1:1?sub_id=0001", "spin://FIRM@127.0.0.1:1?sub_id=0001&unit=1"


class Client(Bench):
    def __init__(self, url, answer="A", password="ABCD00"):
        super().__init__(transcript=True)
        spec = replace(parse_source(url), password=password)
        self.session = self.engine.feeds["cfe-top"].open_session(spec, 0)
        self.engine.sessions.append(self.session)
        self.sent, self.opened, self.alive = [], [], True
        self.run(MS)
        self.engine.take(Connected(0, self.now))
        if answer:
            self.hear(cfe.login_response(answer))

    def hear(self, *messages):
        for byte in block(0, *messages, unit=0):
            self.engine.take(Received(0, self.now, bytes([byte])))
        return self.run(MS)

    def run(self, span):
        for _ in range(max(span // (10 * MS), 1)):
            if self.alive:
                self.engine.take(Received(0, self.now, block(0, unit=0)))
            self.wait(min(span, 10 * MS))
            for request in self.engine.context.requests:
                self.sent += [(self.now, request.data)] if isinstance(request, Send) else []
                self.opened += [self.now] * isinstance(request, Open)
            self.engine.context.requests.clear()
        return self

    @property
    def asked(self):
        return [struct.unpack("<IH", data[11:]) for _, data in self.sent if data[9:10] == b"\3"]

    @property
    def spins(self):
        return [struct.unpack("<I", data[10:])[0] for _, data in self.sent if data[9:10] == b"\x81"]

    @property
    def state(self):
        return self.session.view().state


def with_gap(last, url=GRP):
    return (
        Client(url)
        .send(block(1, cfe.time(), sides()))
        .send(block(last + 1, side()))
        .send(block(last + 2))
        .run(60 * MS)
    )


def test_the_logon_goes_first_and_heartbeats_wait_for_its_answer():
    client = Client(GRP, answer=None).run(3 * SECOND)
    assert [data for _, data in client.sent] == [block(0, b"\x16\x010001FIRM  ABCD00    ", unit=0)]
    client.hear(cfe.login_response("A")).run(3 * SECOND)
    assert [data for _, data in client.sent[1:]] == [block(0, unit=0)] * 4


def test_the_password_is_in_no_row_and_no_bytes_that_we_keep():
    client = Client(GRP)
    entries, reader = client.engine.health.transcript.take(), MessageRows(client.engine)
    assert [row.type for entry in entries for row in reader.rows(entry)] == [
        "login",
        "login_response",
    ]
    assert "ABCD00" not in repr(entries) + repr(client.session.view())


def test_a_password_that_is_too_long_is_refused_and_not_repeated():
    with pytest.raises(UserError, match="at most 10") as error:
        Client(GRP, password="elevenchars")
    assert "elevenchars" not in str(error.value)


@pytest.mark.parametrize(
    ("answer", "words", "opens"),
    [("N", "wrong user", 1), ("S", "no such session", 1), ("B", "in use", 2)],
)
def test_only_a_session_in_use_is_tried_again(answer, words, opens):
    client = Client(GRP, answer).run(5 * SECOND)
    assert (words in client.state, len(client.opened)) == (True, opens)


def test_a_mute_server_is_given_up_and_retries_back_off():
    client = Client(GRP)
    client.alive = False
    assert "no answer" in client.run(5100 * MS).state
    for _ in range(160):
        client.run(100 * MS).engine.take(Closed(0, client.now, "cannot connect"))
    waits = [
        round((b - a) / SECOND) for a, b in zip(client.opened[1:], client.opened[2:], strict=False)
    ]
    assert waits == [2, 4, 8]


def test_garbage_ends_the_connection():
    client = Client(GRP)
    client.engine.take(Received(0, client.now, b"\1\0junk"))
    assert "no CFE GRP server" in client.state


def test_a_long_gap_is_split_and_later_messages_wait_for_the_replay():
    client = with_gap(252)
    assert (client.asked, client.ledger) == ([(3, 100), (103, 100), (203, 50)], [(3, 252, "open")])
    assert (client.totals.messages, client.book[ID].trust) == (2, "suspect")
    for first in (203, 3, 103):  # in pieces, out of order, and before any acknowledgement
        client.send(block(first, *[side(cents=first)] * (50 if first == 203 else 100)), GAP)
    client.run(SECOND)
    assert (client.ledger, len(client.asked)) == ([(3, 252, "recovered")], 3)
    assert (client.totals.messages, client.book[ID].bid, client.book[ID].trust) == (
        253,
        "18.5",
        "ok",
    )


def test_a_replay_that_never_comes_is_asked_for_four_times_and_then_lost():
    client = with_gap(4).run(2 * SECOND)
    assert (client.asked, client.ledger, client.totals.messages) == (
        [(3, 2)] * 4,
        [(3, 4, "lost")],
        3,
    )
    assert "role=gap" in client.state


@pytest.mark.parametrize(
    ("code", "words", "again_after"),
    [
        ("S", "second's", 1),
        ("U", "unavailable", 2),
        ("M", "minute's", 60),
        ("D", "day's", None),
        ("O", "out of range", None),
        ("I", "no such unit", None),
        ("?", "code ?", None),
    ],
)
def test_each_refusal_is_put_in_words_and_obeyed(code, words, again_after):
    client = with_gap(4).hear(cfe.gap_response(3, 2, code))
    assert words in client.state
    assert len(client.run((again_after or 5) * SECOND - 50 * MS).asked) == 1
    assert len(client.run(100 * MS).asked) == (2 if again_after else 1)
    assert client.gaps[0].outcome == ("open" if again_after else "lost")


def test_too_many_in_one_request_makes_smaller_ones():
    assert with_gap(82).hear(cfe.gap_response(3, 80, "C")).asked == [(3, 80), (3, 40), (43, 40)]


def test_a_gap_beyond_the_budget_is_not_asked_for():
    client = with_gap(902, f"{GRP}&per_minute=5")
    assert (client.asked, client.ledger, "budget" in client.state) == ([], [(3, 902, "lost")], True)


def test_no_window_of_a_second_or_a_minute_exceeds_the_budget():
    client = Client(f"{GRP}&per_second=20&per_minute=100")
    for number in range(700):
        client.send(block(1 + 200 * number, side())).send(block(2 + 200 * number)).run(100 * MS)
    times = [at for at, data in client.sent if data[9:10] == b"\3"]
    assert len(times) > 100
    for span, most in ((SECOND, 20), (60 * SECOND, 100)):
        assert all(b - a >= span for a, b in zip(times, times[most:], strict=False))


def test_a_spin_is_asked_for_only_at_an_image_that_our_messages_reach():
    client = Client(SPIN).send(block(100, cfe.time(5), side("B", 7))).run(SECOND)
    client.hear(cfe.spin_available(98)).hear(cfe.spin_available(100)).hear(cfe.spin_available(101))
    assert client.spins == [100]
    client.hear(cfe.spin_response(100), cfe.time(1), cfe.definition(), snapshot(second=1))
    assert client.book[ID].trust == "partial"  # the image is built aside
    client.hear(cfe.spin_finished(100)).send(block(102, trade(offset=3)))
    row = client.book[ID]
    assert (row.name, row.bid, row.ask, row.trust, row.status) == (
        "VX Mar27",
        "0.07",
        "19.05",
        "ok",
        "trading",
    )
    assert client.engine.health.streams[0].handler.clock == (cfe.SECOND_0 + 5) * SECOND
    assert client.run(3 * SECOND).hear(cfe.spin_available(102)).spins == [100]


def test_a_spin_heals_a_lost_gap():
    client = with_gap(9, SPIN).hear(cfe.spin_available(10))
    client.hear(cfe.spin_response(10), snapshot(), cfe.spin_finished(10))
    assert (client.ledger, client.book[ID].trust) == ([(3, 9, "healed")], "ok")


def test_an_image_cut_off_changes_nothing():
    client = with_gap(9, SPIN).hear(cfe.spin_available(10)).hear(cfe.spin_response(10), snapshot())
    client.engine.take(Closed(0, client.now, "the server closed the connection"))
    assert (client.run(SECOND).book[ID].bid, client.book[ID].trust) == ("18.5", "suspect")


def test_a_refused_spin_is_put_in_words_and_tried_later():
    client = with_gap(9, SPIN).hear(cfe.spin_available(10)).hear(cfe.spin_response(10, "S"))
    assert "another spin" in client.state
    assert client.run(3 * SECOND).hear(cfe.spin_available(10)).spins == [10, 10]


def test_heartbeats_are_no_answer_to_a_logon():
    assert "no answer" in Client(GRP, answer=None).run(5100 * MS).state


def test_an_image_ahead_of_the_stream_or_of_another_number_is_not_used():
    client = with_gap(9, SPIN)
    for _ in range(5):
        client.hear(cfe.spin_available(900_000))
    assert (client.spins, "ahead of unit 1" in client.state) == ([], True)
    client.hear(cfe.spin_available(10)).hear(cfe.spin_response(4), snapshot(), cfe.spin_finished(4))
    assert (client.book[ID].bid, "image 4" in client.state) == ("18.5", True)

from tapewatch.core.inputs import Packets
from tapewatch.engine.engine import Engine
from tapewatch.engine.pacer import Pacer
from tests.support.engines import A
from tests.support.iex import MS, SECOND, T0, quote, segment


class Player:
    """Plays (seconds, packet) pairs against a wall clock that the test moves."""

    def __init__(self, speed, packets):
        self.engine, self.wall = Engine(), 0
        self.pacer = Pacer(speed, lambda: self.wall)
        times = [T0 + int(at * SECOND) for at, _ in packets]
        self._left = Packets(times, [A] * len(times), [packet for _, packet in packets])

    def run(self, seconds):
        for _ in range(round(seconds * 100)):
            self.wall += 10 * MS
            self._left = self._left.cut(self.pacer.play(self.engine, self._left))
        return self.engine.health.transcript.rows


def test_speed_is_kept_and_can_change():
    player = Player(1, [(n, segment(n + 1, [quote()])) for n in range(100)])
    assert player.run(5.5) == 6
    player.pacer.set(10, paused=False)
    assert player.run(1) == 16


def test_hours_of_heartbeats_are_passed_over():
    beats = [(n, segment(2)) for n in range(1, 7200)]
    later = [(7200 + n, segment(2 + n, [quote()])) for n in range(5)]
    player = Player(1, [(0, segment(1, [quote()])), *beats, *later])
    assert player.run(2.5) == 1
    assert player.run(1) == 2

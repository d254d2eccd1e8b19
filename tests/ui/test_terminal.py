"""The whole program on a pseudo-terminal, with its engine in a process of its own."""

import os
import signal
import subprocess
import time

from textual.screen import Screen

from tests.support.captures import capture
from tests.support.iex import quote, segment
from tests.support.terminal import Terminal


def _ps(*args):
    return subprocess.run(["ps", *args], capture_output=True, text=True, check=False).stdout


def _engine_of(terminal):
    rows = (row.split() for row in _ps("-A", "-o", "pid=,ppid=").splitlines())
    (pid,) = (int(pid) for pid, parent in rows if int(parent) == terminal.process.pid)
    return pid


def test_the_demo_runs_and_quits():
    with Terminal() as terminal:
        terminal.wait_for("SIMULATED", "AAPL")
        terminal.press("q")
        assert terminal.wait_for_exit() == 0


def test_playing_a_real_capture_from_a_halt_to_the_bytes_of_a_quote(tops16):
    with Terminal(tops16, "--speed", "1x", "-c", 45_000) as terminal:
        terminal.wait_for("▶ 1x")
        terminal.press("space")
        terminal.wait_for("PAUSED")
        terminal.press("++++++")
        terminal.wait_for("END")
        terminal.press("aaapl\r")
        terminal.wait_for("Added AAPL", "148.92")
        terminal.press("enter")
        terminal.wait_for("bid_price", "30 b9 16 00")
        terminal.press("2")
        terminal.wait_for("MILL", "halted", "10:33:55")


def test_the_engine_ends_when_the_monitor_is_killed():
    with Terminal() as terminal:
        terminal.wait_for("AAPL")
        engine = _engine_of(terminal)
        terminal.process.kill()
        deadline = time.monotonic() + 20
        while _ps("-o", "stat=", "-p", str(engine)).strip()[:1] not in ("", "Z"):
            assert time.monotonic() < deadline
            time.sleep(0.05)


def test_a_dead_engine_is_said_on_screen():
    with Terminal("-s", "AAPL") as terminal:  # the most active change from moment to moment
        terminal.wait_for("AAPL", "iex")
        os.kill(_engine_of(terminal), signal.SIGKILL)
        terminal.wait_for("ENGINE STOPPED", "signal 9", "! AAPL")
        terminal.press("ctrl+c")
        terminal.wait_for_exit()
        assert b"Traceback" not in terminal.raw


def test_a_view_is_painted_though_the_engine_does_not_answer():
    assert hasattr(Screen, "_compositor_refresh")  # by which the painting is held back
    with Terminal() as terminal:
        terminal.wait_for("most active")
        os.kill(engine := _engine_of(terminal), signal.SIGSTOP)
        try:
            terminal.press("5")
            terminal.wait_for("not answering")
            assert "most active" not in terminal.text
        finally:
            os.kill(engine, signal.SIGCONT)


def test_a_capture_piped_in_leaves_the_keys_working():
    reading, writing = os.pipe()
    with Terminal("-", stdin=reading) as terminal:
        os.close(reading)
        terminal.wait_for("Waiting for the first packet")
        os.write(writing, capture(segment(1, [quote("PIPED")])))
        terminal.wait_for("PIPED")
        terminal.press("q")
        assert terminal.wait_for_exit() == 0
    os.close(writing)


def test_a_feed_that_we_do_not_read_ends_the_monitor_with_its_name(save):
    with Terminal(save(capture(segment(1, [quote()], protocol=0x8004)))) as terminal:
        assert terminal.wait_for_exit() == 2
        assert b"IEX DEEP" in terminal.raw

"""Runs tapewatch on a pseudo-terminal, and reads its screen as a terminal would draw it."""

import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios
import time

import pyte

KEYS = {
    "enter": "\r", "esc": "\x1b", "tab": "\t", "space": " ", "backspace": "\x7f",
    "up": "\x1b[A", "down": "\x1b[B", "right": "\x1b[C", "left": "\x1b[D",
    "pageup": "\x1b[5~", "pagedown": "\x1b[6~", "ctrl+c": "\x03",
}  # fmt: skip


class Terminal:
    def __init__(self, *args, size=(80, 24), env=None, stdin=None, before=()):
        self.screen = pyte.Screen(*size)
        self.raw = b""
        self._stream = pyte.ByteStream(self.screen)
        self.fd, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", size[1], size[0], 0, 0))
        inherited = {
            k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES", "NO_COLOR")
        }
        self.process = subprocess.Popen(
            [*before, sys.executable, "-m", "tapewatch", *map(str, args)],
            stdin=theirs if stdin is None else stdin,
            stdout=theirs,
            stderr=theirs,
            env=inherited | {"TERM": "xterm-256color", "COLORTERM": "truecolor"} | (env or {}),
            start_new_session=True,
        )
        os.close(theirs)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGKILL)
        self.process.wait()
        os.close(self.fd)

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def read(self, timeout):
        """What the program has written, not yet drawn. Empty if nothing came in time."""
        try:
            return (
                os.read(self.fd, 1 << 16) if select.select([self.fd], [], [], timeout)[0] else b""
            )
        except OSError:  # the program has ended
            time.sleep(timeout)
            return b""

    def draw(self, data):
        self.raw = self.raw[-(1 << 20) :] + data
        self._stream.feed(data)

    def settle(self, seconds=0.0):
        """Draw for that long, and then to the end of a frame."""
        end = time.monotonic() + seconds
        while (data := self.read(0.015)) or time.monotonic() < end:
            self.draw(data)
            if time.monotonic() > end + 2:
                break

    def press(self, *keys):
        for key in keys:
            os.write(self.fd, KEYS.get(key, key).encode())
            if key == "esc":
                self.settle(0.3)  # or it would be read as the start of an escape sequence

    def wait_for(self, *texts, timeout=30):
        deadline = time.monotonic() + timeout
        while not all(text in self.text for text in texts):
            assert time.monotonic() < deadline, f"{texts} never showed:\n{self.text}"
            self.settle()

    def wait_for_exit(self, timeout=30):
        deadline = time.monotonic() + timeout
        while self.process.poll() is None:
            assert time.monotonic() < deadline, f"it did not end:\n{self.text}"
            self.settle()
        self.settle()
        return self.process.returncode

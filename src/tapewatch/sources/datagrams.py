"""Reads a socket's waiting datagrams, each with the time that the kernel took it in.

Linux gives many for one call, by `recvmmsg`, which Python lacks. Elsewhere they come one by one.
"""

import ctypes
import errno
import mmap
import os
import socket
import struct
import sys
import threading
import time
from contextlib import suppress
from ctypes import c_int, c_long, c_size_t, c_uint, c_void_p
from typing import Any

from tapewatch.core.clock import SECOND
from tapewatch.sources.columns import payloads_in, times_of

Datagrams = tuple[list[int], list[bytes]]
"""Times and payloads."""

MOST = 128
"""Datagrams for one call of `receive`."""
_LARGEST = 65535
_SLOT = 65536 + 192
"""Room for the largest. At a round size, every slot's start would fall on the same cache lines."""
_TIMESPEC = struct.Struct("ll")
_STAMP_SPACE = socket.CMSG_SPACE(_TIMESPEC.size)

_per_thread = threading.local()


class OneByOne:
    def __init__(self) -> None:
        self._buffer = memoryview(bytearray(_LARGEST))

    def receive(self, sock: socket.socket, count: int) -> Datagrams:
        """Fewer than `count` means that no more are waiting."""
        times, payloads, buffers = [], [], [self._buffer]
        with suppress(BlockingIOError):
            for _ in range(count):
                size, stamps, _, _ = sock.recvmsg_into(buffers, _STAMP_SPACE)
                if stamps:
                    second, nanos = _TIMESPEC.unpack(stamps[0][2])
                    times.append(second * SECOND + nanos)
                else:
                    times.append(time.time_ns())
                payloads.append(self._buffer[:size].tobytes())
        return times, payloads


class _Vector(ctypes.Structure):
    _fields_ = ("base", c_void_p), ("length", c_size_t)


class _Header(ctypes.Structure):
    _fields_ = (
        *(("name", c_void_p), ("name_length", c_uint)),
        *(("vectors", c_void_p), ("vector_count", c_size_t)),
        *(("control", c_void_p), ("control_length", c_size_t), ("flags", c_int)),
    )


class _Message(ctypes.Structure):
    _fields_ = ("header", _Header), ("length", c_uint)


class _Stamp(ctypes.Structure):
    _fields_ = (
        *(("length", c_size_t), ("level", c_int), ("type", c_int)),
        *(("second", c_long), ("nanos", c_long)),
    )


def _column(rows: "ctypes.Array[Any]", offset: int, code: str) -> memoryview:
    """One field of every row, which is far quicker to read than a row's attributes."""
    size = struct.calcsize(code)
    cells: memoryview = memoryview(rows).cast("B").cast(code)  # type: ignore[call-overload]
    return cells[offset // size :: ctypes.sizeof(rows[0]) // size]


class ManyAtOnce:
    def __init__(self) -> None:
        """Raises `OSError` where the call is missing or forbidden."""
        call = getattr(ctypes.CDLL(None, use_errno=True), "recvmmsg", None)
        if call is None or (call(-1, None, 0, 0, None) and ctypes.get_errno() != errno.EBADF):
            raise OSError(errno.ENOSYS, "recvmmsg cannot be used")
        self._call = call
        # Only the pages that a datagram has touched take memory.
        self._slots = mmap.mmap(-1, MOST * _SLOT, mmap.MAP_PRIVATE)
        self._starts = list(range(0, MOST * _SLOT, _SLOT))
        base = ctypes.addressof(ctypes.c_char.from_buffer(self._slots))
        self._vectors = (_Vector * MOST)(*[_Vector(base + at, _LARGEST) for at in self._starts])
        self._messages, stamps = (_Message * MOST)(), (_Stamp * MOST)()
        for message, vector, stamp in zip(self._messages, self._vectors, stamps, strict=True):
            room = ctypes.addressof(stamp), ctypes.sizeof(stamp)
            message.header = _Header(None, 0, ctypes.addressof(vector), 1, *room)
        self._unused = bytes(self._messages)
        self._sizes = _column(self._messages, _Message.length.offset, "I")
        self._stamped = _column(self._messages, _Header.control_length.offset, "N")
        self._seconds = _column(stamps, _Stamp.second.offset, "l")
        self._nanos = _column(stamps, _Stamp.nanos.offset, "l")

    def receive(self, sock: socket.socket, count: int) -> Datagrams:
        """Fewer than `count` means that no more are waiting."""
        got = self._call(sock.fileno(), self._messages, min(count, MOST), socket.MSG_DONTWAIT, None)
        if got < 0:
            if (code := ctypes.get_errno()) == errno.EAGAIN:
                return [], []
            raise OSError(code, os.strerror(code))
        payloads = payloads_in(self._slots, self._starts, self._sizes[:got].tolist())
        times = times_of(self._seconds[:got].tolist(), self._nanos[:got].tolist())
        if not all(stamped := self._stamped[:got].tolist()):
            times = [at if has else time.time_ns() for at, has in zip(times, stamped, strict=True)]
            # The kernel wrote over the room that we had stated for those stamps.
            ctypes.memmove(self._messages, self._unused, len(self._unused))
        return times, payloads


def receiver() -> OneByOne | ManyAtOnce:
    """One set of buffers serves all of a thread's sockets."""
    if not hasattr(_per_thread, "receiver"):
        _per_thread.receiver = OneByOne()
        if sys.platform == "linux":
            with suppress(OSError):
                _per_thread.receiver = ManyAtOnce()
    found: OneByOne | ManyAtOnce = _per_thread.receiver
    return found

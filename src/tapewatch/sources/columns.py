"""The loops over the datagrams that one `recvmmsg` gave. They stand apart so as to be compiled."""

from mmap import mmap

from mypy_extensions import i64

from tapewatch.core.clock import SECOND


def payloads_in(slots: mmap, starts: list[int], sizes: list[int]) -> list[bytes]:
    """There may be more `starts`."""
    return [slots[at : at + size] for at, size in zip(starts, sizes)]  # noqa: B905


def times_of(seconds: list[int], nanos: list[int]) -> list[int]:
    times: list[int] = []
    for whole, rest in zip(seconds, nanos):  # noqa: B905 - dearer when compiled
        second: i64 = whole
        times.append(second * SECOND + rest)
    return times

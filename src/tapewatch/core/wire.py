"""Little-endian fields for the compiled build, in which `struct` is the slow way to read them.

Interpreted, it is the other way round. So each hot reader is written twice: with these functions,
and as its layout table gives it. `choose` keeps the quicker one, and a test holds that they agree.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, Final

from mypy_extensions import i64

Reader = Callable[[bytes, int], Any]


def u16(data: bytes, at: i64) -> i64:
    return i64(data[at + 1]) << 8 | i64(data[at])


def s16(data: bytes, at: i64) -> i64:
    return (u16(data, at) ^ 0x8000) - 0x8000


def u32(data: bytes, at: i64) -> i64:
    high = i64(data[at + 3]) << 24 | i64(data[at + 2]) << 16
    return high | i64(data[at + 1]) << 8 | i64(data[at])


def u48(data: bytes, at: i64) -> i64:
    return u16(data, at + 4) << 32 | u32(data, at)


def s64(data: bytes, at: i64) -> i64:
    return ((u32(data, at + 4) ^ 0x8000_0000) - 0x8000_0000) << 32 | u32(data, at)


def u64(data: bytes, at: i64) -> int:
    value = int(s64(data, at))
    return value if value >= 0 else value + 2**64


def u16_be(data: bytes, at: i64) -> i64:
    return i64(data[at]) << 8 | i64(data[at + 1])


COMPILED: Final = not isinstance(u16, FunctionType)
TWINS: Final[list[tuple[Reader, Reader]]] = []


def choose(module: dict[str, Any], **plain: Reader) -> None:
    """Unless we are compiled, replace these functions of the module."""
    TWINS.extend((module[name], reader) for name, reader in plain.items())
    if not COMPILED:
        module.update(plain)

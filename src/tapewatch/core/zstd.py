"""The standard library's zstd, or its backport before Python 3.14."""

import sys

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["quickly", "zstd"]

_quick = zstd.ZstdCompressor(level=-1)


def quickly(data: bytes) -> bytes:
    """For the journal. A fifth less time than level 1 from scratch, for 3 to 8% more bytes."""
    return _quick.compress(data, _quick.FLUSH_FRAME)

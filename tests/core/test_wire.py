import random
import struct
from importlib import import_module

import pytest

from tapewatch import __version__
from tapewatch.cli.main import main
from tapewatch.core import wire

for name in ("capture", "feeds.cboe_top", "feeds.cfe", "feeds.iex"):
    import_module(f"tapewatch.{name}.readers")


def test_the_version_names_the_build(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    build = "plain Python" if wire.__file__.endswith(".py") else "compiled"
    assert capsys.readouterr().out == f"tapewatch {__version__} ({build})\n"
    assert (build == "compiled") == wire.COMPILED


def samples():
    generator = random.Random(1)
    yield from (bytes([byte]) * 64 for byte in (0, 0x40, 0x7F, 0x80, 0xFF))
    yield from (generator.randbytes(64) for _ in range(200))
    for _ in range(2000):
        yield bytes(generator.choices(b"\n\r CLSTZstNYub1", [4] + [1] * 13 + [60], k=64))


@pytest.mark.parametrize(
    ("name", "form"),
    {"u16": "<H", "s16": "<h", "u32": "<I", "s64": "<q", "u64": "<Q", "u16_be": ">H"}.items(),
)
def test_a_field_is_what_struct_reads(name, form):
    for data in samples():
        assert (getattr(wire, name)(data, 3),) == struct.unpack_from(form, data, 3)
    with pytest.raises(IndexError):
        getattr(wire, name)(bytes(struct.calcsize(form)), 1)


def same(ours, theirs):
    """A symbol that is only a finder's key is read as a number."""
    if isinstance(ours, tuple):
        return all(same(*pair) for pair in zip(ours, theirs, strict=True))
    if isinstance(ours, int) and isinstance(theirs, bytes):
        return ours == int.from_bytes(theirs, "little", signed=len(theirs) == 8)
    return ours == theirs


@pytest.mark.parametrize(("ours", "tables"), wire.TWINS, ids=[t[0].__name__ for t in wire.TWINS])
def test_each_reader_agrees_with_its_layout(ours, tables):
    for data in samples():
        assert same(ours(data, 5), tables(data, 5))

"""A second visit gives what the first gave, with less work, whatever befalls the index."""

import gzip
import os
import stat

import pytest

from tapewatch.cli.main import main
from tapewatch.core.clock import rfc3339
from tapewatch.engine.index.points import list_points, load
from tapewatch.engine.index.shelf import Shelf, index_folder
from tapewatch.market.tape import Tape
from tests.support.captures import Pcapng, ethernet, framed, pcap, udp
from tests.support.iex import MS, T0, quote, segment, trade, trade_break

pytestmark = pytest.mark.usefixtures("dense")

COUNT = 2400
LATE = rfc3339(T0 + 2350 * MS)
ARP = ethernet(bytes(28), kind=0x0806)


def _frames(lost=(700, 2000), price=1, **address):
    """Trades enough to fill pages of the tape. Near the end, one of the first is broken."""

    def message(n):
        if n == 2340:
            return trade_break("S3", price * 30_000, 3, id=3)
        symbol = f"S{n % 7}"
        return trade(symbol, price * n * 10_000, n, id=n) if n % 2 else quote(symbol, n, 10**8)

    frames = framed((segment(n, [message(n)]) for n in range(1, COUNT + 1)), **address)
    return [frame for n, frame in enumerate(frames, 1) if n not in lost]


def _with_noise(frames):
    """Packets that are passed over: ARP, and a stranger's TCP."""
    noisy = []
    for number, (time, frame) in enumerate(frames):
        noisy.append((time, frame))
        if number % 50 == 0:
            header = (number // 50 * 200).to_bytes(4) + bytes(4) + b"\x50\x18" + bytes(6)
            tcp = udp(bytes(216), protocol=6)[:20] + b"\x00\x16\xc0\x00" + header + b"~" * 200
            noisy += [(time, ARP), (time, ethernet(tcp[:2] + (240).to_bytes(2) + tcp[4:]))]
    return noisy


def _pcapng(frames):
    file = Pcapng(">").interface(resolution=6, offset=1000)
    for number, (time, frame) in enumerate(frames):
        file.packet(time // 1000 - 10**9, frame, drops=1 if number == 900 else None)
    return file.statistics(3).data


def _damaged(data):
    return data[:150_000] + b"\xff" * 300 + data[150_300:]


FORMS = {
    "pcap": lambda: [pcap(_frames())],
    "gzip": lambda: [gzip.compress(pcap(_frames()))],
    "pcapng": lambda: [_pcapng(_frames())],
    "damaged": lambda: [_damaged(pcap(_frames()))],
    "rotated": lambda: [pcap(_frames()[at : at + 900]) for at in range(0, COUNT, 900)],
    "two lines": lambda: [
        pcap(_with_noise(_frames(lost=(5, 700)))),
        pcap(_frames(host="233.252.0.2", start=T0 + 1000)),
    ],
}


def _files(suffix=""):
    return sorted(path for path in index_folder().rglob(f"*{suffix}") if path.is_file())


@pytest.fixture
def plain(cli, save):
    """Runs a command with no index."""
    settings = save(b"limits.index = false", "plain.toml")
    return lambda *words: cli(*words, "--config", settings)


@pytest.fixture
def day(save, cli):
    path = save(pcap(_frames()))
    assert cli("check", path).status == 1
    return path


@pytest.mark.parametrize("form", FORMS)
def test_a_second_visit_gives_the_same_for_less_work(cli, plain, save, applied, form):
    for number, data in enumerate(FORMS[form]()):
        folder = save(data, f"day/{number}").parent
    commands = [
        ["check"],
        ["book", "--at", LATE],
        ["dump", "--from", LATE],
        ["tape", "--from", rfc3339(T0 + 2330 * MS)],
        ["check", "--from", LATE],
    ]
    expected = [plain(*words, "--json", folder) for words in commands]
    assert not _files()
    assert cli("check", "--json", folder) == expected[0]
    for words, result in zip(commands, expected, strict=True):
        applied()
        assert cli(*words, "--json", folder) == result
        assert applied() < COUNT / 2


@pytest.mark.parametrize("kept", [512, 1024, 1100])
def test_a_tape_that_has_gone_round_is_whole_in_every_point(cli, save, monkeypatch, kept):
    monkeypatch.setattr("tapewatch.engine.index.index.Tape", lambda _: Tape(kept * 64))
    count = 6144
    messages = [trade("S", n, id=n) for n in range(count)]
    packets = [segment(1 + n, messages[n : n + 512]) for n in range(0, count, 512)]
    path = save(pcap(framed(packets)))
    assert cli("check", path, "--to", rfc3339(T0 + 7 * MS)).status == 0
    assert cli("check", path).status == 0  # it goes on from a point
    shelf = Shelf("", "")
    (shelf.folder,) = index_folder().iterdir()
    for point in (points := list_points(shelf)):
        market = load(shelf, point, tape=True).engine.market
        ids = [it.id for _, it in market.tape.chain(market.instruments()[0].newest_trade)]
        assert ids == list(range(point.rows - 1, max(point.rows - kept, 0) - 1, -1))
    assert len(points) > 3


def test_a_break_reaches_a_trade_in_the_index(cli, day):
    row = cli("book", "--json", day, "--at", LATE).by_symbol["S3"]
    sizes = [n for n in range(4, 2352) if n % 2 and n % 7 == 3]
    assert (row["trades"], row["volume"]) == (len(sizes), sum(sizes))


@pytest.mark.parametrize(
    ("feed", "name"), [("cboe-top", "d.pcap"), ("cboe-top", "d.log"), ("cloud-cboe-one", "d.jsonl")]
)
def test_tcp_logs_and_dumps_are_indexed_too(cli, plain, tmp_path, applied, feed, name):
    path = tmp_path / name
    rate = 150 if "cloud" in feed else 900
    main(["simulate", feed, str(path), *f"--duration 6s --rate {rate} --symbols 8".split()])
    cli("feeds")
    for command in ("check", "book"):
        applied()
        expected, whole = plain(command, "--json", path), applied()
        cli(command, path)
        applied()
        assert cli(command, "--json", path) == expected
        assert applied() < whole / 2


def test_a_recording_is_indexed_too(cli, plain, day, applied):
    path = day.with_suffix(".twr")
    assert cli("record", day, "-w", path).status == 0
    cli("check", path)
    applied()
    result = cli("book", "--json", path, "--at", LATE)
    assert applied() < COUNT / 2
    assert result.out == plain("book", "--json", day, "--at", LATE).out


@pytest.mark.parametrize("suffix", [".pcap", ".twr"])
def test_record_cuts_the_same_span_from_a_point(cli, plain, day, applied, suffix):
    quick, slow = day.with_name(f"quick{suffix}"), day.with_name(f"slow{suffix}")
    applied()
    assert cli("record", day, "--from", LATE, "-w", quick).status == 0
    assert applied() < COUNT / 2
    plain("record", day, "--from", LATE, "-w", slow)
    for command in ("dump", "book"):
        assert plain(command, "--json", quick).rows == plain(command, "--json", slow).rows != []


def test_what_must_see_every_message_skips_none(cli, plain, day):
    for words in (["dump"], ["tape"], ["book", "-Y", "seq == 2"], ["book", "-c", "2300"]):
        assert cli(*words, "--json", day) == plain(*words, "--json", day)


def test_it_is_rebuilt_when_the_file_changes_though_its_size_and_time_do_not(cli, plain, day):
    before, old = day.stat(), _files()
    day.write_bytes(pcap(_frames(price=2)))
    os.utime(day, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert day.stat().st_size == before.st_size
    assert cli("book", "--json", day) == plain("book", "--json", day)
    assert _files()
    assert not set(old) & set(_files())


def test_it_is_rebuilt_by_another_build(cli, day, applied, monkeypatch):
    monkeypatch.setattr("tapewatch.engine.index.shelf._build", lambda: "another")
    applied()
    cli("book", day)
    assert applied() == COUNT - 2


def _flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("suffix", "harm"),
    [
        (".point", _flip),
        (".leaf", _flip),
        (".state", lambda path: path.write_bytes(b"")),
        (".state", lambda path: path.chmod(0o666)),
    ],
)
def test_a_harmed_or_shared_file_is_not_believed_and_is_made_again(cli, day, applied, suffix, harm):
    expected = cli("book", "--json", day)
    for path in _files(suffix):
        harm(path)
    applied()
    assert cli("book", "--json", day) == expected
    assert applied() > COUNT / 2
    assert cli("book", "--json", day) == expected
    assert applied() < COUNT / 2


def test_only_its_owner_can_read_it(day):
    paths = [index_folder(), *index_folder().rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o600, 0o700}


def test_the_cap_takes_other_indexes_and_then_points(cli, plain, save, day):
    first, size = _files(), sum(path.stat().st_size for path in _files())
    other = save(pcap(_frames(price=2)), "other.pcap")
    capped = save(f'limits.index = "{size * 3 // 40 / 100}KB"'.encode(), "capped.toml")
    for _ in range(2):
        assert cli("book", other, "--config", capped) == plain("book", other)
        assert 0 < sum(path.stat().st_size for path in _files()) <= size * 3 // 4
    assert not set(first) & set(_files())


def test_a_cache_that_cannot_be_written_only_warns(cli, plain, save, monkeypatch):
    path = save(pcap(_frames()))
    monkeypatch.setenv("XDG_CACHE_HOME", str(path))
    result = cli("book", "--json", path)
    assert (result.status, result.out) == (0, plain("book", "--json", path).out)
    assert "No index can be kept" in result.err

"""The hot modules as plain Python, under Cython and under mypyc. See docs/compiling.md."""

import shutil
import subprocess
from pathlib import Path
from statistics import median

from benchmarks import peers, traffic
from benchmarks.timing import BUILDS, TAPEWATCH, timed

_CYTHON = "cython==3.3.*"
_ROOT = Path(__file__).parents[1]
_RUNS = 3


def _cythonised(folder):
    """Without `wire`, so that it keeps the `struct` readers, which suit it better."""
    python = peers.install(_CYTHON, "setuptools")
    shutil.copytree(_ROOT / "src", source := folder / "cython")
    names = (_ROOT / "hot_modules.txt").read_text().splitlines()
    paths = [f"tapewatch/{it}.py" for it in names if it[0] != "#" and it != "core/wire"]
    # With annotations as types, it would refuse a subclass of bytes.
    options = "-3", "-q", "-i", "-j2", "-X", "annotation_typing=False"
    command = [python, "-m", "Cython.Build.Cythonize", *options, *paths]
    subprocess.run(
        ["env", "CFLAGS=-O2 -g0", *command], cwd=source, check=True, stdout=subprocess.DEVNULL
    )
    built = list((source / "tapewatch").rglob("*.so"))
    assert len(built) == len(paths), built
    return {"PYTHONPATH": str(source)}


def run(folder):
    builds, path = BUILDS | {"Cython": _cythonised(folder)}, folder / "compilers.pcap"
    loads = {"wide": lambda: traffic.write_wide(path, 1_000_000, 8000)}
    if traffic.real_capture():
        loads["real"] = lambda: traffic.write_real(path, 60)
    for name, write in loads.items():
        write()
        command = *TAPEWATCH, "check", "--json", path
        rounds = [{it: timed(*command, env=builds[it]) for it in builds} for _ in range(_RUNS)]
        assert len({out for each in rounds for _, out in each.values()}) == 1
        for build in sorted(builds.keys() - {"plain"}):
            ratio = median(each["plain"][0] / each[build][0] for each in rounds)
            print(f"compilers, check, {name}: {build} is {ratio:.2f} times as fast as plain")

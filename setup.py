"""Compiles the modules in hot_modules.txt where it can. See docs/compiling.md."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext


def has_compiler():
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    command = [*compiler.split(), "-I", sysconfig.get_path("include"), "-E", "-"]
    try:
        done = subprocess.run(command, input=b"#include <Python.h>\n", capture_output=True)
    except OSError:
        return False
    return done.returncode == 0


def give_up(why):
    if os.environ.get("TAPEWATCH_BUILD") == "compiled":
        sys.exit(f"tapewatch cannot be compiled: {why}")
    print(f"tapewatch will run as plain Python: {why}", file=sys.stderr)


def extensions(folder):
    """An editable install stays plain, or edits would seem to do nothing."""
    if "bdist_wheel" not in sys.argv or os.environ.get("TAPEWATCH_BUILD") == "plain":
        return []
    if not has_compiler():
        give_up("there is no C compiler, or no Python.h")
        return []
    lines = Path("hot_modules.txt").read_text().splitlines()
    paths = [f"src/tapewatch/{line}.py" for line in lines if not line.startswith("#")]
    checks = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    try:
        from mypyc.build import mypycify

        found = mypycify(
            [*checks, f"--cache-dir={folder}/mypy", *paths],
            opt_level="2",
            debug_level="0",
            group_name="tapewatch._hot",
            target_dir=f"{folder}/c",
        )
    except (Exception, SystemExit) as error:
        give_up(f"mypyc failed ({error!r})")
        return []
    for extension in found:
        flags = [flag for flag in extension.extra_compile_args if flag != "-Werror"]
        # Hidden functions can be inlined, and are called without the linker's table.
        # Finder's hash is a product that wraps.
        extension.extra_compile_args = [*flags, "-fvisibility=hidden", "-fwrapv"]
    return found


class AllOrNothing(build_ext):
    """The compiled modules call each other directly, so some without the rest would not load."""

    def run(self):
        try:
            super().run()
        except Exception as error:
            for path in Path(self.build_lib).rglob("*.so"):
                path.unlink()
            give_up(error)


# A fresh folder, since whatever an earlier build left would be packed too.
with tempfile.TemporaryDirectory() as folder:
    setup(
        ext_modules=extensions(folder),
        cmdclass={"build_ext": AllOrNothing},
        options={"build": {"build_base": folder}},
    )

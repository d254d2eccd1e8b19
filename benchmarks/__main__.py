"""`make bench`, or `make bench ARGS=check` for one part. See docs/performance.md."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    check,
    compilers,
    day,
    endurance,
    kafka,
    limits,
    live,
    recording,
    scaling,
    screen,
    top,
    triage,
)
from tapewatch.core.wire import COMPILED

PARTS = {
    "check": check.run,
    "compilers": compilers.run,
    "day": day.run,
    "screen": screen.run,
    "live": live.run,
    "kafka": kafka.run,
    "recording": recording.run,
    "top": top.run,
    "triage": triage.run,
    "scaling": scaling.run,
    "limits": limits.run,
    "endurance": endurance.run,
}

names = sys.argv[1:] or list(PARTS)
if unknown := set(names) - PARTS.keys():
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(PARTS)}.")
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
print(f"tapewatch is {'compiled' if COMPILED else 'plain Python'}")
with tempfile.TemporaryDirectory() as folder:
    os.environ["TAPEWATCH_CONFIG"] = f"{folder}/config.toml"
    for name in names:
        os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(dir=folder)
        PARTS[name](Path(folder))

"""What the user names as a source: a path, `-`, a URL, or a name."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import parse_qsl, unquote

from msgspec import Struct

from tapewatch.core.errors import UserError, suggest

DEMO = "demo"
STDIN = "-"
_URL = re.compile(r"([a-z][a-z0-9+.-]*)://([^?]*)(?:\?(.*))?", re.DOTALL)


class SourceSpec(Struct, frozen=True):
    scheme: str
    raw_target: bytes
    """As bytes, since a file's name need not be valid text."""
    options: dict[str, str] = {}

    @property
    def target(self) -> str:
        return os.fsdecode(self.raw_target)

    def allow(self, *names: str) -> None:
        for name in self.options:
            if name not in names:
                raise UserError(
                    f"A {self.scheme} source has no option {name}. {suggest(name, names)}"
                )


def parse_source(text: str, folder: Path | None = None) -> SourceSpec:
    """`folder` is where a relative path starts, if not at the working directory."""
    if text == DEMO:
        return SourceSpec(DEMO, b"")
    scheme, target, query = "file", text, ""
    if url := _URL.fullmatch(text):
        scheme, target, query = url[1], unquote(url[2]), url[3] or ""
    elif re.search(r"\?\w+=", text) and not os.path.lexists(text):
        target, _, query = text.rpartition("?")
    if scheme == "file" and target not in ("", STDIN):
        target = os.path.expanduser(target)  # noqa: PTH111 - Path raises for an unknown user
        target = str(folder / target) if folder else target
    return SourceSpec(scheme, os.fsencode(target), dict(parse_qsl(query, keep_blank_values=True)))


def resolve_sources(
    typed: Iterable[str], named: Mapping[str, list[str]], folder: Path
) -> list[SourceSpec]:
    """A configured name beats a file of that name, which `./name` still reaches."""
    specs = []
    for text in typed:
        if text in named:
            specs += [parse_source(url, folder) for url in named[text]]
        else:
            specs.append(parse_source(text))
    return specs

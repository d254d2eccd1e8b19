"""The settings file: where it is, and what it may hold."""

import codecs
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from platformdirs import user_config_path

from tapewatch.core.errors import UserError, suggest


@dataclass(frozen=True)
class Settings:
    path: Path
    theme: str = "dark"
    sources: dict[str, list[str]] = field(default_factory=dict)
    """Each named source's URLs."""
    watchlists: dict[str, list[str]] = field(default_factory=dict)


def settings_path(named: str | None) -> Path:
    named = named or os.environ.get("TAPEWATCH_CONFIG")
    return Path(named).expanduser() if named else user_config_path("tapewatch") / "config.toml"


def read_text(path: Path) -> str:
    """The file as editors save it, byte-order mark and all. A missing one is empty."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise UserError(
            f"Cannot read {path}: {error.strerror}. Name a settings file with --config."
        ) from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None


def load_settings(path: Path) -> Settings:
    return parse_settings(path, read_text(path))


def parse_settings(path: Path, text: str) -> Settings:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Mend it, then try again.") from None
    check = _Checker(path, text)
    check.keys(document, ("theme", "sources", "watchlists"))
    theme = document.get("theme", Settings.theme)
    if not isinstance(theme, str):
        check.fail("theme", 'theme must be a name in quotes, as in theme = "dark".')
    sources, named = {}, check.table(document, "sources")
    for name in named:
        source = check.table(named, name)
        check.keys(source, ("urls", "password_file"))
        if "urls" not in source or source["urls"] == []:
            check.fail(name, f'source {name} needs urls, as in urls = ["day.pcap"].')
        sources[name] = check.strings(source, "urls", '["day.pcap"]')
    lists = check.table(document, "watchlists")
    watchlists = {name: check.strings(lists, name, '["AAPL", "BRK.*"]') for name in lists}
    return Settings(path, theme, sources, watchlists)


@dataclass
class _Checker:
    path: Path
    text: str

    def fail(self, key: str, problem: str) -> NoReturn:
        place = re.search(rf"^[^#\n]*?(?<!\w){re.escape(key)}['\"]?\s*[=.\]]", self.text, re.M)
        line = f", line {self.text.count(chr(10), 0, place.start()) + 1}" if place else ""
        raise UserError(f"{self.path}{line}: {problem}")

    def keys(self, table: Mapping[str, Any], valid: Collection[str]) -> None:
        for key in table:
            if key not in valid:
                self.fail(key, f"there is no setting {key} here. {suggest(key, valid)}")

    def table(self, parent: Mapping[str, Any], key: str) -> Mapping[str, Any]:
        value = parent.get(key, {})
        if not isinstance(value, dict):
            self.fail(key, f"{key} must be a table, with a heading in square brackets.")
        return value

    def strings(self, parent: Mapping[str, Any], key: str, example: str) -> list[str]:
        value = parent[key]
        if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
            self.fail(key, f"{key} must be a list of text in quotes, like {example}.")
        return [item.strip() for item in value if item.strip()]

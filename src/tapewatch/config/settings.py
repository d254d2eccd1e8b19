"""The settings file: where it is, and what it may hold."""

import codecs
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from platformdirs import user_config_path

from tapewatch.core.errors import UserError, suggest

_LOOKALIKES = (
    ("\u00a0", "It has non-breaking spaces: type plain ones."),
    ("[\u201c\u201d]", "It has curly quotes: type straight ones."),
    ("\r(?!\n)", "Its lines end in CR alone: save it with LF."),
    ("```", "Take out the lines of backticks."),
)


@dataclass(frozen=True)
class NamedSource:
    urls: list[str]
    password_file: str | None = None


@dataclass(frozen=True)
class Preset:
    urls: list[str]
    date: str
    """When its addresses were published."""
    description: str


@dataclass(frozen=True)
class Settings:
    path: Path
    theme: str = "dark"
    sources: dict[str, NamedSource] = field(default_factory=dict)
    presets: dict[str, Preset] = field(default_factory=dict)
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
        step = next((step for mark, step in _LOOKALIKES if re.search(mark, text)), "Mend it.")
        raise UserError(f"{path} is not valid TOML: {error}. {step}") from None
    check = _Checker(path, text)
    check.keys(document, ("theme", "sources", "presets", "watchlists"))
    theme = check.text_of(document, "theme") or Settings.theme
    sources = {
        name: NamedSource(urls, check.text_of(table, "password_file"))
        for name, table, urls in check.with_urls(document, "sources", "password_file")
    }
    presets = {
        name: Preset(
            urls,
            str(table.get("date", "undated")),
            check.text_of(table, "description") or f"from {path}",
        )
        for name, table, urls in check.with_urls(document, "presets", "date", "description")
    }
    lists = check.table(document, "watchlists")
    watchlists = {name: check.strings(lists, name, '["AAPL", "BRK.*"]') for name in lists}
    return Settings(path, theme, sources, presets, watchlists)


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

    def with_urls(
        self, document: Mapping[str, Any], key: str, *others: str
    ) -> Iterator[tuple[str, Mapping[str, Any], list[str]]]:
        named = self.table(document, key)
        for name in named:
            table = self.table(named, name)
            self.keys(table, ("urls", *others))
            if "urls" not in table or not (urls := self.strings(table, "urls", '["day.pcap"]')):
                self.fail(name, f'{name} needs urls, as in urls = ["udp://233.252.0.1:30101"].')
            yield name, table, urls

    def text_of(self, parent: Mapping[str, Any], key: str) -> str | None:
        value = parent.get(key)
        if value is not None and not isinstance(value, str):
            self.fail(key, f"{key} must be text in quotes.")
        return value

    def strings(self, parent: Mapping[str, Any], key: str, example: str) -> list[str]:
        value = parent[key]
        if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
            self.fail(key, f"{key} must be a list of text in quotes, like {example}.")
        return [item.strip() for item in value if item.strip()]

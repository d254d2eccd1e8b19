"""Themes: a colour for each role on the screen."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files

from tapewatch.core.errors import UserError, suggest


@dataclass(frozen=True)
class Theme:
    name: str
    dark: bool
    colours: dict[str, str]


def load_themes() -> dict[str, Theme]:
    themes = {}
    for file in files("tapewatch.themes").iterdir():
        if file.name.endswith(".toml"):
            name = file.name.removesuffix(".toml")
            themes[name] = Theme(name, **tomllib.loads(file.read_text(encoding="utf-8")))
    return dict(sorted(themes.items()))


def find_theme(name: str) -> Theme:
    themes = load_themes()
    if name not in themes:
        raise UserError(f"There is no theme called {name}. {suggest(name, themes)}")
    return themes[name]

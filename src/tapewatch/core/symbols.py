"""Symbols and `*` patterns, as users type them."""

import fnmatch
import re
from collections.abc import Callable, Iterable
from functools import lru_cache

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_BETWEEN_SYMBOLS = re.compile(rf"[,;\n]|\s+(?![\s+-]|{_MONTH}[\d*])")


def split_symbols(text: str) -> list[str]:
    """Blanks part symbols too, but not a contract's name from its month or its legs."""
    parts = (" ".join(part.split()) for part in _BETWEEN_SYMBOLS.split(text))
    return list(dict.fromkeys(filter(None, parts)))


def is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def spellings(typed: str) -> tuple[str, ...]:
    """What typed text may stand for. Case is never folded down: some feeds' ids depend on it."""
    return (typed,) if typed == typed.upper() else (typed, typed.upper())


def as_listed(typed: str) -> str:
    """A ticker typed in lower case, as exchanges write it. Ids and mixed case stay as typed."""
    return typed.upper() if typed.islower() and not typed[0].isdigit() else typed


def matcher(patterns: Iterable[str]) -> Callable[[str], object]:
    """A test for symbols that fit any of `patterns`."""
    return _compile(tuple(patterns)).match


def finder(typed: str) -> Callable[[str], object]:
    """A test for symbols that hold the typed text anywhere, or fit it if it is a pattern."""
    return matcher([typed if is_pattern(typed) else f"*{typed}*"])


def either_fits(matches: Callable[[str], object], symbol: str | None, name: str | None) -> bool:
    """By symbol or by name. Names are matched whatever their case."""
    return bool((symbol is not None and matches(symbol)) or (name and matches(name.upper())))


@lru_cache(maxsize=256)
def _compile(patterns: tuple[str, ...]) -> re.Pattern[str]:
    forms = (form.replace("[", "[[]") for pattern in patterns for form in spellings(pattern))
    return re.compile("|".join(map(fnmatch.translate, forms)) or "(?!)")

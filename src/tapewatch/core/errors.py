"""Errors that are shown to the user as they are."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(Exception):
    """The job cannot be done. The text is one line that names the cause and the next step."""


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """The next step after a wrong name: the nearest valid one, or all of them."""
    names = sorted(valid)
    if nearest := get_close_matches(wrong, names, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Choose from: {', '.join(names)}."

"""A question on the bottom line, with completion of symbols."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from tapewatch.ui.widgets.ink import Line, piece

_LONGEST = 10_000


@dataclass
class Prompt:
    label: str
    hint: str
    submit: Callable[[str], object]
    change: Callable[[str], object] | None = None
    """Told of each edit, and of the first text again if the user cancels."""
    text: str = ""
    completions: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._first_text = self.text
        self._choice: int | None = None

    @property
    def word(self) -> str | None:
        """What to complete. None while the user goes through the completions."""
        return self._last_word() or None if self._choice is None else None

    def offer(self, completions: list[str]) -> None:
        if self._choice is None:
            self.completions = completions

    def press(self, key: str, character: str | None) -> bool:
        """True once the question is over."""
        match key:
            case "enter":
                self.submit(self.text.strip())
            case "escape":
                self._edit(self._first_text)
            case "tab" | "down":
                self._complete(1)
            case "shift+tab" | "up":
                self._complete(-1)
            case "backspace":
                self._edit(self.text[:-1])
            case "ctrl+w":
                self._edit(re.sub(r"[^\s,]*[\s,]*$", "", self.text, count=1))
            case "ctrl+u":
                self._edit("")
            case _ if character and character.isprintable():
                self.type(character)
        return key in ("enter", "escape")

    def type(self, text: str) -> None:
        self._edit((self.text + re.sub(r"\s+", " ", text))[:_LONGEST])

    def draw(self, width: int) -> Line:
        shown = self.text[-max(width // 2, 1) :]
        line = [
            piece(f" {self.label} ", "accent bold"),
            piece(shown, "bold"),
            piece("▏  ", "accent"),
        ]
        if not self.completions:
            return [*line, piece(self.hint, "dim")]
        line.append(piece("tab ", "accent"))
        for index, symbol in enumerate(self.completions):
            line += [piece(symbol, "reverse" if index == self._choice else "dim"), piece(" ")]
        return line

    def _last_word(self) -> str:
        return re.split(r"[\s,;]", self.text)[-1]

    def _complete(self, step: int) -> None:
        if self.completions:
            choice = min(step, 0) if self._choice is None else self._choice + step
            choice %= len(self.completions)
            self._edit(self.text.removesuffix(self._last_word()) + self.completions[choice], choice)

    def _edit(self, text: str, choice: int | None = None) -> None:
        self.text, self._choice = text, choice
        if choice is None:
            self.completions = []
        if self.change:
            self.change(text.strip())

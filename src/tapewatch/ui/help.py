"""The help screen."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.screen import ModalScreen

from tapewatch.ui import marks
from tapewatch.ui.widgets.canvas import Easel
from tapewatch.ui.widgets.grid import Column, Grid, whole_page
from tapewatch.ui.widgets.ink import Line, Piece
from tapewatch.ui.widgets.keys import key

_KEYS = (
    ("1 2 3 4, tab", "views, and the panes of a view"),
    ("↑↓ j k, g G", "move; page keys and the mouse work too"),
    ("enter, esc", "down to the messages behind a thing, and back"),
    ("/", "find a symbol; in Messages, show only its messages"),
    ("←→ h l", "the previous or next watchlist"),
    ("a d", "add symbols or patterns (tab completes), remove"),
    ("s S", "sort by the next column, reverse"),
    ("f, i", "fold empty books or test symbols; enlarge the details"),
    ("space", "pause a file; in Messages, hold or follow the list"),
    ("+ -", "play a file faster or slower"),
    (": ctrl+p", "command palette, with the themes"),
    ("q ctrl+c", "quit"),
)
_MARKS = (
    ([marks.trust_sign("suspect")], "suspect: a message was lost since it was set"),
    ([marks.trust_sign("suspect", False)], "the same, but so quiet a symbol is probably right"),
    ([marks.trust_sign("stale")], "stale: its stream is silent, or we are behind"),
    ([marks.trust_sign("partial")], "partial: we joined late, and have not been told yet"),
    ([Piece("≥", "dim")], "a lower bound: we did not see every trade"),
    ([Piece("SSR", "suspect")], "the short-sale test is in force"),
    (
        [Piece("● ", "good"), Piece("◐ ", "suspect"), Piece("○", "gap")],
        "a line that is whole, has missed messages, is silent",
    ),
)


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [key("escape,question_mark,q", "dismiss", "close_help")]

    def __init__(self, easel: Easel) -> None:
        super().__init__()
        self._grid: Grid[str] = Grid(easel, "help", lambda: None, header=False)

    def compose(self) -> ComposeResult:
        yield self._grid

    def on_mount(self) -> None:
        cells: list[list[Line]] = [
            [[Piece(keys, "accent bold")], [Piece(do)]] for keys, do in _KEYS
        ]
        cells.append([[], []])
        cells += ([sign, [Piece(meaning)]] for sign, meaning in _MARKS)
        grid, keys = self._grid, [str(index) for index in range(len(cells))]
        grid.heading, grid.note = [Piece("Keys and marks", "bold")], marks.hint("esc", "closes")
        grid.show(
            whole_page(keys, keys, grid.window()), (Column(""), Column("", squeeze=20)), cells
        )

"""A widget that draws lines of pieces, and repaints only the lines that changed."""

from collections.abc import Callable
from dataclasses import dataclass

from rich.cells import cell_len
from textual import events
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from tapewatch.ui.widgets.ink import Ink, Line, Piece

Draw = Callable[[int, int], list[Line]]
"""Takes the width and the height."""


@dataclass
class Easel:
    """Holds the ink that all of a screen's canvases share, so that a theme changes them all."""

    ink: Ink


class Canvas(Widget):
    ALLOW_SELECT = False

    def __init__(self, easel: Easel, draw: Draw, id: str | None = None) -> None:
        super().__init__(id=id)
        self.lines: list[Line] = []
        self._easel = easel
        self._draw = draw
        self._strips: dict[int, tuple[object, Strip]] = {}

    def redraw(self) -> None:
        width, height = self.size
        if not width or not height:
            return
        old, self.lines = self.lines, self._draw(width, height)[:height]
        changed = [y for y in range(height) if old[y : y + 1] != self.lines[y : y + 1]]
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def render_lines(self, crop: Region) -> list[Strip]:
        """Goes round Textual's styling of each line, which costs more than all our drawing.

        So the only style that a canvas obeys, besides its size, is a border on the left.
        """
        width, ink = self.outer_size.width, self._easel.ink
        border = [Piece("│", "rule")] * self.styles.gutter.left
        strips = []
        for y in crop.line_range:
            line = self.lines[y] if y < len(self.lines) else []
            cached = self._strips.get(y)
            if cached is None or cached[0] != (line, width, ink, border):
                cached = self._strips[y] = (
                    (line, width, ink, border),
                    ink.strip(border + line, width),
                )
            strips.append(cached[1].crop(crop.x, crop.right))
        return strips

    def on_resize(self) -> None:
        self.redraw()

    def on_click(self, event: events.Click) -> None:
        if (place := event.get_content_offset(self)) and place.y < len(self.lines):
            x = place.x
            for text, _, click in self.lines[place.y]:
                if (x := x - cell_len(text)) < 0:
                    if click:
                        click()
                    return

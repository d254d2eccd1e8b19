"""A widget that draws lines of pieces, and repaints only the lines that changed."""

from collections.abc import Callable
from dataclasses import dataclass

from rich.cells import cell_len
from textual import events
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from tapewatch.ui.widgets.ink import Ink, Line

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

    def redraw(self) -> None:
        width, height = self.size
        if not width or not height:
            return
        old, self.lines = self.lines, self._draw(width, height)[:height]
        changed = [y for y in range(height) if old[y : y + 1] != self.lines[y : y + 1]]
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        return self._easel.ink.strip(self.lines[y] if y < len(self.lines) else [], self.size.width)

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

"""Draws a terminal's screen as a PNG, in DejaVu Sans Mono."""

from functools import cache

from PIL import Image, ImageDraw, ImageFont

CELL_WIDTH, CELL_HEIGHT, MARGIN = 10, 20, 8
_BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))
_BARS = "▁▂▃▄▅▆▇█"


@cache
def _font(bold):
    return ImageFont.truetype(f"DejaVuSansMono{'-Bold' if bold else ''}.ttf", 16)


def _colour(name, default):
    return default if name == "default" else f"#{name}" if len(name) == 6 else name


def render(screen, path):
    size = screen.columns * CELL_WIDTH + 2 * MARGIN, screen.lines * CELL_HEIGHT + 2 * MARGIN
    image = Image.new("RGB", size, _colour(screen.buffer[screen.lines - 2][0].bg, "black"))
    draw = ImageDraw.Draw(image)
    for y in range(screen.lines):
        for x in range(screen.columns):
            _draw_cell(draw, screen.buffer[y][x], MARGIN + x * CELL_WIDTH, MARGIN + y * CELL_HEIGHT)
    image.save(path, optimize=True)


def _draw_cell(draw, cell, left, top):
    ink, paper = _colour(cell.fg, "white"), _colour(cell.bg, "black")
    if cell.reverse:
        ink, paper = paper, ink
    right, bottom = left + CELL_WIDTH - 1, top + CELL_HEIGHT - 1
    draw.rectangle((left, top, right, bottom), paper)
    # Terminals draw rules and blocks to fill the cell, whatever the font's shapes are.
    if cell.data == "─" or cell.strikethrough:
        draw.line((left, top + CELL_HEIGHT // 2, right, top + CELL_HEIGHT // 2), ink)
    if cell.underscore:
        draw.line((left, bottom - 1, right, bottom - 1), ink)
    if cell.data == "│":
        draw.line((left + CELL_WIDTH // 2, top, left + CELL_WIDTH // 2, bottom), ink)
    elif cell.data and cell.data in _BARS:
        height = (_BARS.index(cell.data) + 1) * CELL_HEIGHT // 8
        draw.rectangle((left, bottom - height + 1, right, bottom), ink)
    elif "⠀" <= cell.data <= "⣿":
        for bit, (x, y) in enumerate(_BRAILLE_DOTS):
            if ord(cell.data) >> bit & 1:
                draw.ellipse(
                    (left + 1 + 5 * x, top + 1 + 5 * y, left + 4 + 5 * x, top + 4 + 5 * y), ink
                )
    elif cell.data != "─":
        draw.text((left, top), cell.data, ink, _font(cell.bold))

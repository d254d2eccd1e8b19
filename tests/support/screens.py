"""The real application in Textual's test harness, with its engine in this process."""

import asyncio
from contextlib import asynccontextmanager

from msgspec import msgpack

from tapewatch.config.settings import load_settings, settings_path
from tapewatch.config.themes import find_theme
from tapewatch.ui.app import Monitor
from tapewatch.ui.widgets.canvas import Canvas
from tapewatch.views.requests import Poll, Reply
from tests.support.engines import finish


class LocalLink:
    def __init__(self, server):
        self.server = server
        self.open = asyncio.Event()
        self.open.set()

    async def ask(self, poll):
        await self.open.wait()
        reply = finish(self.server.answer(msgpack.decode(msgpack.encode(poll), type=Poll)))
        return msgpack.decode(msgpack.encode(reply), type=Reply)


class Seat:
    def __init__(self, pilot, link):
        self.pilot, self.app, self.link = pilot, pilot.app, link

    def lines(self, id):
        return self.app.screen.query_one(f"#{id}", Canvas).lines

    def text(self, id):
        return "\n".join("".join(piece.text for piece in line) for line in self.lines(id))

    def column(self, id):
        """The first word of each row of a table."""
        return [line[1:].strip(" ?!~").split()[0] for line in self.text(id).splitlines()[2:]]

    async def press(self, *keys):
        await self.pilot.press(*keys)

    async def type(self, text):
        await self.press(*("space" if key == " " else key for key in text))

    async def until(self, test):
        for _ in range(500):
            if test():
                return
            await asyncio.sleep(0.02)
        shown = (self.text(canvas.id) for canvas in self.app.screen.query(Canvas))
        raise AssertionError("\n".join(filter(None, shown)))

    async def sees(self, id, *texts):
        await self.until(lambda: all(text in self.text(id) for text in texts))


@asynccontextmanager
async def seated(server, size=(80, 24), symbols=()):
    settings, link = load_settings(settings_path(None)), LocalLink(server)
    app = Monitor(link, settings, find_theme(settings.theme), list(symbols), "received")
    async with app.run_test(size=size) as pilot:
        await Seat(pilot, link).until(lambda: app.main.summary)
        yield Seat(pilot, link)

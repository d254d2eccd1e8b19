"""The Textual application: themes, the command palette, and the keys that a prompt takes."""

import gc
from collections.abc import Iterable
from functools import partial
from typing import ClassVar

from textual import events
from textual.app import App, SystemCommand
from textual.binding import BindingType
from textual.screen import Screen

from tapewatch.config.editing import save_theme
from tapewatch.config.settings import Settings
from tapewatch.config.themes import Theme, load_themes
from tapewatch.core.clock import Clock
from tapewatch.core.errors import UserError
from tapewatch.ui.panes.watchlists import Watchlists
from tapewatch.ui.screen import MainScreen
from tapewatch.ui.widgets.canvas import Canvas, Easel
from tapewatch.ui.widgets.ink import Ink, textual_theme
from tapewatch.ui.widgets.keys import key
from tapewatch.views.link import Link

_WATCH_COMMANDS = (
    ("Add symbols", "a: put symbols or patterns on a watchlist", "add"),
    ("Remove symbol", "d: take the selected one off its watchlist", "remove"),
    ("Find symbol", "/: narrow the list as you type", "find"),
    ("Sort", "s: by the next column", "sort"),
    ("Next watchlist", "→", "step_list(1)"),
    ("Enlarge the details", "i: all that is known of the selected symbol", "enlarge"),
    ("Fold empty books", "f: hide or show symbols with no quote and no trade", "fold"),
)
_SCREEN_COMMANDS = (
    ("Pause or play", "space", "pause"),
    ("Play faster", "+", "speed(1)"),
    ("Play slower", "-", "speed(-1)"),
    ("Help", "?: keys and marks", "help"),
    ("Quit", "q", "app.quit"),
)


class Monitor(App[None]):
    TITLE = "tapewatch"
    CSS_PATH = "app.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [key("ctrl+c", "quit", "interrupt")]

    def __init__(
        self, link: Link, settings: Settings, theme: Theme, symbols: list[str], clock: Clock
    ) -> None:
        super().__init__()
        self.refusal: UserError | None = None
        """Why the engine gave up, to be printed once the screen is gone."""
        self._settings = settings
        self._themes = load_themes()
        for known in self._themes.values():
            self.register_theme(textual_theme(known))
        self.theme = theme.name
        self.main = MainScreen(
            link, Easel(Ink(theme, not self.no_color)), Watchlists(settings, symbols), clock
        )

    def get_default_screen(self) -> Screen[None]:
        return self.main

    def on_mount(self) -> None:
        # A key waits for any collection, so they are made rare and spared all of Textual.
        gc.freeze()
        gc.set_threshold(20_000, 20, 50)
        self.run_worker(self._poll())

    async def on_event(self, event: events.Event) -> None:
        """An open prompt takes keys before any binding, and in the order that they came."""
        prompt = self.main.prompt
        if prompt and isinstance(event, events.Paste):
            prompt.type(event.text)
            self.main.changed()
        elif prompt and isinstance(event, events.Key) and event.key != "ctrl+c":
            self.main.answer_prompt(event.key, event.character)
        else:
            await super().on_event(event)

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        main = self.main
        for index, pane in enumerate(main.panes):
            yield SystemCommand(
                f"View: {pane.TITLE}", str(index + 1), partial(main.action_view, index)
            )
        for title, text, action in _WATCH_COMMANDS:
            yield SystemCommand(title, text, partial(self._in_watch, action))
        for title, text, action in _SCREEN_COMMANDS:
            yield SystemCommand(title, text, partial(main.run_action, action))
        for name, theme in self._themes.items():
            yield SystemCommand(f"Theme: {name}", "and keep it", partial(self._use_theme, theme))

    async def _poll(self) -> None:
        try:
            await self.main.poll()
        except UserError as error:
            self.refusal = error
        self.exit()

    async def _in_watch(self, action: str) -> None:
        self.main.action_view(0)
        await self.main.panes[0].run_action(action)

    def _use_theme(self, theme: Theme) -> None:
        self.theme = theme.name
        self.main.easel.ink = Ink(theme, not self.no_color)
        self.main.query(Canvas).refresh()
        try:
            save_theme(self._settings.path, theme.name)
        except UserError as error:
            self.main.tell(f"Not saved. {error}", "gap bold")

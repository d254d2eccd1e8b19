"""The monitor's screen: the bars, the views, and the loop that asks the engine what to show."""

import asyncio
import time
from contextlib import suppress
from functools import partial

from msgspec.structs import replace
from textual import events
from textual.app import ComposeResult
from textual.screen import Screen
from textual.timer import Timer

from tapewatch.config.keys import Keymap
from tapewatch.core.clock import Clock
from tapewatch.ui import top_bar
from tapewatch.ui.alerting import Announcer
from tapewatch.ui.help import Help
from tapewatch.ui.hints import draw_hints
from tapewatch.ui.panes.health import HealthPane
from tapewatch.ui.panes.messages import MessagesPane
from tapewatch.ui.panes.pane import Moment, Pane
from tapewatch.ui.panes.status import StatusPane
from tapewatch.ui.panes.tape import TapePane
from tapewatch.ui.panes.watch import WatchPane
from tapewatch.ui.panes.watchlists import Watchlists
from tapewatch.ui.past_bar import draw_past
from tapewatch.ui.prompt import Prompt
from tapewatch.ui.saving import Saving
from tapewatch.ui.table_export import TableExport
from tapewatch.ui.travel import Travel
from tapewatch.ui.triage import Triage
from tapewatch.ui.widgets.canvas import Canvas, Easel
from tapewatch.ui.widgets.ink import Line, Piece, fit, on, piece, spread
from tapewatch.views.filters import Advice
from tapewatch.views.health import Summary
from tapewatch.views.link import EngineGone, Link
from tapewatch.views.requests import MessagesReply, Poll, Reply, ViewReply, ViewRequest
from tapewatch.views.triage import EventRow, GapKey

_POLL_EVERY = 0.1
"""From the start of one to the start of the next, but with a rest of at least half as long."""
_POLL_SLOWLY = 0.3
"""When nothing moves, or all moves too fast to read."""
_POLL_WHEN_SEARCHING = 0.02
_REDRAW_AFTER_NEWS, _REDRAW_ANYWAY = 0.35, 0.85
"""With no news, only flashes end and ages move. Drawing those is most of what idling costs."""
_QUIET_AFTER = 1.0
_WAIT_FOR_VIEW = 0.1
"""A view that has been opened is painted once, with its answer, unless that takes longer."""
_NO_REPLY_LIMIT = 1.0
_NOTICE_SECONDS = 5.0
_REMARK_SECONDS = 20.0
_HEALTH, _MESSAGES = 2, 3
_TABS = 5
"""The panes after these are opened from a row, and have no tab."""


class MainScreen(Screen[None]):
    HORIZONTAL_BREAKPOINTS = [(0, "-slim"), (76, "-narrow"), (140, "-wide")]  # noqa: RUF012 - Textual's own
    VERTICAL_BREAKPOINTS = [(0, "-tiny"), (20, "-short"), (34, "-tall")]  # noqa: RUF012

    def __init__(
        self, link: Link, easel: Easel, keys: Keymap, lists: Watchlists, clock: Clock
    ) -> None:
        super().__init__()
        self.easel = easel
        self.keys = keys
        self.prompt: Prompt | None = None
        self.summary: Summary | None = None
        self._link = link
        self._clock = clock
        self._messages = MessagesPane(self)
        watch = WatchPane(self, lists)
        self._tape = TapePane(self, watch.watched)
        self.panes = [watch, StatusPane(self), HealthPane(self), self._messages]
        self._triage = triage = Triage(self)
        self.panes += [triage.events, triage.why, triage.gap]
        self.panes += [triage.venues, self._tape]
        self._current = 0
        self._trail: list[int] = []
        """The panes to go back to, the latest last."""
        self._replies: dict[int, ViewReply] = {}
        self._pending = False
        self._drawn: tuple[ViewRequest, int | None, float] | None = None
        """The request on screen, its reply's edition, and when it is due to be drawn anyway."""
        self._last_news = 0.0
        self._unpainted: Timer | None = None
        self._announcer = Announcer()
        self.travel = Travel(self)
        self._tables = TableExport(self)
        self._saving = Saving(self)
        self._timeline = self.travel.timeline
        self._changed = asyncio.Event()
        self._trouble: str | None = None
        self._notice: tuple[Piece, float] | None = None
        self._remarks: tuple[list[str], float] = [], 0.0
        self._top_height, self._bottom_height = 2, 1
        self._top = Canvas(easel, self._draw_top, "top")
        self._bottom = Canvas(easel, self._draw_bottom, "bottom")

    @property
    def pane(self) -> Pane:
        return self.panes[self._current]

    @property
    def view(self) -> str:
        return self.pane.view

    @property
    def reply(self) -> ViewReply | None:
        return self._replies.get(self._current)

    @property
    def _in_the_past(self) -> bool:
        return bool(self._timeline.seek or self._timeline.shown)

    def compose(self) -> ComposeResult:
        yield self._top
        yield from self.panes
        yield self._bottom

    def on_mount(self) -> None:
        self._open(self._current)

    def start_with_filter(self, text: str) -> None:
        self._messages.filter, self._current = text, _MESSAGES if text else 0

    def changed(self) -> None:
        self._changed.set()

    def ask(self, prompt: Prompt) -> None:
        self.prompt = prompt
        self._show_bottom()
        self.changed()

    def tell(self, text: str, role: str = "") -> None:
        self._notice = piece(f" {text}", role), time.monotonic() + _NOTICE_SECONDS
        self._bottom.redraw()

    def open_messages(self, symbol: str | None, row: int | None, field: str = "") -> None:
        self._messages.go_to(symbol, row, field)
        self.open_over(self._messages)

    def open_gap(self, gap: GapKey) -> None:
        self._triage.open_gap(gap)

    def open_over(self, pane: Pane) -> None:
        index = self.panes.index(pane)
        self._trail = [number for number in (*self._trail, self._current) if number != index]
        self._open(index)

    def go_to_event(self, event: EventRow) -> None:
        self._triage.go_to_event(event)
        self.open_messages(None, None)

    def rewind_to(self, rows: int) -> None:
        self.travel.go_to_row(rows)

    def moved_in_time(self) -> None:
        self._messages.follow()
        self._show_bars()
        self.changed()

    def moment(self) -> tuple[int, int | None] | None:
        """The rows and the time as of the message or the past looked at. None is now."""
        reply, anchor = self.reply, self._messages.request().anchor
        if isinstance(reply, MessagesReply) and anchor is not None:
            row = next((row for row in reply.rows if row.row == anchor), None)
            return max(anchor + 1, 0), row.received or row.sent if row else None
        return (at.rows, at.received or at.sent) if (at := self._timeline.position) else None

    def shown_moment(self) -> Moment | None:
        if self.summary is None:
            return None
        stale, at = self._trouble is not None, self._timeline.position
        clock = self._clock if self.summary.clock == "received" else "sent"
        return Moment(self.summary, clock, stale, self.open_messages, at.rows if at else None)

    def open_view(self, view: str) -> None:
        self.action_view([pane.view for pane in self.panes].index(view))

    def answer_prompt(self, key: str, character: str | None) -> None:
        # An answer may ask the next question.
        if (prompt := self.prompt) and prompt.press(key, character) and self.prompt is prompt:
            self.prompt = None
        self._show_bottom()
        self.changed()

    def action_view(self, index: int) -> None:
        self._trail = []
        self._open(index)

    def action_back(self) -> None:
        if self._current == _MESSAGES and self._messages.stop_search():
            pass
        elif self._trail:
            if self._current == _MESSAGES:
                self._messages.go_to(None, None, "")
            self._open(self._trail.pop())
        elif not self.panes[self._current].clear_find() and self._current:
            self.action_view(0)
        self.changed()

    def action_why(self) -> None:
        self._triage.explain()

    def action_venues(self) -> None:
        self._triage.compare()

    def action_list_tape(self) -> None:
        self._tape.start_over()
        self.open_over(self._tape)

    def action_why_symbol(self) -> None:
        self._triage.ask_symbol()

    def action_hop(self, forward: bool) -> None:
        self._triage.hop(forward)

    def action_mark(self) -> None:
        self._triage.mark()

    def action_copy(self) -> None:
        self._triage.copy()

    def action_save_table(self) -> None:
        self._tables.ask(self._timeline.position)

    def action_export(self) -> None:
        self._saving.export()

    def action_record(self) -> None:
        self._saving.record()

    def action_help(self) -> None:
        self.app.push_screen(Help(self.easel, self.keys, self.view))

    def action_quit(self) -> None:
        self.app.exit()

    def action_next_pane(self) -> None:
        self.focus_next()

    def action_previous_pane(self) -> None:
        self.focus_previous()

    def action_pause(self) -> None:
        if self._current == _MESSAGES and not self._timeline.seek:
            self._messages.hold()
        else:
            self.travel.pause()

    def action_speed(self, step: int) -> None:
        self.travel.change_speed(step)

    def action_go_to_time(self) -> None:
        self.travel.ask_where()

    def action_step(self, by: int) -> None:
        self.travel.step(by)

    async def poll(self) -> None:
        """Runs until the engine is gone, or a live source has been stopped."""
        while not (self.summary and self.summary.live and self.summary.mode == "ended"):
            began = time.monotonic()
            try:
                await self._poll_once()
            except EngineGone as error:
                self._set_trouble(f"ENGINE STOPPED. All is stale; restart. Cause: {error}")
                await asyncio.Future()
            rest = max(began + self._rest() - time.monotonic(), self._rest() / 2)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), rest)

    def _rest(self) -> float:
        if self._pending or getattr(self._replies.get(self._current), "searching", False):
            return _POLL_WHEN_SEARCHING
        readable = not self.summary or self.summary.mode in ("live", "playing")
        lively = time.monotonic() < self._last_news + _QUIET_AFTER
        return _POLL_EVERY if readable and lively else _POLL_SLOWLY

    async def _poll_once(self) -> None:
        calm = not (self._changed.is_set() or self.prompt or self._rest() == _POLL_WHEN_SEARCHING)
        self._changed.clear()
        index = self._current
        poll = Poll(
            self.panes[index].request(), self.travel.pace, self.prompt.word if self.prompt else None
        )
        poll.draft = self.prompt.draft if self.prompt else None
        poll.seek = self._timeline.seek
        if (
            calm
            and (drawn := self._drawn)
            and drawn[0] == poll.view
            and time.monotonic() < drawn[2]
        ):
            poll.seen = drawn[1]
        self._triage.add_to(poll)
        self._saving.add_to(poll)
        self._tables.add_to(poll)
        asked = asyncio.ensure_future(self._link.ask(poll))
        try:
            if not (await asyncio.wait([asked], timeout=_NO_REPLY_LIMIT))[0]:
                self._set_trouble("The engine is not answering, so all is stale.")
            reply = await asked
        finally:
            asked.cancel()
        no_news = poll.seen is not None and poll.seen == reply.edition
        if not no_news:
            same = self._drawn and self._drawn[1] == reply.edition
            if not (same and calm):
                self._last_news = time.monotonic()
            due = time.monotonic() + (_REDRAW_ANYWAY if same else _REDRAW_AFTER_NEWS)
            self._drawn = poll.view, reply.edition, due
            self._take(poll, reply, index)
        self._triage.take(poll, reply)
        self._saving.take(reply)
        self._tables.take(reply)
        self._announcer.announce(self.app, reply.alerts, reply.summary.zone)
        if reply.advice:
            self._take_advice(reply.advice)
        if not no_news:
            self._show_bars()

    def _take(self, poll: Poll, reply: Reply, index: int) -> None:
        """The bars never tell of one moment while the view below them shows another."""
        timeline, past = self._timeline, reply.past
        self._trouble, self._pending = None, reply.view is None
        if past and past.refusal and poll.seek == timeline.seek:
            self.tell(past.refusal, "suspect")
            timeline.give_up()
        # After a key, the view answers a question that is no longer being asked.
        view = None if self._changed.is_set() else reply.view
        if not (view or timeline.shows(past)):
            return
        self.summary = reply.summary
        if remark := timeline.take(past):
            self.tell(remark, "suspect")
        if view:
            self._replies[index] = view
            if self.prompt:
                self.prompt.offer(reply.completions)
            self._show_view()
            self._paint_again()

    def _take_advice(self, advice: Advice) -> None:
        if (prompt := self.prompt) and prompt.advise(advice) and self.prompt is prompt:
            self.prompt = None
            for key, character in prompt.waiting:
                if key:  # pasted text is never a command
                    self.app.post_message(events.Key(key, character))
        if not self.prompt or self.prompt.draft:
            self.changed()

    def _set_trouble(self, text: str) -> None:
        self._trouble, self._drawn = text, None
        self._show_view()
        self._show_bars()

    def _open(self, index: int) -> None:
        if index != self._current and not self._unpainted:
            self._unpainted = self.set_timer(_WAIT_FOR_VIEW, self._paint_again)
        self._current, self._notice = index, None
        for number, pane in enumerate(self.panes):
            pane.display = number == index
        self.set_focus(self.panes[index].main, scroll_visible=False)
        if self._trouble:
            self._show_view()
        self._show_bars()
        self.changed()

    def _compositor_refresh(self) -> None:
        """Textual's own `batch_update` would hold up the layout too, which the poll needs."""
        if not self._unpainted:
            super()._compositor_refresh()

    def _paint_again(self) -> None:
        if timer := self._unpainted:
            self._unpainted = None
            timer.stop()
            self.refresh()

    def _show_view(self) -> None:
        if (moment := self.shown_moment()) and self.reply:
            self.pane.show(self.reply, moment)

    def _alerts(self) -> list[Piece]:
        """Remarks give the line back after a while, and stay in Health."""
        remarks = self.summary.remarks if self.summary else []
        if remarks != self._remarks[0]:
            self._remarks = remarks, time.monotonic() + _REMARK_SECONDS
        return top_bar.alerts(self.summary, self._trouble, time.monotonic() < self._remarks[1])

    def _show_bars(self) -> None:
        height = 2 + bool(self._alerts()) + self._in_the_past
        if height != self._top_height:
            self._top.styles.height = self._top_height = height
        self._top.redraw()
        self._show_bottom()

    def _show_bottom(self) -> None:
        height = len(self.prompt.lines(self.size.width)) if self.prompt else 1
        if height != self._bottom_height:
            self._bottom.styles.height = self._bottom_height = height
        self._bottom.redraw()

    def _draw_top(self, width: int, _height: int) -> list[Line]:
        summary, names = self.summary, [pane.TITLE for pane in self.panes[:_TABS]]
        keys = [self.keys.label(f"view_{pane.view}", self.view) for pane in self.panes[:_TABS]]
        stale = self._trouble is not None
        if summary and self._in_the_past:
            summary = replace(summary, mode="paused", progress=None)
        lines = [
            top_bar.draw_tabs(summary, names, keys, self._current, self.action_view, stale, width),
            top_bar.draw_verdict(
                summary, partial(self.action_view, _HEALTH), width, self._saving.recorded
            ),
        ]
        if alerts := self._alerts():
            more = [Piece(f" +{len(alerts) - 1} in Health ", "dim")] * (len(alerts) > 1)
            lines.append(on(spread([Piece(" "), alerts[0]], more, width), "bar"))
        if summary and self._in_the_past:
            key = self.keys.name("pause", self.view)
            lines.append(draw_past(self._timeline, summary.zone, summary.live, key, width))
        return lines

    def _draw_bottom(self, width: int, _height: int) -> list[Line]:
        if self.prompt:
            return [on(fit(line, width), "bar") for line in self.prompt.lines(width)]
        if self._notice and time.monotonic() < self._notice[1]:
            line = [self._notice[0]]
        else:
            line = self._hints(width)
        return [on(fit(line, width), "bar")]

    def _hints(self, width: int) -> Line:
        own, of_time = self.pane.hints(), self.travel.hints()
        words = own | of_time if self._timeline.seek else of_time | own
        return draw_hints(self.keys, self.view, words, width)

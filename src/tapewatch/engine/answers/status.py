"""The Status view: who is not trading or is restricted, and the day so far."""

from collections.abc import Callable
from itertools import islice

from tapewatch.core.clock import SECOND
from tapewatch.core.symbols import finder
from tapewatch.engine.answers.paging import Sliced, filter_sliced, find_anchor, fitting, page_of
from tapewatch.engine.answers.scans import Scans
from tapewatch.engine.engine import Engine
from tapewatch.engine.market_rows import MarketRows, key_of, needs_status_row, status_order
from tapewatch.market.instrument import Instrument
from tapewatch.market.market import Market
from tapewatch.views.requests import StatusReply, StatusRequest
from tapewatch.views.rows import Happening

_HALTS_IN_HISTORY = 100


def answer_status(
    engine: Engine, scans: Scans, rows: Callable[[], MarketRows], request: StatusRequest
) -> Sliced[StatusReply]:
    market = engine.market
    halted = [list(book.halted) for book in market.books()]
    shown, folded = yield from scans.of(
        "status",
        (halted, request.find, request.fold_tests),
        lambda: _listed(market, request),
    )
    anchored = yield from find_anchor(shown, request.window, key_of)
    page = page_of(shown, request.window, anchored, key_of, rows().status)
    history = _history(engine.market, request.fold_tests)
    return StatusReply(page, folded, history)


def _listed(market: Market, request: StatusRequest) -> Sliced[tuple[list[Instrument], int]]:
    """Those shown, and how many are folded away."""
    listed = yield from filter_sliced(needs_status_row, market.instruments())
    if request.find:
        listed = yield from fitting(finder(request.find), listed)
    shown = [it for it in listed if not (it.test and request.fold_tests)]
    return sorted(shown, key=status_order), len(listed) - len(shown)


def _history(market: Market, fold_tests: bool) -> list[Happening]:
    history = [
        Happening(phase.sent, book.stream.venue, None, phase.text)
        for book in market.books()
        for phase in book.phases
    ]
    # A venue's streams each tell of the same phase.
    history = list({(h.venue, h.text, h.time // SECOND): h for h in history}.values())
    halts = (halt for halt in reversed(market.halts) if not (halt.instrument.test and fold_tests))
    for halt in islice(halts, _HALTS_IN_HISTORY):
        venue, label = halt.instrument.book.stream.venue, halt.instrument.label
        # A halt that was there when we first heard of the symbol is a state, not news.
        if halt.since_exact:
            text = f"{halt.status}: {halt.why}" if halt.why else halt.status
            history.append(Happening(halt.since, venue, label, text))
        if halt.until is not None and halt.then == "trading":
            history.append(Happening(halt.until, venue, label, "trading again", True))
    return sorted(history, key=lambda happening: happening.time)[::-1]

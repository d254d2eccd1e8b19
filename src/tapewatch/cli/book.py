"""`tapewatch book`"""

from argparse import ArgumentParser, Namespace

from tapewatch.cli import options
from tapewatch.cli.output import ABSENT, number, price_column, print_json, print_table, warn
from tapewatch.cli.reading import Reading
from tapewatch.core.clock import rfc3339, time_of_day, zone_label
from tapewatch.core.symbols import matcher
from tapewatch.engine.market_rows import key_of
from tapewatch.market.tape import DEFAULT_CAP
from tapewatch.views.rows import NOT_CARRIED, QuoteRow

_JSON_KEYS = (
    *("venue", "feed", "symbol", "name", "status", "trust", "last_trust", "status_trust"),
    *("bid", "bid_size", "ask", "ask_size", "last", "last_size"),
    *("volume", "volume_complete", "trades"),
)


def configure(parser: ArgumentParser) -> None:
    options.add_reading(parser)


def run(args: Namespace) -> int:
    reading = Reading(args, tape_cap=DEFAULT_CAP)  # a break goes back along the tape
    reading.read_all()
    instruments = [it for it in reading.engine.market.instruments() if it.fits(reading.wanted)]
    rows = list(map(reading.rows().quote, sorted(instruments, key=key_of)))
    if args.json:
        for row in rows:
            fields = {key: getattr(row, key) for key in _JSON_KEYS}
            print_json(fields | {"updated": rfc3339(row.updated)})
    elif rows:
        _print_rows(rows, reading)
    elif not args.symbols:
        warn("No message named a symbol.")
    for typed in options.read_symbols(args):
        fits = matcher([typed])
        if not any(it.fits(fits) for it in instruments):
            warn(f"No message named {typed}.")
    reading.tell_warnings()
    return 0


def _print_rows(rows: list[QuoteRow], reading: Reading) -> None:
    zone = reading.zone
    label = zone_label(next((row.updated for row in rows if row.updated), 0), zone)
    named = any(row.name for row in rows)
    titles = [
        "Symbol",
        *["Name"] * named,
        "Venue",
        "Status",
        ">Size",
        ">Bid",
        ">Ask",
        ">Size",
        ">Last",
        ">Volume",
    ]
    titles += [">Trades", f"{reading.job.clock.capitalize()} {label}", "Trust"]
    bids, asks = price_column([row.bid for row in rows]), price_column([row.ask for row in rows])
    lasts = price_column([row.last for row in rows])
    lines = []
    for row, bid, ask, last in zip(rows, bids, asks, lasts, strict=True):
        bound = "" if row.volume_complete else "≥"
        traded = [
            last,
            bound + number(row.volume),
            "≥" * (not row.trades_complete) + number(row.trades),
        ]
        lines.append(
            [
                *(row.symbol, *[row.name or ""] * named, row.venue, row.status or ABSENT),
                *(number(row.bid_size), bid, ask, number(row.ask_size)),
                *(traded if row.volume is not None else [NOT_CARRIED, "", ""]),
                ABSENT if row.updated is None else time_of_day(row.updated, zone, 3),
                _trust(row),
            ]
        )
    print_table(titles, lines)


def _trust(row: QuoteRow) -> str:
    trusts = {"quote": row.trust, "last": row.last_trust, "status": row.status_trust}
    if len(set(trusts.values())) == 1:
        return row.trust
    return ", ".join(f"{name} {trust}" for name, trust in trusts.items() if trust != "ok")

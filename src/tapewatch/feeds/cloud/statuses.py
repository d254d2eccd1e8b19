"""Trading status codes, as several feeds have them."""

from typing import Annotated

from tapewatch.feeds.cloud.kinds import Codes, Text
from tapewatch.market.instrument import Instrument, Restriction, Status

Statuses = dict[str, tuple[Status, str]]
"""By code: the status that we give it, and the feed's own words."""

US_STATUSES: Statuses = {
    "T": ("trading", "trading"),
    "H": ("halted", "halted"),
    "Q": ("quoting", "quote only"),
    "A": ("quoting", "accepting orders for queuing"),
    "S": ("suspended", "suspended on this exchange"),
}

RegSho = Annotated[Text, Codes({"0": "no short-sale test", "1": "short-sale test in force"})]


def words_of(statuses: Statuses) -> dict[str, str]:
    return {code: words for code, (_, words) in statuses.items()}


def reasons_of(statuses: Statuses) -> dict[str, str]:
    """The words that say more than the status does."""
    return {code: words for code, (status, words) in statuses.items() if words != status}


def set_reg_sho(it: Instrument, code: str | None, seq: int, row: int, sent: int, time: int) -> None:
    if code in ("0", "1"):
        it.set_restriction(Restriction(code == "1", "", seq, row, sent, time))
    elif code is not None:
        it.set_fact("Short-sale test", f"unknown code {code}", seq)

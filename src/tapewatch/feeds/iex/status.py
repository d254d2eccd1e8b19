"""A symbol's status, from three messages that do not imply each other.

A halt is not always followed by a flagged quote, and an operational halt can end while a
market-wide one holds.
"""

from typing import Final

from mypy_extensions import mypyc_attr

from tapewatch.core.standing import More
from tapewatch.market.dating import seq_of, set_at
from tapewatch.market.instrument import UNSET, Status

OPERATIONAL: Final = "operational"
FLAGGED: Final = "quote_flag"
OUR_REASONS: Final = {
    OPERATIONAL: "operational, on IEX alone",
    FLAGGED: "its quote is flagged unavailable",
}
"""For the halts to which IEX gives no reason code."""

_ACCEPTING: dict[str, Status] = {"P": "paused", "O": "auction"}


@mypyc_attr(serializable=True)
class StatusParts:
    __slots__ = ("code", "code_seq", "flagged_seq", "operational", "operational_seq", "reason")

    def __init__(self) -> None:
        self.code: str | None = None
        self.reason = ""
        self.code_seq = UNSET
        self.operational: str | None = None
        self.operational_seq = UNSET
        self.flagged_seq = UNSET
        """The latest quote's sequence, if that quote is flagged unavailable."""

    def describe(self, more: More) -> None:
        more.statuses = {
            "trading": (self.code or "", set_at(self.code_seq)),
            "reason": (self.reason, set_at(self.code_seq)),
            OPERATIONAL: (self.operational or "", set_at(self.operational_seq)),
            FLAGGED: ("", set_at(self.flagged_seq)),
        }

    def restore(self, more: More) -> None:
        trading, reason, operational, flagged = (
            more.statuses.get(name, ("", None))
            for name in ("trading", "reason", OPERATIONAL, FLAGGED)
        )
        self.code, self.reason, self.code_seq = trading[0] or None, reason[0], seq_of(trading[1])
        self.operational, self.operational_seq = operational[0] or None, seq_of(operational[1])
        self.flagged_seq = seq_of(flagged[1])

    def resolve(self, quoted: bool) -> tuple[Status | None, str | None, str | None, int]:
        """The status, its code and reason, and the oldest sequence that it rests on."""
        code, reason, operational = self.code, self.reason or None, self.operational
        if code == "H" and (operational != "O" or self.code_seq > self.operational_seq):
            return "halted", code, reason, self.code_seq
        if operational == "O":
            return "halted", operational, OPERATIONAL, self.operational_seq
        # Either message, lost, could have been a halt.
        both = self.code_seq if self.code_seq < self.operational_seq else self.operational_seq
        if code is not None and code != "T":
            return _ACCEPTING.get(code), code, reason, both
        if operational is not None and operational != "N":
            return None, operational, None, both
        if self.flagged_seq > self.code_seq and self.flagged_seq > self.operational_seq:
            return "halted", None, FLAGGED, both
        return "trading" if code or quoted else None, code, reason, both

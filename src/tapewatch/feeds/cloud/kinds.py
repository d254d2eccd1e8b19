"""The types of a record's fields, and the words that go with them.

Any number may come bare or in quotes. A decimal is read from its text, never through a float.
"""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta

from tapewatch.api.layout import flag_names
from tapewatch.core.clock import MILLISECOND, SECOND, full_time
from tapewatch.core.price import format_price, with_cents

DECIMALS = 9
NO_SEQUENCE = -1
MICROSECOND = 1000

_LARGEST = 2**63 - 1
_PRICES_KEPT = 500_000
_DECIMAL = re.compile(r"[+-]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
_USUAL_PRICE = re.compile(r"\d{1,9}\.\d{1,9}", re.ASCII)


def plain_decimal(raw: object) -> str:
    """A number as it was sent, but with no exponent."""
    if type(raw) is bool or not (found := _DECIMAL.fullmatch(str(raw))):
        raise ValueError("Expected a decimal number")
    return f"{Decimal(found[0]):f}" if found[3] else found[0]


def _exact(raw: object) -> str:
    text = f"{Decimal(plain_decimal(raw)):f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def _text(raw: object) -> str:
    if type(raw) not in (str, int):
        raise ValueError("Expected text")
    return str(raw)


class _Prices(dict[object, int]):
    """By their text. A market repeats its prices, so nearly all cost one look-up."""

    def __missing__(self, raw: object) -> int:
        usual = isinstance(raw, str) and _USUAL_PRICE.fullmatch(raw)
        whole, _, fraction = (usual[0] if usual else _exact(raw)).partition(".")
        if len(fraction) > DECIMALS:
            raise ValueError(f"Expected a price of at most {DECIMALS} decimals")
        if abs(price := int(whole + fraction.ljust(DECIMALS, "0"))) > _LARGEST:
            raise ValueError("Expected a price below 9,223,372,036")
        if len(self) >= _PRICES_KEPT:
            self.clear()
        if isinstance(raw, str):  # or true would find the entry of 1
            self[raw] = price
        return price


def _read_by(name: str, read: Callable[[Any], object], gives: type) -> type:
    """A type for msgspec, which reads a field as `kind[raw]` and checks what that gives.

    Both steps stay in C, where a hook written in Python would double the cost of a record.
    """
    behaviour = {"__getitem__": read, "__instancecheck__": gives.__instancecheck__}
    kind: type = type(name, (type,), {key: staticmethod(f) for key, f in behaviour.items()})(
        name, (), {}
    )
    return kind


if TYPE_CHECKING:
    Price = int
    Number = str
    Text = str
else:
    Price = _read_by("Price", _Prices().__getitem__, int)
    """An integer at `DECIMALS`. One that does not fit is malformed, never rounded."""
    Number = _read_by("Number", _exact, str)
    """Any decimal, as plain text with no trailing zeros."""
    Text = _read_by("Text", _text, str)
    """Text that may come as a bare integer."""


class Meaning:
    """Annotates a field with what it is. The last one of a field counts."""

    def __init__(self, about: str) -> None:
        self.about = about

    def of(self, value: Any, zone: str) -> str:
        return self.about


class Codes(Meaning):
    def __init__(self, codes: Mapping[Any, str]) -> None:
        self.codes = codes

    def of(self, value: Any, zone: str) -> str:
        return self.codes.get(value, f"code {value}, which we do not know")


class Flags(Meaning):
    def __init__(self, names: Mapping[int, str]) -> None:
        self.names = names

    def of(self, value: Any, zone: str) -> str:
        return ", ".join(flag_names(value, self.names))


class Explain(Meaning):
    def __init__(self, explain: Callable[[Any], str]) -> None:
        self.explain = explain

    def of(self, value: Any, zone: str) -> str:
        return self.explain(value)


class Time(Meaning):
    def __init__(self, unit: int, since_midnight: bool = False) -> None:
        self.unit = unit
        self.since_midnight = since_midnight

    def of(self, value: Any, zone: str) -> str:
        if not self.since_midnight:
            return full_time(value * self.unit, zone, 9) if value else "none"
        seconds, nanos = divmod(value * self.unit, SECOND)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}.{nanos:09} at the venue"


def show_price(price: int) -> str:
    return with_cents(format_price(price, DECIMALS))


Count = Annotated[int, Meta(ge=0, le=_LARGEST)]
Sequence = Annotated[int, Meta(ge=0, le=2**62), Meaning("the producer's order")]
Symbol = Annotated[str, Meta(min_length=1, max_length=64), Meaning("the instrument")]
Side = Annotated[Literal["B", "S"], Codes({"B": "buy", "S": "sell"})]
Code = Annotated[str, Meta(max_length=64)]
"""Short text, such as a code or an id."""

EpochSeconds = Annotated[int, Meta(ge=0, le=2**62 // SECOND), Time(SECOND)]
EpochMillis = Annotated[int, Meta(ge=0, le=2**62 // MILLISECOND), Time(MILLISECOND)]
EpochMicros = Annotated[int, Meta(ge=0, le=2**62 // MICROSECOND), Time(MICROSECOND)]
EpochNanos = Annotated[int, Meta(ge=0, le=2**62), Time(1)]
DayMillis = Annotated[int, Meta(ge=0, le=2**56 // MILLISECOND), Time(MILLISECOND, True)]
DayNanos = Annotated[int, Meta(ge=0, le=2**56), Time(1, True)]

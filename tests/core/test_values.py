import pytest

from tapewatch.core.clock import SECOND, format_span, parse_span, rfc3339, time_of_day
from tapewatch.core.errors import UserError
from tapewatch.core.price import align_price, format_price
from tapewatch.core.symbols import matcher, split_symbols
from tapewatch.core.text import visible


@pytest.mark.parametrize(
    ("price", "text"),
    [
        (1_512_000, "151.2"),
        (0, "0"),
        (-1, "-0.0001"),
        (1_000_000, "100"),
        (-(2**63), "-922337203685477.5808"),
    ],
)
def test_prices_are_exact(price, text):
    assert format_price(price, 4) == text


def test_prices_line_up_on_the_point():
    assert [align_price(p, 4).rjust(8) for p in ("151.2", "0.4312", "7")] == [
        "151.20  ",
        "  0.4312",
        "  7.00  ",
    ]


def test_times_keep_nine_digits():
    assert rfc3339(1_445_956_200_123_456_789) == "2015-10-27T14:30:00.123456789Z"
    assert rfc3339(2**63 - 1) == "2262-04-11T23:47:16.854775807Z"
    assert time_of_day(1_445_956_200_999_999_999, "America/New_York", 3) == "10:30:00.999"


@pytest.mark.parametrize(
    ("text", "seconds"), [("30s", 30), ("1h30m", 5400), ("1.5M", 90), ("2", 2), ("500ms", 0.5)]
)
def test_spans(text, seconds):
    assert parse_span(text) == seconds * SECOND


@pytest.mark.parametrize("text", ["", "0s", "-3s", "soon", "5x", "1m30"])
def test_bad_spans(text):
    with pytest.raises(UserError):
        parse_span(text)


def test_ages_are_short():
    assert [format_span(int(s * SECOND)) for s in (0.19, 42, 125, 7500)] == [
        "0.1s",
        "42s",
        "2m05s",
        "2h05m",
    ]


def test_patterns_take_punctuation_as_it_is():
    fits = matcher(["brk.*", "A[1]", "X+"])
    assert [s for s in ("BRK.B", "BRKB", "A[1]", "A1", "X+", "XX") if fits(s)] == [
        "BRK.B",
        "A[1]",
        "X+",
    ]


def test_controls_are_spelled_out():
    assert visible("a\x1b[2J\x9b\u202e\n") == r"a\x1b[2J\x9b\u202e\n"


def test_a_contracts_name_is_one_symbol():
    typed = "AAPL  MAR VX Mar27,vx -mar27+apr27; MSFT"
    assert split_symbols(typed) == ["AAPL", "MAR", "VX Mar27", "vx -mar27+apr27", "MSFT"]

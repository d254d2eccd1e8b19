"""Comparing with the values that other people's tools computed."""

import json
import re
from decimal import Decimal

_DECIMAL = re.compile(r"-?\d+\.\d+")


def by_value(value):
    """Prices are compared by value, whatever their trailing zeros."""
    if isinstance(value, dict):
        return {key: by_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return [by_value(item) for item in value]
    if isinstance(value, str) and _DECIMAL.fullmatch(value):
        return f"{Decimal(value).normalize():f}" if Decimal(value) else "0"
    return value


def expected_for(path):
    return json.loads(path.with_name(path.name + ".expected.json").read_text())


def vectors(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def assert_book(rows, expected, whole=True):
    """Ours may add an empty row for a symbol that only other types of message name."""
    for symbol, values in expected.items():
        assert by_value({key: rows[symbol][key] for key in values}) == by_value(values), symbol
    for symbol in rows.keys() - expected.keys():
        row = rows[symbol]
        assert (row["bid"], row["ask"], row["last"], row["volume"]) == (None, None, None, 0), symbol
        assert row["status"] in ((None,) if whole else (None, "trading")), symbol

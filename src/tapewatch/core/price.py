"""Prices are integers at their feed's scale, and become text only at the edge."""


def format_price(price: int, decimals: int) -> str:
    """The exact value, with no trailing zeros: 1512000 at 4 decimals is "151.2"."""
    whole, fraction = divmod(abs(price), 10**decimals)
    text = f"{whole}.{fraction:0{decimals}}".rstrip("0") if fraction else str(whole)
    return f"-{text}" if price < 0 else text


def with_cents(price: str) -> str:
    """A price as people write it, with at least two decimals."""
    whole, _, fraction = price.partition(".")
    return f"{whole}.{fraction:0<2}"


def decimals_of(price: str | None) -> int:
    return len(price.partition(".")[2]) if price else 0


def align_price(price: str, decimals: int) -> str:
    """Pad on the right, so that right-aligned prices of up to `decimals` share a point."""
    text = with_cents(price)
    return text + " " * (decimals - decimals_of(text))

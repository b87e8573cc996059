"""Names, durations, costs and areas as people write them. Each parser raises InputError."""

import re
import unicodedata
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from ipaddress import IPv4Address
from math import ceil, floor

from .errors import InputError, quoted

# With these, a sum over any path stays far inside 64 bits.
MAX_DELAY_US = 1000 * 10**6
MAX_COST = 2**32 - 1
MAX_AREA = 2**32 - 1
MAX_NAME_LENGTH = 200

_UNIT_EXPONENTS = {"ns": -3, "us": 0, "μs": 0, "ms": 3, "s": 6}
_NUMBER = r"[+-]?(?:\d{1,40}(?:\.\d{0,60})?|\.\d{1,60})(?:[eE][+-]?\d{1,3})?"
_PLAIN_NUMBER = re.compile(_NUMBER, re.ASCII)
_DURATION = re.compile(rf"({_NUMBER}) *([a-zμ]*)", re.ASCII)
_UNROUNDED = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)


def parse_name(text: str) -> str:
    """Trimmed, and with accents composed, so that names that look the same are the same."""
    name = unicodedata.normalize("NFC", text.strip())
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"a name must have 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(f"the name {quoted(name)} holds a control character")
    return name


def parse_number(text: str) -> Decimal:
    if not _PLAIN_NUMBER.fullmatch(text.strip()):
        hint = "; write decimals with a point" if re.fullmatch(r"\d+,\d+", text) else ""
        raise InputError(f"{quoted(text)} is not a number{hint}")
    return Decimal(text)


def parse_delay(text: str) -> int:
    """A link's delay in microseconds, rounded up, so that no path looks faster than it is.

    >>> parse_delay("4.1ms"), parse_delay("250 µs"), parse_delay("0.0001 ms")
    (4100, 250, 1)
    """
    return ceil(_duration_us(text))


def parse_bound(text: str) -> int:
    """A delay bound in microseconds, rounded down, so that it never allows more than was asked."""
    return floor(_duration_us(text))


def parse_milliseconds(text: str) -> int:
    """A link's delay, from a bare number of milliseconds."""
    return ceil(_microseconds(parse_number(text), "ms", text))


def parse_whole(text: str, least: int, most: int) -> int:
    number = parse_number(text)
    if not least <= number <= most or number != int(number):
        raise InputError(f"{quoted(text)} is not a whole number from {least} to {most}")
    return int(number)


def parse_cost(text: str) -> int:
    return parse_whole(text, 1, MAX_COST)


def parse_area(text: str) -> int:
    """
    >>> parse_area("258"), parse_area("0.0.1.2")
    (258, 258)
    """
    try:
        if text.count(".") == 3:
            return int(IPv4Address(text.strip()))
        return parse_whole(text, 0, MAX_AREA)
    except ValueError:
        raise InputError(f"{quoted(text)} is not an area such as 1 or 0.0.0.1") from None


def format_delay(delay_us: int) -> str:
    """
    >>> format_delay(6700)
    '6.700 ms'
    """
    return f"{format_milliseconds(delay_us)} ms"


def format_milliseconds(delay_us: int) -> str:
    return f"{delay_us // 1000}.{delay_us % 1000:03}"


def _duration_us(text: str) -> Decimal:
    # NFKC turns the micro sign into Greek mu, and a no-break space into a space.
    match = _DURATION.fullmatch(unicodedata.normalize("NFKC", text).strip().lower())
    if not match or match[2] not in _UNIT_EXPONENTS:
        raise InputError(
            f"{quoted(text)} is not a duration with a unit, such as 8ms, 250us or 0.1s"
        )
    return _microseconds(Decimal(match[1]), match[2], text)


def _microseconds(number: Decimal, unit: str, text: str) -> Decimal:
    microseconds = number.scaleb(_UNIT_EXPONENTS[unit], _UNROUNDED)
    if microseconds < 0:
        raise InputError(f"{quoted(text)} is negative")
    if microseconds > MAX_DELAY_US:
        raise InputError(f"{quoted(text)} is past the limit of {MAX_DELAY_US // 10**6} s")
    return microseconds

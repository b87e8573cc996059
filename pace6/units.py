"""Names, durations, costs and areas as people write them. Each parser raises InputError."""

import re
import unicodedata
from collections.abc import Collection
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from ipaddress import IPv4Address
from math import ceil, floor
from typing import Literal

from pace6.errors import InputError, quoted

SECOND_US = 10**6
DEFAULT_NOISE_US = 50
"""The change of a link's delay that is too small to act on."""
# With these, a sum over any path stays far inside 64 bits.
MAX_DELAY_US = 1000 * SECOND_US
MAX_COST = 2**32 - 1
MAX_AREA = 2**32 - 1
MAX_NAME_LENGTH = 200
DEFAULT_MSD = 10
MAX_MSD = 32
"""The highest maximum SID depth, and so the most segments in a list."""

DelayUnit = Literal["ns", "us", "ms", "s"]
_SPELLINGS: dict[DelayUnit, str] = {
    "ns": "ns nsec nanosecond nanoseconds",
    "us": "us μs usec μsec micros microsecond microseconds",
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec second seconds",
}
DELAY_UNITS: dict[str, DelayUnit] = {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_UNIT_EXPONENTS = {"ns": -3, "us": 0, "ms": 3, "s": 6}
_NUMBER = r"[+-]?(?:\d{1,40}(?:\.\d{0,60})?|\.\d{1,60})(?:[eE][+-]?\d{1,3})?"
_PLAIN_NUMBER = re.compile(_NUMBER, re.ASCII)
_QUANTITY = re.compile(rf"({_NUMBER}) *([a-zμ/]*)", re.ASCII)
_GROUPED_OR_DECIMAL = re.compile(r"[1-9]\d{0,2},\d{3}(?!\d)")
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")
# A spreadsheet runs a cell that starts with one of these. The quote is among them so that taking
# one leading quote off always gives the name back.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_UNROUNDED = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)


def canonical(text: str) -> str:
    """Trimmed, with plain spaces and composed accents: names that look the same are the same."""
    return unicodedata.normalize("NFC", text.strip().replace("\u00a0", " "))


def as_cell(text: str) -> str:
    """For CSV: text that no spreadsheet runs as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def parse_name(text: str) -> str:
    name = canonical(text)
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"a name must have 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    if not name.isprintable() and _NOT_TEXT.search(name):
        raise InputError(f"the name {quoted(name)} holds a control character")
    return name


def are_names(texts: Collection[str]) -> bool:
    """Whether `parse_name` would take each as it is. It is quicker for many."""
    lengths, joined = set(map(len, texts)), "|".join(texts)
    if joined.isascii() and joined.isprintable() and " " not in joined:
        return all(0 < length <= MAX_NAME_LENGTH for length in lengths)
    try:
        return all(parse_name(text) == text for text in texts)
    except InputError:
        return False


def parse_number(text: str) -> Decimal:
    if not _PLAIN_NUMBER.fullmatch(text.strip()):
        raise _not_a("a number", text)
    return Decimal(text)


def parse_amount(text: str) -> Decimal:
    """A number that is not negative."""
    if (number := parse_number(text)) < 0:
        raise InputError(f"{quoted(text)} is negative")
    return number


def parse_quantity(text: str, expected: str) -> tuple[Decimal, str]:
    """A number that is not negative, and the unit after it, if any, in lower case."""
    # NFKC turns the micro sign into Greek mu, and a no-break space into a space.
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip().lower())
    if not match:
        raise _not_a(expected, text)
    if (number := Decimal(match[1])) < 0:
        raise InputError(f"{quoted(text)} is negative")
    return number, match[2]


def parse_delay_unit(text: str) -> DelayUnit:
    if (unit := DELAY_UNITS.get(unicodedata.normalize("NFKC", text).strip().lower())) is None:
        raise InputError(f"{quoted(text)} is not one of ns, us, ms and s")
    return unit


def parse_delay(text: str, bare_unit: str | None = None) -> int:
    """A link's delay in microseconds, rounded up, so that no path looks faster than it is.

    >>> parse_delay("4.1ms"), parse_delay("250 µs"), parse_delay("0.0001", "ms")
    (4100, 250, 1)
    """
    return ceil(_duration_us(text, bare_unit))


def parse_bound(text: str) -> int:
    """A delay bound in microseconds, rounded down, so that it never allows more than was asked."""
    return floor(_duration_us(text, None))


def parse_whole(text: str, least: int, most: int) -> int:
    number = parse_number(text)
    if not least <= number <= most or number != int(number):
        raise InputError(f"{quoted(text)} is not a whole number from {least} to {most}")
    return int(number)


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


def write_duration(duration_us: int) -> str:
    """As a file has it.

    >>> write_duration(6700), write_duration(10_000)
    ('6.7ms', '10ms')
    """
    return f"{format_milliseconds(duration_us).rstrip('0').rstrip('.')}ms"


def format_milliseconds(delay_us: int) -> str:
    return f"{delay_us // 1000}.{delay_us % 1000:03}"


def _duration_us(text: str, bare_unit: str | None) -> Decimal:
    duration = "a duration with a unit, such as 8ms, 250us or 0.1s"
    number, spelling = parse_quantity(text, "a number" if bare_unit else duration)
    if (unit := DELAY_UNITS.get(spelling or bare_unit or "")) is None:
        raise _not_a(duration, text)
    microseconds = number.scaleb(_UNIT_EXPONENTS[unit], _UNROUNDED)
    if microseconds > MAX_DELAY_US:
        raise InputError(f"{quoted(text)} is past the limit of {MAX_DELAY_US // 10**6} s")
    return microseconds


def _not_a(expected: str, text: str) -> InputError:
    if _GROUPED_OR_DECIMAL.match(text):
        choices = " or ".join(quoted(text.replace(",", mark)) for mark in ("", "."))
        return InputError(f"{quoted(text)} is ambiguous; write {choices}")
    hint = "; write decimals with a point" if re.match(r"\d+,\d", text) else ""
    return InputError(f"{quoted(text)} is not {expected}{hint}")


def parse_percent(text: str) -> float:
    """
    >>> parse_percent("0.5 %")
    0.5
    """
    if not text.strip().endswith("%"):
        raise InputError(f"{quoted(text)} is not a percentage, such as 0.5%")
    if (percent := parse_amount(text.strip()[:-1].strip())) > 100:
        raise InputError(f"{quoted(text)} is more than 100%")
    return float(percent)

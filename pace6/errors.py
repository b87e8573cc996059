"""The errors that pace6 raises, and the words that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The message names the file, line or field, and the cause."""


def quoted(text: str) -> str:
    """Users' text for a message: on one line, and of a readable length."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "link"), counted(2000, "link")
    ('1 link', '2,000 links')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def nearest(name: str, names: Iterable[str], cutoff: float = 0) -> list[str]:
    """Up to three of `names` that look most like `name`, whatever their letter case."""
    by_folded = {candidate.casefold(): candidate for candidate in names}
    return [by_folded[match] for match in get_close_matches(name.casefold(), by_folded, 3, cutoff)]


class ControllerError(Exception):
    """The controller cannot be reached or cannot work, or a router did not do what it was asked."""


class UnknownPolicyError(InputError):
    pass


class NameTakenError(InputError):
    pass


class LabError(Exception):
    """The machine or the emulated network failed. The message says what and, if known, why."""

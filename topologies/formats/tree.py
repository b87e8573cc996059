"""JSON and YAML as one kind of tree: mappings, lists and text, whose errors name their place."""

import json
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

from pace6.errors import InputError, quoted
from pace6.source import MAX_DEPTH, Source

Location = tuple[str | int, ...]

_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++)++', re.DOTALL)
_SPACE = re.compile(r"\s*")


class Tree(NamedTuple):
    source: Source
    value: Any
    error: Callable[[Location, object], InputError]

    def mapping(self, value: object, *location: str | int) -> dict[str, Any]:
        """`value`, which must be a mapping or nothing."""
        if _is_nothing(value):
            return {}
        if not isinstance(value, dict):
            raise self.error(location, "expected keys with values")
        return value

    def sequence(self, value: object, *location: str | int) -> list[Any]:
        """`value`, which must be a list or nothing."""
        if _is_nothing(value):
            return []
        if not isinstance(value, list):
            raise self.error(location, "expected a list")
        return value


def _is_nothing(value: object) -> bool:
    return value in (None, "", "null", "~")


def path_of(location: Location) -> str:
    """
    >>> path_of(("graph", "edges", 2))
    'graph.edges[2]'
    """
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    path = "".join(steps).removeprefix(".")
    return path if path.isprintable() and len(path) < 200 else quoted(path)


def at(value: Any, *keys: str) -> Any:
    """What lies under these keys, whatever their letter case, or None."""
    for key in keys:
        if not isinstance(value, dict):
            return None
        value = value[key] if key in value else {k.lower(): v for k, v in value.items()}.get(key)
    return value


def parse_json(source: Source) -> Tree:
    """One value, or else a list of several, as in JSON Lines."""
    brackets = _ALL_BUT_BRACKETS.sub("", source.text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
    if any(depth > MAX_DEPTH for depth in depths):
        raise source.error(None, f"nested deeper than {MAX_DEPTH} levels")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entry = {}
        for key, value in pairs:
            if entry.setdefault(key, value) is not value:
                raise source.error(None, f"the key {quoted(key)} appears twice in one object")
        return entry

    def error(location: Location, cause: object) -> InputError:
        return source.error(None, f"{path_of(location)}: {cause}" if location else cause)

    # Numbers stay text, so that no delay is rounded through a float.
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=without_repeats
    )
    text, values, end = source.text, [], 0
    last = len(text.rstrip())
    try:
        while end < last:
            space = _SPACE.match(text, end)
            value, end = decoder.raw_decode(text, space.end() if space else end)
            values.append(value)
    except json.JSONDecodeError as failure:
        raise source.error(failure.lineno, f"bad JSON: {failure.msg}") from None
    return Tree(source, values[0] if len(values) == 1 else values, error)

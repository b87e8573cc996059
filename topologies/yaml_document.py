"""YAML in which every scalar is text and every value knows its line.

YAML's own typing would turn a router called `NO` into false and `010` into 8, and would round a
delay through a float. Here the schema's field decides what its text means.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from .errors import InputError, quoted
from .source import Source

MAX_DEPTH = 20
MAX_VALUES = 3_000_000

_Location = tuple[str | int, ...]
_Model = TypeVar("_Model", bound=BaseModel)
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CAUSES = {
    "missing": "missing",
    "extra_forbidden": "unknown key",
    "model_type": "expected keys with values",
    "dict_type": "expected keys with values",
    "list_type": "expected a list",
}


class Schema(BaseModel):
    """A part of a file. A misspelt key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def scalar(parse: Callable[[str], Any]) -> PlainValidator:
    """For `Annotated`: the field is one piece of text, read by `parse`."""

    def validate(value: object) -> Any:
        if not isinstance(value, str):
            raise InputError("expected a single value")
        return parse(value)

    return PlainValidator(validate)


class Document:
    def __init__(self, source: Source) -> None:
        self.source = source
        try:
            self._check_size()
            self._root: Any = yaml.compose(source.text, _LOADER)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else None
            cause = ", ".join(filter(None, (error.context, error.problem)))
            raise source.error(line, f"bad YAML: {cause}") from None
        except yaml.YAMLError as error:
            raise source.error(None, f"bad YAML: {str(error).splitlines()[0]}") from None
        self.value = self._plain(self._root)

    def validate(self, schema: type[_Model]) -> _Model:
        try:
            return schema.model_validate(self.value)
        except ValidationError as failure:
            # A misspelt key is also a missing one, and the misspelling is the cause.
            error = min(failure.errors(), key=lambda error: error["type"] == "missing")
            cause = _CAUSES.get(error["type"]) or error.get("ctx", {}).get("error") or error["msg"]
            raise self._error(error["loc"], cause) from None

    @contextmanager
    def at(self, *location: str | int) -> Iterator[None]:
        """Give an InputError raised in this block the file, line and field."""
        try:
            yield
        except InputError as error:
            raise self._error(location, error) from None

    def _error(self, location: _Location, cause: object) -> InputError:
        node = self._root
        line = None
        for step in location:
            if isinstance(node, yaml.MappingNode):
                named = [(key, value) for key, value in node.value if key.value == step]
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                named = [(item, item) for item in node.value[step : step + 1]]
            else:
                named = []
            if not named:
                break
            line, node = named[0][0].start_mark.line + 1, named[0][1]
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
        return self.source.error(line, f"{path[1:]}: {cause}" if path else cause)

    def _check_size(self) -> None:
        """Refuse deep nesting and alias bombs from the events, before anything is built."""
        values = 0
        anchored: dict[str, int] = {}
        enclosing: list[tuple[str | None, int]] = []
        for event in yaml.parse(self.source.text, _LOADER):
            if isinstance(event, yaml.CollectionStartEvent):
                enclosing.append((event.anchor, values))
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, values_before = enclosing.pop()
                values += 1
                if anchor:
                    anchored[anchor] = values - values_before
            elif isinstance(event, yaml.NodeEvent):
                values += anchored.get(event.anchor or "", 1)
            if len(enclosing) > MAX_DEPTH:
                raise self._too_deep(event)
            if values > MAX_VALUES:
                cause = f"more than {MAX_VALUES:,} values, with aliases expanded"
                raise self.source.error(_line(event), cause)

    def _too_deep(self, place: Any) -> InputError:
        return self.source.error(_line(place), f"nested deeper than {MAX_DEPTH} levels")

    def _plain(self, node: Any, depth: int = 0) -> Any:
        # Only an alias can still lead this deep, such as one inside its own anchor.
        if depth > MAX_DEPTH:
            raise self._too_deep(node)
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, depth + 1) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return node and node.value
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.source.error(_line(key), "a key must be a single value")
            if key.value in mapping:
                raise self.source.error(_line(key), f"the key {quoted(key.value)} appears twice")
            mapping[key.value] = self._plain(value, depth + 1)
        return mapping


def _line(place: Any) -> int:
    return place.start_mark.line + 1

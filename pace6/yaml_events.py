"""Plain values straight from the YAML parser's events.

Limits then hold before anything large is built, and no tree of nodes doubles the time.
"""

from dataclasses import dataclass
from typing import Any

import yaml

from pace6.errors import quoted
from pace6.source import MAX_ALIASED_VALUES, MAX_YAML_DEPTH, Source

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MERGE = "<<"


@dataclass(slots=True)
class _OpenCollection:
    """A list or a mapping whose end is still to come."""

    value: Any
    anchor: str | None = None
    values_before: int = 0
    key: str | None = None


def build(source: Source, keep_case: bool = False) -> Any:
    """Text, lists, and mappings with their keys in lower case unless `keep_case`."""
    enclosing = [_OpenCollection([])]
    anchors: dict[str, tuple[Any, int]] = {}
    values = aliased = 0
    event: Any
    for event in yaml.parse(source.text, _LOADER):
        if isinstance(event, yaml.ScalarEvent):
            value, anchor, size = event.value, event.anchor, 1 + len(event.value) // 100
            values += size
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(enclosing) > MAX_YAML_DEPTH:
                raise source.error(_line(event), f"nested deeper than {MAX_YAML_DEPTH} levels")
            empty = {} if isinstance(event, yaml.MappingStartEvent) else []
            enclosing.append(_OpenCollection(empty, event.anchor, values))
            values += 1
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = enclosing.pop()
            value, anchor, size = closed.value, closed.anchor, values - closed.values_before
            if _MERGE in value and isinstance(value, dict):
                value = _merged(value, source, event)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise source.error(_line(event), f"no value above has the anchor &{event.anchor}")
            (value, size), anchor = anchors[event.anchor], None
            values += size
            if (aliased := aliased + size) > MAX_ALIASED_VALUES:
                cause = f"more than {MAX_ALIASED_VALUES:,} values, with aliases expanded"
                raise source.error(_line(event), cause)
        else:
            continue
        if anchor in anchors:
            raise source.error(_line(event), f"a second value has the anchor &{anchor}")
        if anchor:
            anchors[anchor] = value, size
        _add(enclosing[-1], value, source, event, keep_case)
    # A closing `---` starts a document with nothing in it.
    documents = [document for document in enclosing[0].value if document != ""]
    if len(documents) > 1:
        raise source.error(None, f"expected one YAML document, found {len(documents)}")
    return documents[0] if documents else None


def _add(
    parent: _OpenCollection, value: Any, source: Source, event: yaml.Event, keep_case: bool
) -> None:
    if isinstance(parent.value, list):
        parent.value.append(value)
    elif parent.key is not None:
        parent.value[parent.key] = value
        parent.key = None
    elif not isinstance(value, str):
        raise source.error(_line(event), "a key must be a single value")
    elif (key := value if keep_case else value.lower()) in parent.value:
        raise source.error(_line(event), f"the key {quoted(value)} appears twice")
    else:
        parent.key = key


def _merged(mapping: dict[str, Any], source: Source, event: yaml.Event) -> dict[str, Any]:
    bases = mapping.pop(_MERGE)
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise source.error(_line(event), f"{_MERGE} takes keys with values")
        for key, value in base.items():
            mapping.setdefault(key, value)
    return mapping


def line_of(source: Source, location: tuple[str | int, ...]) -> int | None:
    """The line of the deepest step that the file has. It parses again, which only errors need."""
    node: Any = next(yaml.compose_all(source.text, _LOADER), None) if location else None
    line = None
    for step in location:
        if isinstance(node, yaml.MappingNode):
            name = str(step).lower()
            named = [(key, value) for key, value in node.value if key.value.lower() == name]
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            named = [(item, item) for item in node.value[step : step + 1]]
        else:
            named = []
        if not named:
            break
        line, node = _line(named[0][0]), named[0][1]
    return line


def _line(place: Any) -> int:
    return place.start_mark.line + 1

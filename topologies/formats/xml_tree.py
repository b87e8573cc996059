"""XML as a tree whose elements know their line, with no entities and a bounded depth."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, NoReturn
from xml.parsers import expat

from pace6.source import MAX_DEPTH, Source


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace, in lower case."""
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> Iterator["Element"]:
        """At any depth, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.all(tag)

    def first(self, tag: str) -> "Element | None":
        return next(self.all(tag), None)


def parse_xml(source: Source) -> Element:
    text = source.text.lstrip()
    skipped = source.line_at(len(source.text) - len(text)) - 1
    parser = expat.ParserCreate()
    parser.buffer_text = True
    # A default from the DTD would be copied into every element.
    parser.specified_attributes = True
    document = Element("", 0, {})
    enclosing: list[tuple[Element, list[str]]] = [(document, [])]

    def refuse(cause: str) -> NoReturn:
        raise source.error(parser.CurrentLineNumber + skipped, cause)

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(enclosing) > MAX_DEPTH:
            refuse(f"nested deeper than {MAX_DEPTH} levels")
        line = parser.CurrentLineNumber + skipped
        element = Element(name.rpartition(":")[2].lower(), line, attributes)
        enclosing[-1][0].children.append(element)
        enclosing.append((element, []))

    def end(_: str) -> None:
        element, pieces = enclosing.pop()
        element.text = "".join(pieces).strip()

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: enclosing[-1][1].append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = lambda *_: refuse(
        "XML entities are not allowed"
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"bad XML: {expat.ErrorString(error.code)}"
        raise source.error(error.lineno + skipped, cause) from None
    return document.children[0]


def check_xml(file: IO[bytes], source: Source) -> None:
    """Hold a part of an archive to the same limits, before another parser builds its tree."""
    parser = expat.ParserCreate()
    depth = 0

    def start(*_: object) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise source.error(None, f"nested deeper than {MAX_DEPTH} levels")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entities(*_: object) -> NoReturn:
        raise source.error(None, "XML entities are not allowed")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = refuse_entities
    # A picture is no XML, and the other parser fails where this one does.
    with suppress(expat.ExpatError):
        while chunk := file.read(2**20):
            parser.Parse(chunk)

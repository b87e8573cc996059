"""What these files share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pace6.errors import quoted
from pace6.proto.transport import Credentials
from pace6.source import read_source
from pace6.topologies import InputError
from pace6.units import parse_bound, parse_whole
from pace6.yaml_document import Document, Schema, only_version, scalar

FORMAT_VERSION = 1

_File = TypeVar("_File", bound="VersionedFile")


def _parse_path(text: str) -> Path:
    if not text.strip() or not text.isprintable():
        raise InputError("expected the path of a file")
    return Path(text)


def whole(least: int, most: int) -> Any:
    return scalar(partial(parse_whole, least=least, most=most))


def one_of(*words: str) -> Any:
    def parse(text: str) -> str:
        if text.lower() not in words:
            raise InputError(f"expected {' or '.join(words)}, not {quoted(text)}")
        return text.lower()

    return scalar(parse)


def parsed(parse: Callable[[str], Any]) -> Any:
    """With the spaces around the text taken off."""
    return scalar(lambda text: parse(text.strip()))


Duration = Annotated[int, scalar(parse_bound)]
"""In microseconds."""
FilePath = Annotated[Path, scalar(_parse_path)]


class VersionedFile(Schema):
    version: Annotated[int, only_version(FORMAT_VERSION)] = FORMAT_VERSION


def read_file(path: Path, schema: type[_File]) -> tuple[_File, Document]:
    document = Document(read_source(path, None, unicode_only=True))
    return document.validate(schema), document


def beside(document: Document, path: Path) -> Path:
    """A relative path starts at the folder of the file that names it."""
    return document.source.path.absolute().parent / path


def read_credentials(document: Document, path: Path | None, need: str | None) -> Credentials | None:
    """`need` is the key of a TCP address, if the file has one."""
    if path is None:
        if need:
            raise document.error((need,), "TCP needs `credentials`: make some with `pace6 certs`")
        return None
    try:
        return Credentials.read(beside(document, path))
    except ValueError as error:
        raise document.error(("credentials",), error) from None

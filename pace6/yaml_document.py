"""YAML in which every scalar is text and every error names its line.

YAML's own typing would turn a router called `NO` into false and `010` into 8, and would round a
delay through a float. Here the schema's field decides what its text means.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError

from pace6.errors import InputError, nearest, quoted
from pace6.source import MAX_YAML_BYTES, Source, read_source
from pace6.units import parse_bound, parse_name, parse_whole
from pace6.yaml_events import build, line_of

_Location = tuple[str | int, ...]
_Model = TypeVar("_Model", bound=BaseModel)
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


def only_version(version: int) -> PlainValidator:
    """For `Annotated`: the field is a format's version."""

    def parse(text: str) -> int:
        if text != str(version):
            raise InputError(f"this pace6 reads format version {version}, not {quoted(text)}")
        return version

    return scalar(parse)


class Document:
    def __init__(self, source: Source, keep_case: bool = False) -> None:
        self.source = source
        if len(source.text) > MAX_YAML_BYTES:
            raise source.error(None, f"the YAML is past the limit of {MAX_YAML_BYTES >> 20} MiB")
        try:
            self.value = build(source, keep_case)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else None
            cause = ", ".join(filter(None, (error.context, error.problem)))
            raise source.error(line, f"bad YAML: {cause}") from None
        except yaml.YAMLError as error:
            raise source.error(None, f"bad YAML: {str(error).splitlines()[0]}") from None

    def validate(self, schema: type[_Model]) -> _Model:
        try:
            return schema.model_validate(self.value)
        except ValidationError as failure:
            # A misspelt key is also a missing one, and the misspelling is the cause.
            error = min(failure.errors(), key=lambda error: error["type"] == "missing")
            cause = _CAUSES.get(error["type"]) or error.get("ctx", {}).get("error") or error["msg"]
            if error["type"] == "extra_forbidden":
                cause = f"{cause}{_suggestion(str(error['loc'][-1]))}"
            raise self.error(error["loc"], cause) from None

    def beside(self, path: Path) -> Path:
        """A relative path starts at the folder of the file that names it."""
        return self.source.path.absolute().parent / path

    @contextmanager
    def at(self, *location: str | int) -> Iterator[None]:
        """Give an InputError raised in this block the file, line and field."""
        try:
            yield
        except InputError as error:
            raise self.error(location, error) from None

    def error(self, location: _Location, cause: object) -> InputError:
        steps = (f"[{step}]" if isinstance(step, int) else f".{_shown(step)}" for step in location)
        path = "".join(steps)[1:]
        line = line_of(self.source, location)
        return self.source.error(line, f"{path}: {cause}" if path else cause)


def _shown(key: str) -> str:
    return key if key.isprintable() and len(key) < 60 else quoted(key)


def schemas(base: type[Schema] = Schema) -> Iterator[type[Schema]]:
    for schema in base.__subclasses__():
        yield schema
        yield from schemas(schema)


def _suggestion(key: str) -> str:
    known = {
        field.alias or name for schema in schemas() for name, field in schema.model_fields.items()
    }
    offers = [] if key in known else nearest(key, sorted(known), cutoff=0.6)
    return f"; did you mean `{offers[0]}`?" if offers else ""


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


def _parse_flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise InputError(f"expected true or false, not {quoted(text)}")
    return text.lower() == "true"


def _two_routers(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("expected two routers, such as [Paris, Geneva]")
    return value


Name = Annotated[str, scalar(parse_name)]
Ends = Annotated[tuple[Name, Name], BeforeValidator(_two_routers)]
Flag = Annotated[bool, scalar(_parse_flag)]

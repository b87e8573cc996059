"""The one place where a user's file is opened and decoded.

Input past one of these limits is refused before it is built.
"""

import codecs
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from pace6.errors import InputError, quoted

MAX_FILE_BYTES = 128 * 2**20
MAX_LINES = 5_000_000
# YAML takes far more time and memory for each byte than the other formats.
MAX_YAML_BYTES = 32 * 2**20
MAX_YAML_DEPTH = 20
MAX_ALIASED_VALUES = 1_000_000
MAX_DEPTH = 100
"""Of XML, GML, DOT and JSON."""

STANDARD_INPUT = Path("standard input")
"""This very object, so that a file of that name is still a file."""


# UTF-32's marks come first, because UTF-16's is a prefix of one.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINERS = {
    b"PK\3\4": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"%PDF-": "a PDF document, which pace6 does not read",
    b"\x89PNG": "a picture, which pace6 does not read",
    b"PAR1\x15": "a Parquet table; save it as CSV",
    b"SQLite format 3": "an SQLite database; export its table as CSV",
    b"\x80\x04\x95": "a Python pickle, which pace6 does not load",
    b"\x80\x05\x95": "a Python pickle, which pace6 does not load",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "a gzip archive; unpack it",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,99}encoding\s*=\s*["']([\w.-]+)""")
_USUAL_CODE_PAGE = "windows-1252"
# Codecs that no file is saved in. They are very slow, or can make text that is not Unicode.
_TRANSFORMS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}


@dataclass(frozen=True)
class Source:
    """A file's text, with every line ending as a newline."""

    path: Path
    text: str
    assumptions: tuple[str, ...] = ()

    def error(self, line: int | None, cause: object) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1


def read_source(path: Path, encoding: str | None, *, unicode_only: bool = False) -> Source:
    """`unicode_only` is for a command that has no --encoding, and nowhere to state a guess."""
    return source_of(path, read_bytes(path), encoding, unicode_only=unicode_only)


def source_of(
    path: Path, data: bytes, encoding: str | None, *, unicode_only: bool = False
) -> Source:
    for start, container in _CONTAINERS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {container}")
    encoding = _marked_encoding(data) or encoding or _declared_encoding(data)
    assumptions = ()
    if encoding is None and not unicode_only and _is_in_a_code_page(data):
        encoding = _USUAL_CODE_PAGE
        assumptions = (f"the text is not UTF-8, so it is {encoding} (--encoding)",)
    text = _decode(path, data, encoding or "utf-8", "" if unicode_only else ", or give --encoding")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    # Joined files have a mark in the middle, and some Windows tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: the file is past the limit of {MAX_LINES:,} lines")
    return Source(path, text, assumptions)


def read_bytes(path: Path) -> bytes:
    try:
        if path is not STANDARD_INPUT:
            with path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        else:
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1) if sys.stdin else b""
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{quoted(str(path))} is not a file name") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is past the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def _declared_encoding(data: bytes) -> str | None:
    # Editors keep a declaration of Unicode when they save in something else.
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared and b"utf" not in declared[1].lower() else None


def _is_in_a_code_page(data: bytes) -> bool:
    """A file that is partly UTF-8 is not: a guess would garble the names that were right."""
    return not data.isascii() and data.decode(errors="ignore").isascii()


def _decode(path: Path, data: bytes, encoding: str, advice: str) -> str:
    try:
        if codecs.lookup(encoding).name in _TRANSFORMS:
            raise LookupError
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not {encoding} text; save it as UTF-8{advice}"
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{path}: {quoted(encoding)} is not a known encoding") from None

"""The one place where a user's file is opened and decoded."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, quoted
from .limits import MAX_FILE_BYTES

# UTF-32's marks come first, because UTF-16's is a prefix of one.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


@dataclass(frozen=True)
class Source:
    """A file's text, with every line ending as a newline."""

    path: Path
    text: str

    def error(self, line: int | None, cause: object) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")


def read_source(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{quoted(str(path))} is not a file name") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is past the limit of {MAX_FILE_BYTES >> 20} MiB")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: the file declares an unknown encoding, {encoding}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: not {encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    # Some Windows tools end a file with Ctrl-Z.
    return Source(path, re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a")))


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared else "utf-8"

"""Excel workbooks (xlsx). A sheet is read as the table or the matrix that it holds."""

import csv
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from pace6.errors import InputError, quoted
from pace6.source import MAX_FILE_BYTES, MAX_LINES, Source

from ..draft import Draft, left_out, listed
from ..options import ReadOptions
from .attributes import text_of
from .matrix import find_matrix, read_matrix
from .table import find_header, read_table
from .vocabulary import find_name
from .xml_tree import check_xml

_MOST_PARTS = 10_000
_MOST_CELLS = 25_000_000
"""With the empty ones, which cost nothing in the file but are made when it is read."""
_LINKS = re.compile(r"link|edge|connection|cable|circuit", re.IGNORECASE)
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file; save the sheet as xlsx or CSV",
    "xl/workbook.bin": "a binary Excel workbook; save it as xlsx or CSV",
    "visio/document.xml": "a Visio drawing, which pace6 does not read",
    "word/document.xml": "a Word document, which pace6 does not read",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ufeff]")


def read_workbook(path: Path, data: bytes, options: ReadOptions) -> Draft:
    try:
        _check_archive(path, data)
        with warnings.catch_warnings(action="ignore"):
            sheets = dict(_sheets(path, data))
    except InputError:
        raise
    # openpyxl has no error of its own for a damaged file.
    except (
        *(BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ParseError, ArithmeticError),
        *(LookupError, ValueError, TypeError, AttributeError),
    ) as error:
        raise InputError(
            f"{path}: a damaged workbook or zip archive: {quoted(str(error))}"
        ) from None
    name = _choose(path, sheets, options)
    source, options = sheets[name], replace(options, links_from=None)
    if layout := find_matrix(source):
        draft = read_matrix(source, layout, options)
    elif header := find_header(source, options):
        draft = read_table(source, header, options)
    else:
        raise source.error(None, _NO_TABLE)
    draft.has_named_lists = True
    draft.assumptions += left_out([other for other in sheets if other != name], "sheet")
    return draft


_NO_TABLE = (
    "found no matrix, and no header with `source` and `target`; "
    "name the two columns with --ends-from"
)


def _check_archive(path: Path, data: bytes) -> None:
    """The limits of a plain file hold for what the archive unpacks to."""
    with ZipFile(BytesIO(data)) as archive:
        parts, names = archive.infolist(), set(archive.namelist())
        if "xl/workbook.xml" not in names:
            kinds = (kind for name, kind in _OTHER_ARCHIVES.items() if name in names)
            raise InputError(f"{path}: this is {next(kinds, 'a zip archive; unpack it')}")
        # zipfile never unpacks more than the size that a part declares.
        if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > MAX_FILE_BYTES:
            limits = f"{MAX_FILE_BYTES >> 20} MiB or {_MOST_PARTS:,} parts"
            raise InputError(f"{path}: unpacked, the workbook is past the limit of {limits}")
        for part in parts:
            with archive.open(part) as file:
                check_xml(file, Source(Path(f"{path}, part {quoted(part.filename)}"), ""))


def _sheets(path: Path, data: bytes) -> Iterator[tuple[str, Source]]:
    """Each sheet that has any value, as text with tabs in which a line is a row."""
    from openpyxl import load_workbook

    cells = size = 0
    with closing(
        load_workbook(BytesIO(data), read_only=True, data_only=True, keep_links=False)
    ) as book:
        sheet: Any
        for sheet in book.worksheets:
            place = Path(f"{path}, sheet {quoted(sheet.title)}")
            # The size that a sheet declares may be too small, and rows would then be lost.
            sheet.reset_dimensions()
            rows = []
            for row in sheet.iter_rows(values_only=True):
                rows.append([_CONTROL.sub(" ", text_of(value)) for value in row])
                cells += len(row) + 5
                size += sum(map(len, rows[-1]))
                if len(rows) > MAX_LINES or cells > _MOST_CELLS or size > MAX_FILE_BYTES:
                    limits = f"{_MOST_CELLS:,} cells or {MAX_FILE_BYTES >> 20} MiB of text"
                    raise InputError(f"{place}: past the limit of {limits}")
            width = max(map(len, rows), default=0)
            if (cells := cells + width * sum(map(any, rows))) > 2 * _MOST_CELLS:
                raise InputError(f"{place}: past the limit of {_MOST_CELLS:,} cells")
            if any(map(any, rows)):
                text = StringIO()
                padded = (row + [""] * (width - len(row)) if any(row) else [] for row in rows)
                csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
                yield sheet.title, Source(place, text.getvalue())


def _choose(path: Path, sheets: dict[str, Source], options: ReadOptions) -> str:
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")
    if options.links_from:
        if name := find_name(options.links_from, sheets):
            return name
        cause = f"there is no sheet {quoted(options.links_from)}, only {listed(sheets, 'and')}"
        raise InputError(f"{path}: --links-from: {cause}")
    fitting = [
        n for n, sheet in sheets.items() if find_matrix(sheet) or find_header(sheet, options)
    ]
    likely = [name for name in fitting if _LINKS.search(name)] or fitting
    if not likely:
        raise InputError(f"{path}: in {listed(sheets, 'and')}, {_NO_TABLE}")
    if len(likely) > 1:
        cause = f"the sheet {listed(likely, 'or')} could hold the links"
        raise InputError(f"{path}: {cause}; choose with --links-from")
    return likely[0]

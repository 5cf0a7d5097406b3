"""Open files of measurements or readings. A file's content decides its format, not its name."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jaxeos.data.tables.sheets import MAX_TITLE_ROWS, HeaderTest, Sheet, text_sheet, workbook_sheets
from jaxeos.errors import FileError
from jaxeos.text.decoding import MAX_BYTES, decode, read_bytes

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XML_START = re.compile(r"\s*<(?:[?!]|(?:\w+:)?DataReport|html)")


class XmlFile(NamedTuple):
    name: str
    text: str


def open_file(
    path: Path, is_header: HeaderTest, sheet: str | None, encoding: str | None
) -> tuple[Sequence[Sheet | XmlFile], list[str]]:
    """The tables or the XML document in a file, and notes on what was assumed or passed over."""
    data, name = read_bytes(path, MAX_BYTES, "a measurement file"), str(path)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise FileError(f"{name}: an .xls or password-protected workbook; save it as plain xlsx or as CSV")
    if data.startswith(_ZIP_SIGNATURE):
        return _chosen_sheets(workbook_sheets(data, name), name, is_header, sheet)
    text, notes = decode(data, name, encoding)
    return [XmlFile(name, text) if _XML_START.match(text) else text_sheet(text, name, is_header)], notes


def _chosen_sheets(
    sheets: list[Sheet], name: str, is_header: HeaderTest, wanted: str | None
) -> tuple[list[Sheet], list[str]]:
    if wanted is not None:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not chosen:
            raise FileError(f"{name}: no sheet is called {wanted!r}; it has {titles(sheets)}")
        return chosen, []
    filled = [sheet for sheet in sheets if sheet.rows]
    visible = [sheet for sheet in filled if not sheet.hidden]
    tables = [sheet for sheet in visible if any(is_header(row.cells) for row in sheet.rows[:MAX_TITLE_ROWS])]
    if not tables:
        # Reading the largest sheet gives the message that says what its header lacks.
        tables = [max(visible or filled, key=lambda sheet: len(sheet.rows), default=Sheet(name, []))]
    notes = [
        f"{name}: skipped the sheet {sheet.title!r}, which {'is hidden' if sheet.hidden else 'has no table header'}"
        for sheet in filled
        if sheet not in tables
    ]
    if len(tables) > 1:
        notes.append(f"{name}: read the sheets {titles(tables)}")
        tables = [replace(sheet, suffix=f" [{sheet.title}]") for sheet in tables]
    return tables, notes


def titles(sheets: Iterable[Sheet]) -> str:
    return ", ".join(repr(sheet.title) for sheet in sheets)

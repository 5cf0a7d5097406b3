"""Rows of cells from delimited text and from xlsx workbooks."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from jaxeos.data.tables.headers import headings_in
from jaxeos.data.tables.number_cells import StoredNumber, is_number
from jaxeos.errors import Error, FileError
from jaxeos.text.decoding import MAX_ROWS, MAX_UNPACKED_BYTES, too_many_rows

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

MAX_TITLE_ROWS = 1000
MAX_CELLS = 10_000_000
_DELIMITERS = ("\t", ";", ",", "|", " ")
# Between spaces, a cell is quoted text, or a word with the bracketed or slashed unit that follows it.
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:#\s*)?(?:\[[^\]]*\]|\S)+(?:\s+/\s+\S+|\s\[[^\]]*\]|\s\([^)]*\)+)?)')

HeaderTest = Callable[[list[str]], bool]


class Row(NamedTuple):
    """Trimmed cells, and the number that an editor or a spreadsheet shows beside them."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `delimiter` and `title` are empty for a workbook and for text, respectively."""

    path: str
    rows: list[Row]
    delimiter: str = ""
    title: str = ""
    hidden: bool = False
    suffix: str = ""
    """Tells it from the other sheets of its file, if those are read too."""

    @property
    def name(self) -> str:
        return self.path + self.suffix


def text_sheet(text: str, name: str, is_header: HeaderTest) -> Sheet:
    """Delimited text, split at the delimiter that makes the most sense of its header."""
    filled_lines = re.finditer(r"[^\s,;|][^\n]*", text)
    if next(islice(filled_lines, MAX_ROWS + MAX_TITLE_ROWS, None), None):
        raise too_many_rows(name)
    if sum(map(text.count, _DELIMITERS[:-1])) > MAX_CELLS:
        raise _too_many_cells(name)
    start = "\n".join(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS])
    delimiter = max(_DELIMITERS, key=lambda delimiter: _header_score(start, delimiter, is_header))
    rows = []
    try:
        for row, untrimmed in _text_rows(text, delimiter):
            _refuse_swallowed_rows(untrimmed, delimiter, f"{name}, row {row.number}")
            rows.append(row)
    except csv.Error:
        number = rows[-1].number + 1 if rows else 1
        raise FileError(f"{name}, row {number}: a cell is too long; is a quotation mark not closed?") from None
    return Sheet(name, rows, delimiter)


def _header_score(text: str, delimiter: str, is_header: HeaderTest) -> tuple[int, int, int]:
    """Rank by the best header, preferring one that is not a comment or split at spaces, which prose can mimic."""
    best, numbers = (0, 0), 0
    try:
        for (_, cells), _ in _text_rows(text, delimiter):
            headings = headings_in(cells)
            rank = is_header(cells) * (1 + (not cells[0].startswith("#")) + 2 * (delimiter != " "))
            if rank or delimiter != " ":
                recognised = sum(bool(heading.role) + bool(heading.unit) for heading in headings)
                best = max(best, (rank, recognised if len(cells) > 1 else 0))
                numbers += len(cells) > 1 and any(map(is_number, cells[:10]))
    except csv.Error:
        pass
    return *best, numbers


def _text_rows(text: str, delimiter: str) -> Iterator[tuple[Row, list[str]]]:
    """Each row that is not empty, and its cells before trimming."""
    # A quotation mark left open in a comment must not swallow the rows below it.
    lines = (
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in io.StringIO(text)
    )
    if delimiter == " ":
        for number, line in enumerate(lines, start=1):
            if cells := [quoted or bare for quoted, bare in _SPACED_CELL.findall(line[:10_000])]:
                yield Row(number, cells), cells
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        if any(trimmed := [_trimmed(cell) for cell in cells]):
            yield Row(number, trimmed), cells
        number = reader.line_num + 1


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\u200e\u200f\u2060").strip()


def _refuse_swallowed_rows(cells: list[str], delimiter: str, where: str) -> None:
    """A stray quotation mark, such as a ditto mark, turns the rows below it into the text of one cell."""
    for column, cell in enumerate(cells, start=1):
        if "\n" in cell:
            for line in cell.split("\n")[1:]:
                if sum(is_number(piece.strip()) for piece in line.split(delimiter)) >= 2:
                    raise FileError(
                        f"{where}, column {column}: a quotation mark opens a cell that takes in "
                        "the rows below it; close it or remove it"
                    )


def workbook_sheets(data: bytes, name: str) -> list[Sheet]:
    try:
        _check_archive(data, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_workbook(data, name)
    except Error:
        raise
    except Exception as error:  # openpyxl lets out whatever its zip and XML layers raise
        raise FileError(f"{name}: not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from None


def _check_archive(data: bytes, name: str) -> None:
    """Refuse a workbook beyond the limits before the slow parse."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise FileError(f"{name}: unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, the limit for a workbook")
        worksheets = [member for member in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member)]
        if not worksheets:
            raise FileError(f"{name}: this archive is not an xlsx workbook; save the table as xlsx or CSV")
        filled_rows = sum(
            b"v>" in row or b"is>" in row for member in worksheets for row in archive.read(member).split(b"row>")
        )
    if filled_rows > MAX_ROWS + MAX_TITLE_ROWS:
        raise too_many_rows(name)


def _read_workbook(data: bytes, name: str) -> list[Sheet]:
    from openpyxl import load_workbook

    as_typed = load_workbook(io.BytesIO(data), read_only=True)
    as_computed = None
    sheets, cell_count = [], 0
    for worksheet in as_typed.worksheets:
        rows, formulas = {}, []
        for number, cells in _worksheet_rows(worksheet):
            cell_count += len(cells)
            if cell_count > MAX_CELLS:
                raise _too_many_cells(name)
            rows[number] = [_cell_text(cell) for cell in cells]
            if any(cell.data_type == "f" for cell in cells):
                formulas.append(number)
        if formulas:
            as_computed = as_computed or load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            _fill_in_results(rows, set(formulas), as_computed[worksheet.title])
        filled = [Row(number, cells) for number, cells in rows.items() if any(cells)]
        sheets.append(Sheet(name, filled, title=worksheet.title, hidden=worksheet.sheet_state != "visible"))
    return sheets


def _worksheet_rows(worksheet: "Worksheet") -> Iterator[tuple[int, Sequence["Cell"]]]:
    worksheet.reset_dimensions()  # some programs record a wrong size, at which openpyxl would stop reading
    return ((number, cells) for number, cells in enumerate(worksheet.iter_rows(), start=1) if cells)


def _fill_in_results(rows: dict[int, list[str]], with_formulas: set[int], computed: "Worksheet") -> None:
    """A formula with no saved result keeps its text, so that it is reported and not taken for an empty cell."""
    for number, cells in _worksheet_rows(computed):
        if number in with_formulas:
            for column, cell in enumerate(cells):
                if cell.value is not None or cell.data_type != "n":
                    rows[number][column] = _cell_text(cell)


def _cell_text(cell: "Cell") -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _trimmed(str(value))
    # A cell that shows 0.01% holds 0.0001, unless the sign is only quoted text in its format.
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * value:.14e}%"
    return StoredNumber(value)


def _too_many_cells(name: str) -> FileError:
    return FileError(f"{name}: more than {MAX_CELLS} cells, the limit for one file; remove unused columns")

"""Readings from a table, in any of the forms that a measurement file may have."""

import re
from collections import defaultdict
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.data.measurements import OLD_OFFICE_SIGNATURE, ZIP_SIGNATURE
from jaxeos.data.tables.headers import RELATIVE_UNITS, Heading, bare_unit, name_key, read_heading
from jaxeos.data.tables.layout import Column, choose_column, is_comment, is_unit_row, with_units
from jaxeos.data.tables.number_cells import NumberStyle, StoredNumber, is_number, is_placeholder
from jaxeos.data.tables.reader import is_marked, row_ranges
from jaxeos.data.tables.sheets import MAX_TITLE_ROWS, Row, Sheet, text_sheet, workbook_sheets
from jaxeos.errors import Error, within
from jaxeos.lab.readings import Readings
from jaxeos.text.decoding import MAX_BYTES, MAX_ROWS, decode, read_bytes, too_many_rows
from jaxeos.text.unit_syntax import plain_text
from jaxeos.text.units import convert

_KINDS = {"T": "temperature", "p": "pressure", "mass": "mass", "rho": "density", "u_rho": "density"}
_LABELS = ("isochore", "filling", "run", "series")
_MASS = re.compile(r"(?:sample[ _])?(?:m|mass)(?=\s*[\[({/,]|[ _]\w?g$|$)(.*)", re.IGNORECASE)


def read_readings(
    path: str | PathLike[str],
    *,
    molar_mass: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Readings:
    """The columns `isochore`, `T`, `p` and, if present, `m`, `rho` and `u_rho` of a CSV, TSV or xlsx file.

    Without a column `isochore`, each mass or density is one isochore. The options are those of `read_measurements`.
    """
    if decimal not in (None, ".", ","):
        raise Error(f"decimal must be '.' or ',', not {decimal!r}")
    table, notes = _sheet(Path(path), sheet, encoding)
    columns, header, body = _layout(table, str(path))
    rows, skipped = [], defaultdict(list)
    for row in body:
        if reason := _reason_to_skip(row, header, columns):
            skipped[reason].append(row.number)
            continue
        rows.append(row)
        width = len(header.cells)
        if (table.delimiter and any(row.cells[width:])) or (table.delimiter == " " and len(row.cells) != width):
            hint = "; a decimal comma needs semicolons between cells" if table.delimiter == "," else ""
            raise Error(f"{path}, row {row.number}: {len(row.cells)} cells under {width} headers{hint}")
    if len(rows) > MAX_ROWS:
        raise too_many_rows(str(path))
    notes += [f"{path}, {row_ranges(numbers)}: {reason}" for reason, numbers in skipped.items()]

    cells = (column.cell(row) for role, column in columns.items() if role in _KINDS for row in rows)
    style = NumberStyle.stated(decimal) if decimal else NumberStyle.shown_by(cells, semicolons=table.delimiter == ";")
    values: dict[str, Floats] = {}
    for role in (role for role in _KINDS if role in columns):
        column = columns[role]
        numbers = _numbers(rows, column, style, str(path), optional=role not in ("T", "p"))
        with within(f"{path}, row {header.number}, {column}"):
            if role == "u_rho" and (relative := RELATIVE_UNITS.get(column.heading.unit.casefold())):
                values[role] = relative * numbers * values.get("rho", np.nan)
            else:
                unit, is_u = column.heading.unit, role == "u_rho"
                values[role] = convert(numbers, unit, _KINDS[role], molar_mass=molar_mass, difference=is_u)
        values[role] /= column.heading.coverage_factor
        if len(wrong := np.flatnonzero(values[role] <= 0)):
            row = rows[wrong[0]]
            raise Error(f"{path}, row {row.number}, {column}: {column.cell(row)!r} is not above zero in SI")
    labels = _labels(rows, columns, values, str(path))
    with within(str(path)):
        return replace(Readings.of(labels, **values), notes=tuple(notes))


def _is_header(cells: list[str]) -> bool:
    return {"T", "p"} <= {read_heading(cell).role for cell in cells[:1000] if cell and not cell[0].isdigit()}


def _sheet(path: Path, wanted: str | None, encoding: str | None) -> tuple[Sheet, list[str]]:
    data = read_bytes(path, MAX_BYTES, "a file of readings")
    if data.startswith(OLD_OFFICE_SIGNATURE):
        raise Error(f"{path}: an .xls or password-protected workbook; save it as plain xlsx or as CSV")
    if not data.startswith(ZIP_SIGNATURE):
        text, notes = decode(data, str(path), encoding)
        return text_sheet(text, str(path), _is_header), notes
    sheets = workbook_sheets(data, str(path))
    if wanted is None:
        chosen = [
            own for own in sheets if not own.hidden and any(_is_header(r.cells) for r in own.rows[:MAX_TITLE_ROWS])
        ]
    else:
        chosen = [own for own in sheets if own.title.casefold() == wanted.casefold()]
    if len(chosen) != 1:
        titles = ", ".join(repr(own.title) for own in chosen or sheets)
        raise Error(f"{path}: choose the one sheet with columns T and p by `sheet`, from {titles}")
    return chosen[0], []


def _layout(table: Sheet, name: str) -> tuple[dict[str, Column], Row, list[Row]]:
    found = [k for k, row in enumerate(table.rows[:MAX_TITLE_ROWS]) if _is_header(row.cells)]
    if not found:
        raise Error(f"{name}: found no header with a temperature and a pressure, such as 'isochore,T [K],p [MPa]'")
    position = next((k for k in found if not is_comment(table.rows[k])), found[-1])
    header, body = table.rows[position], table.rows[position + 1 :]
    columns = [Column(k, cell, read_heading(cell)) for k, cell in enumerate(header.cells)]
    if body and is_unit_row(body[0], columns):
        columns = with_units(header, body.pop(0), name)
    rivals = defaultdict(list)
    for column in columns:
        text = plain_text(column.header).lstrip("#%!/ ")
        if name_key(text) in _LABELS:
            column = replace(column, heading=Heading("isochore"))
        elif mass := _MASS.fullmatch(text):
            column = replace(column, heading=Heading("mass", bare_unit(mass[1])))
        rivals[column.heading.role].append(column)
    where, chosen = f"{name}, row {header.number}", {}
    for role in (role for role in (*_KINDS, "isochore", "skip") if role in rivals):
        if role in ("mass", "isochore") and len(rivals[role]) > 1:
            raise Error(f"{where}: {rivals[role][0]} and {rivals[role][1]} both give the {role}; rename one of them")
        chosen[role] = rivals[role][0] if len(rivals[role]) == 1 else choose_column(role, rivals[role], where)
    if not {"T", "p"} <= set(chosen):
        raise Error(f"{where}: readings need a temperature and a pressure, each with its unit")
    return chosen, header, body


def _reason_to_skip(row: Row, header: Row, columns: dict[str, Column]) -> str:
    filled = [cell for cell in row.cells if cell]
    # "#3" may be the name of an isochore.
    has_numbers = all(is_number(columns[role].cell(row)) for role in ("T", "p"))
    if is_comment(row) and not (has_numbers and re.fullmatch(r"#\w+", row.cells[0]) and row.cells[0] != "#"):
        return "skipped as a comment"
    if row.cells == header.cells:
        return "skipped as a repeat of the header"
    if "skip" in columns and is_marked(columns["skip"].cell(row)):
        return f"left out as marked in {columns['skip']}"
    is_text = len(filled) == 1 and not re.search(r"\d[\s,;|]+\d", filled[0]) and not is_number(filled[0])
    return "skipped as text" if is_text or all(re.fullmatch(r"[-–—=_]+", cell) for cell in filled) else ""


def _numbers(rows: list[Row], column: Column, style: NumberStyle, name: str, *, optional: bool) -> Floats:
    numbers = np.full(len(rows), np.nan)
    for position, row in enumerate(rows):
        cell = column.cell(row)
        if not (optional and (not cell or is_placeholder(cell))):
            with within(f"{name}, row {row.number}, {column}"):
                if not cell:
                    raise Error("the cell is empty")
                numbers[position] = style.read(cell)
    return numbers


def _labels(rows: list[Row], columns: dict[str, Column], values: dict[str, Floats], name: str) -> list[str]:
    if "isochore" in columns:
        column = columns["isochore"]
        labels = [_label(column.cell(row)) for row in rows]
    elif role := next((role for role in ("mass", "rho") if role in columns), ""):
        column, (factor, unit) = columns[role], (1e3, "g") if role == "mass" else (1.0, "kg/m3")
        labels = ["" if np.isnan(value) else f"{factor * value:.9g} {unit}" for value in values[role]]
    else:
        raise Error(f"{name}: nothing tells the isochores apart; add a column 'isochore', or 'm [g]' with their masses")
    if "" in labels:
        raise Error(
            f"{name}, row {rows[labels.index('')].number}, {column}: the cell has no value to name the isochore by"
        )
    return labels


def _label(cell: str) -> str:
    """A program that stores every number as a float writes isochore 3 as 3.0."""
    if isinstance(cell, StoredNumber) or re.fullmatch(r"\d+[.,]0+", cell):
        return f"{float(cell.replace(',', '.')):.12g}"
    return plain_text(cell)

"""Read measurements from CSV, TSV, xlsx and ThermoML files."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from jaxeos.data.measurement_set import AT_T_AND_P, QUANTITIES, Measurements
from jaxeos.data.tables.reader import TableReader
from jaxeos.data.tables.sheets import Sheet, text_sheet, workbook_sheets
from jaxeos.errors import Error
from jaxeos.text.decoding import MAX_BYTES, MAX_ROWS, decode, read_bytes
from jaxeos.text.units import checked_molar_mass

__all__ = ["AT_T_AND_P", "MAX_BYTES", "MAX_ROWS", "QUANTITIES", "Measurements", "read_measurements"]

ZIP_SIGNATURE = b"PK\x03\x04"
OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XML_START = re.compile(r"\s*<(?:[?!]|(?:\w+:)?DataReport|html)")


def read_measurements(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    molar_mass: float | None = None,
    compound: str | Sequence[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Measurements:
    """The measurements in one file or several, in SI. A file's content decides its format, not its name.

    What was left out or assumed is in the result's `notes`. What is ambiguous or impossible raises an `Error` that
    names the file, row and column.

    Args:
        paths: One path or several.
        molar_mass: In kg/mol; needed to convert molar units in tables.
        compound: A name, formula or CAS number, or a list of synonyms; needed where a file has several compounds.
        sheet: The one sheet of each workbook to read. By default, every visible sheet that has a table.
        decimal: "." or ",", for a table whose numbers do not show which is the decimal mark.
        encoding: For a text file whose encoding is assumed wrongly.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not files:
        raise Error("no measurement files were given")
    if decimal not in (None, ".", ","):
        raise Error(f"decimal must be '.' or ',', not {decimal!r}")
    molar_mass = None if molar_mass is None else checked_molar_mass(molar_mass)
    names = [compound] if isinstance(compound, str) else list(compound or ())

    parts: list[Measurements] = []
    notes: list[str] = []
    seen = set()
    for path in files:
        data = read_bytes(path, MAX_BYTES, "a measurement file")
        if path.resolve() in seen:
            notes.append(f"{path}: listed more than once, read once")
            continue
        seen.add(path.resolve())
        if data.startswith(OLD_OFFICE_SIGNATURE):
            raise Error(f"{path}: an .xls or password-protected workbook; save it as plain xlsx or as CSV")
        if data.startswith(ZIP_SIGNATURE):
            tables, file_notes = tables_in_workbook(workbook_sheets(data, str(path)), str(path), sheet)
        else:
            text, file_notes = decode(data, str(path), encoding)
            if _XML_START.match(text):
                from jaxeos.data.thermoml import read_thermoml

                parts.append(read_thermoml(text, str(path), molar_mass=molar_mass, compound=names))
                tables = []
            else:
                tables = [text_sheet(text, str(path))]
        notes += file_notes
        for table in tables:
            suffix = f" [{table.title}]" if len(tables) > 1 else ""
            reader = TableReader(table, f"{path}{suffix}", molar_mass=molar_mass, decimal=decimal)
            parts.append(reader.read(path.name + suffix, names))
    measurements = Measurements.concatenate(parts)
    return replace(measurements, notes=(*notes, *measurements.notes))


def tables_in_workbook(sheets: list[Sheet], name: str, wanted: str | None) -> tuple[list[Sheet], list[str]]:
    if wanted is not None:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not chosen:
            raise Error(f"{name}: no sheet is called {wanted!r}; it has {', '.join(repr(s.title) for s in sheets)}")
        return chosen, []
    filled = [sheet for sheet in sheets if sheet.rows]
    tables = [sheet for sheet in filled if not sheet.hidden and sheet.has_header]
    if not tables:
        # Reading the largest sheet gives the message that says what its header lacks.
        tables = [max(filled, key=lambda sheet: (not sheet.hidden, len(sheet.rows)), default=Sheet([]))]
    notes = [
        f"{name}: skipped the sheet {sheet.title!r}, which {'is hidden' if sheet.hidden else 'has no table header'}"
        for sheet in filled
        if sheet not in tables
    ]
    if len(tables) > 1:
        notes.append(f"{name}: read the sheets {', '.join(repr(sheet.title) for sheet in tables)}")
    return tables, notes

"""Measurements from the rows of a table, in the wide layout (a column a quantity) or the long one (a row a value)."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxeos.data.compounds import Compound, choose_compound
from jaxeos.data.measurement_set import AT_T_AND_P, MAX_SOURCE_LENGTH, QUANTITIES, Measurements, validated
from jaxeos.data.tables.headers import KIND_OF, RELATIVE_UNITS, Heading, bare_unit, name_key, read_heading, shared_error
from jaxeos.data.tables.layout import Column, find_layout, is_comment
from jaxeos.data.tables.number_cells import NumberStyle, is_number, is_placeholder
from jaxeos.data.tables.sheets import Row, Sheet
from jaxeos.errors import Error
from jaxeos.text.decoding import MAX_ROWS, too_many_rows
from jaxeos.text.unit_syntax import plain_text
from jaxeos.text.units import convert

_PHASE_SPELLINGS = {
    "liquid": "liquid liq l saturatedliquid compressedliquid subcooledliquid metastableliquid",
    "vapor": "vapor vapour vap v gas g gaseous saturatedvapor saturatedvapour superheatedvapor superheatedvapour",
    "": "supercritical supercriticalfluid sc fluid unknown",
}
_PHASES = {"": ""} | {word: phase for phase, words in _PHASE_SPELLINGS.items() for word in words.split()}
_NOT_SKIPPED = {"", "0", "0.0", "0,0", "no", "n", "false", "f", "falsch", "faux", "falso"}


class TableReader:
    """Reads one sheet, keeping account of every row that it leaves out."""

    def __init__(self, sheet: Sheet, name: str, *, molar_mass: float | None, decimal: str | None) -> None:
        self.name, self.molar_mass, self.delimiter = name, molar_mass, sheet.delimiter
        self.layout = find_layout(sheet, name)
        self.columns = self.layout.columns
        self.value_columns = [column for role, column in self.columns.items() if role in (*QUANTITIES, "value")]
        self.notes: list[str] = []
        self.compounds: tuple[tuple[str, Compound], ...] = ()
        self.noted_rows: dict[str, list[int]] = defaultdict(list)
        self.shared = self._shared_columns()
        numeric = [
            column
            for role, column in self.columns.items()
            if role.removeprefix("u_") in (*KIND_OF, "u", "value", "weight")
        ]
        cells = (column.cell(row) for row in self.layout.body if not is_comment(row) for column in numeric)
        self.style = (
            NumberStyle.stated(decimal) if decimal else NumberStyle.shown_by(cells, semicolons=sheet.delimiter == ";")
        )

    def _shared_columns(self) -> dict[str, tuple[Column, str]]:
        """The column and the unit of each shared error, by its name."""
        found: dict[str, tuple[Column, str]] = {}
        for column in self.layout.ignored:
            if named := shared_error(column.header):
                with self._at(self.layout.header, column):
                    if len(self.value_columns) > 1:
                        raise Error("shared errors need a table with one measured column")
                    if named[0] in found:
                        raise Error(f"{found[named[0]][0]} is the same shared error; remove or rename one of them")
                found[named[0]] = column, named[1]
        return found

    def read(self, default_source: str, compound: Sequence[str]) -> Measurements:
        for row in self.layout.titles:
            self._note("skipped above the header", row)
        rows = self._rows_of_compound([row for row in self.layout.body if self._is_data(row)], compound)
        if len(rows) > MAX_ROWS:
            raise too_many_rows(self.name)
        self._refuse_mixtures(rows)
        parts = [self._entries(*group, default_source) for group in self._groups(rows)]
        entries = Measurements.concatenate(parts)
        notes = self._all_notes()
        if not len(entries):
            raise Error("; ".join([f"{self.name}: no measured values below row {self.layout.header.number}", *notes]))
        return replace(entries[np.argsort(entries.row, kind="stable")], notes=tuple(notes), compounds=self.compounds)

    def _is_data(self, row: Row) -> bool:
        layout = self.layout
        filled = [cell for cell in row.cells if cell]
        if is_comment(row):
            reason = "skipped as a comment"
        elif row.cells == layout.header.cells or (layout.unit_row and row.cells == layout.unit_row.cells):
            reason = "skipped as a repeat of the header"
        elif all(re.fullmatch(r"[-–—=_]+", cell) for cell in filled):
            reason = "skipped as a line of dashes"
        elif "skip" in self.columns and is_marked(self.columns["skip"].cell(row)):
            reason = f"left out as marked in {self.columns['skip']}"
        elif len(filled) == 1 and not re.match(r"[\s\d.,;|+-]*\d", filled[0]):
            reason = "skipped as text with no measured value"
        else:
            self._check_width(row, filled)
            if any(column.cell(row) for column in self.value_columns):
                return True
            reason = "skipped for having no measured value"
        self._note(reason, row)
        return False

    def _check_width(self, row: Row, filled: list[str]) -> None:
        width, where = len(self.layout.header.cells), f"{self.name}, row {row.number}"
        if len(filled) == 1 and sum(map(is_number, re.split(r"[\s,;|]+", filled[0]))) > 2:
            raise Error(f"{where}: the cells are not separated as those of the header are")
        if self.delimiter == " " and len(row.cells) != width:
            raise Error(f"{where}: {len(row.cells)} cells under {width} headers; separate cells with commas or tabs")
        if any(row.cells[width:]):
            if self.delimiter:
                hint = "; a decimal comma needs semicolons between cells" if self.delimiter == "," else ""
                raise Error(f"{where}, column {width + 1}: more cells than the header's {width}{hint}")
            self._note("cells to the right of the table ignored", row)

    def _rows_of_compound(self, rows: list[Row], wanted: Sequence[str]) -> list[Row]:
        column = self.columns.get("compound")
        if column is None:
            return rows
        named = {name_key(cell): Compound((cell,)) for row in rows if (cell := column.cell(row))}
        if not named:
            return rows
        chosen, notes = choose_compound(list(named.values()), wanted, self.name, self.molar_mass)
        self.compounds = ((self.name, chosen),)
        self.notes += notes
        kept = []
        for row in rows:
            if not column.cell(row) and len(named) > 1:
                raise Error(f"{self.name}, row {row.number}, {column}: the compound is missing")
            if named.get(name_key(column.cell(row)), chosen) is chosen:
                kept.append(row)
            else:
                self._note(f"left out as not {chosen}", row)
        return kept

    def _refuse_mixtures(self, rows: list[Row]) -> None:
        if column := self.columns.get("composition"):
            for row in rows:
                if re.match(r"0?[.,]\d*[1-9]", column.cell(row)):
                    raise Error(f"{self.name}, row {row.number}, {column}: a mixture; only pure fluids are read here")

    def _groups(self, rows: list[Row]) -> Iterator[tuple[Heading, Column, list[Row]]]:
        """The rows of each quantity and unit, with the column of their values."""
        if "value" not in self.columns:
            for column in sorted(self.value_columns, key=lambda column: list(QUANTITIES).index(column.heading.role)):
                yield column.heading, column, [row for row in rows if self._has_value(row, column)]
            return
        groups = defaultdict(list)
        named, unit_column = self.columns["property"], self.columns.get("unit")
        for row in rows:
            text, unit = named.cell(row), bare_unit(unit_column.cell(row)) if unit_column else ""
            if not text:
                raise Error(f"{self.name}, row {row.number}, {named}: the property is missing")
            heading = read_heading(f"{text} [{unit}]" if unit and not read_heading(text).unit else text)
            if heading.role not in QUANTITIES:
                self._note(f"left out as {text[:40]!r} is none of {', '.join(QUANTITIES)}", row)
            elif unit and unit != heading.unit:
                raise Error(f"{self.name}, row {row.number}, {unit_column}: {unit!r} is not the unit in {text!r}")
            else:
                groups[heading].append(row)
        yield from ((heading, self.columns["value"], group) for heading, group in groups.items())

    def _has_value(self, row: Row, column: Column) -> bool:
        """A placeholder such as n/a counts as empty only beside a real value: it never takes a whole row away."""
        cell = column.cell(row)
        others = (other.cell(row) for other in self.value_columns if other is not column)
        if cell and any(map(is_number, others)) and is_placeholder(cell):
            self._note(f"{cell!r} in {column} taken as empty", row)
            return False
        return bool(cell)

    def _entries(self, heading: Heading, values: Column, rows: list[Row], default_source: str) -> Measurements:
        quantity, count = heading.role, len(rows)
        places = {**self.columns, "value": values}
        if uncertainties := self.columns.get(f"u_{quantity}"):
            places["u"] = uncertainties
        if quantity in AT_T_AND_P and "p" not in places:
            raise Error(f"{self.name}, row {rows[0].number}: {quantity} needs a pressure column such as 'p [MPa]'")
        unit_place = (rows[0], self.columns["property"]) if "value" in self.columns else (self.layout.header, values)
        numbers = self._numbers(rows, values)
        with self._at(*unit_place):
            value = convert(numbers, heading.unit, KIND_OF[quantity], molar_mass=self.molar_mass)
        weight = self._numbers(rows, places["weight"], optional=True) if "weight" in places else np.ones(count)
        entries = Measurements(
            quantity=np.full(count, quantity),
            T=self._state_variable(rows, "T"),
            p=self._state_variable(rows, "p") if quantity in AT_T_AND_P else np.full(count, np.nan),
            value=value,
            u=self._uncertainties(rows, places["u"], heading, value) if "u" in places else np.full(count, np.nan),
            weight=np.where(np.isnan(weight), 1.0, weight),
            source=np.array([self._source(row) or default_source for row in rows], dtype=np.str_),
            phase=np.array([self._phase(row) for row in rows], dtype=np.str_),
            file=np.full(count, self.name),
            row=np.array([row.number for row in rows], dtype=np.int64),
            shared={name: self._shared_error(rows, *place, heading, value) for name, place in self.shared.items()},
        )
        places.setdefault("u", values)
        return validated(entries, lambda index, field: f"{self.name}, row {rows[index].number}, {places[field]}")

    def _state_variable(self, rows: list[Row], role: str) -> NDArray[np.float64]:
        column = self.columns[role]
        numbers = self._numbers(rows, column)
        with self._at(self.layout.header, column):
            return convert(numbers, column.heading.unit, KIND_OF[role])

    def _uncertainties(
        self, rows: list[Row], column: Column, measured: Heading, value: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        numbers = self._numbers(rows, column, optional=True, percent=True)
        in_percent = np.array([column.cell(row).endswith("%") for row in rows], dtype=bool)
        # In the long layout an uncertainty with no unit of its own is in the unit of its row.
        unit = column.heading.unit or (measured.unit if "value" in self.columns else "")
        u = 0.01 * numbers * np.abs(value)
        if unit.casefold() in RELATIVE_UNITS:
            u = np.where(in_percent, u, RELATIVE_UNITS[unit.casefold()] * numbers * np.abs(value))
        elif not np.all(in_percent | np.isnan(numbers)):
            with self._at(self.layout.header, column):
                absolute = convert(numbers, unit, KIND_OF[measured.role], molar_mass=self.molar_mass, difference=True)
            u = np.where(in_percent, u, absolute)
        for index in np.flatnonzero(numbers == 0):
            self._note(f"zero in {column} taken as no uncertainty given", rows[index])
        factor = column.heading.coverage_factor
        if factor != 1:
            self.notes.append(f"{self.name}: {column} divided by {factor:g} to give a standard uncertainty")
        elif re.match(r"U[cr]?(?![A-Za-z])", column.header):
            self.notes.append(f"{self.name}: {column} taken as a standard uncertainty; if expanded, add '(k=2)' to it")
        return np.where(numbers == 0, np.nan, u / factor)

    def _shared_error(
        self, rows: list[Row], column: Column, unit: str, measured: Heading, value: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        relative = RELATIVE_UNITS.get(unit.casefold())
        numbers = np.nan_to_num(self._numbers(rows, column, optional=True, percent=relative == 0.01))
        if relative:
            return relative * numbers * np.abs(value)
        with self._at(self.layout.header, column):
            return convert(numbers, unit, KIND_OF[measured.role], molar_mass=self.molar_mass, difference=True)

    def _numbers(
        self, rows: list[Row], column: Column, *, optional: bool = False, percent: bool = False
    ) -> NDArray[np.float64]:
        numbers = np.full(len(rows), np.nan)
        for index, row in enumerate(rows):
            cell = column.cell(row)
            try:
                if cell or not optional:
                    numbers[index] = self.style.read(cell[:-1].strip() if percent and cell.endswith("%") else cell)
            except Error as error:
                if not (optional and is_placeholder(cell)):
                    raise Error(f"{self.name}, row {row.number}, {column}: {_explained(cell, error)}") from None
                self._note(f"{cell!r} in {column} taken as empty", row)
        return numbers

    def _source(self, row: Row) -> str:
        column = self.columns.get("source")
        source = " ".join(column.cell(row).split()) if column else ""
        if len(source) > MAX_SOURCE_LENGTH:
            raise Error(f"{self.name}, row {row.number}, {column}: longer than {MAX_SOURCE_LENGTH} characters")
        return unicodedata.normalize("NFC", source)

    def _phase(self, row: Row) -> str:
        cell = self.columns["phase"].cell(row) if "phase" in self.columns else ""
        return "" if not cell or is_placeholder(cell) else _PHASES.get(name_key(plain_text(cell)), cell[:40])

    @contextmanager
    def _at(self, row: Row, column: Column) -> Iterator[None]:
        try:
            yield
        except Error as error:
            raise Error(f"{self.name}, row {row.number}, {column}: {error}") from None

    def _note(self, what: str, row: Row) -> None:
        self.noted_rows[what].append(row.number)

    def _all_notes(self) -> list[str]:
        ignored = [c for c in self.layout.ignored if c.header or any(c.cell(row) for row in self.layout.body)]
        ignored = [column for column in ignored if not shared_error(column.header)]
        notes = [f"{self.name}: ignored {', '.join(map(str, ignored))}"] if ignored else []
        notes += [f"{self.name}, {row_ranges(rows)}: {what}" for what, rows in self.noted_rows.items()]
        return list(dict.fromkeys(notes + self.notes))


def is_marked(cell: str) -> bool:
    return cell.casefold() not in _NOT_SKIPPED and not is_placeholder(cell)


def _explained(cell: str, error: Error) -> str:
    if not cell:
        return "the cell is empty, but the row has a measured value"
    if cell.startswith("="):
        return "a formula with no saved result; open the file in a spreadsheet and save it again"
    return str(error)


def row_ranges(numbers: list[int]) -> str:
    """Such as "row 3" or "rows 3-5, 9"."""
    runs: list[list[int]] = []
    for number in (numbers := sorted(set(numbers))):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    shown = ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in runs[:20])
    if len(numbers) == 1:
        return f"row {shown}"
    return f"rows {shown}" + (f", ... ({len(numbers)} in all)" if len(runs) > 20 else "")

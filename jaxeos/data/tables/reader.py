"""Measurements from the rows of a table, in the wide layout (a column a quantity) or the long one (a row a value)."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.data.choice import ANY, Choice
from jaxeos.data.compounds import Compound
from jaxeos.data.measurement_set import AT_T_AND_P, AT_T_AND_RHO, IN_TABLES, MAX_SOURCE_LENGTH, Measurements, validated
from jaxeos.data.mixture_set import Data, with_points
from jaxeos.data.quantities import CORRELATED, EXCESS
from jaxeos.data.tables.headers import (
    GIVEN_DENSITY,
    KIND_OF,
    RELATIVE_UNITS,
    Heading,
    bare_unit,
    name_key,
    read_heading,
    shared_error,
)
from jaxeos.data.tables.layout import Column, measurement_layout
from jaxeos.data.tables.number_cells import is_number, is_placeholder
from jaxeos.data.tables.sheets import Row, Sheet
from jaxeos.data.tables.table import Table
from jaxeos.errors import Error, FileError, within
from jaxeos.text.unit_syntax import plain_text
from jaxeos.text.units import convert

_PHASE_SPELLINGS = {
    "liquid": "liquid liq l saturatedliquid compressedliquid subcooledliquid metastableliquid",
    "vapor": "vapor vapour vap v gas g gaseous saturatedvapor saturatedvapour superheatedvapor superheatedvapour",
    "": "supercritical supercriticalfluid sc fluid unknown",
}
_PHASES = {"": ""} | {word: phase for phase, words in _PHASE_SPELLINGS.items() for word in words.split()}


def despite_correlated(read: Callable[[Sequence[str]], Data]) -> Data:
    """A fault in a column of viscosities or the like does not cost a table its other quantities."""
    try:
        return read(())
    except FileError as error:
        try:
            data: Data = read(CORRELATED)
        except Error:
            raise error from None
        return with_points(data, notes=(*data.notes, f"{error}; so none of {', '.join(CORRELATED)} is read from it"))


class PointTable(Table):
    """What every table of measurements has beside its values."""

    def state_variable(self, rows: list[Row], role: str, *, optional: bool = False) -> Floats:
        column = self.columns[role]
        return self.in_si(self.numbers(rows, column, optional=optional), column.heading.unit, KIND_OF[role], column)

    def origins(self, rows: list[Row]) -> dict[str, Any]:
        """The fields of `Measurements` that say whence each row comes, and how much it counts."""
        column, default_source = self.columns.get("weight"), Path(self.sheet.path).name + self.sheet.suffix
        weight = self.numbers(rows, column, optional=True) if column else np.ones(len(rows))
        return {
            "weight": np.where(np.isnan(weight), 1.0, weight),
            "source": np.array([self._source(row) or default_source for row in rows], dtype=np.str_),
            "file": np.full(len(rows), self.name),
            "row": np.array([row.number for row in rows], dtype=np.int64),
        }

    def all_notes(self, read: Sequence[Column] = ()) -> list[str]:
        """`read` are the columns that have no role in the layout and were read all the same."""
        ignored = [c for c in self.layout.ignored if c.header or any(c.cell(row) for row in self.layout.body)]
        ignored = [column for column in ignored if column not in read]
        return [f"{self.name}: ignored {', '.join(map(str, ignored))}"] * bool(ignored) + self.row_notes()

    def _source(self, row: Row) -> str:
        column = self.columns.get("source")
        source = " ".join(column.cell(row).split()) if column else ""
        if len(source) > MAX_SOURCE_LENGTH:
            raise FileError(f"{self.place(row, column)}: longer than {MAX_SOURCE_LENGTH} characters")
        return unicodedata.normalize("NFC", source)


class MeasurementTable(PointTable):
    of_mixture = False

    def __init__(self, sheet: Sheet, decimal: str | None, molar_mass: float | None, unread: Sequence[str]) -> None:
        """The quantities in `unread` are treated as unknown."""
        unread = unread if self.of_mixture else (*unread, *EXCESS)
        layout, self.quantities = measurement_layout(sheet, unread), [own for own in IN_TABLES if own not in unread]
        super().__init__(sheet, layout, (*KIND_OF, "u", "value", "weight"), decimal, molar_mass)
        self.value_columns = [column for role, column in self.columns.items() if role in (*IN_TABLES, "value")]
        self.notes: list[str] = []
        self.compounds: tuple[tuple[str, Compound], ...] = ()
        self.shared = self._shared_columns()

    def _shared_columns(self) -> dict[str, tuple[Column, str]]:
        """The column and the unit of each shared error, by its name."""
        found: dict[str, tuple[Column, str]] = {}
        for column in self.layout.ignored:
            if named := shared_error(column.header):
                where = self.place(self.layout.header, column)
                if len(self.value_columns) > 1:
                    raise FileError(f"{where}: shared errors need a table with one measured column")
                if named[0] in found:
                    raise FileError(
                        f"{where}: {found[named[0]][0]} is the same shared error; remove or rename one of them"
                    )
                found[named[0]] = column, named[1]
        return found

    def read(self, compound: Choice = ANY) -> Measurements:
        for row in self.layout.titles:
            self.note("skipped above the header", row)
        rows = self._rows_of_fluid(self.data_rows(), compound)
        entries = Measurements.concatenate([self._entries(*group) for group in self._groups(rows)])
        notes = list(dict.fromkeys(self.all_notes([column for column, _ in self.shared.values()]) + self.notes))
        if not len(entries):
            raise FileError(
                "; ".join([f"{self.name}: no measured values below row {self.layout.header.number}", *notes])
            )
        return replace(entries[np.argsort(entries.row, kind="stable")], notes=tuple(notes), compounds=self.compounds)

    def reason_to_skip(self, row: Row) -> str:
        has_value = any(column.cell(row) for column in self.value_columns)
        return super().reason_to_skip(row) or ("" if has_value else "skipped for having no measured value")

    def _rows_of_fluid(self, rows: list[Row], wanted: Choice) -> list[Row]:
        rows = self._rows_of_compound(rows, wanted)
        if column := self.columns.get("composition"):
            for row in rows:
                if re.match(r"0?[.,]\d*[1-9]", column.cell(row)):
                    raise FileError(f"{self.place(row, column)}: a mixture; only pure fluids are read here")
        return rows

    def _rows_of_compound(self, rows: list[Row], wanted: Choice) -> list[Row]:
        column = self.columns.get("compound")
        if column is None:
            return rows
        named = {cell: Compound((cell,)) for row in rows if (cell := column.cell(row))}
        if not named:
            return rows
        chosen, notes = wanted.choose(list(named.values()), self.name)
        self.compounds = ((self.name, chosen[0]),)
        self.notes += notes
        kept = []
        for row in rows:
            if not column.cell(row) and len(named) > len(chosen):
                raise FileError(f"{self.place(row, column)}: the compound is missing")
            if named.get(column.cell(row), chosen[0]) in chosen:
                kept.append(row)
            else:
                self.note(f"left out as not {chosen[0]}", row)
        return kept

    def _groups(self, rows: list[Row]) -> Iterator[tuple[Heading, Column, list[Row]]]:
        """The rows of each quantity and unit, with the column of their values."""
        if "value" not in self.columns:
            for column in sorted(self.value_columns, key=lambda column: list(IN_TABLES).index(column.heading.role)):
                yield column.heading, column, [row for row in rows if self._has_value(row, column)]
            return
        groups = defaultdict(list)
        named, unit_column = self.columns["property"], self.columns.get("unit")
        for row in rows:
            text, unit = named.cell(row), bare_unit(unit_column.cell(row)) if unit_column else ""
            if not text:
                raise FileError(f"{self.place(row, named)}: the property is missing")
            heading = read_heading(f"{text} [{unit}]" if unit and not read_heading(text).unit else text)
            if heading.role not in self.quantities:
                self.note(f"left out as {text[:40]!r} is none of {', '.join(self.quantities)}", row)
            elif unit and unit != heading.unit:
                raise FileError(f"{self.place(row, unit_column)}: {unit!r} is not the unit in {text!r}")
            else:
                groups[heading].append(row)
        yield from ((heading, self.columns["value"], group) for heading, group in groups.items())

    def _has_value(self, row: Row, column: Column) -> bool:
        """A placeholder such as n/a counts as empty only beside a real value: it never takes a whole row away."""
        cell = column.cell(row)
        others = (other.cell(row) for other in self.value_columns if other is not column)
        if cell and any(map(is_number, others)) and is_placeholder(cell):
            self.note(f"{cell!r} in {column} taken as empty", row)
            return False
        return bool(cell)

    def _entries(self, heading: Heading, values: Column, rows: list[Row]) -> Measurements:
        quantity, count = heading.role, len(rows)
        places = {**self.columns, "value": values}
        if uncertainties := self.columns.get(f"u_{quantity}"):
            places["u"] = uncertainties
        at_density = quantity in AT_T_AND_RHO and GIVEN_DENSITY in places
        at_pressure = quantity in (*AT_T_AND_P, *EXCESS) and not at_density
        if at_pressure and "p" not in places:
            raise FileError(f"{self.place(rows[0])}: {quantity} needs a pressure column such as 'p [MPa]'")
        unit_place = (rows[0], self.columns["property"]) if "value" in self.columns else (self.layout.header, values)
        numbers = self.numbers(rows, values)
        with within(self.place(*unit_place), FileError):
            value = convert(numbers, heading.unit, KIND_OF[quantity], molar_mass=self.molar_mass)
        entries = Measurements(
            quantity=np.full(count, quantity),
            T=self.state_variable(rows, "T"),
            p=self.state_variable(rows, "p") if at_pressure else np.full(count, np.nan),
            rho=self.state_variable(rows, GIVEN_DENSITY) if at_density else np.full(count, np.nan),
            value=value,
            u=self._uncertainties(rows, places["u"], heading, value) if "u" in places else np.full(count, np.nan),
            phase=np.array([self._phase(row) for row in rows], dtype=np.str_),
            shared={name: self._shared_error(rows, *place, heading, value) for name, place in self.shared.items()},
            **self.origins(rows),
        )
        places = {"u": values, "rho": places.get(GIVEN_DENSITY, values)} | places
        with within("", FileError):
            return validated(
                entries, lambda index, field: self.place(rows[index], places[field]), of_mixture=self.of_mixture
            )

    def _uncertainties(self, rows: list[Row], column: Column, measured: Heading, value: Floats) -> Floats:
        numbers = self.numbers(rows, column, optional=True, percent=True)
        in_percent = np.array([column.cell(row).endswith("%") for row in rows], dtype=bool)
        # In the long layout an uncertainty with no unit of its own is in the unit of its row.
        unit = column.heading.unit or (measured.unit if "value" in self.columns else "")
        u = 0.01 * numbers * np.abs(value)
        if unit.casefold() in RELATIVE_UNITS:
            u = np.where(in_percent, u, RELATIVE_UNITS[unit.casefold()] * numbers * np.abs(value))
        elif not np.all(in_percent | np.isnan(numbers)):
            u = np.where(in_percent, u, self.in_si(numbers, unit, KIND_OF[measured.role], column, difference=True))
        for index in np.flatnonzero(numbers == 0):
            self.note(f"zero in {column} taken as no uncertainty given", rows[index])
        factor = column.heading.coverage_factor
        if factor != 1:
            self.notes.append(f"{self.name}: {column} divided by {factor:g} to give a standard uncertainty")
        elif re.match(r"U[cr]?(?![A-Za-z])", column.header):
            self.notes.append(f"{self.name}: {column} taken as a standard uncertainty; if expanded, add '(k=2)' to it")
        return np.where(u == 0, np.nan, u / factor)  # also a percentage of a value that is zero

    def _shared_error(self, rows: list[Row], column: Column, unit: str, measured: Heading, value: Floats) -> Floats:
        relative = RELATIVE_UNITS.get(unit.casefold())
        numbers = np.nan_to_num(self.numbers(rows, column, optional=True, percent=relative == 0.01))
        if relative:
            return relative * numbers * np.abs(value)
        return self.in_si(numbers, unit, KIND_OF[measured.role], column, difference=True)

    def _phase(self, row: Row) -> str:
        cell = self.columns["phase"].cell(row) if "phase" in self.columns else ""
        return "" if not cell or is_placeholder(cell) else _PHASES.get(name_key(plain_text(cell)), cell[:40])

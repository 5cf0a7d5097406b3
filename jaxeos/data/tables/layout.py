"""Where a table's header is, and which column holds what."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from jaxeos.data.measurement_set import AT_T_AND_P, AT_T_AND_RHO, IN_TABLES, QUANTITIES
from jaxeos.data.quantities import EXCESS
from jaxeos.data.tables.headers import (
    GIVEN_DENSITY,
    KIND_OF,
    LABELS,
    Heading,
    bare_unit,
    is_header,
    name_key,
    read_heading,
    unit_fits,
)
from jaxeos.data.tables.number_cells import is_number
from jaxeos.data.tables.sheets import MAX_TITLE_ROWS, HeaderTest, Row, Sheet
from jaxeos.errors import FileError
from jaxeos.text.unit_syntax import tidy_unit

# "#N/A" and "#DIV/0!" are a spreadsheet's error values, not comments.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//|%|!")


@dataclass(frozen=True)
class Column:
    position: int
    header: str
    heading: Heading

    def cell(self, row: Row) -> str:
        return row.cells[self.position] if self.position < len(row.cells) else ""

    def __str__(self) -> str:
        return f"column {self.position + 1}" + (f" {self.header!r}" if self.header else "")


@dataclass(frozen=True)
class Layout:
    """The columns that are read, by role; the others; and the rows above and below the header."""

    header: Row
    unit_row: Row | None
    columns: dict[str, Column]
    ignored: list[Column]
    titles: list[Row]
    body: list[Row]


def is_comment(row: Row) -> bool:
    return _COMMENT.match(row.cells[0]) is not None


def measurement_layout(sheet: Sheet, unread: Sequence[str]) -> Layout:
    def assign_roles(columns: list[Column], where: str) -> dict[str, Column]:
        return _assign_roles([column for column in columns if column.heading.role not in unread], where)

    return layout_at(sheet, header_position(sheet.rows, sheet.name, is_header), assign_roles)


def layout_at(sheet: Sheet, position: int, assign_roles: Callable[[list[Column], str], dict[str, Column]]) -> Layout:
    """With the header in this row. `assign_roles` picks the columns to read, and is told the place for its errors."""
    header, body = sheet.rows[position], sheet.rows[position + 1 :]
    columns = [Column(index, cell, read_heading(cell)) for index, cell in enumerate(header.cells)]
    unit_row = body.pop(0) if body and _is_unit_row(body[0], columns) else None
    if unit_row:
        columns = _with_units(header, unit_row, sheet.name)
    used = assign_roles(columns, f"{sheet.name}, row {header.number}")
    ignored = [column for column in columns if column not in used.values()]
    return Layout(header, unit_row, used, ignored, sheet.rows[:position], body)


def header_position(rows: list[Row], name: str, is_header: HeaderTest) -> int:
    """The last header above the numbers, since a title may list the quantities too. It is a comment only if all are."""
    candidates: list[int] = []
    for position, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if is_header(row.cells):
            candidates.append(position)
        elif candidates and not is_comment(row) and sum(map(is_number, row.cells)) >= 2:
            break
    if candidates:
        return max(candidates, key=lambda position: (not is_comment(rows[position]), position))
    if not rows:
        raise FileError(f"{name}: the file is empty")
    nearest = max(rows[:MAX_TITLE_ROWS], key=_likeness_to_header)
    has_temperature = any(read_heading(cell).role == "T" for cell in nearest.cells[:100])
    lacking = f"measured column ({', '.join(QUANTITIES)})" if has_temperature else "temperature column"
    raise FileError(
        f"{name}, row {nearest.number}: found no {lacking} among {str(nearest.cells[:12])[:200]}; "
        "a table needs a header such as 'T [K],p [MPa],rho [kg/m3]' or 'T [K],p_sat [kPa]'"
    )


def _likeness_to_header(row: Row) -> tuple[bool, int]:
    return not is_comment(row), sum(bool(read_heading(cell).role) for cell in row.cells[:100])


def _is_unit_row(row: Row, columns: list[Column]) -> bool:
    numeric = [column for column in columns if column.heading.role.removeprefix("u_") in KIND_OF]
    return not any(is_number(column.cell(row)) for column in numeric) and any(
        unit_fits(bare_unit(column.cell(row).lstrip("# ")), column.heading.role) for column in numeric
    )


def _with_units(header: Row, unit_row: Row, name: str) -> list[Column]:
    columns = []
    for position, (text, below) in enumerate(zip_longest(header.cells, unit_row.cells, fillvalue="")):
        column, unit = Column(position, text, read_heading(text)), bare_unit(below.lstrip("# "))
        if unit.strip("-") and column.heading.unit:
            if tidy_unit(unit).casefold() != tidy_unit(column.heading.unit).casefold():
                raise FileError(f"{name}, row {unit_row.number}, {column}: the unit {unit!r} contradicts the header's")
        elif unit.strip("-") and column.heading.role not in LABELS:
            column = Column(position, f"{text} [{unit}]", read_heading(f"{text} [{unit}]"))
        columns.append(column)
    return columns


def _assign_roles(columns: list[Column], where: str) -> dict[str, Column]:
    rivals: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        rivals[column.heading.role].append(column)
    rivals.pop("", None)
    is_long = "property" in rivals and "value" in rivals

    # "u [m/s]" is the speed of sound, unless another column already is.
    lettered = [column for column in rivals.get("w", []) if re.match(r"u(?![a-z])", column.header, re.IGNORECASE)]
    if lettered and (is_long or len(rivals["w"]) > len(lettered)):
        rivals["w"] = [column for column in rivals["w"] if column not in lettered]
        rivals["u" if is_long else "u_w"] += lettered
    used = {role: choose_column(role, found, where) for role, found in rivals.items() if found}

    if is_long:
        return {role: column for role, column in used.items() if role.removeprefix("u_") not in IN_TABLES}
    measured = [role for role in used if role in IN_TABLES]
    if not measured or "T" not in used:
        raise FileError(f"{where}: a table needs a temperature column and a measured one ({', '.join(QUANTITIES)})")
    if "p" not in used and set(measured) & set(AT_T_AND_P) == {"rho", *AT_T_AND_RHO}:
        used[GIVEN_DENSITY] = used.pop("rho")
        measured.remove("rho")
    if "u" in used:
        if len(measured) > 1 or f"u_{measured[0]}" in used:
            raise FileError(f"{where}, {used['u']}: say whose uncertainty this is, as in 'u_{measured[0]} [%]'")
        used[f"u_{measured[0]}"] = used["u"]
    unused = {"u", "property", "value", "unit", *(f"u_{role}" for role in IN_TABLES if role not in measured)}
    at_pressure = [
        role
        for role in measured
        if role in (*AT_T_AND_P, *EXCESS) and not (GIVEN_DENSITY in used and role in AT_T_AND_RHO)
    ]
    if not at_pressure:
        unused.add("p")
    elif "p" not in used:
        hint = "; saturated densities are called rho_liq and rho_vap" if at_pressure[0] == "rho" else ""
        raise FileError(f"{where}, {used[at_pressure[0]]}: this needs a pressure column such as 'p [MPa]'{hint}")
    return {role: column for role, column in used.items() if role not in unused}


def choose_column(role: str, rivals: list[Column], where: str) -> Column:
    if role == "composition":
        return rivals[0]
    if role in LABELS:
        preferred = min((name_key(column.header) for column in rivals), key=lambda key: _rank(role, key))
        rivals = [column for column in rivals if name_key(column.header) == preferred]
    elif fitting := [column for column in rivals if unit_fits(column.heading.unit, role)]:
        # A column "t [s]" is no rival of "T [K]", but one with no unit at all may be.
        rivals = fitting + [column for column in rivals if not column.heading.unit]
    if len(rivals) > 1:
        raise FileError(f"{where}: {rivals[0]} and {rivals[1]} both give {role}; remove or rename one of them")
    return rivals[0]


def _rank(role: str, key: str) -> int:
    return LABELS[role].index(key) if key in LABELS[role] else len(LABELS[role])

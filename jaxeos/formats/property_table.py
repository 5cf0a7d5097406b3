"""Tables of properties over a grid of states, or along the saturation curve."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.errors import Error, StateWarning
from jaxeos.formats.readout import NAMES, Readout, base_name, known_name, many_states, phase_word, si_unit, status_word
from jaxeos.properties.status import Phase, Status, has_values
from jaxeos.text.output import csv_text, write_file

INPUTS = ("T", "p", "rho", "h", "s", "u", "q", "rho_molar", "h_molar", "s_molar", "u_molar")
MAX_ROWS = 1_000_000

_COLUMNS = ("T", "p", "rho", "h", "s", "u", "cv", "cp", "w", "q")
_SATURATION_COLUMNS = ("rho", "h", "s", "cp", "w")
_DIGITS = 12  # more than any equation is good for, and few enough that 10 °C does not come back as 9.99999999999997


@dataclass(frozen=True, eq=False)
class PropertyTable:
    """`columns` has a NumPy array for each name, with an entry a row, in the unit that `units` has for that name."""

    columns: dict[str, np.ndarray]
    units: dict[str, str]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.columns["status"])

    def csv(self) -> str:
        """The table as text, with each unit in its header. What does not exist is an empty cell."""
        header = [f"{name} [{self.units[name]}]" if self.units[name] else name for name in self.columns]
        cells = [map(_rounded, x.tolist()) if x.dtype.kind == "f" else x.tolist() for x in self.columns.values()]
        return csv_text(header, zip(*cells, strict=True))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the CSV. The file is replaced whole or not at all."""
        write_file(path, self.csv())


def property_table(
    fluid: Fluid,
    *,
    columns: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    phase: Literal["liquid", "vapor", "cold_liquid"] | None = None,
    **inputs: Any,
) -> PropertyTable:
    """A row for every combination of two inputs, which are numbers or lists in SI; the second varies fastest.

    The inputs, `phase` and `status` are always among the columns. A state without a solution keeps its row.
    """
    if len(inputs) != 2:
        raise Error(f"a table takes exactly two inputs, such as T= and p=; got {', '.join(inputs) or 'none'}")
    readout = Readout(fluid, units)
    given = _grid(inputs, readout.molar_mass)
    names = _column_names(columns, _COLUMNS, given)
    states = many_states(fluid, phase, **{base_name(name): values for name, values in given.items()})
    table = {name: readout.shown(name, values) for name, values in given.items()}
    table |= {name: readout.read(states, name) for name in names}
    shown_in = {name: readout.unit(name).text for name in table}
    phases = np.array([phase_word(code) for code in Phase])[states.phase]
    return _finished(fluid, table | {"phase": phases}, shown_in, states.status)


def saturation_table(
    fluid: Fluid,
    *,
    T: Any = None,
    p: Any = None,
    columns: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
) -> PropertyTable:
    """A row for each temperature or pressure, with each of `columns` twice: `rho_liq` and `rho_vap`, and so on.

    The other of the two is `p_sat` or `T_sat`. For a blend it stands twice too, for the bubble and the dew point.
    """
    if (T is None) == (p is None):
        raise Error("a saturation table takes either T= or p=")
    readout = Readout(fluid, units)
    name, other = ("T", "p") if p is None else ("p", "T")
    given = _grid({name: T if p is None else p}, readout.molar_mass)
    names = _column_names(columns, _SATURATION_COLUMNS, ("T", "p"))
    liquid, vapor = (many_states(fluid, q=q, **given) for q in (0.0, 1.0))
    both = {"liq": liquid, "vap": vapor}
    sides = {other: {"sat": liquid} if isinstance(fluid, Fluid) and fluid.blend is None else both} | dict.fromkeys(
        names, both
    )
    table, shown_in = {name: readout.shown(name, given[name])}, {name: readout.unit(name).text}
    for column, phases in sides.items():
        for side, states in phases.items():
            table[f"{column}_{side}"] = readout.read(states, column)
            shown_in[f"{column}_{side}"] = readout.unit(column).text
    status = np.where(
        liquid.ok == vapor.ok, np.maximum(liquid.status, vapor.status), np.where(vapor.ok, liquid.status, vapor.status)
    )
    return _finished(fluid, table, shown_in, status)


def _grid(inputs: Mapping[str, Any], molar_mass: float) -> dict[str, Floats]:
    """Every combination, in SI per kilogram."""
    axes: dict[str, Floats] = {}
    for typed, value in inputs.items():
        name = known_name(typed, INPUTS, "input")
        if base_name(name) in map(base_name, axes):
            raise Error(f"{base_name(name)} is given twice")
        axes[name] = si_unit(name).to_si(number_list(name, value), molar_mass=molar_mass)
    if (rows := math.prod(map(len, axes.values()))) > MAX_ROWS:
        raise Error(f"the table would have {rows} rows, and the limit is {MAX_ROWS}; take longer steps")
    return {name: x.ravel() for name, x in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}


def number_list(name: str, value: Any) -> Floats:
    try:
        numbers = np.atleast_1d(value)
        if numbers.dtype.kind in "fiu" and numbers.ndim == 1 and numbers.size and not hasattr(value, "units"):
            return np.ma.filled(numbers.astype(float), np.nan)
    except ValueError:
        pass
    raise Error(f"{name} must be a number or a flat list of numbers, in SI without a unit; got {value!r:.80}")


def _column_names(columns: Sequence[str] | None, default: Sequence[str], present: Any) -> list[str]:
    listed = default if columns is None else [columns] if isinstance(columns, str) else columns
    names = [known_name(name, (*NAMES, "phase", "status"), "column") for name in listed]
    return [name for name in dict.fromkeys(names) if name in NAMES and name not in present]


def _finished(fluid: Fluid, table: dict[str, Any], units: dict[str, str], status: Any) -> PropertyTable:
    if several := [name for name, column in table.items() if column.ndim > 1]:
        raise Error(f"{several[0]} has a value for each component of a mixture, and so is no column of a table")
    if failures := Counter(status[~has_values(status)].tolist()):
        reasons = "; ".join(f"{count} × {Status(code).message}" for code, count in failures.items())
        if failures.total() == len(status):
            raise Error(f"{fluid.name}: no row of the table has a solution: {reasons}")
        message = f"{fluid.name}: {failures.total()} of {len(status)} rows are empty: {reasons}"
        warnings.warn(message, StateWarning, stacklevel=3)
    table["status"] = np.array([status_word(code) for code in Status])[status]
    return PropertyTable(table, {name: units.get(name, "") for name in table})


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")

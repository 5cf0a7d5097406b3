"""Values as they are typed on the command line: `T=25degC`, `p=1,2,5MPa`, `T=280:320:5K`."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
import typer

from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture
from jaxeos.arrays import Floats
from jaxeos.errors import ArgumentError, within
from jaxeos.formats.display import PROPERTIES, base_name, known_name, si_unit
from jaxeos.formats.property_table import INPUTS, MAX_ROWS
from jaxeos.text.unit_syntax import plain_text
from jaxeos.text.units import Unit, parse_unit, split_number

Model = TypeVar("Model", bound=Fluid | Mixture)

PhaseName = Annotated[
    str | None,
    typer.Option(
        "--phase", metavar="PHASE", help="liquid, vapor or cold_liquid: stay on that branch, metastable or not."
    ),
]
Reference = Annotated[
    str | None, typer.Option(metavar="STATE", help="IIR, ASHRAE or NBP: where h and s are counted from.")
]
UnitChoices = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="NAME=UNIT", help="A unit to show, such as p=bar. Repeat it for more."),
]


def with_reference(fluid: Model, reference: str | None) -> Model:
    return fluid if reference is None else fluid.with_reference(reference)  # type: ignore[arg-type, return-value]


def chosen_phase(phase: str | None) -> Any:
    return phase and known_name(phase.lower().replace("vapour", "vapor"), ("liquid", "vapor", "cold_liquid"), "phase")


def chosen_units(choices: Sequence[str] | None) -> dict[str, str]:
    return {name: text.rstrip(", ") for name, text in _pairs(choices or (), "p=bar")}


def assignments(words: Sequence[str], choices: Iterable[str] = INPUTS, what: str = "input") -> dict[str, str]:
    """The text that is given for each property. A name may stand once, per kilogram or per mole."""
    found: dict[str, str] = {}
    for typed, text in _pairs(words, "T=300K"):
        name = known_name(typed, choices, what)
        if base_name(name) in map(base_name, found):
            raise ArgumentError(f"{base_name(name)} is given twice")
        found[name] = text
    return found


def _pairs(words: Sequence[str], example: str) -> list[tuple[str, str]]:
    """The shell cuts `T = 300 K` into four words, so they are joined and cut again at the names."""
    stray, *parts = re.split(r"(?:^|[\s,]+)([^\W\d]\w*)\s*=", " ".join(words))
    if stray.strip():
        raise ArgumentError(f"{stray.strip()!r} is not of the form NAME=VALUE, as in {example}")
    return [(name, text.strip()) for name, text in zip(parts[::2], parts[1::2], strict=True)]


def one_value(name: str, text: str, molar_mass: float) -> float:
    """In SI per kilogram. A number without a unit is in SI."""
    if re.search("[,:]", text):
        raise ArgumentError(f"{name}={text}: give one number, with a decimal point; `jaxeos table` takes lists")
    return float(many_values(name, text, molar_mass)[0])


def bounds(name: str, text: str, molar_mass: float) -> tuple[float, float]:
    if text.count(":") != 1 or "," in text:
        raise ArgumentError(f"{name}={text}: give the two ends, as in T=250:400K")
    low, high = many_values(name, text.replace(":", ","), molar_mass).tolist()
    return low, high


def many_values(name: str, text: str, molar_mass: float) -> Floats:
    """Numbers and START:STOP:STEP ranges between commas, in SI per kilogram.

    A number without a unit has that of the next one that has one, or else of the last.
    """
    with within(f"{name}={text}"):
        items = [[_split(part) for part in item.split(":")] for item in plain_text(text).split(",")]
        spelling = next((unit for item in reversed(items) for _, unit in reversed(item) if unit), "")
        values: list[Floats] = []
        for item in reversed(items):
            converted = []
            for position, (number, typed) in reversed(list(enumerate(item))):
                spelling = typed or spelling
                unit = _unit(name, spelling)
                converted.append(float(unit.to_si(number, molar_mass=molar_mass, difference=position == 2)))
            values.append(_expanded(converted[::-1]))
    return np.concatenate(values[::-1])


def _split(text: str) -> tuple[float, str]:
    if (parts := split_number(text)) is None:
        raise ArgumentError(f"{text.strip()!r} is not a number" if text.strip() else "a number is missing")
    return parts


def _unit(name: str, spelling: str) -> Unit:
    if not spelling:
        return si_unit(name)
    if kind := PROPERTIES[base_name(name)].kind:
        return parse_unit(spelling, kind)
    if spelling != "%":
        raise ArgumentError(f"{name} is a fraction or a percentage, without another unit")
    return Unit("%", 0.01)


def _expanded(numbers: list[float]) -> Floats:
    if len(numbers) == 1:
        return np.array(numbers)
    if len(numbers) != 3:
        raise ArgumentError("a range is START:STOP:STEP, as in 280:320:5K")
    start, stop, step = numbers
    if step == 0 or not (steps := (stop - start) / step) >= 0:
        raise ArgumentError("the step does not lead from the start to the stop")
    if steps >= MAX_ROWS:
        raise ArgumentError(f"more than {MAX_ROWS} values, the limit; take a longer step")
    if math.isclose(steps, round(steps), abs_tol=1e-9):  # end on the stop itself: q = 1 + 1e-16 does not exist
        return np.linspace(start, stop, round(steps) + 1)
    return start + step * np.arange(int(steps) + 1)

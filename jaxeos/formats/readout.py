"""States as plain NumPy numbers in the units that a person chose, for printing, tables and diagrams."""

import difflib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.errors import Error, StateWarning
from jaxeos.properties.state import State
from jaxeos.properties.status import Phase, Status
from jaxeos.text.units import Unit, parse_unit


class Property(NamedTuple):
    """`kind` is one of `units.KINDS`, or empty where the unit cannot be chosen."""

    meaning: str
    unit: str = ""
    kind: str = ""
    molar_unit: str = ""


PROPERTIES = {
    "T": Property("temperature", "K", "temperature"),
    "p": Property("pressure", "Pa", "pressure"),
    "q": Property("vapour fraction"),
    "rho": Property("density", "kg/m3", "density", "mol/m3"),
    "v": Property("volume", "m3/kg", "volume", "m3/mol"),
    "h": Property("enthalpy", "J/kg", "energy", "J/mol"),
    "s": Property("entropy", "J/(kg K)", "entropy", "J/(mol K)"),
    "u": Property("internal energy", "J/kg", "energy", "J/mol"),
    "g": Property("Gibbs energy", "J/kg", "energy", "J/mol"),
    "cv": Property("isochoric heat capacity", "J/(kg K)", "entropy", "J/(mol K)"),
    "cp": Property("isobaric heat capacity", "J/(kg K)", "entropy", "J/(mol K)"),
    "w": Property("speed of sound", "m/s", "speed"),
    "Z": Property("compressibility factor"),
    "fugacity": Property("fugacity", "Pa", "pressure"),
    "joule_thomson": Property("Joule-Thomson coefficient", "K/Pa"),
    "expansivity": Property("isobaric expansivity", "1/K"),
    "isothermal_compressibility": Property("isothermal compressibility", "1/Pa"),
    "isentropic_compressibility": Property("isentropic compressibility", "1/Pa"),
    "gruneisen": Property("Grüneisen parameter"),
}
NAMES = (*PROPERTIES, *(f"{name}_molar" for name, entry in PROPERTIES.items() if entry.molar_unit))

# Batches up to this size run on code that is compiled once for nearly all fluids. A larger one is compiled for its
# own fluid, which pays only from about _OWN_CODE states.
_SHARED_BATCH = 1024
_OWN_CODE = 100_000


def known_name(name: str, choices: Iterable[str], what: str) -> str:
    """The one of `choices` that is meant, in any letter case."""
    by_key = {choice.lower(): choice for choice in choices}
    key = str(name).strip().lower().replace("ρ", "rho")
    if key not in by_key:
        close = difflib.get_close_matches(key, by_key, n=1)
        hint = f"did you mean {by_key[close[0]]}? The" if close else "the"
        raise Error(f"unknown {what} {name!r}; {hint} choices are {', '.join(by_key.values())}")
    return by_key[key]


def base_name(name: str) -> str:
    return name.removesuffix("_molar")


def si_unit(name: str) -> Unit:
    """A `_molar` property is the one per kilogram, in a unit per mole."""
    entry = PROPERTIES[base_name(name)]
    return (
        parse_unit(entry.unit if name in PROPERTIES else entry.molar_unit, entry.kind)
        if entry.kind
        else Unit(entry.unit, 1.0)
    )


class Readout:
    """Converts a fluid's properties to the units in `units`, or else in `defaults`, or else to SI."""

    def __init__(
        self, fluid: Fluid, units: Mapping[str, str] | None = None, defaults: Mapping[str, str] | None = None
    ) -> None:
        self.molar_mass = float(fluid.molar_mass)
        self._units: dict[str, Unit] = {}
        for typed, text in [*(defaults or {}).items(), *(units or {}).items()]:
            name = known_name(typed, NAMES, "property")
            kind = PROPERTIES[base_name(name)].kind
            if not kind:
                raise Error(f"the unit of {name} cannot be changed")
            unit = self._units[name] = parse_unit(text, kind)
            if name not in PROPERTIES and not unit.molar:
                raise Error(f"{name} needs a unit per mole, such as {si_unit(name).text}; got {text!r}")

    def unit(self, name: str) -> Unit:
        return self._units.get(name) or si_unit(name)

    def shown(self, name: str, values: Any) -> Floats:
        """From SI per kilogram."""
        unit = self.unit(name)
        return (np.asarray(values, dtype=float) - unit.offset) / unit.to_si(
            1, molar_mass=self.molar_mass, difference=True
        )

    def to_si(self, name: str, shown: Any) -> Floats:
        return self.unit(name).to_si(shown, molar_mass=self.molar_mass)

    def read(self, state: State, name: str) -> Floats:
        return self.shown(name, si_values(state, base_name(name)))


def si_values(state: State, name: str) -> Floats:
    with np.errstate(divide="ignore"):
        return 1 / np.asarray(state.rho) if name == "v" else np.asarray(getattr(state, name))


def phase_word(code: Any) -> str:
    return Phase(int(code)).name.lower().replace("_", "-") if code else ""


def status_word(code: Any) -> str:
    return Status(int(code)).name.lower().replace("_", " ")


def many_states(fluid: Fluid, phase: Any = None, **inputs: Any) -> State:
    """A flat batch with NumPy arrays in it, for callers that deal with failed states themselves."""
    columns = [column.ravel() for column in np.broadcast_arrays(*inputs.values())]
    size = max(len(columns[0]), 1)
    step = size if size > _OWN_CODE else _SHARED_BATCH
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StateWarning)
        parts = [
            fluid.state(phase=phase, **{name: x[start : start + step] for name, x in zip(inputs, columns, strict=True)})
            for start in range(0, size, step)
        ]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)

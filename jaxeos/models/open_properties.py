"""What the data of a fit did not determine, as the fluid carries it and as its user is told."""

from collections.abc import Sequence
from dataclasses import dataclass

_MEASUREMENTS = {
    "rho": "densities",
    "w": "sound speeds",
    "cp": "heat capacities cp",
    "cv": "heat capacities cv",
    "cp0": "ideal-gas heat capacities cp0",
    "p_sat": "vapour pressures",
}
_OF_PHASE = {"liquid": " of the liquid", "vapor": " of the vapour", "": ""}


@dataclass(frozen=True, kw_only=True)
class OpenProperty:
    """A property that a fit's data leave open in `phase` ("" for either) between two temperatures in K.

    `percent` is its median standard uncertainty there, or None if it rests on a mere guess. Measuring the quantities
    in `measure` would fix it.
    """

    name: str
    phase: str
    T_min: float
    T_max: float
    percent: float | None
    measure: tuple[str, ...]


def describe(properties: Sequence[OpenProperty]) -> list[str]:
    """One warning for each phase."""
    texts = []
    for phase in dict.fromkeys(own.phase for own in properties):
        members = [own for own in properties if own.phase == phase]
        figures = [f"{own.name} ({_size(own.percent)})" for own in members]
        wanted = [_MEASUREMENTS[name] for name in dict.fromkeys(name for own in members for name in own.measure)]
        low, high = f"{min(own.T_min for own in members):.4g}", f"{max(own.T_max for own in members):.4g}"
        where = f"at {low} K" if low == high else f"between {low} and {high} K"
        caloric = "; h, s and u depend on the heat capacity" if {"cp", "cv"} & {own.name for own in members} else ""
        texts.append(
            f"The data leave {_listed(figures)}{_OF_PHASE[phase]} open{caloric}. "
            f"To fix that, fit a few {_listed(wanted)}{_OF_PHASE[phase] * (wanted != [_MEASUREMENTS['cp0']])} {where}."
        )
    return texts


def _size(percent: float | None) -> str:
    return "only a guess" if percent is None else f"±{float(f'{percent:.2g}'):g} %"


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))

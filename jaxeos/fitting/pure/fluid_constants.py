"""A new fluid's molar mass and critical point: from the recipe, else the data, else a table, else an estimate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxeos import bundled
from jaxeos.catalog.fluids import fluid
from jaxeos.data.compounds import Compound
from jaxeos.data.measurement_set import CRITICAL, SATURATED, Measurements
from jaxeos.data.measurements import CompoundIdentity, identity_among
from jaxeos.data.substances import atom_count, same_mass
from jaxeos.errors import ArgumentError
from jaxeos.fitting.pure.critical_estimate import estimated_critical_point
from jaxeos.fitting.pure.recipe import Recipe

# Relative standard uncertainties of T, p and ρ at the critical point.
_STATED, _MEASURED, _UNSURE = (0.0, 2e-3, 0.0), (0.0, 1e-2, 0.0), (0.03, 0.1, 0.05)
# The collections in `chemicals`, the surest first. Those after the evaluated ones mix estimates with measurements.
_EVALUATED = ("HEOS", "IUPAC", "MATTHEWS", "CRC", "PD", "WEBBOOK")
_MIXED = ("PSRK", "PINAMARTINES", "YAWS")
# Each one's title, and the factor and the unit in which people read it.
SHOWN_AS = {
    "molar_mass": ("Molar mass", 1e3, "g/mol"),
    "T_critical": ("Critical temperature", 1, "K"),
    "p_critical": ("Critical pressure", 1e-6, "MPa"),
    "rho_critical": ("Critical density", 1, "kg/m³"),
}
_OF_RECIPE, ESTIMATED = "from the recipe", "estimated"


class Constant(NamedTuple):
    """One of a fluid's constants in SI per kilogram, whence it comes, and its relative standard uncertainty."""

    value: float
    origin: str
    spread: float = 0.0


def constants_of(recipe: Recipe, data: Measurements) -> dict[str, Constant]:
    """`molar_mass`, `T_critical` and `rho_critical`; and `p_critical` if it is more than an estimate."""
    found = stated_constants(recipe)
    if recipe.molar_mass and recipe.T_critical and recipe.rho_critical:
        return found
    of_name, cas, formula = identity_of(recipe, data)
    if not (molar_mass := recipe.molar_mass or of_name):
        raise ArgumentError(
            'the fluid needs a molar_mass, such as "114.04 g/mol": no file gives a formula, and '
            + (f"{recipe.name!r} is no name that is known" if recipe.name else "the recipe gives no name")
        )
    found.setdefault("molar_mass", Constant(molar_mass, f"from the formula {formula}".strip()))
    data = data[data.weight > 0]
    found = dict(_measured(data)) | found
    if cas and not found.keys() >= {"T_critical", "rho_critical"}:
        tabled = dict(_looked_up(cas, molar_mass))
        # A liquid that was measured above a table's critical temperature refutes that table.
        hottest = data.T[np.isin(data.quantity, SATURATED)].max(initial=0)
        if "T_critical" not in tabled or tabled["T_critical"].value > 0.998 * hottest:
            found = tabled | found
    sure = {name: own for name, own in found.items() if own.spread < _UNSURE[0]}
    if sure.keys() >= {"T_critical", "rho_critical"}:
        return sure
    known = {name: (found[name].value, found[name].spread) for name in CRITICAL if name in found}
    estimates = estimated_critical_point(data, molar_mass, atom_count(formula), known)
    return {name: Constant(value, ESTIMATED, spread) for name, (value, spread) in estimates.items()} | sure


def identity_of(recipe: Recipe, data: Measurements) -> CompoundIdentity:
    """As the files or the name give it. With another molar mass than the recipe's, the name is only a label."""
    found = identity_among([*(own for _, own in data.compounds), Compound((recipe.name or "",))])
    return found if not recipe.molar_mass or same_mass(recipe.molar_mass, found.molar_mass) else CompoundIdentity()


def describe_constants(constants: dict[str, Constant]) -> Iterator[str]:
    """A note, unless the recipe gave them all."""
    if any(own.origin != _OF_RECIPE for own in constants.values()):
        parts = []
        for name, (_, factor, unit) in SHOWN_AS.items():
            if own := constants.get(name):
                doubt = f" to ±{100 * own.spread:.2g} %" if own.origin == ESTIMATED else ""
                parts.append(f"{name} = {factor * own.value:.{4 if doubt else 6}g} {unit}, {own.origin}{doubt}")
        yield f"Constants: {'; '.join(parts)}."


def stated_constants(recipe: Recipe) -> dict[str, Constant]:
    spreads = zip(("molar_mass", *CRITICAL), (0.0, *_STATED), strict=True)
    return {name: Constant(float(value), _OF_RECIPE, own) for name, own in spreads if (value := getattr(recipe, name))}


def _measured(data: Measurements) -> Iterator[tuple[str, Constant]]:
    for name, spread in zip(CRITICAL, _MEASURED, strict=True):
        if values := sorted((own for own in data.critical if own.name == name), key=lambda own: own.value):
            middle = values[(len(values) - 1) // 2]
            yield name, Constant(middle.value, f"measured by {middle.source}", spread)


def _looked_up(cas: str, molar_mass: float) -> Iterator[tuple[str, Constant]]:
    if document := bundled.documents().get(bundled.name_of(cas) or ""):
        point = fluid(document["name"]).critical_point()
        for name, value, spread in zip(CRITICAL, (point.T, point.p, point.rho), _MEASURED, strict=True):
            yield name, Constant(float(value), f"looked up in the bundled {document['name']}", spread)
        return
    from chemicals import critical

    for name, symbol, sure, unsure in zip(CRITICAL, ("Tc", "Pc", "Vc"), _MEASURED, _UNSURE, strict=True):
        available = getattr(critical, f"{symbol}_methods")(cas)
        if method := next((own for own in (*_EVALUATED, *_MIXED) if own in available), None):
            tabled = float(getattr(critical, symbol)(cas, method=method))
            origin = f"looked up in the {method} table of the package chemicals"
            spread = sure if method in _EVALUATED else unsure
            yield name, Constant(molar_mass / tabled if symbol == "Vc" else tabled, origin, spread)

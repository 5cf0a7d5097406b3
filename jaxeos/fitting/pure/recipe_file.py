"""Read a pure fluid's recipe from a TOML file. Its keys are listed in docs/recipes.md."""

from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from jaxeos.api.fluid import Fluid
from jaxeos.bundled import Document, key_of
from jaxeos.catalog.fluids import is_path
from jaxeos.catalog.mixtures import pcsaft
from jaxeos.data.compounds import Compound, compound_of, natural_mass
from jaxeos.data.measurements import identity_among, read_measurements
from jaxeos.errors import FileError, UnknownNameError, within
from jaxeos.fitting.pure.anchors import Anchor
from jaxeos.fitting.pure.constraints import Constraint
from jaxeos.fitting.pure.pcsaft_start import likeliest
from jaxeos.fitting.pure.recipe import Recipe
from jaxeos.fitting.recipe_file import (
    TOP_LEVEL,
    beside,
    fraction,
    named_fluid,
    number_list,
    read_data,
    read_options,
    terms_of,
)
from jaxeos.models.ideal import IdealGas
from jaxeos.models.pcsaft.parameters import PARAMETERS, REQUIRED
from jaxeos.text.toml_file import check_keys, each_table, typed
from jaxeos.text.units import parse_quantity

_KINDS_OF_OPTIONS: dict[str, type] = {
    **dict.fromkeys(("phase", "search"), str),
    **dict.fromkeys(("default_constraints", "critical_conditions", "corresponding_states", "extend"), bool),
    **{"fixed": list, "max_terms": int, "novelty": float},
}
_CONSTANTS = {
    "molar_mass": "molar_mass",
    "T_critical": "temperature",
    "rho_critical": "density",
    "p_critical": "pressure",
    "gas_constant": "entropy",
}
_check_keys = partial(check_keys, top_level=TOP_LEVEL)


def pure_recipe(document: Document, folder: Path) -> Recipe:
    options = read_options(document, _KINDS_OF_OPTIONS, "fluid", "cp0", "constraints", "anchors")
    table = typed(document, "fluid", dict, {})
    if is_pcsaft := "model" in table:
        if "start" in document:
            raise FileError("with a `model`, [fluid] says where the fit starts; leave out `start`")
        with within("[fluid]"):
            start, given = _pcsaft(table, folder)
            options |= _constants({key: table[key] for key in ("name", "citation") if key in table})
    else:
        with within("[fluid]"):
            options |= _constants(table)
        start = named_fluid(typed(document, "start", str), folder) if "start" in document else None
    options["terms"] = each_table(document, "terms", terms_of)
    options["constraints"] = each_table(document, "constraints", _constraint)
    options["anchors"] = [anchor for own in each_table(document, "anchors", _anchors) for anchor in own]
    with within("[cp0]"):
        options["ideal"] = _ideal_gas(typed(document, "cp0", dict), folder) if "cp0" in document else None
    molar_mass, name = options.get("molar_mass"), options.get("name") or None
    if start is not None and options.keys().isdisjoint(("molar_mass", "T_critical", "rho_critical")):
        molar_mass, name = natural_mass(start), name or compound_of(start).names
    elif is_pcsaft and start is None:
        molar_mass = given["molar_mass"]
    data, validation = read_data(document, folder, partial(read_measurements, molar_mass=molar_mass, compound=name))
    if is_pcsaft and start is None:
        start = pcsaft(None, parameters="Esper", name=options.get("name", "fitted"), **likeliest(data, given))
    return Recipe(data=data, validation=validation, start=start, **options)


def _pcsaft(table: Document, folder: Path) -> tuple[Fluid | None, dict[str, Any]]:
    """The substance of the table's name, unless it is a new one, and the numbers that the table gives."""
    _check_keys(table, ("model", "name", "citation", "parameters", "molar_mass", *PARAMETERS))
    if key_of(model := typed(table, "model", str)) not in ("pcsaft", "pcpsaft"):
        raise FileError(f'the `model` of a pure fluid is "PC-SAFT", or else left out; got {model!r:.60}')
    given = {key: typed(table, key, float) for key in PARAMETERS if key in table}
    given |= _constants({key: table[key] for key in ("molar_mass",) if key in table})
    source = typed(table, "parameters", str, "Esper")
    try:
        parameters = beside(folder, source) if is_path(source) else source
        return pcsaft(typed(table, "name", str, ""), parameters=parameters, **given), given
    except UnknownNameError as error:
        if "molar_mass" not in given:
            raise FileError(f'{error}. A new substance needs its molar_mass, such as "114.04 g/mol"') from None
    return (pcsaft(name=table.get("name", "fitted"), **given) if given.keys() >= set(REQUIRED) else None), given


def _constants(table: Document) -> dict[str, Any]:
    _check_keys(table, ("name", "citation", *_CONSTANTS))
    options: dict[str, Any] = {key: typed(table, key, str) for key in ("name", "citation") if key in table}
    for key, kind in _CONSTANTS.items():
        if key in table:
            with within(key):
                if not isinstance(table[key], str):
                    raise FileError(f'give the unit too, in quotes: "{table[key]} ..."')
                # With a molar mass of one, the gas constant stays per mole.
                molar_mass = 1.0 if key == "gas_constant" else options.get("molar_mass")
                if key == "rho_critical" and not molar_mass and "mol" in table[key]:
                    molar_mass = identity_among([Compound((options.get("name", ""),))]).molar_mass
                options[key] = parse_quantity(table[key], kind, molar_mass=molar_mass)
    return options


def _constraint(table: Document) -> Constraint:
    _check_keys(table, (field.name for field in fields(Constraint)), ("property", "range"))
    return Constraint(**table)


def _anchors(table: Document) -> list[Anchor]:
    """One for each property that the table lists."""
    _check_keys(table, (field.name for field in fields(Anchor)), ("property", "T", "tolerance"))
    options: Document = table | {"tolerance": fraction("`tolerance`", table["tolerance"], "0.003 %")}
    for key, kind in (("T", "temperature"), ("p", "pressure")):
        if key in table:
            with within(key):
                options[key] = tuple(parse_quantity(end, kind) for end in typed(table, key, list))
    if not (names := typed(table, "property", list)):
        raise FileError("`property` is empty")
    return [Anchor(**options | {"property": name}) for name in names]


def _ideal_gas(table: Document, folder: Path) -> IdealGas:
    if "fluid" in table:
        _check_keys(table, ("fluid",))
        return named_fluid(typed(table, "fluid", str), folder).ideal
    _check_keys(table, ("fluid", "c", "t", "v", "theta"), ("c",))
    c = number_list(table, "c")
    t = number_list(table, "t") if "t" in table else list(range(len(c)))
    if len(set(t)) != len(c) or len(t) != len(c):
        raise FileError("c and t must be equally long, with no exponent twice")
    return IdealGas.from_polynomial(
        dict(zip(t, c, strict=True)), v=number_list(table, "v"), theta=number_list(table, "theta")
    )

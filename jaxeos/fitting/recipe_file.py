"""Read a recipe from a TOML file. Its keys are listed in docs/recipes.md."""

import os
from collections.abc import Iterable
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from jaxeos.data.measurements import Measurements, read_measurements
from jaxeos.errors import Error, within
from jaxeos.fitting.anchors import Anchor
from jaxeos.fitting.constraints import Constraint
from jaxeos.fitting.mixtures.recipe_file import mixture_recipe
from jaxeos.fitting.recipe import MAX_POINTS, Recipe
from jaxeos.fitting.recipe_entries import (
    TOP_LEVEL,
    data_files,
    named_fluid,
    number_list,
    relative_uncertainty,
    terms_of,
)
from jaxeos.models.ideal import IdealGas
from jaxeos.text.toml_file import check_keys, check_version, each_table, read_toml, relative, typed
from jaxeos.text.units import parse_quantity

VERSION = 1
_KINDS_OF_OPTIONS: dict[str, type] = {
    **dict.fromkeys(("phase", "loss", "search"), str),
    **dict.fromkeys(("free", "fixed"), list),
    **dict.fromkeys(("default_constraints", "critical_conditions", "corresponding_states"), bool),
    **dict.fromkeys(("extend", "hold_out"), bool),
    **dict.fromkeys(("max_terms", "max_iterations"), int),
    "novelty": float,
    "weights": dict,
}
_SECTIONS = ("version", "data", "start", "fluid", "terms", "cp0", "uncertainty", "constraints", "anchors", "validation")
_CONSTANTS = {
    "molar_mass": "molar_mass",
    "T_critical": "temperature",
    "rho_critical": "density",
    "p_critical": "pressure",
}


def read_recipe(path: str | PathLike[str]) -> Any:
    """The recipe in a file, with its measurements read: a `Recipe`, or with a table [mixture] a `MixtureRecipe`."""
    path = Path(path)
    document = read_toml(path, "a recipe")
    with within(str(path)):
        check_version(document, VERSION, "the recipe")
    return mixture_recipe(document, path) if "mixture" in document else _pure_recipe(document, path)


def _pure_recipe(document: dict[str, Any], path: Path) -> Recipe:
    with within(str(path)):
        _check_keys(document, (*_SECTIONS, *_KINDS_OF_OPTIONS))
        options = {key: typed(document, key, kind) for key, kind in _KINDS_OF_OPTIONS.items() if key in document}
        with within("[fluid]"):
            options |= _constants(typed(document, "fluid", dict, {}))
        start = named_fluid(typed(document, "start", str), path.parent) if "start" in document else None
        if start is None and "molar_mass" not in options:
            raise Error('[fluid] needs molar_mass, T_critical and rho_critical, such as molar_mass = "114.04 g/mol"')
        options["terms"] = each_table(document, "terms", terms_of)
        options["constraints"] = each_table(document, "constraints", _constraint)
        options["anchors"] = [anchor for own in each_table(document, "anchors", _anchors) for anchor in own]
        with within("[cp0]"):
            options["ideal"] = _ideal_gas(typed(document, "cp0", dict), path.parent) if "cp0" in document else None
        with within("[uncertainty]"):
            stated = typed(document, "uncertainty", dict, {})
            options["uncertainty"] = {
                quantity: relative_uncertainty(quantity, text) for quantity, text in stated.items()
            }
        if not document.get("data"):
            raise Error('the recipe needs measurements: data = ["density.csv", ...], above the first [heading]')
        files, unseen = (data_files(document, key, path.parent) for key in ("data", "validation"))
    molar_mass = options["molar_mass"] if start is None or "molar_mass" in options else float(start.molar_mass)
    data = _measurements(files, molar_mass)
    options["validation"] = _measurements(unseen, molar_mass) if unseen else None
    with within(str(path)):
        return Recipe(data=data, start=start, **options)


def _check_keys(table: dict[str, Any], known: Iterable[str], required: Iterable[str] = ()) -> None:
    check_keys(table, known, required, top_level=TOP_LEVEL)


def _constants(table: dict[str, Any]) -> dict[str, Any]:
    _check_keys(table, ("name", "citation", "gas_constant", *_CONSTANTS))
    options: dict[str, Any] = {key: typed(table, key, str) for key in ("name", "citation") if key in table}
    for key, kind in (_CONSTANTS | {"gas_constant": "entropy"}).items():
        if key in table:
            with within(key):
                if not isinstance(table[key], str):
                    raise Error(f'give the unit too, in quotes: "{table[key]} ..."')
                # With a molar mass of one, the gas constant stays per mole.
                molar_mass = 1.0 if key == "gas_constant" else options.get("molar_mass")
                options[key] = parse_quantity(table[key], kind, molar_mass=molar_mass)
    return options


def _constraint(table: dict[str, Any]) -> Constraint:
    _check_keys(table, (field.name for field in fields(Constraint)), ("property", "range"))
    return Constraint(**table)


def _anchors(table: dict[str, Any]) -> list[Anchor]:
    """One for each property that the table lists."""
    _check_keys(table, (field.name for field in fields(Anchor)), ("property", "T", "tolerance"))
    options = dict(table)
    if (tolerance := relative(table["tolerance"])) is None:
        raise Error(f'`tolerance` is a relative change such as "0.003 %"; got {table["tolerance"]!r:.80}')
    for key, kind in (("T", "temperature"), ("p", "pressure")):
        if key in table:
            with within(key):
                options[key] = tuple(parse_quantity(end, kind) for end in typed(table, key, list))
    if not (names := typed(table, "property", list)):
        raise Error("`property` is empty")
    options["tolerance"] = tolerance
    del options["property"]
    return [Anchor(property=name, **options) for name in names]


def _ideal_gas(table: dict[str, Any], folder: Path) -> IdealGas:
    if "fluid" in table:
        _check_keys(table, ("fluid",))
        return named_fluid(typed(table, "fluid", str), folder).ideal
    _check_keys(table, ("fluid", "c", "t", "v", "theta"), ("c",))
    c = number_list(table, "c")
    t = number_list(table, "t") if "t" in table else list(range(len(c)))
    if len(set(t)) != len(c) or len(t) != len(c):
        raise Error("c and t must be equally long, with no exponent twice")
    return IdealGas.from_polynomial(
        dict(zip(t, c, strict=True)), v=number_list(table, "v"), theta=number_list(table, "theta")
    )


def _measurements(files: list[tuple[Path, dict[str, Any]]], molar_mass: float) -> Measurements:
    parts: list[Measurements] = []
    for position, (path, options) in enumerate(files):
        if any((os.path.realpath(path), options) == (os.path.realpath(file), own) for file, own in files[:position]):
            raise Error(f"{path} is listed twice; to make it count double, give its source a weight")
        parts.append(read_measurements(path, molar_mass=molar_mass, **options))
        if sum(map(len, parts)) > MAX_POINTS:
            raise Error(f"a fit takes at most {MAX_POINTS} points, and {path} goes beyond that")
    return Measurements.concatenate(parts)

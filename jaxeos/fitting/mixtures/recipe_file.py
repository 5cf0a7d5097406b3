"""Read a recipe that has a table [mixture]. Its keys are listed in docs/mixture-fits.md."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from jaxeos.api import building
from jaxeos.api.mixture import Mixture, places
from jaxeos.catalog import mixtures as catalog
from jaxeos.checks import check_choice
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.data.tables.mixture_reader import read_mixture_measurements
from jaxeos.errors import Error, within
from jaxeos.fitting.mixtures.free import measured_pairs
from jaxeos.fitting.mixtures.recipe import MixtureRecipe
from jaxeos.fitting.recipe_entries import beside, data_files, named_fluid, relative_uncertainty, terms_of
from jaxeos.text.toml_file import check_keys, each_table, typed

_OPTIONS = {"free": list, "objective": str, "loss": str, "weights": dict, "max_iterations": int, "hold_out": str}
_SECTIONS = ("version", "data", "validation", "start", "mixture", "terms", "uncertainty")
_ESTIMATES = ("linear", "Lorentz-Berthelot")


def mixture_recipe(document: dict[str, Any], path: Path) -> MixtureRecipe:
    with within(str(path)):
        check_keys(document, (*_SECTIONS, *_OPTIONS))
        options = {key: typed(document, key, kind) for key, kind in _OPTIONS.items() if key in document}
        start, table = typed(document, "start", str, ""), typed(document, "mixture", dict)
        with within("[mixture]"):
            check_keys(table, ("name", "components", "model", "translate"), top_level=(*_OPTIONS, *_SECTIONS))
            mixture = _mixture(table, start, path.parent)
        with within("[uncertainty]"):
            stated = typed(document, "uncertainty", dict, {})
            options["uncertainty"] = {name: relative_uncertainty(name, text) for name, text in stated.items()}
        if not document.get("data"):
            raise Error('the recipe needs measurements: data = ["bubble_points.csv", ...], above the first [heading]')
        files, unseen = (data_files(document, key, path.parent) for key in ("data", "validation"))
    data = _measurements(files, mixture)
    validation = _measurements(unseen, mixture) if unseen else None
    with within(str(path)):
        estimated = [pair for pair in combinations(range(len(mixture.names)), 2) if _is_estimated(mixture, pair)]
        fitted = measured_pairs(data.x)
        reference = None if set(estimated) & set(fitted) else mixture
        mixture = _with_terms(_afresh(mixture, fitted, start) if start in _ESTIMATES else mixture, document)
        if estimated:
            listed = ", ".join(" + ".join(mixture.names[k] for k in pair) for pair in estimated)
            note = (
                f"no parameters are known for {listed}, so the start is an estimate; it stays where there are no data"
            )
            data = replace(data, points=replace(data.points, notes=(*data.notes, note)))
        if "terms" in document and "free" not in options:
            options["free"] = ["reducing", "n"]
        return MixtureRecipe(data=data, mixture=mixture, validation=validation, reference=reference, **options)


def _mixture(table: dict[str, Any], start: str, folder: Path) -> Mixture:
    if start and start not in _ESTIMATES:
        if not start.lower().endswith(".json"):
            raise Error(f"`start` is a mixture file, or one of {', '.join(_ESTIMATES)}; got {start!r:.80}")
        if extra := [key for key in table if key != "name"]:
            raise Error(f"the file of `start` has its own {extra[0]}; leave that out")
        mixture = catalog.mixture(beside(folder, start))
    else:
        names = typed(table, "components", list)
        if len(names) < 2 or not all(isinstance(name, str) for name in names):
            raise Error('components are two or more names, such as ["R32", "R125"]')
        fluids = [named_fluid(name, folder) if name.lower().endswith((".json", ".fld")) else name for name in names]
        model = typed(table, "model", str, "multifluid")
        if typed(table, "translate", bool, False):
            mixture = catalog.cubic(model, fluids, translate=True)
        else:
            mixture = catalog.mixture(fluids, model, estimate="linear")
    return replace(mixture, name=typed(table, "name", str, mixture.name))


def _is_estimated(mixture: Mixture, pair: tuple[int, int]) -> bool:
    return bool(mixture.pair(*pair)["source"].startswith("estimated"))


def _afresh(mixture: Mixture, pairs: list[tuple[int, int]], rule: str) -> Mixture:
    """Without what is known of these pairs, so that the result owes nothing to it."""
    for i, j in pairs:
        mixture = mixture.with_pair(i, j, source=f"estimated: {rule}", **building.fresh_pair(mixture, i, j, rule))
    return mixture


def _with_terms(mixture: Mixture, document: dict[str, Any]) -> Mixture:
    def departure(table: dict[str, Any]) -> tuple[tuple[int, ...], Any]:
        if "pair" not in table and len(mixture.names) > 2:
            raise Error('with more than two components, say whose terms these are: pair = ["R32", "R125"]')
        check_choice("type", table.get("type", "power"), ("power", "gaussian"))
        pair = places(mixture.names, table.get("pair", (0, 1)))
        return tuple(sorted(pair)), terms_of({key: value for key, value in table.items() if key != "pair"})

    groups = each_table(document, "terms", departure)
    for pair in dict(groups):
        mixture = mixture.with_pair(*pair, F=1.0, departure=[terms for own, terms in groups if own == pair])
    return mixture


def _measurements(files: list[tuple[Path, dict[str, Any]]], mixture: Mixture) -> MixtureMeasurements:
    for position, (path, options) in enumerate(files):
        if "compound" in options:
            raise Error(f"{path}: `compound` is for pure fluids; a mixture's rows are chosen by columns FLD1 and FLD2")
        if any((path.resolve(), options) == (file.resolve(), own) for file, own in files[:position]):
            raise Error(f"{path} is listed twice; to make it count double, give its source a weight")
    return MixtureMeasurements.concatenate(read_mixture_measurements(path, mixture, **own) for path, own in files)

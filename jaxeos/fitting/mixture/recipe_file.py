"""Read a recipe that has a table [mixture]. Its keys are listed in docs/mixture-fits.md."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

from jaxeos.api import building
from jaxeos.api.mixture import Mixture, places
from jaxeos.bundled import Document
from jaxeos.catalog import mixtures as catalog
from jaxeos.checks import check_choice
from jaxeos.data.mixture_set import MixtureMeasurements, with_points
from jaxeos.data.mixtures import read_mixture_measurements
from jaxeos.errors import FileError, within
from jaxeos.fitting.mixture.parameters import measured_pairs, met_together
from jaxeos.fitting.mixture.recipe import MixtureRecipe
from jaxeos.fitting.recipe_file import TOP_LEVEL, beside, named_fluid, read_data, read_options, terms_of
from jaxeos.models.mixture.multifluid import ESTIMATES
from jaxeos.models.terms import Terms
from jaxeos.text.toml_file import check_keys, each_table, typed


def mixture_recipe(document: Document, folder: Path) -> MixtureRecipe:
    options = read_options(document, {"objective": str}, "mixture")
    start, table = typed(document, "start", str, ""), typed(document, "mixture", dict)
    with within("[mixture]"):
        check_keys(table, ("name", "components", "model", "translate", "parameters"), top_level=TOP_LEVEL)
        mixture = _mixture(table, start, folder)
    data, validation = read_data(document, folder, partial(_measurements, mixture))
    estimated = [pair for pair in combinations(range(len(mixture.names)), 2) if _is_estimated(mixture, pair)]
    fitted = measured_pairs(met_together(data))
    reference = None if set(estimated) & set(fitted) else mixture
    mixture = _with_terms(_afresh(mixture, fitted, start) if start in ESTIMATES else mixture, document)
    if estimated:
        listed = ", ".join(" + ".join(mixture.names[k] for k in pair) for pair in estimated)
        note = f"no parameters are known for {listed}, so the start is an estimate; it stays where there are no data"
        data = with_points(data, notes=(*data.notes, note))
    if "terms" in document:
        options.setdefault("free", ["reducing", "n"])
    return MixtureRecipe(data=data, mixture=mixture, validation=validation, reference=reference, **options)


def _mixture(table: Document, start: str, folder: Path) -> Mixture:
    if start and start not in ESTIMATES:
        if not start.lower().endswith(".json"):
            raise FileError(f"`start` is a mixture file, or one of {', '.join(ESTIMATES)}; got {start!r:.80}")
        if extra := [key for key in table if key != "name"]:
            raise FileError(f"the file of `start` has its own {extra[0]}; leave that out")
        mixture = catalog.mixture(beside(folder, start))
    else:
        names = typed(table, "components", list)
        if len(names) < 2 or not all(isinstance(name, str) for name in names):
            raise FileError('components are two or more names, such as ["R32", "R125"]')
        fluids = [named_fluid(name, folder) if name.lower().endswith((".json", ".fld")) else name for name in names]
        model = typed(table, "model", str, "multifluid")
        if parameters := typed(table, "parameters", str, ""):
            if catalog.model_name(model) != "PC-SAFT" or "translate" in table:
                raise FileError('`parameters` names a set of PC-SAFT, and goes with model = "PC-SAFT" alone')
            is_file = parameters.lower().endswith(".json")
            mixture = catalog.pcsaft(fluids, parameters=beside(folder, parameters) if is_file else parameters)
        elif typed(table, "translate", bool, False):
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


def _with_terms(mixture: Mixture, document: Document) -> Mixture:
    def departure(table: Document) -> tuple[tuple[int, ...], Terms]:
        if "pair" not in table and len(mixture.names) > 2:
            raise FileError('with more than two components, say whose terms these are: pair = ["R32", "R125"]')
        check_choice("type", table.get("type", "power"), ("power", "gaussian"))
        pair = places(mixture.names, table.get("pair", (0, 1)))
        return tuple(sorted(pair)), terms_of({key: value for key, value in table.items() if key != "pair"})

    groups = each_table(document, "terms", departure)
    for pair in dict(groups):
        mixture = mixture.with_pair(*pair, F=1.0, departure=[terms for own, terms in groups if own == pair])
    return mixture


def _measurements(mixture: Mixture, paths: list[Path], **options: str) -> MixtureMeasurements:
    if "compound" in options:
        raise FileError(
            f"{paths[0]}: `compound` is for pure fluids; a mixture's rows are chosen by columns FLD1 and FLD2"
        )
    return read_mixture_measurements(paths, mixture, **options)

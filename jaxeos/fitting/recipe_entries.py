"""The entries that the recipes of pure fluids and of mixtures have in common."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from jaxeos.api.fluid import Fluid
from jaxeos.catalog.fluids import fluid
from jaxeos.checks import check_choice
from jaxeos.errors import Error, within
from jaxeos.models.terms import ExponentialTerms, GaussianTerms, PowerTerms, Terms
from jaxeos.models.virial import SquareWellVirial
from jaxeos.text.toml_file import check_keys, is_number, relative, typed

TOP_LEVEL = (
    *("version", "data", "validation", "start", "phase", "loss", "search", "free", "fixed", "weights", "objective"),
    *("default_constraints", "critical_conditions", "corresponding_states", "extend", "hold_out"),
    *("max_terms", "max_iterations"),
)
_FILE_OPTIONS = ("compound", "sheet", "decimal", "encoding")
_TERM_TYPES: dict[str, type[Terms]] = {
    "power": PowerTerms,
    "exponential": ExponentialTerms,
    "gaussian": GaussianTerms,
    "square_well": SquareWellVirial,
}


def number_list(table: dict[str, Any], key: str) -> list[float]:
    values = typed(table, key, list, [])
    if not all(map(is_number, values)):
        raise Error(f"{key} must be a list of numbers; got {values!r:.80}")
    return values


def beside(folder: Path, text: str) -> Path:
    """A path of a recipe, which may have been written on Windows."""
    literal = folder / Path(text).expanduser() if text.startswith("~/") else folder / text
    return literal if "\\" not in text or literal.exists() else folder / text.replace("\\", "/")


def named_fluid(text: str, folder: Path) -> Fluid:
    return fluid(beside(folder, text) if re.search(r"[/\\]|\.(json|fld)$", text, re.IGNORECASE) else text)


def terms_of(table: dict[str, Any]) -> Terms:
    check_choice("type", name := table.get("type", "power"), _TERM_TYPES)
    keys = [field.name for field in fields(_TERM_TYPES[name])]
    optional = ("n", "l") if name == "power" else ("n",)
    check_keys(table, ("type", *keys), [key for key in keys if key not in optional], top_level=TOP_LEVEL)
    given = {key: number_list(table, key) for key in keys if key in table}
    if not (count := max(map(len, given.values()))):
        raise Error("the lists are empty")
    return _TERM_TYPES[name](**{key: given.get(key, [0] * count) for key in keys})


def relative_uncertainty(quantity: str, text: Any) -> float:
    if (fraction := relative(text)) is None:
        raise Error(f'{quantity} must be a relative uncertainty such as "0.01 %" or "50 ppm"; got {text!r}')
    return fraction


def data_files(document: dict[str, Any], key: str, folder: Path) -> list[tuple[Path, dict[str, Any]]]:
    entries, files = document.get(key, []), []
    for entry in entries if isinstance(entries, list) else [entries]:
        with within(key):
            table = entry if isinstance(entry, dict) else {"file": entry}
            check_keys(table, ("file", *_FILE_OPTIONS), ("file",))
            options = {key: typed(table, key, list if key == "compound" else str) for key in table if key != "file"}
            if not all(isinstance(name, str) for name in options.get("compound", ())):
                raise Error("compound must be a name or a list of names")
            files.append((beside(folder, typed(table, "file", str)), options))
    return files

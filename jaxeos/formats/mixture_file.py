"""The mixture file: versioned JSON that holds its components whole, so that it depends on nothing bundled."""

from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxeos.api import building
from jaxeos.api.mixture import Mixture
from jaxeos.errors import ArgumentError, Error
from jaxeos.formats import fluid_file
from jaxeos.models.cubic import FAMILIES, CriticalConstants
from jaxeos.models.mixture.departure import groups_of, terms_from
from jaxeos.models.mixture.multifluid import REDUCING
from jaxeos.models.mixture.residual import MixingRule
from jaxeos.text.output import write_file

FORMAT = "jaxeos-mixture"
VERSION = 1
_KEYS = ("format", "version", "name", "model", "gas_constant", "x", "pairs", "constants", "components")


def save_mixture(mixture: Mixture, path: str | PathLike[str]) -> None:
    """Write a mixture file that `jaxeos.mixture(path)` opens. The file is replaced whole or not at all."""
    write_file(path, dumps(mixture))


def dumps(mixture: Mixture) -> str:
    if not isinstance(mixture, Mixture):
        raise Error(f"the first argument must be a mixture, such as jaxeos.mixture returns; got {mixture!r:.80}")

    if not isinstance(mixture.rule, MixingRule):
        raise ArgumentError(
            "a file cannot hold the code of your own model; store its arrays with eqx.tree_serialise_leaves"
        )

    def plain(name: str, value: Any) -> Any:
        return groups_of(value) if name == "departure" else np.asarray(value).tolist()

    pairs = [
        {"names": [mixture.names[i], mixture.names[j]]} | {k: plain(k, v) for k, v in mixture.pair(i, j).items()}
        for i, j in combinations(range(len(mixture.names)), 2)
    ]
    document = {
        "format": FORMAT,
        "version": VERSION,
        **{name: plain(name, getattr(mixture, name)) for name in ("name", "model", "gas_constant", "x")},
        "pairs": pairs,
        "constants": {name: plain(name, value) for name, value in mixture.constants._asdict().items()},
        "components": [fluid_file.to_document(component) for component in mixture.components],
    }
    from_document(document, f"cannot save {mixture.name}")
    return fluid_file.layout(document) + "\n"


def read(path: Path) -> Mixture:
    return from_document(fluid_file.read_json(path), str(path))


def from_document(document: Any, source: str) -> Mixture:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        pure = isinstance(document, dict) and document.get("format") == fluid_file.FORMAT
        hint = "it holds a pure fluid, which jaxeos.fluid opens" if pure else f'it lacks "format": "{FORMAT}"'
        raise Error(f"{source} is not a mixture file: {hint}")
    if document.get("version") != VERSION:
        raise Error(
            f"{source} has format version {document.get('version')!r}, and this jaxeos reads the number {VERSION}"
        )
    if stray := document.keys() ^ set(_KEYS):
        raise Error(f"{source}: the keys of a mixture file are {', '.join(_KEYS)}; check {', '.join(sorted(stray))}")
    try:
        return _mixture(document)
    except Error as error:
        raise Error(f"{source}: {error}") from None
    except KeyError as error:
        raise Error(f"{source}: {error} is missing or unknown") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise Error(f"{source}: a value is not of the kind that its key needs ({error})") from None


def _mixture(document: dict[str, Any]) -> Mixture:
    components = [fluid_file.checked_fluid(own, f"component {k + 1}") for k, own in enumerate(document["components"])]
    constants = CriticalConstants(**{name: np.array(values, float) for name, values in document["constants"].items()})
    positive = np.array([*constants.Tc, *constants.pc, document["gas_constant"]], float)
    if {values.shape for values in constants} != {(len(components),)} or not np.all(
        (positive > 0) & (positive < np.inf)
    ):
        raise Error("the constants need one value a component, and Tc, pc and gas_constant must be positive")
    records: dict[tuple[str, ...], Any] = {}
    for record in document["pairs"]:
        own: dict[str, Any] = {
            name: terms_from(value) if name == "departure" else value for name, value in record.items()
        }
        needed = ["kij"] if document["model"] in FAMILIES else [*REDUCING, *["F"] * ("departure" in record)]
        if missing := [name for name in needed if name not in record]:
            raise Error(f"the pair {' + '.join(record['names'])} lacks {missing[0]}")
        if frozenset(record["names"]) in map(frozenset, records):
            raise Error(f"the pair {' + '.join(record['names'])} stands twice")
        records[tuple(own.pop("names"))] = own
    if len(records) != len(components) * (len(components) - 1) // 2:
        raise Error("every pair of components needs an entry in pairs")
    labels = {name: document[name] for name in ("name", "gas_constant", "x")}
    return building.joined(document["model"], components, list(map(CriticalConstants, *constants)), records, **labels)

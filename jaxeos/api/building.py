"""Put a mixture together from its components and the parameters of their pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxeos.api.composition import checked_fractions
from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture, position
from jaxeos.catalog.cubics import Constants, kind_of
from jaxeos.errors import Error
from jaxeos.models.coefficients import as_floats
from jaxeos.models.cubic import FAMILIES
from jaxeos.models.equation import GAS_CONSTANT
from jaxeos.models.mixture import pairs
from jaxeos.models.mixture.rules import Multifluid, OneFluid

MODELS = ("multifluid", "GERG-2008", *FAMILIES)

Records = Mapping[Any, Mapping[str, Any]]  # a pair of names, and its parameters in that order


def check_components(names: Sequence[str]) -> None:
    if not names:
        raise Error("a mixture needs at least one component")
    if twice := [name for name in names if names.count(name) > 1]:
        raise Error(f"{twice[0]} stands twice among the components; each needs a name of its own")


def places(names: Sequence[str], key: Any) -> tuple[int, int]:
    if not isinstance(key, tuple | list) or len(key) != 2:
        raise Error(f'a pair is named by two components, as in ("R32", "R125"); got {key!r}')
    i, j = (position(tuple(names), component) for component in key)
    if i == j:
        raise Error(f"a pair is two different components; got {names[i]} twice")
    return i, j


def fresh_pair(mixture: Mixture, i: int, j: int, rule: str) -> dict[str, Any]:
    """The parameters of a pair of which nothing is known, by this rule for an estimate."""
    if mixture.model in FAMILIES:
        return {"kij": 0.0}
    return pairs.estimated(rule, mixture.components[i], mixture.components[j]) | {"departure": ()}


def joined(
    model: str,
    components: Sequence[Fluid],
    constants: Sequence[Constants],
    records: Records,
    *,
    name: str | None = None,
    gas_constant: Any = GAS_CONSTANT,
    x: Any = None,
) -> Mixture:
    names = [component.name for component in components]
    ones: Any = np.ones((len(names), len(names)))
    check_components(names)
    if model not in MODELS:
        raise Error(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    if model in FAMILIES and (strangers := [own.name for own in components if kind_of(own) != model]):
        raise Error(f"the equation of {strangers[0]} is not a {model} cubic")
    rule: pairs.Rule = OneFluid(0 * ones) if model in FAMILIES else Multifluid(ones, ones, ones, ones)
    sources = {}
    for key, record in records.items():
        i, j = places(names, key)
        if not isinstance(record, Mapping):
            raise Error(f'the parameters of a pair are a dict, such as {{"gamma_T": 1.01}}; got {record!r:.80}')
        rule = pairs.changed(rule, i, j, {label: value for label, value in record.items() if label != "source"})
        sources[min(i, j), max(i, j)] = str(record.get("source", "set by the user"))
    return Mixture(
        components=tuple(components),
        rule=rule,
        constants=Constants(*(as_floats(list(column)) for column in zip(*constants, strict=True))),
        gas_constant=gas_constant,
        x=None if x is None else as_floats(checked_fractions("x", x, names)),
        name=name or " + ".join(names),
        model=model,
        sources=tuple(sorted((*place, source) for place, source in sources.items() if source)),
    )

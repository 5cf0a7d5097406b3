"""The bundled models of mixtures by their names, and how each finds its components and their pairs."""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations
from typing import Any, NamedTuple

from jaxeos import bundled
from jaxeos.api import building
from jaxeos.api.building import Records
from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import places
from jaxeos.arrays import ScalarLike
from jaxeos.bundled import table
from jaxeos.catalog import cubics, fluids, pcsaft
from jaxeos.catalog.parameter_sets import ParameterSet, parameter_set
from jaxeos.errors import ArgumentError
from jaxeos.formats import fluid_file, mixture_file
from jaxeos.models.cubic import CriticalConstants, kind_of
from jaxeos.models.documents import terms_from
from jaxeos.models.equation import GAS_CONSTANT
from jaxeos.models.mixture import ammonia_water
from jaxeos.models.mixture.multifluid import Multifluid, estimated_pair
from jaxeos.models.mixture.one_fluid import OneFluid
from jaxeos.models.mixture.residual import MixingRule
from jaxeos.models.pcsaft.rule import PCSAFTRule
from jaxeos.models.pcsaft.terms import parameters_of


class Parts(NamedTuple):
    """All of a mixture but its rule."""

    components: list[Fluid]
    constants: list[CriticalConstants]
    records: Records
    gas_constant: ScalarLike = GAS_CONSTANT


class NamedModel(NamedTuple):
    """`rule.neutral` makes the rule. A mixture file holds the model's name, its components and what `pair` gives.

    `parts` takes the components and the pairs as the user gave them, and the rule for estimating unknown pairs.
    `default_for` names the fluids of which this is the default model, since the multifluid one lacks their pair.
    """

    rule: type[MixingRule]
    parts: Callable[[list[Any], Records, str | None], Parts]
    other_names: tuple[str, ...] = ()
    default_for: tuple[str, ...] = ()


def of_formulation(module: Any, members: list[Any], given: Records, _: str | None = None) -> Parts:
    """Of a model that is one file for certain fluids.

    The module has its `SOURCE` and `GAS_CONSTANT`, the `EQUATIONS` that it takes for the fluids' names, and
    `as_component`, which gives what it changes in each. A fluid that is given as an object stays as it is.
    """
    components, constants = [], []
    for member in members:
        own = as_pure(member)
        if not isinstance(member, Fluid) and (name := own.name) in module.EQUATIONS:
            own = fluids.fluid(module.EQUATIONS[name])
            components.append(own.replace(**module.as_component(name, own)))
        else:
            components.append(own)
        constants.append(cubics.constants(own))
    sources = {pair: {"source": module.SOURCE} for pair in combinations(range(len(members)), 2)}
    return Parts(components, constants, given or sources, module.GAS_CONSTANT)


def of_multifluid(members: list[Any], given: Records, estimate: str | None) -> Parts:
    own = list(map(as_pure, members))
    records = _records("multifluid", own, given, estimate)
    return Parts(own, list(map(cubics.constants, own)), records)


def of_gerg(members: list[Any], given: Records, estimate: str | None) -> Parts:
    own = list(map(_gerg_component, members))
    records = _records("gerg2008", own, given, estimate)
    return Parts(own, [cubics.constants(fluids.fluid(each.name)) for each in own], records, own[0].gas_constant)


def of_cubics(
    kind: str, members: list[Any], given: Records, _: str | None = None, *, shifts: list[Any] | None = None
) -> Parts:
    components = [
        own if kind_of(own) and shift is False else cubics.pure_cubic(kind, own, shift)
        for own, shift in zip(map(as_pure, members), shifts or [False] * len(members), strict=True)
    ]
    return Parts(components, list(map(cubics.constants, components)), given)


def of_pcsaft(members: list[Any], given: Records, _: str | None = None, *, table: ParameterSet | None = None) -> Parts:
    """A pair of the user's replaces the set's whole: a kij and a bond that were fitted apart do not go together."""
    table = table or parameter_set("Esper")
    own = [
        each if isinstance(each, Fluid) and parameters_of(each) else pcsaft.pure_pcsaft(each, table) for each in members
    ]
    names = tuple(each.name for each in own)
    building.check_components(names)
    # A pair holds for the parameters that it was fitted with, which the citation tells.
    listed = {(entry.name, entry.citation) for entry in table.entries}
    is_listed = [(each.name, each.citation) in listed for each in own]
    covered, records = {frozenset(places(names, pair)) for pair in given}, dict(given)
    for i, j in combinations(range(len(own)), 2):
        if frozenset((i, j)) not in covered:
            found = table.pairs.get(frozenset((names[i], names[j]))) if is_listed[i] and is_listed[j] else None
            records[i, j] = found or {"source": "the combining rules"}
    return Parts(own, list(map(pcsaft.constants, own)), records)


MODELS = {
    "multifluid": NamedModel(Multifluid, of_multifluid, ("HEOS",)),
    "GERG-2008": NamedModel(Multifluid, of_gerg, ("GERG",)),
    "PR": NamedModel(OneFluid, partial(of_cubics, "PR"), ("Peng-Robinson",)),
    "SRK": NamedModel(OneFluid, partial(of_cubics, "SRK"), ("Soave-Redlich-Kwong",)),
    "PC-SAFT": NamedModel(PCSAFTRule, of_pcsaft, ("PCP-SAFT",)),
    "IAPWS-2001": NamedModel(
        ammonia_water.AmmoniaWater,
        partial(of_formulation, ammonia_water),
        ("Tillner-Roth-Friend",),
        ammonia_water.NAMES,
    ),
}


def default_model(members: list[Any]) -> str:
    names = sorted(bundled.name_of(own) or "" if isinstance(own, str) else "" for own in members)
    return next((name for name, own in MODELS.items() if sorted(own.default_for) == names), "multifluid")


def as_fluid(member: Any) -> Fluid:
    return member if isinstance(member, Fluid) else fluids.fluid(member)


def as_pure(member: Any) -> Fluid:
    fluid = as_fluid(member)
    if fluid.blend is not None:
        raise ArgumentError(f"{fluid.name} is a pseudo-pure blend and cannot be a component; list its own components")
    return fluid


def _gerg_component(member: Any) -> Fluid:
    name = as_fluid(member).name
    if isinstance(member, Fluid) or name not in _gerg_documents():
        raise ArgumentError(
            f"{name} is not a component of GERG-2008, which takes these by name: {', '.join(_gerg_documents())}"
        )
    return _gerg_fluid(name)


@cache
def _gerg_documents() -> dict[str, dict[str, Any]]:
    return {document["name"]: document for document in table("gerg2008")["components"]}


@cache
def _gerg_fluid(name: str) -> Fluid:
    return fluid_file.from_document(_gerg_documents()[name])


def _records(key: str, components: list[Fluid], given: Records, estimate: str | None) -> Records:
    """Each pair's parameters: the user's, else the bundled ones, else the estimate that was asked for."""
    names = tuple(own.name for own in components)
    building.check_components(names)
    records, unknown = dict(given), []
    covered = {frozenset(places(names, pair)) for pair in given}
    for i, j in combinations(range(len(names)), 2):
        if frozenset((i, j)) in covered:
            continue
        if listed := bundled.pairs(key).get(frozenset((names[i], names[j]))):
            record = {"source": "Kunz and Wagner (2012)"} | {k: v for k, v in listed.items() if k != "names"}
            if "departure" in record:
                groups = table(key)["departures"][record["departure"]]
                record["departure"] = terms_from(groups, mixture_file.DEPARTURE_TYPES)
            records[tuple(listed["names"])] = record
        elif estimate:
            records[i, j] = estimated_pair(estimate, components[i], components[j]) | {
                "source": f"estimated: {estimate}"
            }
        else:
            unknown.append(f"{names[i]} + {names[j]}")
    if unknown:
        raise ArgumentError(
            f"no binary parameters are known for {', '.join(unknown)}. Give them as pairs=, or accept a rough estimate "
            'with estimate="linear" or estimate="Lorentz-Berthelot"'
        )
    return records

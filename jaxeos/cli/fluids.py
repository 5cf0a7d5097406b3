"""The command `fluids`: what is bundled, and the facts of one fluid or mixture."""

import math
import textwrap
from itertools import combinations
from typing import Annotated

import jax
import typer

import jaxeos
from jaxeos import bundled
from jaxeos.api.fluid import lacking
from jaxeos.bundled import Document
from jaxeos.catalog.fluids import is_path
from jaxeos.cli.model_options import chosen_model, is_mixture
from jaxeos.cli.terminal import AsJson, print_aligned, print_json, printable
from jaxeos.errors import NoSolutionError, UnknownNameError
from jaxeos.models.pcsaft.terms import parameters_of
from jaxeos.transport.correlation import PROPERTIES, TRANSPORT


def fluids(
    query: Annotated[
        str | None, typer.Argument(help="A fluid or a fluid file to describe, or a part of a name to search for.")
    ] = None,
    search: Annotated[bool, typer.Option("--search", help="List the matches even if the query names a fluid.")] = False,
    as_json: AsJson = False,
    blends: Annotated[bool, typer.Option("--blends", help="List the named blends instead.")] = False,
) -> None:
    """List the bundled fluids, search them, or describe a fluid or a mixture."""
    names = bundled.search(query or "")
    if blends:
        _list_blends(query or "", as_json)
    elif query and not search and (is_mixture(query) or bundled.name_of(query) or is_path(query) or not names):
        if isinstance(model := chosen_model(query), jaxeos.Mixture):
            _describe_mixture(model, as_json)
        else:
            _describe(model, as_json)
    elif not names:
        raise UnknownNameError(f"no fluid has {query!r} in its name, aliases or CAS number")
    elif as_json:
        print_json([_facts(jaxeos.fluid(name)) for name in names])
    else:
        rows = [_listed(jaxeos.fluid(name)) for name in names]
        print_aligned([["name", "CAS", "g/mol", "T_min/K", "T_max/K", "p_max/MPa", "aliases"], *rows], "<<>>>><")


def _listed(fluid: jaxeos.Fluid) -> list[str]:
    figures = float(fluid.molar_mass) * 1e3, fluid.limits.T_min, fluid.limits.T_max, fluid.limits.p_max / 1e6
    return [fluid.name, fluid.cas, *(f"{figure:.6g}" for figure in figures), ", ".join(fluid.aliases)]


def _facts(fluid: jaxeos.Fluid) -> Document:
    return {
        **{name: getattr(fluid, name) for name in ("name", "aliases", "cas", "description", "citation")},
        **{name: float(getattr(fluid, name)) for name in ("molar_mass", "gas_constant", "T_reducing", "rho_reducing")},
        "range": vars(fluid.limits),
        "blend": fluid.blend is not None,
    }


def _describe(fluid: jaxeos.Fluid, as_json: bool) -> None:
    critical = critical_point(fluid)
    correlations = fluid.with_transport().correlations
    used = {name: getattr(correlations, name) for name in PROPERTIES if not (lacking([fluid]) and name in TRANSPORT)}
    if as_json:
        labels = {
            name: {key: getattr(own, key) for key in ("method", "uncertainty", "source")} for name, own in used.items()
        }
        melting = correlations.melting and {"source": correlations.melting.source}
        print_json(_facts(fluid) | {"critical_point": critical, **labels, "melting": melting})
        return
    groups = [f"{len(getattr(terms, 'n', ())) or ''} {type(terms).__name__}".strip() for terms in fluid.residual]
    if pcsaft := parameters_of(fluid):
        groups = ["PC-SAFT", *(f"{name} = {float(value):.8g}" for name, value in pcsaft.by_name().items())]
    entries = {
        "aliases": ", ".join(fluid.aliases),
        "CAS number": fluid.cas,
        "molar mass": f"{float(fluid.molar_mass) * 1e3:.10g} g/mol",
        "range": range_text(fluid.limits),
        "critical point": critical and point_text(critical),
        "reducing point": f"{float(fluid.T_reducing):.10g} K, {float(fluid.rho_reducing):.10g} mol/m3",
        "terms": ", ".join(groups),
        "citation": fluid.citation,
        "description": fluid.description,
        **{name.replace("_", " "): f"{method_text(own)}. {own.source}" for name, own in used.items()},
        "melting line": correlations.melting and correlations.melting.source,
    }
    typer.echo(printable(fluid.name))
    wrapper = textwrap.TextWrapper(100, subsequent_indent=" " * 18, break_on_hyphens=False)
    for label, text in entries.items():
        if text:
            typer.echo(wrapper.fill(f"  {label:16}{printable(text)}"))


def method_text(correlation: jaxeos.Correlation) -> str:
    error = "of unknown error" if correlation.uncertainty is None else f"± {100 * correlation.uncertainty:.3g} %"
    return f"{correlation.method}, {error}"


def point_text(point: dict[str, float]) -> str:
    return f"{point['T']:.8g} K, {point['p'] / 1e6:.7g} MPa, {point['rho']:.6g} kg/m3"


def range_text(limits: jaxeos.Limits) -> str:
    parts = [
        f"{limits.T_min:.7g} to {limits.T_max:.7g} K",
        f"from {limits.p_min / 1e6:.6g} MPa" if limits.p_min else "",
        f"up to {limits.p_max / 1e6:.6g} MPa" if limits.p_max < math.inf else "",
        f"up to {limits.rho_molar_max:.6g} mol/m3" if limits.rho_molar_max < math.inf else "",
        f"{limits.phase} only" if limits.phase else "",
    ]
    return ", ".join(filter(None, parts))


def critical_point(fluid: jaxeos.Fluid) -> dict[str, float] | None:
    try:
        point = fluid.critical_point()
    except NoSolutionError:
        return None
    return {"T": float(point.T), "p": float(point.p), "rho": float(point.rho)}


def _list_blends(query: str, as_json: bool) -> None:
    blends = bundled.table("blends")["blends"]
    found = {name: blends[name] for name in jaxeos.blend_names() if query.casefold() in name.casefold()}
    if not found:
        raise UnknownNameError(f"no blend has {query!r} in its name")
    if as_json:
        print_json(found)
        return
    rows = [[name, ", ".join(f"{fluid} {x:.4g}" for fluid, x in own.items())] for name, own in found.items()]
    print_aligned([["name", "mole fractions"], *rows], "<<")


def _describe_mixture(mixture: jaxeos.Mixture, as_json: bool) -> None:
    """The components and pairs, and the critical point if the mixture has a composition of its own."""
    names = mixture.names
    facts: Document = {"name": mixture.name, "model": mixture.model, "components": names}
    if mixture.x is not None:
        point = jax.device_get(mixture.critical_point(x=mixture.x[None]))
        facts |= {"x": mixture.x.tolist(), "mass_fractions": mixture.mass_fractions().tolist()}
        facts["critical_point"] = {name: float(getattr(point, name)[0]) for name in ("T", "p", "rho")}
    pairs = {}
    for i, j in combinations(range(len(names)), 2):
        own = mixture.pair(i, j)
        numbers = {name: float(value) for name, value in own.items() if name not in ("source", "departure")}
        pairs[f"{names[i]} + {names[j]}"] = numbers, own["source"]
    if as_json:
        print_json(facts | {"pairs": {title: own | {"source": source} for title, (own, source) in pairs.items()}})
        return
    rows = []
    if "x" in facts:
        shares = zip(names, facts["x"], facts["mass_fractions"], strict=True)
        rows += [[name, f"{x:.6g} by moles, {mass:.6g} by mass"] for name, x, mass in shares]
        T, p, rho = facts["critical_point"].values()
        rows.append(["critical point", "none" if math.isnan(T) else f"{T:.7g} K, {p / 1e6:.6g} MPa, {rho:.6g} kg/m3"])
    for title, (own, source) in pairs.items():
        rows.append([title, ", ".join([*(f"{name} {value:.6g}" for name, value in own.items()), source])])
    typer.echo(f"{printable(mixture.name)} ({mixture.model})")
    print_aligned([["", *map(printable, row)] for row in rows], "<<<")

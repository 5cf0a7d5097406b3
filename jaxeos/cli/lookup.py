"""The commands `state` and `fluids`."""

import math
import textwrap
from typing import Annotated, Any

import jax.numpy as jnp
import typer
from jax import Array

import jaxeos
from jaxeos import bundled
from jaxeos.catalog import fluids as catalog
from jaxeos.cli import arguments, mixtures, programs, subjects
from jaxeos.cli.terminal import AsJson, FluidName, print_aligned, print_json, print_properties, printable, remark
from jaxeos.errors import Error
from jaxeos.formats.readout import NAMES, PROPERTIES, Readout, base_name, phase_word, status_word


def state(
    fluid: FluidName,
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="NAME=VALUE NAME=VALUE", help="Two of T, p, rho, h, s, u and q, as in T=300K p=8MPa."),
    ],
    phase: arguments.PhaseName = None,
    reference: arguments.Reference = None,
    unit: arguments.UnitChoices = None,
    as_json: AsJson = False,
    x: subjects.MoleFractions = None,
    mass: subjects.MassFractions = None,
    model_name: subjects.ModelName = None,
    estimate: subjects.Estimate = None,
) -> None:
    """Print the properties of one state. A number without a unit is in SI."""
    if unit and as_json:
        raise Error("the JSON is always in SI; leave out --unit")
    inputs, x = subjects.without_fractions(inputs, x)
    typed, branch = arguments.assignments(inputs), arguments.chosen_phase(phase)
    if len(typed) != 2:
        raise Error(f"a state takes exactly two inputs, as in T=300K p=8MPa; got {', '.join(typed) or 'none'}")
    model = subjects.with_fractions(subjects.chosen(fluid, model_name, estimate), x, mass)
    readout = Readout(model, arguments.chosen_units(unit))
    given = {base_name(name): arguments.one_value(name, text, readout.molar_mass) for name, text in typed.items()}
    if isinstance(model, jaxeos.Mixture):
        mixtures.print_state(arguments.referred(model, reference).state(phase=branch, **given), model, unit, as_json)
        return
    found = _solve(model, given, branch, reference)
    status = jaxeos.Status(int(found["status"]))
    if status > jaxeos.Status.OUT_OF_RANGE:
        where = ", ".join(f"{name} = {value:.10g} {PROPERTIES[name].unit}".strip() for name, value in given.items())
        critical = status == jaxeos.Status.ABOVE_CRITICAL and _critical_point(model)
        raise Error(f"{model.name} at {where}: {status.message}" + (f" ({_point(critical)})" if critical else ""))
    if status != jaxeos.Status.OK:
        remark("warning", [f"{status.message} (the range is {_range(model.limits)})"])
    values = {name: float(readout.shown(name, found[base_name(name)])) for name in NAMES}
    if as_json:
        print_json({"fluid": model.name, **values, "phase": phase_word(found["phase"]), "status": status_word(status)})
        return
    typer.echo(f"{printable(model.name)}: {phase_word(found['phase'])}")
    print_properties(values, readout)


def _solve(fluid: jaxeos.Fluid, given: dict[str, float], phase: Any, reference: str | None) -> dict[str, float]:
    names, outputs = sorted(given), (*PROPERTIES, "phase", "status")

    def solve(model: jaxeos.Fluid, *values: Array) -> Array:
        found = model.state(phase=phase, **dict(zip(names, values, strict=True)))
        return jnp.array([1 / found.rho if name == "v" else getattr(found, name) for name in outputs], dtype=float)

    results = programs.run(fluid, reference, ("state", names, phase), solve, *(given[name] for name in names))
    return dict(zip(outputs, results.tolist(), strict=True))


def _critical_point(fluid: jaxeos.Fluid) -> dict[str, float] | None:
    def solve(model: jaxeos.Fluid) -> Array:
        point = model.critical_point()
        return jnp.stack([point.T, point.p, point.rho])

    if fluid.limits.phase is not None:
        return None
    T, p, rho = programs.run(fluid, None, "critical point", solve).tolist()
    return None if math.isnan(T) else {"T": T, "p": p, "rho": rho}


def fluids(
    query: Annotated[
        str | None, typer.Argument(help="A fluid or a fluid file to describe, or a part of a name to search for.")
    ] = None,
    search: Annotated[bool, typer.Option("--search", help="List the matches even if the query names a fluid.")] = False,
    as_json: AsJson = False,
    blends: Annotated[bool, typer.Option("--blends", help="List the named blends instead.")] = False,
) -> None:
    """List the bundled fluids, search them, or describe a fluid or a mixture."""
    if blends:
        mixtures.list_blends(query or "", as_json)
        return
    if query and not search and subjects.is_mixture(query):
        mixtures.describe(subjects.chosen(query, None, None), as_json)
        return
    names = bundled.search(query or "")
    if query and not search and (bundled.name_of(query) or catalog.is_path(query) or not names):
        _describe(jaxeos.fluid(query), as_json)
    elif not names:
        raise Error(f"no fluid has {query!r} in its name, aliases or CAS number")
    elif as_json:
        print_json([_facts(jaxeos.fluid(name)) for name in names])
    else:
        rows = [_listed(jaxeos.fluid(name)) for name in names]
        print_aligned([["name", "CAS", "g/mol", "T_min/K", "T_max/K", "p_max/MPa", "aliases"], *rows], "<<>>>><")


def _listed(fluid: jaxeos.Fluid) -> list[str]:
    figures = float(fluid.molar_mass) * 1e3, fluid.limits.T_min, fluid.limits.T_max, fluid.limits.p_max / 1e6
    return [fluid.name, fluid.cas, *(f"{figure:.6g}" for figure in figures), ", ".join(fluid.aliases)]


def _facts(fluid: jaxeos.Fluid) -> dict[str, Any]:
    return {
        **{name: getattr(fluid, name) for name in ("name", "aliases", "cas", "description", "citation")},
        **{name: float(getattr(fluid, name)) for name in ("molar_mass", "gas_constant", "T_reducing", "rho_reducing")},
        "range": vars(fluid.limits),
        "blend": fluid.blend is not None,
    }


def _describe(fluid: jaxeos.Fluid, as_json: bool) -> None:
    critical = _critical_point(fluid)
    if as_json:
        print_json(_facts(fluid) | {"critical_point": critical})
        return
    groups = [f"{len(getattr(terms, 'n', ())) or ''} {type(terms).__name__}".strip() for terms in fluid.residual]
    entries = {
        "aliases": ", ".join(fluid.aliases),
        "CAS number": fluid.cas,
        "molar mass": f"{float(fluid.molar_mass) * 1e3:.10g} g/mol",
        "range": _range(fluid.limits),
        "critical point": critical and _point(critical),
        "reducing point": f"{float(fluid.T_reducing):.10g} K, {float(fluid.rho_reducing):.10g} mol/m3",
        "terms": ", ".join(groups),
        "citation": fluid.citation,
        "description": fluid.description,
    }
    typer.echo(printable(fluid.name))
    for label, text in entries.items():
        if text:
            typer.echo(
                textwrap.fill(
                    printable(text),
                    100,
                    initial_indent=f"  {label:16}",
                    subsequent_indent=" " * 18,
                    break_on_hyphens=False,
                )
            )


def _point(point: dict[str, float]) -> str:
    return f"{point['T']:.8g} K, {point['p'] / 1e6:.7g} MPa, {point['rho']:.6g} kg/m3"


def _range(limits: jaxeos.Limits) -> str:
    parts = [
        f"{limits.T_min:.7g} to {limits.T_max:.7g} K",
        f"from {limits.p_min / 1e6:.6g} MPa" if limits.p_min else "",
        f"up to {limits.p_max / 1e6:.6g} MPa" if limits.p_max < math.inf else "",
        f"up to {limits.rho_molar_max:.6g} mol/m3" if limits.rho_molar_max < math.inf else "",
        f"{limits.phase} only" if limits.phase else "",
    ]
    return ", ".join(filter(None, parts))

"""The command `state`."""

import math
from typing import Annotated, Any

import jax
import numpy as np
import typer

import jaxeos
from jaxeos.bundled import Document
from jaxeos.cli import arguments
from jaxeos.cli.fluids import critical_point, method_text, point_text, range_text
from jaxeos.cli.model_options import (
    Estimate,
    MassFractions,
    ModelName,
    MoleFractions,
    chosen_model,
    with_fractions,
    without_fractions,
)
from jaxeos.cli.terminal import AsJson, FluidName, print_aligned, print_json, printable, remark
from jaxeos.errors import ArgumentError, NoSolutionError, quiet_states
from jaxeos.formats.display import (
    NAMES,
    PROPERTIES,
    DisplayUnits,
    WithCorrelations,
    base_name,
    phase_word,
    si_values,
    status_word,
)
from jaxeos.transport.correlation import PROPERTIES as CORRELATED

_OUTPUTS = (*PROPERTIES, "phase", "status")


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
    x: MoleFractions = None,
    mass: MassFractions = None,
    model_name: ModelName = None,
    estimate: Estimate = None,
) -> None:
    """Print the properties of one state. A number without a unit is in SI."""
    if unit and as_json:
        raise ArgumentError("the JSON is always in SI; leave out --unit")
    inputs, x = without_fractions(inputs, x)
    typed, branch = arguments.assignments(inputs), arguments.chosen_phase(phase)
    if len(typed) != 2:
        raise ArgumentError(f"a state takes exactly two inputs, as in T=300K p=8MPa; got {', '.join(typed) or 'none'}")
    model = with_fractions(chosen_model(fluid, model_name, estimate), x, mass)
    display = DisplayUnits(float(model.molar_mass), arguments.chosen_units(unit))
    given = {base_name(name): arguments.one_value(name, text, display.molar_mass) for name, text in typed.items()}
    if isinstance(model, jaxeos.Mixture):
        _mixture_state(arguments.with_reference(model, reference), {"phase": branch, **given}, display, as_json)
        return
    solved = _solve(arguments.with_reference(model, reference), given, branch)
    found = {name: si_values(solved, name).item() for name in _OUTPUTS}
    status = jaxeos.Status(int(found["status"]))
    if not solved.ok.item():
        where = ", ".join(f"{name} = {value:.10g} {PROPERTIES[name].unit}".strip() for name, value in given.items())
        critical = status == jaxeos.Status.ABOVE_CRITICAL and critical_point(model)
        detail = f" ({point_text(critical)})" if critical else ""
        raise NoSolutionError(f"{model.name} at {where}: {status.message}{detail}", status)
    if status != jaxeos.Status.OK:
        detail = f" (the range is {range_text(model.limits)})" * (status == jaxeos.Status.OUT_OF_RANGE)
        remark("warning", [status.message + detail])
    _warn_of_transport(solved)
    used = {name: model.correlation(name) for name in CORRELATED if not math.isnan(found[name])}
    document = {"fluid": model.name, "methods": {name: own.method for name, own in used.items()}}
    _print_state(model.name, found, display, document if as_json else None)
    if used and not as_json:
        typer.echo("; ".join(f"{name.replace('_', ' ')}: {method_text(own)}" for name, own in used.items()))


def _warn_of_transport(solved: WithCorrelations) -> None:
    if (marks := solved.marks.item()) != solved.status.item():
        extrapolated = "the viscosity and the conductivity are extrapolated beyond the range of their correlations"
        remark("warning", [extrapolated if marks == jaxeos.Status.OUT_OF_RANGE else jaxeos.Status(marks).message])


def _mixture_state(mixture: jaxeos.Mixture, inputs: dict[str, Any], display: DisplayUnits, as_json: bool) -> None:
    state = mixture.state(**inputs)
    if state.status == jaxeos.Status.OUT_OF_RANGE:
        remark("warning", [jaxeos.Status.OUT_OF_RANGE.message])
    solved = WithCorrelations(mixture, jax.tree.map(lambda own: np.asarray(own)[None], state))
    found = {name: si_values(solved, name).item() for name in _OUTPUTS if name != "fugacity"}
    _warn_of_transport(solved)
    phases = {} if math.isnan(found["q"]) else {"liquid": state.liquid, "vapor": state.vapor}
    present = [(own, share) for own, share in zip(state.phases, state.fractions.tolist(), strict=True) if own.ok]
    fugacity = display.read(state, "fugacity").tolist()
    document: Document = {"fluid": mixture.name, "model": mixture.model, "components": mixture.names}
    document |= {**_by_component(state), "fugacity": fugacity}
    document |= {name: {"rho": float(own.rho), **_by_component(own)} for name, own in phases.items()}
    document["phases"] = [
        {"phase": phase_word(int(own.phase)), "fraction": share, "rho": float(own.rho), **_by_component(own)}
        for own, share in present
    ]
    _print_state(f"{mixture.name} ({mixture.model})", found, display, document if as_json else None)
    if not as_json:
        shown = present[::-1] if phases else []
        titles = [phase_word(int(own.phase)) for own, _ in shown]
        titles = [f"{own} {k + 1}" if titles.count(own) > 1 else own for k, own in enumerate(titles)]
        columns = {"x": state.x.tolist()} | {
            title: own.x.tolist() for title, (own, _) in zip(titles, shown, strict=True)
        }
        columns[f"fugacity/{display.unit('fugacity').text}"] = fugacity
        rows = zip(mixture.names, *columns.values(), strict=True)
        cells = [[printable(name), *(f"{value:.8g}" for value in values)] for name, *values in rows]
        if len(shown) > 2:  # for two, q tells it
            cells.append(["share of the moles", "1", *(f"{share:.8g}" for _, share in shown), ""])
        typer.echo()
        print_aligned([["", *columns], *cells], "<" + ">" * len(columns))


def _by_component(state: jaxeos.MixtureState) -> dict[str, list[float]]:
    return {"x": state.x.tolist(), "ln_phi": state.ln_phi.tolist()}


def _print_state(title: str, found: dict[str, float], display: DisplayUnits, document: Document | None) -> None:
    """The properties that exist, per kilogram and per mole; or, with a `document` to add them to, all as JSON."""
    values = {name: float(display.shown(name, found[base_name(name)])) for name in NAMES if base_name(name) in found}
    if document is not None:
        print_json(document | values | {"phase": phase_word(found["phase"]), "status": status_word(found["status"])})
        return

    def cells(name: str) -> list[str]:
        return [f"{values[name]:.10g}", display.unit(name).text] if name in values else ["", ""]

    existing = [name for name in PROPERTIES if not math.isnan(values.get(name, math.nan))]
    rows = [[PROPERTIES[n].meaning, n if len(n) < 4 else "", *cells(n), *cells(f"{n}_molar")] for n in existing]
    typer.echo(f"{printable(title)}: {phase_word(found['phase'])}")
    print_aligned(rows, "<<><><")


def _solve(fluid: jaxeos.Fluid, given: dict[str, float], phase: str | None) -> WithCorrelations:
    # In a batch, a failure is a status.
    inputs: dict[str, Any] = {**{name: [value] for name, value in given.items()}, "phase": phase}
    with quiet_states():
        return WithCorrelations(fluid, fluid.state(**inputs))

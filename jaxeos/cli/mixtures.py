"""What `state` and `fluids` print for a mixture."""

import math
from itertools import combinations
from typing import Any

import jax
import numpy as np
import typer

import jaxeos
from jaxeos.bundled import table
from jaxeos.cli import arguments
from jaxeos.cli.terminal import print_aligned, print_json, print_properties, printable, remark
from jaxeos.errors import Error
from jaxeos.formats.readout import NAMES, Readout, phase_word, status_word


def print_state(state: jaxeos.MixtureState, mixture: jaxeos.Mixture, units: list[str] | None, as_json: bool) -> None:
    readout = Readout(mixture, arguments.chosen_units(units))  # type: ignore[arg-type]
    if state.status == jaxeos.Status.OUT_OF_RANGE:
        remark("warning", [jaxeos.Status.OUT_OF_RANGE.message])
    phases = {} if np.isnan(state.q) else {"liquid": state.liquid, "vapor": state.vapor}
    values = {name: float(readout.read(state, name)) for name in NAMES if name != "fugacity"}
    fugacity = readout.read(state, "fugacity").tolist()
    if as_json:
        each = {name: {"rho": float(own.rho), **_by_component(own)} for name, own in phases.items()}
        labels = {"phase": phase_word(state.phase), "status": status_word(state.status)}
        subject = {"fluid": mixture.name, "model": mixture.model, "components": mixture.names}
        print_json(subject | values | _by_component(state) | {"fugacity": fugacity} | each | labels)
        return
    typer.echo(f"{printable(mixture.name)} ({mixture.model}): {phase_word(state.phase)}")
    print_properties(values, readout)
    columns = {"x": state.x.tolist(), **{name: own.x.tolist() for name, own in phases.items()}}
    columns[f"fugacity/{readout.unit('fugacity').text}"] = fugacity
    rows = [[printable(name), *(f"{own[k]:.8g}" for own in columns.values())] for k, name in enumerate(mixture.names)]
    typer.echo()
    print_aligned([["", *columns], *rows], "<" + ">" * len(columns))


def _by_component(state: jaxeos.MixtureState) -> dict[str, Any]:
    return {"x": state.x.tolist(), "ln_phi": state.ln_phi.tolist()}


def list_blends(query: str, as_json: bool) -> None:
    blends = table("blends")["blends"]
    found = {name: blends[name] for name in jaxeos.blend_names() if query.casefold() in name.casefold()}
    if not found:
        raise Error(f"no blend has {query!r} in its name")
    if as_json:
        print_json(found)
        return
    rows = [[name, ", ".join(f"{fluid} {x:.4g}" for fluid, x in own.items())] for name, own in found.items()]
    print_aligned([["name", "mole fractions"], *rows], "<<")


def describe(mixture: jaxeos.Mixture, as_json: bool) -> None:
    """The components and pairs, and the critical point if the mixture has a composition of its own."""
    names = mixture.names
    facts: dict[str, Any] = {"name": mixture.name, "model": mixture.model, "components": names}
    if mixture.x is not None:
        point = jax.device_get(mixture.critical_point(x=mixture.x[None]))
        facts |= {"x": mixture.x.tolist(), "mass_fractions": mixture.mass_fractions().tolist()}
        facts["critical_point"] = {name: float(getattr(point, name)[0]) for name in ("T", "p", "rho")}
    pairs = {f"{names[i]} + {names[j]}": mixture.pair(i, j) for i, j in combinations(range(len(names)), 2)}
    numbers = {
        title: {k: float(v) for k, v in own.items() if k not in ("source", "departure")} for title, own in pairs.items()
    }
    if as_json:
        print_json(
            facts | {"pairs": {title: own | {"source": pairs[title]["source"]} for title, own in numbers.items()}}
        )
        return
    rows = []
    if "x" in facts:
        shares = zip(names, facts["x"], facts["mass_fractions"], strict=True)
        rows += [[name, f"{x:.6g} by moles, {mass:.6g} by mass"] for name, x, mass in shares]
        T, p, rho = facts["critical_point"].values()
        rows.append(["critical point", "none" if math.isnan(T) else f"{T:.7g} K, {p / 1e6:.6g} MPa, {rho:.6g} kg/m3"])
    for title, own in numbers.items():
        rows.append(
            [title, ", ".join([*(f"{name} {value:.6g}" for name, value in own.items()), pairs[title]["source"]])]
        )
    typer.echo(f"{printable(mixture.name)} ({mixture.model})")
    print_aligned([["", *map(printable, row)] for row in rows], "<<<")

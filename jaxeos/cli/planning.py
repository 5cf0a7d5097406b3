"""The command `plan`: what to measure next."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

import jaxeos
from jaxeos.cli import arguments
from jaxeos.cli.terminal import AsJson, print_aligned, print_json, printable
from jaxeos.errors import ArgumentError, within
from jaxeos.formats.display import known_name
from jaxeos.text.units import parse_unit, split_number
from jaxeos.text.words import counted

_OF_REGION = ("T", "p", "phase")
# What is typed, its name in Python, and the kind of its unit; without one it is a percentage.
_UNCERTAINTIES = {
    "u": ("u_percent", ""),
    "shared": ("shared_percent", ""),
    "u_T": ("u_T", "temperature"),
    "u_p": ("u_p", "pressure"),
}


def plan(
    fluid: Annotated[str, typer.Argument(metavar="FLUID", help="The fluid file of a fit.")],
    target: Annotated[
        str, typer.Option(metavar="REGION", help='What you want to know, as in "cp T=300:350K p=1:20MPa phase=liquid".')
    ],
    measure: Annotated[
        list[str],
        typer.Option(
            metavar="INSTRUMENT",
            help='What you can measure, as in "w T=280:400K p=1:100MPa u=0.05%"; also phase=, u_T=, u_p= and shared=. '
            "Repeat it for more instruments.",
        ),
    ],
    count: Annotated[int, typer.Option(help="How many points to choose.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Choose the measurements that would most reduce the uncertainty of a property."""
    from jaxeos import fitting
    from jaxeos.data.quantities import QUANTITIES

    with within(f"--target {target!r}"):
        region = fitting.PropertyRegion(**_entries(target, _OF_REGION))
    instruments = []
    for text in measure:
        with within(f"--measure {text!r}"):
            if "u_percent" not in (entries := _entries(text, (*_OF_REGION, *_UNCERTAINTIES))):
                raise ArgumentError("give the standard uncertainty of a point, as in u=0.05%")
            instruments.append(fitting.Instrument(**entries))
    model = jaxeos.fluid(fluid)
    result = fitting.plan_measurements(model, region, instruments, count=count)
    if as_json:
        print_json(asdict(result))
        return
    typer.echo(
        f"{printable(model.name)}: {counted(count, 'point takes', 'points take')} the standard uncertainty of "
        f"{region.quantity} from {result.before:.2g} % to {result.after:.2g} %"
    )
    rows = [
        [
            own.quantity,
            f"{own.T:.5g}",
            f"{own.p / 1e6:.4g}" if own.phase else "",
            own.phase,
            f"{own.value:.5g}",
            QUANTITIES[own.quantity].unit,
            f"{own.left:.3g}",
        ]
        for own in result.points
    ]
    print_aligned([["measure", "T/K", "p/MPa", "phase", "expect", "", "leaves, %"], *rows], "<>><><>")


def _entries(text: str, names: tuple[str, ...]) -> dict[str, Any]:
    from jaxeos.data.quantities import QUANTITIES

    quantity, *rest = text.split() or [""]
    entries: dict[str, Any] = {"quantity": known_name(quantity, QUANTITIES, "quantity")}
    for name, typed in arguments.assignments(rest, names, "entry").items():
        if name == "phase":
            entries[name] = arguments.chosen_phase(typed)
        elif name in _OF_REGION:
            entries[name] = (arguments.bounds if ":" in typed else arguments.one_value)(name, typed, 1.0)
        else:
            key, kind = _UNCERTAINTIES[name]
            number, unit = split_number(typed) or (0.0, "")
            if not unit or (unit == "%") == bool(kind):
                raise ArgumentError(f"{name}={typed}: give a number with {f'a unit of {kind}' if kind else '%'}")
            entries[key] = float(parse_unit(unit, kind).to_si(number, difference=True)) if kind else number
    if "T" not in entries:
        raise ArgumentError("give the temperatures, as in T=280:400K")
    return entries

"""The commands that write a file: `table`, `plot`, `convert` and `coefficients`."""

import io
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxeos
from jaxeos import bundled
from jaxeos.cli import arguments
from jaxeos.cli.model_options import (
    Estimate,
    MassFractions,
    ModelName,
    MoleFractions,
    chosen_model,
    with_fractions,
    without_fractions,
)
from jaxeos.cli.terminal import FluidName, printable
from jaxeos.errors import ArgumentError
from jaxeos.formats.display import DisplayUnits, base_name, known_name
from jaxeos.text.output import check_outputs, write_file
from jaxeos.text.words import counted

_PICTURE_FORMATS = ("png", "svg", "pdf")

EquationCode = Annotated[
    str | None,
    typer.Option("--equation", metavar="CODE", help="Another equation of a .FLD file than the recommended, as in FE1."),
]


def table(
    fluid: FluidName,
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=VALUES...", help="As in T=280:320:5K p=1,2,5MPa. T or p alone gives the saturation table."
        ),
    ],
    out: Annotated[Path | None, typer.Option(help="The CSV file to write. Without it the table is printed.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="NAMES", help="The properties, as in rho,cp,h_molar.")] = None,
    phase: arguments.PhaseName = None,
    reference: arguments.Reference = None,
    unit: arguments.UnitChoices = None,
    x: MoleFractions = None,
    mass: MassFractions = None,
    model_name: ModelName = None,
    estimate: Estimate = None,
) -> None:
    """Tabulate properties as CSV, for every combination of two inputs or along the saturation curve."""
    inputs, x = without_fractions(inputs, x)
    typed = arguments.assignments(inputs)
    saturated = list(typed) in (["T"], ["p"])
    if len(typed) != 2 and not saturated:
        raise ArgumentError(f"a table takes two inputs, or T or p alone; got {', '.join(typed) or 'none'}")
    if saturated and phase:
        raise ArgumentError("a saturation table has both phases; leave out --phase")
    if out is not None:
        if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".json", ".tsv"):
            raise ArgumentError(f"a table is written as CSV; name the file {out.stem}.csv")
        _check_output(out, fluid)
    model = arguments.with_reference(with_fractions(chosen_model(fluid, model_name, estimate), x, mass), reference)
    display = DisplayUnits(float(model.molar_mass))
    # The table takes a `_molar` input per mole.
    given: dict[str, Any] = {
        name: display.shown(name, arguments.many_values(name, text, display.molar_mass)) for name, text in typed.items()
    }
    given |= {"columns": columns and columns.replace(",", " ").split(), "units": arguments.chosen_units(unit)}
    if saturated:
        result = jaxeos.saturation_table(model, **given)
    else:
        result = jaxeos.property_table(model, phase=arguments.chosen_phase(phase), **given)
    if out is None:
        typer.echo(result.csv(), nl=False)
    else:
        result.save(out)
        typer.echo(f"wrote {counted(len(result), 'row')} to {printable(str(out))}")


def plot(
    fluid: FluidName,
    kind: Annotated[
        str, typer.Argument(metavar="DIAGRAM", help="ph, Ts, Tv, Trho or pT; for a binary pxy or Txy; or ternary.")
    ],
    out: Annotated[Path, typer.Option(help="The picture to write: .png, .svg or .pdf.")],
    region: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[T=LOW:HIGH] [p=LOW:HIGH]",
            help="The region, as in p=1:100bar; for pxy the isotherms, as in T=250,270K; for ternary T and p.",
        ),
    ] = None,
    line: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=VALUES]",
            help="Isolines in place of the usual ones: s, T=280:320:10K, or none. Repeat it for more.",
        ),
    ] = None,
    reference: arguments.Reference = None,
    unit: arguments.UnitChoices = None,
    x: MoleFractions = None,
    mass: MassFractions = None,
    model_name: ModelName = None,
    estimate: Estimate = None,
) -> None:
    """Draw a fluid's or a blend's diagram with the dome and isolines, or a mixture's phase diagram."""
    from matplotlib.figure import Figure

    from jaxeos.plots import diagrams, phase_diagrams

    if (picture_format := out.suffix.lower().removeprefix(".")) not in _PICTURE_FORMATS:
        raise ArgumentError(f"{out}: the name must end in {', '.join('.' + known for known in _PICTURE_FORMATS)}")
    _check_output(out, fluid)
    region, x = without_fractions(region or [], x)
    model = with_fractions(chosen_model(fluid, model_name, estimate), x, mass)
    figure = Figure(figsize=diagrams.FIGURE_SIZE, layout="constrained")
    options: dict[str, Any] = {"ax": figure.subplots(), "units": arguments.chosen_units(unit)}
    is_mixture = isinstance(model, jaxeos.Mixture)
    kind = diagrams.kind_among(kind, [*diagrams.KINDS, *(phase_diagrams.KINDS if is_mixture else ())])
    # A mixture's pT is its bare envelope, unless more is asked for.
    is_envelope = kind == "pT" and not (line or reference or "".join(region).strip())
    if isinstance(model, jaxeos.Mixture) and (is_envelope or kind not in diagrams.KINDS):
        if line or reference:
            raise ArgumentError("a mixture's phase diagram has no isolines and no reference state")
        levels: dict[str, Any] = {
            name: (
                arguments.bounds if name == phase_diagrams.KINDS[kind][1] and ":" in text else arguments.many_values
            )(name, text, 1.0)
            for name, text in arguments.assignments(region, ("T", "p")).items()
        }
        phase_diagrams.phase_diagram(model, kind, **options, **levels)
    else:
        model = arguments.with_reference(model, reference)
        diagrams.diagram(model, kind, **options, **_region_and_lines(region, line, float(model.molar_mass)))
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format, dpi=200)
    write_file(out, picture.getvalue())
    typer.echo(f"wrote {printable(str(out))}")


def _region_and_lines(region: list[str], lines: list[str] | None, molar_mass: float) -> dict[str, Any]:
    ends = arguments.assignments(region, ("T", "p"), "range")
    options: dict[str, Any] = {name: arguments.bounds(name, text, molar_mass) for name, text in ends.items()}
    if lines:
        isolines = dict.fromkeys(name for own in lines if "=" not in own for name in own.split(",") if name != "none")
        for name, text in arguments.assignments([own for own in lines if "=" in own], what="isoline").items():
            isolines[base_name(name)] = arguments.many_values(name, text, molar_mass)
        options["isolines"] = isolines
    return options


def convert(
    fluid: Annotated[
        str, typer.Argument(metavar="FLUID", help="A bundled fluid's name, or a file: ours, CoolProp's or REFPROP's.")
    ],
    out: Annotated[Path, typer.Option(help="The file to write: JSON, or for REFPROP a .FLD file.")],
    to: Annotated[
        str,
        typer.Option(
            metavar="FORMAT", help="jaxeos, coolprop or refprop; teqp reads the last two. .FLD means refprop."
        ),
    ] = "jaxeos",
    name: Annotated[
        str | None,
        typer.Option(help="A new name. The aliases and CAS number are dropped, as CoolProp takes each once."),
    ] = None,
    reference: arguments.Reference = None,
    equation: EquationCode = None,
) -> None:
    """Write a fluid as a jaxeos fluid file, as CoolProp JSON, or as a REFPROP .FLD file."""
    writers = {"jaxeos": jaxeos.save_fluid, "coolprop": jaxeos.save_coolprop, "refprop": jaxeos.save_refprop}
    to = known_name(to, writers, "format")
    if out.suffix.lower() == ".fld" and to == "coolprop":
        raise ArgumentError(f"a .FLD file is REFPROP's; for CoolProp name the file {out.stem}.json")
    if out.suffix.lower() == ".json" and to == "refprop":
        raise ArgumentError(f"REFPROP's files are not JSON; name the file {out.stem}.FLD")
    save = writers["refprop" if out.suffix.lower() == ".fld" else to]
    _check_output(out, fluid)
    model = arguments.with_reference(jaxeos.fluid(fluid, equation=equation), reference)
    save(model if name is None else model.replace(name=name, aliases=(), cas=""), out)
    typer.echo(f"wrote {printable(str(out))}")


def coefficients(
    fluid: Annotated[str, typer.Argument(metavar="FLUID", help="A bundled fluid's name, or a file such as a fit's.")],
    out: Annotated[
        Path | None, typer.Option(help="The file to write: .md, or .tex for LaTeX. Without it Markdown is printed.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The largest relative change of a property by the rounding.")] = 1e-6,
    reference: arguments.Reference = None,
    equation: EquationCode = None,
) -> None:
    """Tabulate an equation's coefficients for a paper, rounded only as far as leaves its properties unchanged."""
    if out is not None:
        _check_output(out, fluid)
    model = arguments.with_reference(jaxeos.fluid(fluid, equation=equation), reference)
    result = jaxeos.coefficient_table(model, tolerance=tolerance)
    if out is None:
        typer.echo(result.markdown(), nl=False)
    else:
        result.save(out)
        typer.echo(f"wrote {printable(str(out))}")


def _check_output(out: Path, fluid: str) -> None:
    check_outputs([out], [] if bundled.name_of(fluid) else [Path(os.path.expanduser(fluid))])

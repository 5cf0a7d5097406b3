"""The commands of `jaxeos lab`. The package `jaxeos.lab` is loaded when one of them first uses it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

import jaxeos
from jaxeos.arrays import Floats
from jaxeos.checks import check_choice, check_integer
from jaxeos.cli.arguments import PhaseName, chosen_phase, many_values, one_value
from jaxeos.cli.terminal import AsJson, print_json, printable, remark
from jaxeos.errors import ArgumentError, Error, FileError, within
from jaxeos.text.output import check_outputs, write_file, write_files
from jaxeos.text.toml_file import relative
from jaxeos.text.units import parse_quantity
from jaxeos.text.words import counted

if TYPE_CHECKING:
    from jaxeos.lab import Budget, Readings, Sample

ApparatusFile = Annotated[Path, typer.Argument(metavar="APPARATUS", help="A TOML file that describes the cell.")]
ReadingsFile = Annotated[Path, typer.Argument(metavar="READINGS", help="A table of isochore, T, p and perhaps m.")]
Contents = Annotated[
    str | None,
    typer.Option("--fluid", help="What is in the cell: a fluid, or mole fractions as in methane=0.9,ethane=0.1."),
]
Model = Annotated[str | None, typer.Option(help="The model of a mixture, such as GERG-2008.")]
References = Annotated[Path | None, typer.Option(help="A table with one state and its density for each isochore.")]
Densimeter = Annotated[Path | None, typer.Option(help="Densities along isotherms, to tie each isochore to.")]
TieAt = Annotated[str | None, typer.Option(metavar="T", help="The isotherms to tie to, best first, as in 350,300K.")]
Sheet = Annotated[str | None, typer.Option(help="Which sheet of a workbook of readings.")]
Decimal = Annotated[str | None, typer.Option(help="The readings' decimal mark, where the file does not show it.")]
Encoding = Annotated[str | None, typer.Option(help="The readings' text encoding, where it is guessed wrongly.")]


def reduce(
    apparatus: ApparatusFile,
    readings: ReadingsFile,
    out: Annotated[Path, typer.Option(help="The measurement file to write, with the density at each reading.")],
    isochores: Annotated[Path | None, typer.Option(help="Write the true isochores too, to this file.")] = None,
    step: Annotated[str, typer.Option(help="How p moves to the true isochore: exact or linear.")] = "exact",
    independent: Annotated[bool, typer.Option("--independent", help="Do not declare shared errors.")] = False,
    fluid: Contents = None,
    model: Model = None,
    phase: PhaseName = None,
    references: References = None,
    densimeter: Densimeter = None,
    tie_at: TieAt = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Turn readings of T and p into densities with their uncertainties, and into true isochores."""
    from jaxeos.lab.reduction import densities_table, isochores_table

    check_choice("step", step, ("exact", "linear"))
    check_outputs([out, isochores], [apparatus, readings, references, densimeter])
    if isochores and not fluid:
        raise ArgumentError("true isochores need the sample's equation of state; give --fluid")
    cell, sample = jaxeos.lab.read_apparatus(apparatus), _sample_if_any(fluid, model, phase)
    table = _readings(readings, _molar_mass(sample), sheet, decimal, encoding)
    states = _references(table, sample, references, densimeter, tie_at)
    reduction = jaxeos.lab.reduce(cell, table, sample, references=states)
    texts = {out: densities_table(reduction.measurements(shared=not independent))}
    if isochores:
        texts[isochores] = isochores_table(reduction.true_isochores(step))  # type: ignore[arg-type]
    for path, text in texts.items():
        write_file(path, text)
    remark("note", reduction.notes)
    typer.echo(f"{'isochore':16}{'readings':>9}{'T, K':>19}{'rho, kg/m3':>23}{'largest u, %':>14}")
    for name, rows in table.groups():
        T, rho, u = table.T[rows], reduction.rho[rows], reduction.u[rows]
        ranges = f"{f'{T.min():.6g} - {T.max():.6g}':>19}{f'{rho.min():.7g} - {rho.max():.7g}':>23}"
        typer.echo(f"{printable(name):16}{len(rows):9}{ranges}{100 * np.max(u / rho):14.2g}")
    typer.echo(f"wrote {', '.join(map(str, texts))}")


def budget(
    apparatus: ApparatusFile,
    readings: ReadingsFile,
    reading: Annotated[
        int | None, typer.Option(help="Which reading, counted from 1.  [default: the most uncertain]")
    ] = None,
    monte_carlo: Annotated[int | None, typer.Option(metavar="DRAWS", help="Check the budget by Monte Carlo.")] = None,
    as_json: AsJson = False,
    fluid: Contents = None,
    model: Model = None,
    phase: PhaseName = None,
    references: References = None,
    densimeter: Densimeter = None,
    tie_at: TieAt = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Show the uncertainty budget of one reading's density, in SI."""
    cell, sample = jaxeos.lab.read_apparatus(apparatus), _sample_if_any(fluid, model, phase)
    table = _readings(readings, _molar_mass(sample), sheet, decimal, encoding)
    if reading is not None:
        check_integer("--reading", reading, least=1, most=len(table))
    states = _references(table, sample, references, densimeter, tie_at)
    reduction = jaxeos.lab.reduce(cell, table, sample, references=states)
    if not reduction.u.any():
        raise FileError(f"{apparatus} states no uncertainties; give them in a table [uncertainty]")
    remark("note", reduction.notes)
    k = int(np.argmax(reduction.u / reduction.rho)) if reading is None else reading - 1
    if not as_json:
        state = f"{table.T[k]:.6g} K, {table.p[k] / 1e6:.6g} MPa"
        typer.echo(f"density at reading {k + 1}: isochore {printable(table.isochore[k])}, {state}")
    _print_budget(reduction.budget[k], monte_carlo, as_json)


def weigh(
    full: Annotated[str, typer.Argument(help="The balance's reading for the full cell, such as 523.40g.")],
    empty: Annotated[str, typer.Argument(help="And for the empty one.")],
    u_balance: Annotated[str, typer.Option(help="The standard uncertainty of one reading, such as 5mg.")],
    density: Annotated[str | None, typer.Option(help="The filling's density: gives the cell's volume.")] = None,
    u_density: Annotated[str, typer.Option(help="Its standard uncertainty, absolute or in %.")] = "0 %",
    emptied: Annotated[str, typer.Option(help="What the empty cell held: vacuum or air.")] = "vacuum",
    air: Annotated[str, typer.Option(help="The density of the air.")] = "1.2 kg/m3",
    u_air: Annotated[str, typer.Option(help="Its standard uncertainty, absolute or in %.")] = "2 %",
    weights: Annotated[str, typer.Option(help="The density of the balance's weights.")] = "8000 kg/m3",
    monte_carlo: Annotated[int | None, typer.Option(metavar="DRAWS", help="Check the budget by Monte Carlo.")] = None,
    as_json: AsJson = False,
) -> None:
    """Correct a weighing for buoyancy: the mass of a filling, or the volume of the cell, in SI."""

    def given(name: str, text: str, u: str, kind: str) -> jaxeos.lab.Input:
        with within(name):
            value, fraction = parse_quantity(text, kind), relative(u)
            return jaxeos.lab.Input(value, parse_quantity(u, kind) if fraction is None else fraction * abs(value))

    result = jaxeos.lab.weigh(
        given("the full cell", full, u_balance, "mass"),
        given("the empty cell", empty, u_balance, "mass"),
        rho_air=given("--air", air, u_air, "density"),
        rho_weights=given("--weights", weights, "0 %", "density"),
        emptied=emptied,  # type: ignore[arg-type]
        rho_fluid=None if density is None else given("--density", density, u_density, "density"),
    )
    if not as_json:
        typer.echo("mass of the filling, kg" if density is None else "volume of the cell, m3")
    _print_budget(result, monte_carlo, as_json)


def calibrate(
    apparatus: ApparatusFile,
    readings: ReadingsFile,
    fluid: Annotated[str, typer.Option(help="The reference fluid in the cell.")],
    out: Annotated[Path | None, typer.Option(help="Write the calibrated apparatus to this file.")] = None,
    fit: Annotated[str, typer.Option(help="The constants to fit.")] = "alpha,beta",
    u_reference: Annotated[str, typer.Option(help="The standard uncertainty of the fluid's equation.")] = "0 %",
    model: Model = None,
    phase: PhaseName = None,
    references: References = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Fit a cell's constants to fillings of a reference fluid."""
    from jaxeos.lab.apparatus_file import with_unit

    check_outputs([out], [apparatus, readings, references])
    if (fraction := relative(u_reference)) is None:
        raise ArgumentError(f"--u-reference is relative, as in 0.003% or 30ppm; got {u_reference!r}")
    cell, sample = jaxeos.lab.read_apparatus(apparatus), _sample(fluid, model, phase)
    table = _readings(readings, _molar_mass(sample), sheet, decimal, encoding)
    names = [name.strip() for name in fit.split(",")]
    states = _references(table, sample, references, None, None)
    result = jaxeos.lab.calibrate(cell, table, sample, fit=names, u_reference=fraction, references=states)
    cell, errors = result.apparatus, np.abs(result.normalized_errors)
    if out:
        jaxeos.lab.save_apparatus(cell, out)
    remark("note", result.reduction.notes)
    for name in names:
        value, kind = cell.constants[name], cell.kinds[name]
        typer.echo(f"{name} = {with_unit(value, kind, 6)}, u = {with_unit(float(cell.u(name).of(value)), kind, 2)}")
    for (first, second), r in cell.correlations.items():
        typer.echo(f"r({first}, {second}) = {r:.3f}")
    typer.echo(f"Birge ratio {result.birge_ratio:.2f}; |En| is up to {errors.max():.2f}")
    if count := np.sum(errors > 1):
        k = int(errors.argmax())
        worst = f"isochore {table.isochore[k]} at {table.T[k]:.6g} K"
        some = counted(count, "of the readings disagrees", "of the readings disagree")
        remark("warning", [f"{some} with the reference, with |En| above 1 (most: {worst})"])
    if out:
        typer.echo(f"wrote {out}")


def cv(
    isochores: Annotated[list[Path], typer.Argument(help="Tables of true isochores: isochore, T, p and rho.")],
    out: Annotated[Path, typer.Option(help="The folder for cv.csv and cv.png.")],
    fluid: Annotated[str | None, typer.Option(help="The fluid or mixture whose ideal-gas part is added.")] = None,
    model: Model = None,
    cp0: Annotated[Path | None, typer.Option(help="Or a table of cp0 against T.")] = None,
    molar_mass: Annotated[str | None, typer.Option(help="With --cp0, such as 16.88g/mol.")] = None,
    at: Annotated[str | None, typer.Option(metavar="T", help="The isotherms, as in 220:450:10K.")] = None,
    method: Annotated[str, typer.Option(help="For the curvature: rational or differences.")] = "rational",
    degree: Annotated[int, typer.Option(help="Of the integrand's polynomial in density.")] = 2,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Integrate the curvature of true isochores to cv."""
    from jaxeos.data.measurements import read_measurements
    from jaxeos.lab.figures import heat_capacity_figure
    from jaxeos.plots.style import png

    check_outputs([out / "cv.csv", out / "cv.png"], [*isochores, cp0])
    ideal: Sample | Callable[[Floats], Floats]
    sample = _sample_if_any(fluid, model, None)
    if sample and not cp0 and not molar_mass:
        ideal, mass = sample, _molar_mass(sample)
    elif cp0 and molar_mass and not sample:
        mass = parse_quantity(molar_mass, "molar_mass")
        ideal = jaxeos.lab.tabulated_cv0(read_measurements(cp0, molar_mass=mass), mass)
    else:
        raise ArgumentError("the ideal-gas part needs either --fluid, or --cp0 with --molar-mass")
    table = jaxeos.lab.Readings.concatenate(_readings(path, mass, sheet, decimal, encoding) for path in isochores)
    T = None if at is None else many_values("T", at, 1.0)
    result = jaxeos.lab.heat_capacity(table, ideal, T=T, method=method, degree=degree)  # type: ignore[arg-type]
    write_files(out, {"cv.csv": result.table(), "cv.png": png(heat_capacity_figure(result))})
    remark("note", [*table.notes, *result.notes])
    percent = 100 * result.u / result.cv
    typer.echo(f"cv at {counted(len(result.T), 'state')}, {result.T.min():.6g} to {result.T.max():.6g} K")
    typer.echo(f"standard uncertainty: median {np.median(percent):.2g} %, largest {percent.max():.2g} %")
    typer.echo(f"wrote {out / 'cv.csv'}, {out / 'cv.png'}")


COMMANDS = (reduce, budget, weigh, calibrate, cv)


def _sample_if_any(text: str | None, model: str | None, phase: str | None) -> Sample | None:
    if text is None and (model or phase):
        raise ArgumentError("--model and --phase describe the sample; give --fluid too")
    return None if text is None else _sample(text, model, phase)


def _sample(text: str, model: str | None, phase: str | None) -> Sample:
    if "=" not in text and not model:
        return jaxeos.lab.Sample(jaxeos.fluid(text), phase=chosen_phase(phase))
    parts = [part.partition("=") for part in text.split(",")]
    try:
        x = [one_value("q", share if len(parts) > 1 else share or "1", 1.0) for _, _, share in parts]
    except Error:
        raise ArgumentError(f"--fluid {text}: give each mole fraction, as in methane=0.9,ethane=0.1") from None
    if min(x) < 0 or abs(sum(x) - 1) > 1e-3:
        raise ArgumentError(
            f"--fluid {text}: mole fractions are not negative and add up to 1, but these to {sum(x):.6g}"
        )
    mixture = jaxeos.mixture([name.strip() for name, _, _ in parts], model or "multifluid")
    return jaxeos.lab.Sample(mixture, [share / sum(x) for share in x], chosen_phase(phase))


def _molar_mass(sample: Sample | None) -> float | None:
    from jaxeos.lab.sample import molar_mass

    return None if sample is None else molar_mass(sample)


def _readings(path: Path, mass: float | None, sheet: str | None, decimal: str | None, encoding: str | None) -> Readings:
    return jaxeos.lab.read_readings(path, molar_mass=mass, sheet=sheet, decimal=decimal, encoding=encoding)


def _references(
    readings: Readings, sample: Sample | None, references: Path | None, densimeter: Path | None, tie_at: str | None
) -> Readings | None:
    from jaxeos.data.measurements import read_measurements

    if references and densimeter:
        raise ArgumentError("give --references or --densimeter, not both")
    if densimeter is None:
        if tie_at:
            raise ArgumentError("--tie-at chooses among the isotherms of --densimeter; give that too")
        return None if references is None else jaxeos.lab.read_readings(references, molar_mass=_molar_mass(sample))
    if sample is None:
        raise ArgumentError("--densimeter needs an equation to interpolate with; give --fluid")
    data = read_measurements(densimeter, molar_mass=_molar_mass(sample))
    remark("note", data.notes)
    isotherms = many_values("T", tie_at, 1.0).tolist() if tie_at else ()
    return jaxeos.lab.tie_to_densimeter(readings, data, sample, T=isotherms)


def _print_budget(result: Budget, draws: int | None, as_json: bool) -> None:
    check = None if draws is None else result.monte_carlo(draws)
    if as_json:
        columns = {"sensitivity": result.sensitivities, "contribution": result.contributions, "share": result.shares}
        inputs = {
            name: {"value": float(np.asarray(own.value)), "u": float(np.asarray(own.u))}
            | {key: float(column[name]) for key, column in columns.items()}
            for name, own in result.inputs.items()
        }
        document = {"value": float(result.value), "u": float(result.u), "U_95": float(result.expanded())}
        drawn = {} if check is None else {"monte_carlo": {key: float(x) for key, x in check._asdict().items()}}
        print_json(document | {"inputs": inputs} | drawn)
        return
    typer.echo(result.table())
    typer.echo(f"95 % interval: {result.value - result.expanded():.7g} to {result.value + result.expanded():.7g}")
    if check is not None:
        typer.echo(f"Monte Carlo:   {check.low:.7g} to {check.high:.7g}, u = {check.u:.3g}")

"""The commands `fit`, `fit-all` and `check`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxeos.cli.measurements import print_statistics
from jaxeos.cli.terminal import AsJson, FluidName, print_json, printable, remark
from jaxeos.errors import FileError

if TYPE_CHECKING:
    from jaxeos.fitting.driver import Progress

CHECKPOINT = "checkpoint.json"


def fit(
    recipe: Annotated[Path, typer.Argument(help="A TOML file that names the data and the fluid.")],
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder for the equation, report.html and deviations.csv.  [default: out, by the recipe]"
        ),
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Do not resume an interrupted fit.")] = False,
) -> None:
    """Fit an equation of state to measurements. Run it again to resume after an interruption."""
    from jaxeos import fitting
    from jaxeos.data.mixture_set import points_of
    from jaxeos.fitting.report.files import FAILED_REPORT, REPORTS, save_failure
    from jaxeos.text.output import check_writable

    out = out or recipe.parent / "out"
    study = fitting.read_recipe(recipe)
    outputs = ("mixture.json" if isinstance(study, fitting.MixtureRecipe) else "fluid.json", *REPORTS)
    check_writable(out, (*outputs, CHECKPOINT))
    inputs = fitting.Measurements.concatenate(points_of(own) for own in (study.data, study.validation) if own)
    for name in outputs:
        if (out / name).resolve() in {Path(file).resolve() for file in set(inputs.file.tolist())}:
            raise FileError(
                f"{out / name} is one of the fit's data files and would be overwritten; choose another --out"
            )
    remark("note", inputs.notes)
    if restart:
        (out / CHECKPOINT).unlink(missing_ok=True)
    with _Display() as display:
        try:
            result = fitting.fit(study, checkpoint=out / CHECKPOINT, progress=display)
        except fitting.FitFailed as failure:
            save_failure(failure, out)
            raise
        display.show("writing the report")
        fitting.save_fit(result, out)
    (out / FAILED_REPORT).unlink(missing_ok=True)
    remark("note", [note for note in result.notes if note not in study.data.notes])
    typer.echo(f"{printable(result.name)}: converged in {result.steps} steps")
    print_statistics(result.comparison.statistics())
    if result.held_out is not None:
        typer.echo(f"each {study.hold_out if isinstance(study.hold_out, str) else 'source'} from a fit without it")
        print_statistics(result.held_out.statistics())
    if result.validation is not None:
        for source in dict.fromkeys(points_of(result.validation.data).source.tolist()):
            typer.echo(f"not fitted: {printable(source)}")
            print_statistics(result.validation.statistics(source=source))
    remark("warning", result.warnings)
    typer.echo(f"wrote {', '.join(str(out / name) for name in outputs)}")


def fit_all(
    paths: Annotated[list[Path], typer.Argument(help="Folders or files of measurements, on any compounds.")],
    out: Annotated[Path, typer.Option(help="The folder for results.csv, and for a folder of each compound's fit.")],
    min_points: Annotated[int, typer.Option(min=5, help="Leave out the compounds with fewer points.")] = 30,
) -> None:
    """Fit an equation to each compound that has enough measurements, and write a table of the results."""
    from jaxeos.fitting import batch

    holdings, notes = batch.fittable(paths, min_points)
    remark("note", notes)
    failures = 0
    for number, (holding, failure) in enumerate(zip(holdings, batch.fit_each(holdings, paths, out), strict=True), 1):
        failures += bool(failure)
        typer.echo(printable(f"{number}/{len(holdings)} {holding.name}: {failure or 'fitted'}"))
    typer.echo(f"fitted {len(holdings) - failures} of {len(holdings)}; wrote {out / batch.TABLE}")
    if failures == len(holdings):
        raise typer.Exit(1)


def check(
    fluid: FluidName,
    out: Annotated[
        Path | None, typer.Option(help="Write the plots to this HTML file, or to check.html in this folder.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Judge an equation's behaviour: characteristic curves, shape constraints and ancillary equations."""
    import jaxeos
    from jaxeos import fitting
    from jaxeos.fitting.report.pages import check_page
    from jaxeos.text.output import write_file

    assessment = fitting.check(jaxeos.fluid(fluid))
    if out is not None:
        out = out if out.suffix.lower() in (".html", ".htm") else out / "check.html"
        write_file(out, check_page(assessment))
    remark("note", assessment.notes)
    point = assessment.critical_point
    critical = None if point is None else {name: float(getattr(point, name)) for name in ("T", "p", "rho")}
    if as_json:
        curves = assessment.curves.items()
        print_json(
            {
                "critical_point": critical,
                "curves": {name: {key: x.tolist() for key, x in curve._asdict().items()} for name, curve in curves},
                "passes": assessment.passes,
                "in_range": [asdict(verdict) for verdict in assessment.in_range],
                "constraints": [asdict(verdict) for verdict in assessment.constraints],
                "ancillaries": {name: asdict(ancillary) for name, ancillary in assessment.ancillaries.items()},
            }
        )
        return
    lines = [printable(assessment.fluid.name)]
    if critical:
        lines.append("critical point: {T:.7g} K, {p:.7g} Pa, {rho:.6g} kg/m3".format(**critical))
    for name, curve in assessment.curves.items():
        found = f"{curve.T[0]:.5g} K at zero density, up to {curve.p.max() / 1e6:.4g} MPa" if len(curve.T) else "absent"
        lines.append(f"{name.replace('_', ' ')}: {found}")
    lines += [f"ancillary {name}: within {own.max_percent:.2g} %" for name, own in assessment.ancillaries.items()]
    for title, verdicts in (("in the stated range:", assessment.in_range), ("and beyond:", assessment.constraints)):
        lines += [title] * bool(verdicts)
        lines += [
            f"holds  {own.description}" if own.holds else f"FAILS  {own.description}: {own.detail}" for own in verdicts
        ]
    lines.append(
        f"wrote {out}" if out else "--out FILE.html plots these, the virials, cv and the phase identification parameter"
    )
    typer.echo("\n".join(lines))


class _Display:
    """A fit's progress on the error stream: live on a terminal, and a line for each stage in a log."""

    def __enter__(self) -> "_Display":
        from rich.console import Console
        from rich.progress import Progress as LiveProgress
        from rich.progress import SpinnerColumn, TimeElapsedColumn

        console = Console(stderr=True)
        columns = SpinnerColumn(), TimeElapsedColumn(), "{task.description}"
        self._live = LiveProgress(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._task, self._stage = self._live.add_task("compiling"), ""
        if console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._live.disable:
            self._live.stop()

    def __call__(self, progress: "Progress") -> None:
        self.show(progress.stage, f": step {progress.step}, cost per point {progress.cost:.4g}")

    def show(self, stage: str, detail: str = "") -> None:
        self._live.update(self._task, description=stage + detail)
        if self._live.disable and stage != self._stage:
            typer.echo(stage + detail, err=True)
        self._stage = stage

"""The `jaxeos` command. Each subcommand imports what is heavy only when it runs."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

import jaxeos
from jaxeos.cli import fitting, fluids, laboratory, measurements, planning, state, writing
from jaxeos.cli.terminal import remark

__all__ = ["main"]

_COMMANDS = (
    state.state,
    fluids.fluids,
    writing.table,
    writing.plot,
    writing.convert,
    writing.coefficients,
    fitting.fit,
    fitting.fit_all,
    measurements.compare,
    measurements.contents,
    fitting.check,
    planning.plan,
)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit: with 0, with 1 after an error, or with 2 after a wrong use of the options."""
    if arguments is None:  # the process is ours: sparing the collector JAX's modules saves 0.3 s, mostly at exit
        gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal that lacks ρ or ≥ must still get the rest
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            typer.main.get_command(_application())(arguments, prog_name="jaxeos")
    except Exception as error:
        if os.environ.get("JAXEOS_TRACEBACK"):
            raise
        remark("error", [_describe(error)])
    sys.exit(1)


def _application() -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"]}
    application = typer.Typer(
        add_completion=False, no_args_is_help=True, rich_markup_mode=None, context_settings=settings
    )
    application.callback()(_options)
    for command in _COMMANDS:
        application.command()(command)
    lab = typer.Typer(no_args_is_help=True, help="From an apparatus's readings to densities, uncertainties and cv.")
    for lab_command in laboratory.COMMANDS:
        lab.command()(lab_command)
    application.add_typer(lab, name="lab")
    return application


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"jaxeos {jaxeos.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Helmholtz equations of state: look up properties, draw diagrams, and fit new equations to measurements."""


def _describe(error: Exception) -> str:
    if isinstance(error, jaxeos.Error):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory"
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    return f"unexpected {cause:.300}. Please report this, with the traceback that JAXEOS_TRACEBACK=1 prints"


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    remark("warning", [str(message)])

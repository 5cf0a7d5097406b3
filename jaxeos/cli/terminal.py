"""What the commands share: their common arguments, and how they print."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

import typer

FluidName = Annotated[
    str, typer.Argument(metavar="FLUID", help="A bundled fluid's name, a mixture such as R32+R125, or a file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def printable(text: str) -> str:
    """Text from a user's file must not reach the terminal as control codes."""
    return "".join(character if character.isprintable() else " " for character in text)


def remark(kind: str, messages: Iterable[str]) -> None:
    """Notes, warnings and errors go to the error stream, so that the results can be piped."""
    for message in messages:
        typer.echo(f"{kind}: {printable(message)}", err=True)


def print_aligned(rows: Sequence[Sequence[str]], sides: str) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(f"{x:{side}{width}}" for x, side, width in zip(row, sides, widths, strict=True)).rstrip())


def print_json(document: object) -> None:
    """JSON has no NaN or infinity: they become null."""

    def finite(value: object) -> object:
        if isinstance(value, Mapping):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, Sequence) and not isinstance(value, str):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    typer.echo(json.dumps(finite(document), indent=2))

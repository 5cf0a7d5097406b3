"""Settings that people type into a TOML file, and messages that say where a mistake is."""

import re
import tomllib
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any, TypeVar

from jaxeos.bundled import Document
from jaxeos.checks import check_choice
from jaxeos.errors import FileError, within
from jaxeos.text.decoding import decode, read_bytes
from jaxeos.text.unit_syntax import plain_text

Value = TypeVar("Value")

_MAX_BYTES = 1_000_000
_KINDS: dict[type, str] = {str: "text in quotes", bool: "true or false", int: "a whole number"}
_KINDS |= {float: "a number", list: "a list", dict: "a table"}
_RELATIVE = re.compile(r"(\d*\.?\d+(?:[eE][+-]?\d+)?)\s*(%|ppm)")


def read_toml(path: Path, kind: str) -> Document:
    text = decode(read_bytes(path, _MAX_BYTES, kind), str(path))[0]
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if re.search("[“”„‘’]", text):
            hint = ' Use straight quotes (").'
        elif re.search(r"[\u00a0\u202f]=|=[\u00a0\u202f]", text):
            hint = " There is a no-break space beside an =; type an ordinary one."
        elif text.lstrip().startswith("```"):
            hint = " Remove the ``` lines around it."
        elif "\\" in text:
            hint = " Write paths with / or in single quotes."
        elif re.search(r"=\s*[\d.]+ +[A-Za-z%°]", text):
            hint = ' A value with a unit stands in quotes: "367.85 K".'
        raise FileError(f"{path} is not valid TOML: {error}.{hint}") from None


def check_version(document: Document, newest: int, subject: str) -> None:
    version = typed(document, "version", int, newest)
    if not 1 <= version <= newest:
        raise FileError(f"{subject} has version {version}, and this jaxeos reads 1 to {newest}; upgrade jaxeos")


def check_keys(
    table: Document, known: Iterable[str], required: Iterable[str] = (), *, top_level: Collection[str] = ()
) -> None:
    known = list(known)
    for key in table:
        if key not in known and key in top_level:
            raise FileError(f"{key!r} does not belong in this table; move it above the first [heading]")
        check_choice("key", key, known)
    if missing := [key for key in required if key not in table]:
        raise FileError(f"missing: {', '.join(missing)}")


def typed(table: Document, key: str, kind: type, default: object = None) -> Any:
    value = table.get(key, default)
    if kind is list and isinstance(value, str):
        value = [value]
    if kind is float and type(value) is int and abs(value) < 1e300:
        value = float(value)
    if type(value) is not kind:
        raise FileError(f"{key} must be {_KINDS[kind]}; got {value!r:.80}")
    return value


def each_table(document: Document, key: str, build: Callable[[Document], Value]) -> list[Value]:
    tables = document.get(key, [])
    built = []
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        with within(f"[[{key}]] number {number}"):
            if not isinstance(table, dict):
                raise FileError(f"each entry must be a table; got {table!r:.80}")
            built.append(build(table))
    return built


def relative(text: object) -> float | None:
    """The fraction that text such as "0.01 %" or "50 ppm" stands for, else None."""
    match = _RELATIVE.fullmatch(plain_text(text)) if isinstance(text, str) else None
    return float(match[1]) * (1e-2 if match[2] == "%" else 1e-6) if match else None

"""The fluid file: versioned JSON, described by fluid.schema.json."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.bundled import Document
from jaxeos.checks import check_type
from jaxeos.errors import ArgumentError, Error, FileError, within
from jaxeos.models import terms
from jaxeos.models.covariance import Covariance
from jaxeos.models.cubic import CubicTerms
from jaxeos.models.documents import CONSTANTS, TERM_TYPES, equation_arguments
from jaxeos.models.equation import Limits
from jaxeos.models.ideal import UnknownIdealGas
from jaxeos.models.neural import NeuralTerms
from jaxeos.models.open_properties import OpenProperty, describe
from jaxeos.models.pcsaft.terms import PCSAFTTerms
from jaxeos.text.decoding import decode, read_bytes
from jaxeos.text.output import write_file
from jaxeos.transport.correlation import Correlations

if TYPE_CHECKING:
    from _typeshed import DataclassInstance
    from jsonschema.protocols import Validator

FORMAT = "jaxeos-fluid"
VERSION = 5
MAX_TERMS = 200
MAX_BYTES = 20_000_000

# A file has the lowest version that can hold it, so that an older jaxeos opens all that it understands.
_SINCE_VERSION = {CubicTerms: 2, NeuralTerms: 2, OpenProperty: 3, PCSAFTTerms: 5, UnknownIdealGas: 5}
_LABELS = ("name", "aliases", "cas", "description", "citation")


def save_fluid(fluid: Fluid, path: str | PathLike[str]) -> None:
    """Write a fluid file that `jaxeos.fluid(path)` opens. The file is replaced whole or not at all."""
    write_file(path, dumps(fluid))


def dumps(fluid: Fluid) -> str:
    """The text of a fluid file, checked as reading it would check it."""
    document = to_document(fluid)
    validate(document, f"cannot save {fluid.name}")
    return layout(document) + "\n"


def to_document(fluid: Fluid) -> Document:
    check_type("the first argument", fluid, Fluid, "a fluid, such as jaxeos.fluid returns")
    type_names = {kind: name for name, kind in TERM_TYPES.items()}
    for group in fluid.residual:
        if type(group) not in type_names:
            raise ArgumentError(
                f"cannot save {fluid.name}: a fluid file holds {', '.join(TERM_TYPES)} terms, not functions"
            )
    version = max(_SINCE_VERSION.get(type(part), 1) for part in (fluid.ideal, *fluid.residual, *fluid.open_properties))
    document = {
        "format": FORMAT,
        "version": version,
        **{name: _plain(getattr(fluid, name)) for name in _LABELS if getattr(fluid, name) or name == "citation"},
        **({"open_properties": list(map(_entries, fluid.open_properties))} if fluid.open_properties else {}),
        **{name: _plain(getattr(fluid, name)) for name in CONSTANTS},
        "range": {name: value for name, value in _entries(fluid.limits).items() if value not in (None, math.inf)},
        "ideal": None if isinstance(fluid.ideal, UnknownIdealGas) else _entries(fluid.ideal),
        "residual": stored_terms(fluid.residual, TERM_TYPES),
    }
    if fluid.blend is not None:
        document["blend"] = {"bubble": _entries(fluid.blend.bubble), "dew": _entries(fluid.blend.dew)}
    if correlations := fluid.correlations.documents():
        document |= {"version": max(version, 4), **correlations}
    if fluid.covariance is not None:
        document["covariance"] = _entries(fluid.covariance)
    return document


def from_document(document: Document) -> Fluid:
    """The fluid of a document that is known to be valid."""
    covariance = document.get("covariance")
    return Fluid(
        **{name: document[name] for name in _LABELS if name in document},
        **equation_arguments(document),
        limits=Limits(**document["range"]),
        correlations=Correlations.from_documents(document),
        covariance=covariance and Covariance(tuple(covariance["parameters"]), tuple(map(tuple, covariance["factor"]))),
        open_properties=[
            OpenProperty(**own | {"measure": tuple(own["measure"])}) for own in document.get("open_properties", ())
        ],
    )


def checked_fluid(document: Document, source: str) -> Fluid:
    """The fluid of a document from outside, with `source` named in any error. It warns of open properties."""
    validate(document, source)
    with within(source, FileError):
        fluid = from_document(document)
    for text in describe(fluid.open_properties):
        warnings.warn(f"{source}: {text}", UserWarning, stacklevel=5)  # the caller of jaxeos.fluid
    return fluid


def stored_terms(groups: Iterable[terms.Terms], types: Mapping[str, type[terms.Terms]]) -> list[Document]:
    names = {kind: name for name, kind in types.items()}
    entries = [(group, _entries(group).items()) for group in groups]
    return [{"type": names[type(group)]} | {k: v for k, v in own if v is not None} for group, own in entries]


def read_json(path: Path) -> Any:
    return parse_json(read_text(path)[0], str(path))


def read_text(path: Path, kind: str = "a fluid file") -> tuple[str, list[str]]:
    """A fluid file's text, in whatever encoding it was saved, and a note if that had to be guessed."""
    data = read_bytes(path, MAX_BYTES, kind)
    if not data.strip():
        raise FileError(f"{path} is empty")
    try:
        return decode(data, str(path))
    except Error:
        raise FileError(f"{path} is not {kind}: it is not text, or its encoding is damaged") from None


def parse_json(text: str, source: str, kind: str = "a fluid file") -> Any:
    """A key that stands twice with two values is refused."""

    def unique(pairs: list[tuple[str, object]]) -> Document:
        entries: Document = {}
        for key, value in pairs:
            if key in entries and entries[key] != value:
                raise FileError(f"{source}: the key {key!r} stands twice in one object; remove one")
            entries[key] = value
        return entries

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        where, found = f"line {error.lineno}, column {error.colno}", text[error.pos : error.pos + 20].partition("\n")[0]
        hint = "JSON has no comments, and no comma after a last entry"
        raise FileError(f"{source}, {where}: not valid JSON at {found!r} ({error.msg}); {hint}") from None
    except (RecursionError, ValueError):
        raise FileError(f"{source} is not {kind}: it is nested too deeply or holds an absurd number") from None


def validate(document: object, source: str) -> None:
    from jsonschema.exceptions import best_match

    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(
            f'{source} is not a fluid file: it has neither "format": "{FORMAT}" nor the "EOS" list of CoolProp'
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise FileError(f"{source} has format version {version}, and this jaxeos reads up to {VERSION}; upgrade jaxeos")
    if _count_terms(document.get("residual")) > MAX_TERMS:
        raise FileError(f"{source}: more than {MAX_TERMS} residual terms, which is the limit")
    if problem := best_match(_validator().iter_errors(document)):
        where = f"at {problem.json_path.removeprefix('$.')}: " if problem.absolute_path else ""
        is_quoted = isinstance(problem.instance, str) and problem.instance[:1].isdigit()
        hint = " (numbers stand without quotes)" if is_quoted else ""
        raise FileError(f"{source}: {where}{problem.message[:300]}{hint}")


def _count_terms(groups: object) -> int:
    listed = [group.get("n") for group in groups if isinstance(group, dict)] if isinstance(groups, list) else []
    return sum(len(n) if isinstance(n, list) else 1 for n in listed)


@cache
def _validator() -> "Validator":
    from jsonschema import Draft202012Validator, validators

    def is_finite_number(_: object, value: object) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308

    checker = Draft202012Validator.TYPE_CHECKER.redefine("number", is_finite_number)
    schema = json.loads(files("jaxeos.formats").joinpath("fluid.schema.json").read_bytes())
    return validators.extend(Draft202012Validator, type_checker=checker)(schema)


def _entries(instance: "DataclassInstance") -> Document:
    return {field.name: _plain(getattr(instance, field.name)) for field in fields(instance)}


def _plain(value: object) -> object:
    return list(map(_plain, value)) if isinstance(value, tuple) else np.asarray(value).tolist()


def layout(value: object, indent: str = "") -> str:
    """JSON with each list of numbers on one line, so that a file reads like the paper's table."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict | list) or str(item).startswith("let ") for item in value):
        return "[\n" + ",\n".join(inner + layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)

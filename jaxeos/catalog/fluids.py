"""Find a fluid: a bundled one by name, or a file by path."""

import os
import warnings
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from jaxeos import bundled
from jaxeos.api.fluid import Fluid
from jaxeos.api.stack import Stack
from jaxeos.checks import check_type
from jaxeos.errors import ArgumentError, FileError, UnknownNameError
from jaxeos.formats.coolprop.reader import convert, is_coolprop
from jaxeos.formats.fluid_file import checked_fluid, from_document, parse_json, read_text
from jaxeos.formats.refprop.reader import read_fld
from jaxeos.transport.correlation import PROPERTIES

_FILE_SUFFIXES = (".json", ".fld")


def fluid(name: str | os.PathLike[str], *, equation: str | None = None) -> Fluid:
    """A bundled fluid by name, alias or CAS number in any letter case, or the fluid in a file.

    The file is one of ours, CoolProp's JSON, or a REFPROP .FLD file. Of a .FLD file's several equations the
    recommended one is read, unless `equation` has another's code, such as "FE1" or "BWR".
    """
    check_type("a fluid", name, (str, os.PathLike), "chosen by a name or a path")
    if equation is not None:
        check_type("equation", equation, str, 'the code of an equation in a .FLD file, such as "FE1"')
    if isinstance(name, str) and (known := bundled.name_of(name)):
        _refuse_choice(equation, f"the bundled {known}")
        return _bundled(known)
    if not isinstance(name, str) or is_path(name):
        return _read(Path(os.path.expanduser(name)), equation)
    nearest = ", ".join(bundled.nearest_names(name))
    hint = f"the nearest names are {nearest}. " if nearest else ""
    if bundled.substance_of(name):
        hint = f"it has no reference equation, but PC-SAFT parameters: jaxeos.pcsaft, or --model PC-SAFT. Else {hint}"
    raise UnknownNameError(f"unknown fluid {name!r:.100}; {hint}`jaxeos fluids` and jaxeos.fluid_names() list them all")


def fluid_names() -> list[str]:
    """The name of every bundled fluid."""
    return sorted(bundled.documents(), key=str.lower)


def stack(fluids: Iterable[Fluid | str | os.PathLike[str]]) -> Stack:
    """Fluids, or their names or paths, as one model that evaluates them all in one call."""
    if isinstance(fluids, str | os.PathLike) or not isinstance(fluids, Iterable) or not (members := list(fluids)):
        raise ArgumentError(f"a stack is made from a list of at least one fluid or name; got {fluids!r:.80}")
    for own in members:
        check_type("each member of a stack", own, (Fluid, str, os.PathLike), "a pure fluid, or its name or path")
    return Stack([own if isinstance(own, Fluid) else fluid(own) for own in members])


def is_path(text: str) -> bool:
    return text.lower().endswith(_FILE_SUFFIXES) or "/" in text or os.sep in text or os.path.isfile(text)


@cache
def _bundled(name: str) -> Fluid:
    found = from_document(bundled.documents()[name])
    return found if bundled.documents()[name].keys() >= set(PROPERTIES) else found.with_transport()


def _refuse_choice(equation: str | None, what: str) -> None:
    if equation is not None:
        raise ArgumentError(f"only a REFPROP .FLD file has equations to choose from, and {what} is none")


def _read(path: Path, equation: str | None) -> Fluid:
    if path.suffix.lower() in (".ppf", ".mix", ".bnc"):
        raise FileError(f"{path}: REFPROP's blends and mixtures are not read, only its pure fluids (.FLD)")
    text, notes = read_text(path)
    is_fld = not text.lstrip().startswith(("{", "[")) and (path.suffix.lower() == ".fld" or "#EOS" in text)
    if not is_fld:
        _refuse_choice(equation, str(path))
    found = read_fld(text, str(path), equation) if is_fld else _from_json(text, str(path))
    # A misjudged encoding can spoil accents, never a number.
    if notes and not "".join((found.name, *found.aliases, found.citation, found.description)).isascii():
        warnings.warn(notes[0], UnicodeWarning, stacklevel=3)
    return found


def _from_json(text: str, source: str) -> Fluid:
    document = parse_json(text, source)
    if is_coolprop(document):
        document = convert(document, source)
    return checked_fluid(document, source)

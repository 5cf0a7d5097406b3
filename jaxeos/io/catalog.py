"""Find a fluid: a bundled one by name, or a file by path."""

import difflib
import json
import os
import re
import unicodedata
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from jaxeos.errors import Error
from jaxeos.io import coolprop_import, refprop
from jaxeos.io.fluid_file import checked_fluid, from_document, parse_json, read_text
from jaxeos.model import Fluid
from jaxeos.runtime.stored_curves import DATA_FOLDER

_FILE_SUFFIXES = (".json", ".fld")


def fluid(name: str | os.PathLike[str]) -> Fluid:
    """A bundled fluid by name, alias or CAS number in any letter case, or the fluid in a file.

    The file is one of ours, CoolProp's JSON, or a REFPROP .FLD file with a Helmholtz equation.
    """
    if not isinstance(name, str | os.PathLike):
        raise Error(f"a fluid is chosen by a name or a path; got {name!r}")
    if isinstance(name, str) and is_bundled(name):
        return _bundled(_names_by_key()[_key(name)])
    if not isinstance(name, str) or is_path(name):
        return _read(Path(os.path.expanduser(name)))
    close = difflib.get_close_matches(_key(name), _names_by_key(), n=5, cutoff=0.6)
    nearest = ", ".join(dict.fromkeys(_names_by_key()[key] for key in close))
    hint = f"the nearest names are {nearest}. " if nearest else ""
    raise Error(f"unknown fluid {name!r:.100}; {hint}`jaxeos fluids` and jaxeos.fluid_names() list them all")


def fluid_names() -> list[str]:
    """The name of every bundled fluid."""
    return sorted(bundled_documents(), key=str.lower)


def is_bundled(name: str) -> bool:
    return _key(name) in _names_by_key()


def bundled_document(name: str) -> dict[str, Any] | None:
    return bundled_documents()[_names_by_key()[_key(name)]] if is_bundled(name) else None


def is_path(text: str) -> bool:
    return text.lower().endswith(_FILE_SUFFIXES) or "/" in text or os.sep in text or os.path.isfile(text)


def search(text: str) -> list[str]:
    """The bundled fluids that have `text` in their name, an alias or their CAS number."""
    return sorted({name for key, name in _names_by_key().items() if _key(text) in key}, key=str.lower)


@cache
def bundled_documents() -> dict[str, dict[str, Any]]:
    documents = (json.loads(path.read_bytes()) for path in DATA_FOLDER.glob("*.json"))
    return {document["name"]: document for document in documents}


@cache
def _bundled(name: str) -> Fluid:
    return from_document(bundled_documents()[name])


@cache
def _names_by_key() -> dict[str, str]:
    return {
        _key(label): name
        for name, document in bundled_documents().items()
        # CoolProp gives its blends, which have no CAS number, the name of REFPROP's file instead.
        for label in (
            name,
            document.get("cas", f"{name}.PPF" if "blend" in document else name),
            *document.get("aliases", ()),
        )
    }


def _key(label: str) -> str:
    return re.sub(r"[\s_‐-―−-]", "", unicodedata.normalize("NFKC", label).casefold())


def _read(path: Path) -> Fluid:
    if path.suffix.lower() in (".ppf", ".mix", ".bnc"):
        raise Error(f"{path}: REFPROP's blends and mixtures are not read, only its pure fluids (.FLD)")
    text, notes = read_text(path)
    is_fld = not text.lstrip().startswith(("{", "[")) and (path.suffix.lower() == ".fld" or "#EOS" in text)
    found = refprop.read_fld(text, str(path)) if is_fld else _from_json(text, str(path))
    # A misjudged encoding can spoil accents, never a number.
    if notes and not "".join((found.name, *found.aliases, found.citation, found.description)).isascii():
        warnings.warn(notes[0], UnicodeWarning, stacklevel=3)
    return found


def _from_json(text: str, source: str) -> Fluid:
    document = parse_json(text, source)
    if coolprop_import.is_coolprop(document):
        document = coolprop_import.convert(document, source)
    return checked_fluid(document, source)

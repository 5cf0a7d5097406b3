"""The identifiers that come with the `chemicals` package, read from its files.

Its own index takes 3 s and 200 MB as soon as a name is not a common one, and cannot list a formula's isomers.
"""

from collections import defaultdict
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

# In the order in which that package prefers them.
_FILES = (
    "Inorganic db.tsv",
    "chemical identifiers example user db.tsv",
    "chemical identifiers pubchem small.tsv",
    "chemical identifiers pubchem large.tsv",
)
_Place = tuple[Path, int]


class RegistryRecord(NamedTuple):
    cas: str
    formula: str
    molar_mass: float
    inchi: str
    """Without its first layer, "InChI=1S/"."""
    inchi_key: str
    names: tuple[str, ...]
    """The systematic name, the common one, and then synonyms, which are less reliable."""


def by_cas(cas: str) -> RegistryRecord | None:
    place = _index()[0].get(cas.encode())
    return _at(place) if place else None


@cache
def by_formula(formula: str) -> tuple[RegistryRecord, ...]:
    """The formula is in Hill's order."""
    return tuple(map(_at, _index()[1].get(formula.encode(), ())))


@cache
def by_text(*spellings: str) -> RegistryRecord | None:
    """The first with one of these names, InChIs or keys, in any letter case."""
    needles = [b"\t%s\t" % text.lower().encode(errors="replace") for text in spellings if text.isprintable()]
    for path in _paths():
        with path.open("rb") as stream:
            while block := stream.read(1 << 20) + stream.readline():
                fields = block.lower().replace(b"\n", b"\t").replace(b"\r", b"\t") + b"\t"
                for found in (fields.find(needle) for needle in needles):
                    if found >= 0 and block[found : found + 1] == b"\t":
                        return _record(block[block.rfind(b"\n", 0, found) + 1 :].partition(b"\n")[0])
    return None


def _paths() -> list[Path]:
    package = find_spec("chemicals")
    folder = Path(package.origin).with_name("Identifiers") if package and package.origin else Path()
    return [folder / name for name in _FILES]


@cache
def _index() -> tuple[dict[bytes, _Place], dict[bytes, list[_Place]]]:
    numbers: dict[bytes, _Place] = {}
    formulas = defaultdict(list)
    for path in _paths():
        offset = 0
        with path.open("rb") as stream:
            for line in stream:
                _, cas, formula, _ = line.split(b"\t", 3)
                place = path, offset
                numbers.setdefault(cas, place)
                formulas[formula].append(place)
                offset += len(line)
    return numbers, formulas


def _at(place: _Place) -> RegistryRecord:
    with place[0].open("rb") as stream:
        stream.seek(place[1])
        return _record(stream.readline())


def _record(line: bytes) -> RegistryRecord:
    _, cas, formula, mass, _, inchi, key, *names = line.decode().rstrip("\r\n").split("\t")
    return RegistryRecord(cas, formula, 1e-3 * float(mass), inchi, key, tuple(names))
